import { setMaxListeners } from "node:events";
import { readTlsFiles } from "../common/base/config/config-file.js";
import { hasCode, isTransient, VidalError } from "../common/base/errors.js";
import { pause } from "../common/base/time/wait.js";
import { UCRI_BASE } from "../common/protocol/http/client-api.js";
import { JsonConnection, type CallOptions } from "../common/protocol/http/json-connection.js";
import type { Profile } from "./profile.js";

/** Makes calls to one Lagemodul as a participant. It signs in at the first call, and again when its token has expired. */
export class LagemodulSession {
  private readonly connection: JsonConnection;
  private readonly closing = new AbortController();
  private token: Promise<string> | undefined;

  constructor(
    readonly profile: Profile,
    private readonly retrySeconds: number,
  ) {
    this.connection = new JsonConnection({ url: profile.url, pem: readTlsFiles(profile) });
    // Every call that waits for its next attempt listens to this signal, and there may be thousands.
    setMaxListeners(0, this.closed);
  }

  get closed(): AbortSignal {
    return this.closing.signal;
  }

  async call<T>(method: string, path: string, options: CallOptions = {}): Promise<T> {
    for (let attempt = 1; ; attempt++) {
      if (this.closed.aborted) throw new VidalError("UNREACHABLE", "This client was closed. Make a new one.");
      this.token ??= this.signIn();
      const token = this.token;
      const authorization = `Bearer ${await token}`;
      try {
        return await this.connection.call<T>(method, path, { ...options, headers: { authorization } });
      } catch (error) {
        if (!hasCode(error, "UNAUTHORIZED") || attempt > 1) throw error;
        if (this.token === token) this.token = undefined;
      }
    }
  }

  /** Tries again while the Lagemodul is unreachable or busy. Use it only for a call that is safe to repeat. */
  async callWithRetries<T>(method: string, path: string, options: CallOptions = {}): Promise<T> {
    const giveUpAt = performance.now() + this.retrySeconds * 1000;
    // An attempt that got no answer may have worked. Its error is the one to throw in the end, because a later error
    // would wrongly say that nothing was changed.
    let unanswered: VidalError | undefined;
    for (let waitMs = 100; ; waitMs = Math.min(waitMs * 2, 1000)) {
      try {
        return await this.call<T>(method, path, options);
      } catch (error) {
        if (!isTransient(error)) throw error;
        if (hasCode(error, "UNREACHABLE")) unanswered = error;
        if (this.closed.aborted || options.signal?.aborted || performance.now() > giveUpAt) throw unanswered ?? error;
        await pause(waitMs, this.closed);
      }
    }
  }

  async close(): Promise<void> {
    this.closing.abort();
    await this.connection.close();
  }

  private async signIn(): Promise<string> {
    const { username, password } = this.profile;
    const headers = { authorization: `Basic ${Buffer.from(`${username}:${password}`).toString("base64")}` };
    try {
      return (await this.connection.call<{ token: string }>("GET", `${UCRI_BASE}/token`, { headers })).token;
    } catch (error) {
      this.token = undefined;
      throw error;
    }
  }
}
