import { errorMessage, VidalError } from "../../common/base/errors.js";
import { JsonConnection } from "../../common/protocol/http/json-connection.js";
import { firstBatch } from "../../common/protocol/link/delivery-batch.js";
import { PUSH_PATH } from "../../common/protocol/link/wire-format.js";
import type { Log } from "../../common/base/log/log.js";
import type { Credentials } from "../../common/protocol/pki/trust.js";
import { WorkLoop } from "../../common/base/time/work-loop.js";

type Deliver = (content: string, ack: () => void) => void;

const BATCH_BYTES = 4 * 1024 * 1024;
const TIMEOUT_MS = 3000;
const PAUSE_AFTER_FAILURE_MS = 30_000;

/**
 * Delivers to a Lagemodul by POST, as AP2 describes, and takes a successful answer as the acknowledgement. When a POST
 * fails, its deliveries and those of the next 30 s go to `fallback`, which is the stream, so no message waits for the
 * POST to work again.
 */
export class PushDelivery {
  private readonly connection: JsonConnection;
  private readonly waiting: { content: string; ack: () => void }[] = [];
  private readonly loop: WorkLoop;
  private pausedUntil = 0;

  constructor(
    url: string,
    private readonly lagemodul: string,
    credentials: Credentials,
    private readonly log: Log,
    private readonly fallback: Deliver,
  ) {
    this.connection = new JsonConnection({
      url,
      pem: credentials.pem,
      serverRole: "lagemodul",
      checkServer: (certificate) => {
        if (credentials.trust.identify(certificate).oid === lagemodul) return;
        throw new VidalError("UNTRUSTED", `The server at "push.url" is not ${lagemodul}.`);
      },
    });
    this.loop = new WorkLoop(() => this.post(), {
      onError: (err) => log.error({ err }, "Delivery by POST broke down"),
    });
  }

  readonly deliver: Deliver = (content, ack) => {
    if (Date.now() < this.pausedUntil) {
      this.fallback(content, ack);
      return;
    }
    this.waiting.push({ content, ack });
    this.loop.wake();
  };

  stop(): void {
    void this.loop.stop();
    void this.connection.close();
  }

  private async post(): Promise<boolean> {
    const batch = this.waiting.splice(0, firstBatch(this.waiting, BATCH_BYTES).length);
    if (batch.length === 0) return false;
    try {
      const body = { deliveries: batch.map(({ content }) => content) };
      await this.connection.call("POST", PUSH_PATH, { body, timeoutMs: TIMEOUT_MS });
      for (const { ack } of batch) ack();
    } catch (error) {
      this.log.warn(
        { lagemodul: this.lagemodul, reason: errorMessage(error) },
        "Delivery by POST failed; using the stream",
      );
      this.pausedUntil = Date.now() + PAUSE_AFTER_FAILURE_MS;
      for (const { content, ack } of [...batch, ...this.waiting.splice(0)]) this.fallback(content, ack);
    }
    return this.waiting.length > 0;
  }
}
