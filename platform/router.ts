import { parseEnvelopeType, RECEIPTS_TYPE, type Envelope } from "../common/protocol/envelope/envelope.js";
import { VidalError } from "../common/base/errors.js";
import type { RoutingRefusal } from "../common/protocol/link/wire-format.js";
import type { Log } from "../common/base/log/log.js";
import { attest } from "../common/protocol/pki/attestation.js";
import { speaksFor, type Credentials, type Identity } from "../common/protocol/pki/trust.js";
import type { Directory } from "../common/protocol/records/directory.js";
import type { Queues } from "./broker/queues.js";

/** Decides to whose queues an uploaded envelope goes. It reads only the addresses and the name of the message type. */
export class Router {
  readonly counts = { queued: 0, refused: 0, failed: 0 };

  constructor(
    private readonly credentials: Credentials,
    private readonly directory: Directory,
    private readonly queues: Queues,
    private readonly log: Log,
  ) {}

  /**
   * Publishes a Lagemodul's envelopes. It resolves once the broker has confirmed all of them, and returns the
   * recipients that were refused.
   */
  async upload(peer: Identity, envelopes: Envelope[]): Promise<RoutingRefusal[]> {
    const foreign = envelopes.find(({ sender }) => !speaksFor(peer, sender));
    if (foreign) {
      throw new VidalError(
        "FORBIDDEN_OID",
        `sender ${foreign.sender} is not beneath ${peer.oid}. Send under your own OIDs.`,
      );
    }
    const refusals: RoutingRefusal[] = [];
    // Nothing is awaited before a routed envelope is published, so the envelopes reach the broker in their order.
    const confirms = envelopes.map(async (envelope, index) => {
      if (envelope.destination === this.credentials.identity.oid) {
        await this.echo(peer, envelope);
        return;
      }
      const { sender: source, messageIds } = envelope;
      const lagemodule = new Set<string>();
      const recipients: string[] = [];
      for (const recipient of envelope.recipients) {
        const outcome = this.route(envelope, recipient);
        if (typeof outcome === "string") {
          lagemodule.add(outcome);
          recipients.push(recipient);
        } else {
          refusals.push({ envelope: index, recipient, ...outcome.toBody() });
          this.log.step("notRouted", messageIds, { source, recipients: [recipient], code: outcome.toBody().code });
        }
      }
      await this.queues.publish([...lagemodule], { envelope }, envelope.timeout).catch((error: unknown) => {
        this.counts.failed++;
        throw error;
      });
      this.counts[recipients.length > 0 ? "queued" : "refused"]++;
      if (recipients.length > 0) this.log.step("queued", messageIds, { source, recipients, peer: peer.oid });
    });
    await Promise.all(confirms);
    return refusals;
  }

  /**
   * Returns the OID of the recipient's Lagemodul, or the reason for a refusal. Receipts pass whatever the rules say.
   */
  private route({ sender, type }: Envelope, recipient: string): string | VidalError {
    const address = this.directory.find(recipient);
    if (!address) return this.directory.unknownAddressError(recipient);
    if (type === RECEIPTS_TYPE) return address.entry.oid;
    if (!this.directory.find(sender))
      return new VidalError("FORBIDDEN_OID", this.directory.unknownAddressError(sender).message);
    return this.directory.refusalByRules(sender, recipient, parseEnvelopeType(type).appId) ?? address.entry.oid;
  }

  /**
   * Answers a ping or connection test that is addressed to this node. The answer goes through the sender's normal
   * queue.
   */
  private async echo(peer: Identity, { sender, messageIds, timeout }: Envelope): Promise<void> {
    const echo = await attest(this.credentials, "vidal-echo", { sender, messageIds });
    await this.queues.publish([peer.oid], { echo }, timeout);
  }
}
