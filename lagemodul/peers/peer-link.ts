import { EventEmitter } from "node:events";
import { VidalError } from "../../common/base/errors.js";
import { JsonConnection, type HttpAnswer } from "../../common/protocol/http/json-connection.js";
import type { PeerSettings } from "../config.js";
import type { KeyPair } from "../routes/listener-security.js";
import { P2P_BASE } from "./wire-format.js";

const QUERY_TIMEOUT_MS = 10_000;
const MAX_ANSWER_BYTES = 8 * 1024 * 1024;
/** The `status` in UCRI2's `/info` of a UCRM that is still starting. */
const STARTING = 1;

/**
 * Makes authorised calls to one peer's P2P API, on connections of its own. It emits `down` for each failed call, `up`
 * when a call succeeds again, and `back` whenever a retry has become worthwhile.
 */
export class PeerLink extends EventEmitter<{ down: [error: VidalError]; up: []; back: [] }> {
  private readonly connection: JsonConnection;
  private readonly base: string;
  private token: Promise<string> | undefined;
  private isDown = false;

  constructor(
    readonly peer: PeerSettings,
    pem: KeyPair & { ca?: Buffer },
  ) {
    super();
    this.setMaxListeners(0);
    this.connection = new JsonConnection({ url: peer.url, pem });
    this.base = new URL(peer.url).pathname.replace(/\/+$/, "") || P2P_BASE;
  }

  /**
   * Resolves with the peer's answer, whatever its status. Throws if there is no answer, or if the peer refuses our
   * sign-in.
   */
  async call(method: string, path: string, body?: object): Promise<HttpAnswer> {
    try {
      const answer = await this.authorised(method, path, body);
      const wasDown = this.isDown;
      this.isDown = false;
      if (wasDown) {
        this.emit("up");
        this.emit("back");
      }
      return answer;
    } catch (error) {
      this.isDown = true;
      this.emit("down", error as VidalError);
      throw error;
    }
  }

  /** Whether the peer is still starting. It may then not know us, or its own participants, yet. */
  async isStarting(): Promise<boolean> {
    const answer = await this.call("GET", "/info").catch(() => undefined);
    return (answer?.body as { status?: unknown } | null | undefined)?.status === STARTING;
  }

  /** Call this when the peer has called us. If the link is down, it is then worth trying again at once. */
  heardFrom(): void {
    if (this.isDown) this.emit("back");
  }

  close(): Promise<void> {
    return this.connection.close();
  }

  private async authorised(method: string, path: string, body?: object): Promise<HttpAnswer> {
    for (let attempt = 1; ; attempt++) {
      this.token ??= this.signIn();
      const token = this.token;
      const answer = await this.exchange(method, path, `Bearer ${await token}`, body);
      if (answer.status !== 401) return answer;
      if (this.token === token) this.token = undefined;
      if (attempt > 1) throw new VidalError("UNAUTHORIZED", "It refuses its own tokens. Ask its operator.");
    }
  }

  private async signIn(): Promise<string> {
    const { username, password } = this.peer.login;
    try {
      const basic = Buffer.from(`${username}:${password}`).toString("base64");
      const { status, body } = await this.exchange("GET", "/token", `Basic ${basic}`);
      const token = (body as { token?: unknown } | null | undefined)?.token;
      if (status === 200 && typeof token === "string" && /^[!-~]{1,8000}$/.test(token)) return token;
      const remedy = status === 401 ? `Check "login" and the client certificate` : `Check "url"`;
      throw new VidalError("UNAUTHORIZED", `${this.base}/token answered HTTP ${status}, with no token. ${remedy}.`);
    } catch (error) {
      this.token = undefined;
      throw error;
    }
  }

  private exchange(method: string, path: string, authorization: string, body?: object): Promise<HttpAnswer> {
    // A send gets the longer timeout, because after a timeout it is repeated, and a slow peer would then have it twice.
    const timeoutMs = body ? this.peer.answerSeconds * 1000 : QUERY_TIMEOUT_MS;
    const options = { body, timeoutMs, headers: { authorization, accept: "application/json" } };
    return this.connection.callForeign(method, this.base + path, MAX_ANSWER_BYTES, options);
  }
}
