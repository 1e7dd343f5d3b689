import { X509Certificate } from "node:crypto";
import type { Readable } from "node:stream";
import { checkServerIdentity, type ConnectionOptions } from "node:tls";
import { Agent, ProxyAgent, type Dispatcher } from "undici";
import { errorMessage, VidalError } from "../../base/errors.js";
import type { CertificateRole } from "../pki/trust.js";

export interface ConnectionSettings {
  url: string;
  pem: { ca?: Buffer; cert?: Buffer; key?: Buffer };
  /** The role that the server's certificate must have. */
  serverRole?: CertificateRole;
  /**
   * A further check of the server's certificate, after the CA's signature has been verified. It refuses the server by
   * throwing.
   */
  checkServer?: (certificate: X509Certificate) => void;
  /** An HTTP or HTTPS proxy to tunnel through; TLS still runs from end to end. */
  proxy?: { url: string; ca?: Buffer };
  connectTimeoutMs?: number;
  /** These go with every request. */
  headers?: Record<string, string>;
}

export interface CallOptions {
  /** The body is sent as JSON. A string is taken to be JSON already. */
  body?: unknown;
  headers?: Record<string, string>;
  timeoutMs?: number;
  signal?: AbortSignal;
}

/** An answer of any status. `body` is undefined if there is none, or if it is not JSON. */
export interface HttpAnswer {
  status: number;
  body: unknown;
}

const MAX_ANSWER_BYTES = 64 * 1024 * 1024;

function remedyFor(code: string): string {
  if (code === "ECONNREFUSED") return "Check that the service is running, and its address and port.";
  if (/ENOTFOUND|EAI_AGAIN/.test(code)) return "Check the host name and this machine's DNS.";
  if (/ALTNAME/.test(code)) return "Use a host name that the server's certificate lists.";
  if (/CERT|SIGNATURE|SSL/.test(code))
    return "Check that both certificates are valid and from the same CA, and both clocks.";
  return "Check the network, that the service is running, and that the client certificate is from its CA.";
}

/** A client for JSON over HTTPS to one server. Every call ends in bounded time, and fails only with a `VidalError`. */
export class JsonConnection {
  readonly url: string;
  private readonly dispatcher: Dispatcher;
  private readonly headers: Record<string, string>;

  constructor({ url, pem, serverRole, checkServer, proxy, connectTimeoutMs = 10_000, headers }: ConnectionSettings) {
    this.headers = { "content-type": "application/json", ...headers };
    this.url = new URL(url).origin;
    const tls: ConnectionOptions = {
      ...pem,
      timeout: connectTimeoutMs,
      checkServerIdentity: (host, certificate) => {
        if (serverRole && certificate.subject.OU !== serverRole) return new Error(`the server is no ${serverRole}`);
        try {
          checkServer?.(new X509Certificate(certificate.raw));
        } catch (error) {
          return error as Error;
        }
        return checkServerIdentity(host, certificate);
      },
    };
    const noTimeouts = { headersTimeout: 0, bodyTimeout: 0 };
    this.dispatcher = proxy
      ? new ProxyAgent({
          ...noTimeouts,
          uri: proxy.url,
          requestTls: tls,
          proxyTls: { ca: proxy.ca, timeout: connectTimeoutMs },
        })
      : new Agent({ ...noTimeouts, connect: tls });
  }

  /** Returns the parsed answer, or undefined if it has no body. An answer with an error status is thrown. */
  call<T>(method: string, path: string, options: CallOptions = {}): Promise<T> {
    return this.withTimeout(
      options,
      async (signal) => (await this.readJson(await this.stream(method, path, { ...options, signal }))) as T,
    );
  }

  /**
   * Calls another maker's server, whose errors are not in our form. It returns any answer, and throws only if there is
   * none.
   */
  callForeign(method: string, path: string, maxBytes: number, options: CallOptions): Promise<HttpAnswer> {
    return this.withTimeout(options, async (signal) => {
      const { statusCode, body } = await this.request(method, path, { ...options, signal });
      return { status: statusCode, body: await this.readJson(body, maxBytes).catch(() => undefined) };
    });
  }

  /**
   * Returns the body of a successful answer as it arrives. There is no timeout, so the caller must end it by `signal`
   * or `close`.
   */
  async stream(method: string, path: string, options: CallOptions): Promise<Readable> {
    try {
      const answer = await this.request(method, path, options);
      if (answer.statusCode < 300) return answer.body;
      throw VidalError.fromBody(answer.statusCode, await this.readJson(answer.body).catch(() => undefined));
    } catch (error) {
      throw this.toVidalError(error);
    }
  }

  /** Closes the connection, and makes every call that is still open fail. */
  async close(): Promise<void> {
    await this.dispatcher.destroy().catch(() => undefined);
  }

  private async withTimeout<T>(options: CallOptions, work: (signal: AbortSignal) => Promise<T>): Promise<T> {
    const { timeoutMs = 30_000, signal } = options;
    const limit = new AbortController();
    const abort = (): void => limit.abort(signal?.reason);
    const timer = setTimeout(() => limit.abort(new Error(`no answer within ${timeoutMs / 1000} s`)), timeoutMs);
    if (signal?.aborted) abort();
    signal?.addEventListener("abort", abort);
    try {
      return await work(limit.signal);
    } catch (error) {
      throw this.toVidalError(error);
    } finally {
      clearTimeout(timer);
      signal?.removeEventListener("abort", abort);
    }
  }

  private request(
    method: string,
    path: string,
    { body, headers, signal }: CallOptions,
  ): Promise<Dispatcher.ResponseData> {
    return this.dispatcher.request({
      origin: this.url,
      path,
      method,
      signal,
      headers: { ...this.headers, ...headers },
      body: body === undefined || typeof body === "string" ? body : JSON.stringify(body),
    });
  }

  private async readJson(body: Readable, maxBytes = MAX_ANSWER_BYTES): Promise<unknown> {
    const chunks: Buffer[] = [];
    let bytes = 0;
    for await (const chunk of body as AsyncIterable<Buffer>) {
      bytes += chunk.length;
      if (bytes > maxBytes) throw new Error("the answer is too large");
      chunks.push(chunk);
    }
    try {
      return bytes === 0 ? undefined : JSON.parse(Buffer.concat(chunks).toString());
    } catch {
      throw new Error("the answer is not JSON");
    }
  }

  private toVidalError(error: unknown): VidalError {
    if (error instanceof VidalError) return error;
    const code = String((error as { code?: string | number } | undefined)?.code ?? "");
    const cause = errorMessage(error).trim() || code;
    return new VidalError("UNREACHABLE", `No answer from ${this.url} (${cause}). ${remedyFor(code)}`, { cause: code });
  }
}
