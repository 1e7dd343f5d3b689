/** The HTTP listener for /metrics, /livez (liveness) and /readyz (readiness). */
import { once } from "node:events";
import { createServer, type IncomingMessage, type RequestListener, type Server } from "node:http";
import { createServer as createTlsServer } from "node:https";
import { isLoopback } from "../../base/net/loopback.js";
import { readNamedFile } from "../../base/config/config-file.js";
import { errorMessage, VidalError } from "../../base/errors.js";
import { listenError } from "../../base/net/listen-error.js";
import { RateLimit } from "../../base/rate-limit.js";
import type { Log } from "../../base/log/log.js";
import type { MetricsReading } from "./catalogue.js";
import type { MetricsConfig } from "./config.js";

const REQUESTS_PER_SECOND = 50;
const BURST = 200;
const MAX_CONNECTIONS = 100;
const SERVER_OPTIONS = { maxHeaderSize: 8192, requestTimeout: 10_000, connectionsCheckingInterval: 5000 };
const IDLE_TIMEOUT_MS = 20_000;

export interface ServiceHealth {
  reading: MetricsReading;
  /** The service is ready if there are no faults. */
  faults: string[];
  warnings: string[];
}

interface HttpAnswer {
  status: number;
  type: string;
  body: string;
}

const json = (status: number, body: object): HttpAnswer => {
  return { status, type: "application/json; charset=utf-8", body: `${JSON.stringify(body)}\n` };
};

function serverFor({ tls }: MetricsConfig, handle: RequestListener): Server {
  if (!tls) return createServer(SERVER_OPTIONS, handle);
  const [cert, key, ca] = (["cert", "key", "ca"] as const).map(
    (name) => tls[name] && readNamedFile(tls[name], `metrics.tls.${name}`),
  );
  try {
    const clients = { ca, requestCert: !!ca, handshakeTimeout: IDLE_TIMEOUT_MS };
    return createTlsServer({ ...SERVER_OPTIONS, cert, key, ...clients }, handle);
  } catch (error) {
    const remedy = "Give a PEM certificate and the key that belongs to it.";
    throw new VidalError("INVALID_CONFIGURATION", `"metrics.tls" cannot be used (${errorMessage(error)}). ${remedy}`);
  }
}

/** Starts the listener, and resolves with the function that stops it. */
export async function serveMetrics(
  config: MetricsConfig,
  readHealth: () => Promise<ServiceHealth>,
  log: Log,
): Promise<() => Promise<void>> {
  const rate = new RateLimit(REQUESTS_PER_SECOND, BURST);
  const answer = async ({ method, url = "" }: IncomingMessage): Promise<HttpAnswer> => {
    const [path] = url.split("?");
    if (method !== "GET" && method !== "HEAD") return json(405, { reason: "This port only reads. Use GET." });
    // Liveness has no rate limit. A refusal caused by a runaway scraper could otherwise get the service restarted.
    if (path === "/livez") return json(200, { alive: true });
    if (path !== "/metrics" && path !== "/readyz") return json(404, { reason: "Ask for /metrics, /livez or /readyz." });
    if (!rate.tryTake(path))
      return json(429, { reason: `More than ${REQUESTS_PER_SECOND} requests a second. Slow down.` });
    const { reading, faults, warnings } = await readHealth();
    if (path === "/readyz")
      return json(faults.length > 0 ? 503 : 200, { ready: faults.length === 0, faults, warnings });
    const { CONTENT_TYPE, prometheusText } = await import("./prometheus.js");
    return { status: 200, type: CONTENT_TYPE, body: await prometheusText(reading) };
  };
  const server = serverFor(config, (request, response) => {
    void answer(request)
      .catch((err: unknown) => {
        log.error({ err }, "The figures cannot be read");
        return json(500, { reason: "The figures cannot be read. The service's log has the details." });
      })
      .then(({ status, type, body }) => {
        const headers = { "content-type": type, "cache-control": "no-store", "x-content-type-options": "nosniff" };
        response.writeHead(status, { ...headers, allow: "GET, HEAD" }).end(body);
      });
  });
  server.maxConnections = MAX_CONNECTIONS;
  server.setTimeout(IDLE_TIMEOUT_MS);
  await once(server.listen(config.port, config.host), "listening").catch((error: unknown) => {
    throw listenError(config, error, "metrics");
  });
  server.on("error", (error) => log.warn({ reason: error.message }, "The metrics port has refused a connection"));
  if (!config.tls && !isLoopback(config.host)) {
    log.warn(`The metrics on ${config.host} are not encrypted, and open to all who reach them. Set "metrics.tls"`);
  }
  return async () => {
    const closed = once(server.close(), "close");
    server.closeAllConnections();
    await closed;
  };
}
