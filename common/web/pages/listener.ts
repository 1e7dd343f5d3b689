/**
 * The HTTP listener of a website. It checks the host and origin of every request, sets the security headers, and parses
 * forms.
 */
import { fastifyCookie } from "@fastify/cookie";
import { fastify, type FastifyInstance, type FastifyReply, type FastifyRequest } from "fastify";
import { isLoopback } from "../../base/net/loopback.js";
import { readNamedFile } from "../../base/config/config-file.js";
import { VidalError } from "../../base/errors.js";
import { listenError } from "../../base/net/listen-error.js";
import type { PagesConfig } from "./config.js";
import { PageError } from "./page-error.js";

const MAX_FORM_BYTES = 1024 * 1024;
const MAX_FORM_FIELDS = 5000;
const MAX_CONNECTIONS = 2000;

const HEADERS = {
  "content-security-policy":
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
    "form-action 'self'; frame-ancestors 'none'; base-uri 'none'",
  "x-content-type-options": "nosniff",
  "referrer-policy": "same-origin",
  "cross-origin-opener-policy": "same-origin",
  "cross-origin-resource-policy": "same-origin",
  "cache-control": "no-store",
};

export interface PostedForm {
  fields: URLSearchParams;
  files: Map<string, File>;
}

function viaProxy({ url }: PagesConfig, request: FastifyRequest): boolean {
  return url !== undefined && new URL(url).host === request.host.toLowerCase();
}

/** Whether the browser speaks HTTPS, either to this service or to the proxy in front of it. */
export function isSecure(config: PagesConfig, request: FastifyRequest): boolean {
  return config.tls !== undefined || viaProxy(config, request);
}

function refusalOf(config: PagesConfig, request: FastifyRequest): PageError | undefined {
  const secure = isSecure(config, request);
  // A foreign site can point its own name at 127.0.0.1 (DNS rebinding). Without TLS, only the name shows that.
  if (!secure && !isLoopback(request.hostname.toLowerCase())) {
    const remedy = `Rufen Sie ihn über 127.0.0.1 auf, oder lassen Sie die Adresse als „url“ konfigurieren.`;
    return new PageError(421, "Unter diesem Namen antwortet der Dienst nicht.", remedy);
  }
  // For cookies, another port of the same host counts as the same site, so SameSite alone would let it post here.
  const { origin } = request.headers;
  if (request.method === "POST" && origin && origin !== `${secure ? "https" : "http"}://${request.host}`) {
    return new PageError(
      403,
      "Das Formular kam von einer fremden Seite.",
      "Öffnen Sie es hier, und senden Sie es erneut.",
    );
  }
  return undefined;
}

async function readForm(request: FastifyRequest, bytes: Buffer): Promise<PostedForm> {
  const posted: PostedForm = { fields: new URLSearchParams(), files: new Map() };
  const unreadable = (): never => {
    throw new PageError(400, "Das Formular ist nicht lesbar.", "Laden Sie die Seite neu, und senden Sie es erneut.");
  };
  const type = request.headers["content-type"] ?? "";
  const entries = type.startsWith("multipart/")
    ? await new Response(new Uint8Array(bytes), { headers: { "content-type": type } }).formData().catch(unreadable)
    : new URLSearchParams(bytes.toString());
  for (const [name, value] of entries) {
    if (posted.fields.size + posted.files.size >= MAX_FORM_FIELDS) unreadable();
    if (typeof value === "string") posted.fields.append(name, value.replaceAll("\r\n", "\n"));
    else if (value.name) posted.files.set(name, value);
  }
  return posted;
}

export function createPageListener(
  config: PagesConfig,
  onError: (error: unknown, reply: FastifyReply) => void,
): FastifyInstance {
  const { listen, tls, url } = config;
  if (!tls && !isLoopback(listen.host)) {
    throw new VidalError(
      "INVALID_CONFIGURATION",
      `Pages on ${listen.host} would send passwords in the clear. Give them "tls" with "cert" and "key", or listen on 127.0.0.1.`,
    );
  }
  const https = tls && {
    cert: readNamedFile(tls.cert, "the pages' certificate"),
    key: readNamedFile(tls.key, "its key"),
  };
  const server = fastify({
    https: https ?? null,
    bodyLimit: MAX_FORM_BYTES,
    requestTimeout: 300_000,
    forceCloseConnections: true,
    trustProxy: url === undefined ? false : "loopback",
    routerOptions: { maxParamLength: 500, ignoreTrailingSlash: true },
    frameworkErrors: (error, _request, reply) => onError(error, reply.headers(HEADERS)),
  }) as FastifyInstance;
  server.server.maxConnections = MAX_CONNECTIONS;
  void server.register(fastifyCookie, { hook: false });
  server.addHook("onRequest", (request, reply, done) => {
    void reply.headers(HEADERS);
    done(refusalOf(config, request));
  });
  server.removeAllContentTypeParsers();
  server.addContentTypeParser(
    ["application/x-www-form-urlencoded", "multipart/form-data"],
    { parseAs: "buffer" },
    readForm,
  );
  server.setErrorHandler((error, _request, reply) => onError(error, reply));
  return server;
}

export async function startListening(server: FastifyInstance, { host, port }: PagesConfig["listen"]): Promise<void> {
  try {
    await server.listen({ host, port });
  } catch (error) {
    throw listenError({ host, port }, error);
  }
}
