import { Agent } from "undici";
import { readNamedFile } from "../../common/base/config/config-file.js";
import { errorMessage, VidalError } from "../../common/base/errors.js";
import { decodeText } from "../../common/base/text/decode.js";
import { parseJson } from "../../common/base/text/json.js";
import type { BridgeConfig, Credentials, Partner } from "../config.js";
import { apiUrlOf, hrefOf, pathWithin } from "../dto/links.js";
import type { CatalogueEntry, CatalogueKind, LinkDto } from "../dto/objects.js";
import { propertyOf, readCatalogue, readLinks } from "../dto/read.js";

const MAX_ANSWER_BYTES = 1024 * 1024;
/** The error codes with which no connection came about, so that no byte of the request has left. */
const NOT_CONNECTED = /ECONNREFUSED|ENOTFOUND|EAI_AGAIN|UNREACH|CONNECT_TIMEOUT|CERT|SIGNATURE/;

export interface SystemAnswer {
  status: number;
  /** The parsed body. It is undefined if the body is no JSON, or too large. */
  body: unknown;
  etag?: string;
}

interface SystemSession {
  token: string;
  renewAt: number;
  /** The links of the system's Home resource, which say where its other resources are. */
  home: LinkDto[];
}

export interface SystemRequest {
  method: "GET" | "POST" | "PUT";
  /** These paths are tried in turn, until one is not answered with a redirect, 404 or 405. */
  paths: string[];
  body?: unknown;
  headers?: Record<string, string>;
  /** The answer is awaited until this time, if that is later than `timeoutSeconds` allows. */
  awaitedUntil?: number;
}

const base64 = (text: string): string => Buffer.from(text).toString("base64");

function jsonIn(bytes: Buffer, contentType: unknown): unknown {
  try {
    const charset = /charset="?([\w-]+)/i.exec(String(contentType))?.[1];
    return parseJson(decodeText(bytes, "", charset), "");
  } catch {
    return undefined;
  }
}

/**
 * How long a token lasts. The specification's table has a Unix time under `expiresIn`, and its example has a duration
 * in seconds under `expires_in`. So the number's size decides what it means.
 */
function lifetimeMs(body: unknown): number {
  const given = Number(propertyOf(body, "expiresIn", "expires_in"));
  let ms = given * 1000;
  if (given > 1e12) ms = given - Date.now();
  else if (given > 1e9) ms = given * 1000 - Date.now();
  return ms > 0 ? ms : 60_000;
}

/**
 * The HTTP client for our dispatch system. It signs in when needed. Every request goes to the configured scheme, host
 * and port: a link gives at most a path, and no redirect is followed. In an error's `details`, `status` is set if the
 * system answered, and `unsent` if it cannot have received the call.
 */
export class SystemClient {
  private readonly apiUrl: string;
  private readonly agent: Agent;
  private readonly sessions = new Map<Credentials, Promise<SystemSession>>();
  private readonly catalogues = new Map<string, { etag: string; entries: CatalogueEntry[] }>();
  private authorizeHref: string | undefined;

  constructor(private readonly system: BridgeConfig["system"]) {
    const read = (file: string | undefined, what: string): Buffer | undefined =>
      file === undefined ? undefined : readNamedFile(file, what);
    this.apiUrl = apiUrlOf(system.url);
    const pem = {
      ca: read(system.ca, "the system's CA certificate"),
      cert: read(system.cert, "the certificate for the system"),
      key: read(system.key, "its key"),
    };
    this.agent = new Agent({ connect: { ...pem, timeout: 5000 } });
  }

  /** The path of a link as a list of one, or an empty list if the link may not be followed. */
  linkedPaths(href: string | undefined): string[] {
    const path = pathWithin(this.apiUrl, href);
    return path === undefined ? [] : [path];
  }

  /** Signs in, and returns the paths to try for a resource: the one that Home links to, then the standard one. */
  async resourcePaths(partner: Partner, rel: "incidents" | CatalogueKind): Promise<string[]> {
    const { home } = await this.session(this.credentialsFor(partner));
    return [...this.linkedPaths(hrefOf(home, rel)), this.standardPath(rel)];
  }

  async call(partner: Partner, { method, paths, body, headers, awaitedUntil }: SystemRequest): Promise<SystemAnswer> {
    const credentials = this.credentialsFor(partner);
    const ask = async (path: string): Promise<SystemAnswer> => {
      const authorization = `Bearer ${(await this.session(credentials)).token}`;
      return this.request(method, path, { ...headers, authorization }, body, awaitedUntil);
    };
    let answer: SystemAnswer = { status: 404, body: undefined };
    for (const path of new Set(paths)) {
      answer = await ask(path);
      if (answer.status === 401) {
        this.learnAuthorizeLink(answer);
        this.sessions.delete(credentials);
        answer = await ask(path);
      }
      if (![301, 302, 307, 308, 404, 405].includes(answer.status)) break;
    }
    return answer;
  }

