import type { FastifyReply } from "fastify";
import type { PagesConfig } from "./config.js";
import { isSecure } from "./listener.js";

const YEAR_SECONDS = 365 * 86_400;
/** Which cookies outlast the browser session. */
const LASTING = { session: false, guest: false, device: true, theme: true };

type Purpose = keyof typeof LASTING;

/**
 * The cookies of one request. A browser sends a host's cookies to all its ports, so their names include the service and
 * its port.
 */
export class Cookies {
  private readonly secure: boolean;
  private readonly prefix: string;
  private readonly values: Record<string, string | undefined>;

  constructor(
    service: string,
    config: PagesConfig,
    private readonly reply: FastifyReply,
  ) {
    this.secure = isSecure(config, reply.request);
    this.prefix = `${this.secure ? "__Host-" : ""}vidal-${service}-${config.listen.port}-`;
    this.values = reply.server.parseCookie(reply.request.headers.cookie ?? "");
  }

  get(purpose: Purpose): string | undefined {
    return this.values[this.prefix + purpose] || undefined;
  }

  /** Sets a cookie, or removes it if `value` is undefined. */
  set(purpose: Purpose, value: string | undefined): void {
    this.values[this.prefix + purpose] = value;
    const lifetimeSeconds = LASTING[purpose] ? YEAR_SECONDS : undefined;
    const maxAge = value === undefined ? 0 : lifetimeSeconds;
    const options = { path: "/", httpOnly: true, sameSite: "lax" as const, secure: this.secure, maxAge };
    void this.reply.header(
      "set-cookie",
      this.reply.server.serializeCookie(this.prefix + purpose, value ?? "", options),
    );
  }
}
