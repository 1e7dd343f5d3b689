/** The Client API as a vendor without the SDK sees it. */
import { readFileSync } from "node:fs";
import { afterAll, expect } from "@jest/globals";
import { Agent } from "undici";

export const UCRI = "/ucrm/client/v0";
export const NOTE = { Subject: "Pegel", MessageText: "Die Düssel steigt." };

export const pemOf = ({ ca, cert, key }) => ({
  ca: readFileSync(ca),
  ...(cert && { cert: readFileSync(cert), key: readFileSync(key) }),
});
export const basic = ({ username, password }) => `Basic ${Buffer.from(`${username}:${password}`).toString("base64")}`;

/** A message's `payload`. `data` is the content as an object, or as text that is sent unchanged. */
export function payloadOf(data = NOTE, type = "vidal_adhoc/adhoc") {
  const [appId, schemaId] = type.split("/");
  const text = typeof data === "string" ? data : JSON.stringify(data);
  return { appId, appVersion: "1.0", schemaId, contentType: "application/json", data: text };
}

/** Matches an error answer whose reason holds `words`. */
export function refusal(code, words = "", status = code === 475 ? 401 : 400) {
  return { status, body: { code, reason: expect.stringContaining(words) } };
}

/** Call once at the top of a test file. It returns a function that gives the API for a profile. */
export function useRawApi() {
  const agents = [];
  afterAll(() => Promise.all(agents.map((agent) => agent.destroy())));

  return function connect(profile) {
    const agent = new Agent({ connect: pemOf(profile) });
    agents.push(agent);
    let tokenAnswer;

    /**
     * Sends a request with only the given headers. A plain object or a list goes as JSON, and any other body as it is.
     */
    async function bare(method, path, body?, headers = {}, signal?) {
      const asIs = typeof body !== "object" || Buffer.isBuffer(body) || body?.pipe;
      const request = { origin: profile.url, method, path, headers, signal, body: asIs ? body : JSON.stringify(body) };
      const answer = await agent.request(request);
      const text = await answer.body.text();
      return { status: answer.statusCode, headers: answer.headers, body: text ? JSON.parse(text) : undefined };
    }

    const api = {
      oid: profile.oid,
      bare,
      async token() {
        tokenAnswer ??= bare("GET", `${UCRI}/token`, undefined, { authorization: basic(profile) });
        return (await tokenAnswer).body.token;
      },
      async call(method, path, body?, headers = {}, signal?) {
        const usual = { authorization: `Bearer ${await api.token()}`, "content-type": "application/json" };
        return bare(method, path, body, { ...usual, ...headers }, signal);
      },
      get: (path) => api.call("GET", path),
      post: (action, body, headers?, signal?) => api.call("POST", `${UCRI}/messaging/${action}`, body, headers, signal),
      envelope: (to, fields = {}) => ({ source: api.oid, destinations: [to], payload: payloadOf(), ...fields }),
      send: (to, fields?) => api.post("send", api.envelope(to, fields)),
      receive: (fields = {}) => api.post("receive", { destinations: [api.oid], maxDelay: 0, ...fields }),
      waiting: async (fields?) => (await api.receive(fields)).body?.messages ?? [],
      commit: (sequenceId, destination = api.oid) => api.post("commit", { destination, sequenceId }),
    };
    return api;
  };
}
