import type { KeyObject } from "node:crypto";
import type { SentMessage } from "../../common/protocol/http/client-api.js";
import { TRANSPORT_APP } from "../register/applications.js";
import type { SetPeerAlarm } from "./alarms.js";
import type { PeerLink } from "./peer-link.js";
import { signMessage, type HashForm } from "./signature.js";
import { outcomeOf, type PeerOutcome } from "./wire-format.js";

export const WRONG_SIGNATURE = 479;
/**
 * The error codes of a peer that does not know the recipient, the sender or our key. They are not final while it is
 * starting.
 */
const UNKNOWN_TO_PEER = [470, 478, WRONG_SIGNATURE];

/**
 * Posts one message to a peer. Transport messages come from the Lagemodul itself, and are signed. Unless the hash form
 * is configured, both forms are tried, and the one that the peer takes is remembered.
 */
export class PeerSender {
  private form: HashForm;

  constructor(
    private readonly link: PeerLink,
    private readonly privateKey: KeyObject,
    private readonly setAlarm: SetPeerAlarm,
  ) {
    this.form = link.peer.signatureHash ?? "specified";
  }

  /** Throws if the peer cannot be reached, in which case it may or may not have the message. */
  async send(message: SentMessage): Promise<PeerOutcome> {
    const isOwn = message.payload.appId === TRANSPORT_APP.appId;
    const outcome = await (isOwn ? this.postSigned(message) : this.post(message));
    const early =
      typeof outcome === "object" && UNKNOWN_TO_PEER.includes(outcome.code) && (await this.link.isStarting());
    return early ? "busy" : outcome;
  }

  private async postSigned(message: SentMessage): Promise<PeerOutcome> {
    const other = this.form === "specified" ? "reference" : "specified";
    let outcome: PeerOutcome = "failed";
    for (const form of this.link.peer.signatureHash ? [this.form] : ([this.form, other] as const)) {
      outcome = await this.post({ ...message, signature: await signMessage(message, form, this.privateKey) });
      if (outcome === "taken") {
        this.form = form;
        this.setAlarm("signature", undefined);
      }
      if (typeof outcome !== "object" || outcome.code !== WRONG_SIGNATURE) return outcome;
    }
    this.setAlarm(
      "signature",
      `It refuses our signatures. Have it read our registry again, and check "signatureHash".`,
    );
    return outcome;
  }

  private async post(message: SentMessage): Promise<PeerOutcome> {
    const answer = await this.link.call("POST", "/messaging/send", message).catch(async () => {
      // If the peer answers `/info`, it is reachable, and the failure may lie in this message. Otherwise this call
      // throws too.
      await this.link.call("GET", "/info");
    });
    if (!answer) {
      this.setAlarm("sending", "It leaves a message unanswered, which is sent again. Ask its operator.");
      return "failed";
    }
    const outcome = outcomeOf(answer);
    // The peer's own words stay out of the alarm and the log, since they may quote the content.
    const reason = `It answers a message with HTTP ${answer.status}. Messages wait until their deadline; ask its operator.`;
    this.setAlarm("sending", outcome === "failed" || outcome === "busy" ? reason : undefined);
    return outcome;
  }
}
