/** A UCRI 1.0 system as the specification describes it: a server that records its calls, and a client of its bridge. */
import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { createServer } from "node:http";
import { createServer as createTlsServer } from "node:https";
import { text } from "node:stream/consumers";
import { request } from "undici";
import { until } from "../support/until.js";

export const base64 = (value) => Buffer.from(value).toString("base64");

const USUAL_STATUS = [
  [/^POST \/api\/incidents\/?$/, 201],
  [/^POST \/api\/incidents\/[^/]+\/messages\/?$/, 200],
  [/^PUT \/api\/incidents\/[^/]+\/acknowledgements\/(retrieved|confirm)\/?$/, 200],
  [/^POST \/api\/incidents\/[^/]+\/resourceRequests\/[^/]+\/(accept|reject|acceptTemporary)\/?$/, 202],
  [/^POST \/api\/incidents\/[^/]+\/resourceRequest\/[^/]+\/confirmTurnOut\/?$/, 202],
];

export class DispatchSystem {
  /** Every authorised call, with the status that it got. */
  calls = [];
  tokens = new Set();
  catalogues = { classifications: [], resourceTypes: [] };
  /**
   * This sees each call before the usual handling. It may wait, and may answer by returning `[status, body, headers]`.
   */
  intercept = (_call) => undefined;
  signInAtSystem = { clientId: "brücke", clientSecret: "geheim:am-els" };
  signInAtBridge = { clientId: "els", clientSecret: `geheim:${randomUUID()}` };
  dispatcher;
  server;
  token;

  constructor(
    public port,
    public bridgeUrl,
    public tls = undefined,
  ) {}

  get url() {
    return `${this.tls ? "https" : "http"}://127.0.0.1:${this.port}`;
  }

  async start() {
    const serve = async (incoming, response) => {
      const body = await text(incoming).catch(() => "");
      const { method, url: path, headers } = incoming;
      const call = { method, path, headers, body: body ? JSON.parse(body) : undefined, status: undefined };
      const [status, answer, more] = await this.answer(call);
      call.status = status;
      response.writeHead(status, { "content-type": "application/json", ...more }).end(JSON.stringify(answer));
    };
    this.server = this.tls ? createTlsServer(this.tls, serve) : createServer(serve);
    await once(this.server.listen(this.port, "127.0.0.1"), "listening");
  }

  async stop() {
    this.tokens.clear();
    this.server.closeAllConnections();
    await new Promise((resolve) => this.server.close(resolve));
  }

  async answer(call) {
    const { method, path, headers } = call;
    if (/^\/api\/authorize\/?$/.test(path)) {
      const { clientId, clientSecret } = this.signInAtSystem;
      if (headers.authorization !== `Basic ${base64(clientSecret)}` || headers.clientid !== base64(clientId))
        return [401];
      const token = randomUUID();
      this.tokens.add(token);
      return [200, { access_token: token, expires_in: 3600, token_type: "Bearer" }];
    }
    if (!this.tokens.has(headers.authorization?.replace("Bearer ", "")))
      return [
        401,
        { message: "Unauthorized", authorizeLink: { rel: "authorize", href: `${this.url}/api/authorize/` } },
      ];
    this.calls.push(call);
    const special = await this.intercept(call);
    if (special) return special;
    if (path === "/api/home") return [200, { version: { ucriVersion: "1.0" }, links: [] }];
    const catalogue = this.catalogues[path.replace("/api/", "")];
    if (catalogue) {
      const etag = `"${catalogue.length}"`;
      return headers["if-none-match"] === etag ? [304] : [200, catalogue, { etag }];
    }
    return [USUAL_STATUS.find(([route]) => route.test(`${method} ${path}`))?.[1] ?? 404];
  }

  /** The successful calls about an incident, each as `[last word of the path, body]`. */
  taken(id) {
    const about = ({ path, body }) => path.includes(`/${encodeURIComponent(id)}/`) || body?.sharedIncidentId === id;
    const calls = this.calls.filter((call) => about(call) && call.status < 300);
    return calls.map(({ path, body }) => [path.split("/").findLast(Boolean), body]);
  }

  /** Waits for the nth successful call of one kind about an incident, and returns its body. */
  gets(id, word, nth = 1) {
    return until(`${word} for ${id}`, () => this.taken(id).filter(([each]) => each === word)[nth - 1]?.[1]);
  }

  /** Waits for a message with these words. */
  reads(id, words) {
    return until(
      `"${words}"`,
      () => this.taken(id).find(([word, body]) => word === "messages" && body.message.includes(words))?.[1],
    );
  }

  /** Sends a request to the bridge exactly as given. `target` is a link's `href`, or a path beneath `/api/`. */
  async raw(method, target, { body = undefined, headers = {}, signal = undefined } = {}) {
    const answer = await request(target.startsWith("http") ? target : `${this.bridgeUrl}/api/${target}`, {
      method,
      signal,
      reset: true,
      dispatcher: this.dispatcher,
      headers: { "content-type": "application/json", ...headers },
      body: typeof body === "object" && !Buffer.isBuffer(body) ? JSON.stringify(body) : body,
    });
    const said = await answer.body.text();
    return { status: answer.statusCode, headers: answer.headers, body: said ? JSON.parse(said) : undefined };
  }

  authorize({ clientId, clientSecret } = this.signInAtBridge) {
    return this.raw("GET", "authorize", {
      headers: { Authorization: `Basic ${base64(clientSecret)}`, ClientId: base64(clientId) },
    });
  }

  async ask(method, target, body = undefined, { headers = {}, signal = undefined } = {}) {
    this.token ??= (await this.authorize()).body.accessToken;
    return this.raw(method, target, { body, signal, headers: { Authorization: `Bearer ${this.token}`, ...headers } });
  }

  acknowledge(id, kind, status = "Accepted", more = {}) {
    const body = { sharedIncidentId: id, status, timestamp: `"${new Date().toISOString()}"`, ...more };
    return this.ask("PUT", `incidents/${encodeURIComponent(id)}/acknowledgements/${kind}`, body);
  }

  say(id, message, options = {}) {
    return this.ask("POST", `incidents/${encodeURIComponent(id)}/messages`, { sharedIncidentId: id, message }, options);
  }
}