  async catalogue(partner: Partner, kind: CatalogueKind): Promise<CatalogueEntry[]> {
    const key = `${kind} ${this.credentialsFor(partner).clientId}`;
    const known = this.catalogues.get(key);
    const headers = known && { "if-none-match": known.etag };
    const { status, body, etag } = await this.call(partner, {
      method: "GET",
      paths: await this.resourcePaths(partner, kind),
      headers,
    });
    if (status === 304 && known) return known.entries;
    if (status !== 200 && status !== 204) throw this.statusError(`GET ${kind}`, status, "Check the system's log.");
    const entries = status === 204 ? [] : readCatalogue(body);
    if (etag) this.catalogues.set(key, { etag, entries });
    return entries;
  }

  statusError(what: string, status: number, remedy: string, details: object = {}): VidalError {
    return new VidalError("UNAVAILABLE", `${this.apiUrl} answered ${what} with HTTP ${status}. ${remedy}`, {
      status,
      ...details,
    });
  }

  async close(): Promise<void> {
    await this.agent.destroy().catch(() => undefined);
  }

  private standardPath(name: string): string {
    return `${new URL(this.apiUrl).pathname}/${name}`;
  }

  private credentialsFor(partner: Partner): Credentials {
    const credentials = partner.signInAtSystem ?? this.system.signInAtSystem;
    if (credentials) return credentials;
    throw new VidalError(
      "INVALID_CONFIGURATION",
      `${partner.id} has no "signInAtSystem". List it under "partners" again.`,
      { unsent: true },
    );
  }

  private learnAuthorizeLink({ body }: SystemAnswer): void {
    this.authorizeHref = readLinks([propertyOf(body, "authorizeLink")])[0]?.href ?? this.authorizeHref;
  }

  private async session(credentials: Credentials): Promise<SystemSession> {
    const known = this.sessions.get(credentials);
    if (known && (await known).renewAt > Date.now()) return known;
    // Another call may have begun a new sign-in while this one waited.
    const renewed = this.sessions.get(credentials);
    if (renewed && renewed !== known) return renewed;
    const fresh = this.signIn(credentials).catch((error: VidalError) => {
      this.sessions.delete(credentials);
      throw new VidalError(error.code, error.message, { ...error.details, unsent: true });
    });
    this.sessions.set(credentials, fresh);
    return fresh;
  }

  private async signIn({ clientId, clientSecret }: Credentials): Promise<SystemSession> {
    const headers = { authorization: `Basic ${base64(clientSecret)}`, ClientId: base64(clientId) };
    const authorize = (): Promise<SystemAnswer> =>
      this.request("GET", this.linkedPaths(this.authorizeHref)[0] ?? this.standardPath("authorize"), headers);
    let answer = await authorize();
    if (answer.status === 404) {
      this.authorizeHref = undefined;
      this.learnAuthorizeLink(await this.request("GET", this.standardPath("home"), {}));
      answer = await authorize();
    }
    const body = propertyOf(answer.body, "item") ?? answer.body;
    const token = propertyOf(body, "accessToken", "access_token");
    if (answer.status !== 200 || typeof token !== "string" || !/^[!-~]+$/.test(token))
      throw this.statusError(
        "the sign-in",
        answer.status,
        `It gave no token: check "system.url" and "signInAtSystem".`,
      );
    const home = await this.request("GET", this.standardPath("home"), { authorization: `Bearer ${token}` });
    return { token, renewAt: Date.now() + lifetimeMs(body) * 0.9, home: readLinks(propertyOf(home.body, "links")) };
  }

  private async request(
    method: string,
    path: string,
    own: Record<string, string>,
    body?: unknown,
    awaitedUntil = 0,
  ): Promise<SystemAnswer> {
    const timeoutMs = Math.max(this.system.timeoutSeconds * 1000, Math.ceil(awaitedUntil - Date.now()));
    const json = "application/json";
    const headers = {
      accept: json,
      "response-content-type": json,
      ...(body !== undefined && { "content-type": json }),
      ...own,
    };
    try {
      const answer = await this.agent.request({
        origin: new URL(this.apiUrl).origin,
        path,
        method,
        headers,
        body: body === undefined ? undefined : JSON.stringify(body),
        signal: AbortSignal.timeout(timeoutMs),
        // Each call gets a new connection. If the system closed a reused one, nobody could tell whether the call had
        // arrived.
        reset: true,
      });
      const chunks: Buffer[] = [];
      let bytes = 0;
      for await (const chunk of answer.body as AsyncIterable<Buffer>) {
        bytes += chunk.length;
        if (bytes > MAX_ANSWER_BYTES) return { status: answer.statusCode, body: undefined };
        chunks.push(chunk);
      }
      const { etag, "content-type": type } = answer.headers;
      return { status: answer.statusCode, body: jsonIn(Buffer.concat(chunks), type), etag: [etag].flat()[0] };
    } catch (error) {
      const code = String((error as { code?: string | number }).code);
      const remedy = `Check that the system is running, and "system.url" and "system.ca".`;
      throw new VidalError("UNREACHABLE", `No answer from ${this.apiUrl} (${errorMessage(error) || code}). ${remedy}`, {
        unsent: NOT_CONNECTED.test(code),
      });
    }
  }
}
