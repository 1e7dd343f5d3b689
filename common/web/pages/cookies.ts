import type { FastifyReply } from "fastify";
import type { PagesConfig } from "./config.js";
import { isSecure } from "./listener.js";

const YEAR_SECONDS = 365 * 86_400;
const LASTING = { session: false, guest: false, device: true, theme: true };

type Purpose = keyof typeof LASTING;

/** One request's cookies. Browsers share them between the ports of a host, so their names hold service and port. */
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

  /** Without a value, it is removed. */
  set(purpose: Purpose, value: string | undefined): void {
    this.values[this.prefix + purpose] = value;
    const maxAge = value === undefined ? 0 : LASTING[purpose] ? YEAR_SECONDS : undefined;
    const options = { path: "/", httpOnly: true, sameSite: "lax" as const, secure: this.secure, maxAge };
    void this.reply.header(
      "set-cookie",
      this.reply.server.serializeCookie(this.prefix + purpose, value ?? "", options),
    );
  }
}
