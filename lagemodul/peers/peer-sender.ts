import type { KeyObject } from "node:crypto";
import type { SentMessage } from "../../common/protocol/http/client-api.js";
import { TRANSPORT_APP } from "../register/applications.js";
import type { SetPeerAlarm } from "./alarms.js";
import type { PeerLink } from "./peer-link.js";
import { signMessage, type HashForm } from "./signature.js";
import { outcomeOf, type PeerOutcome } from "./wire-format.js";

export const WRONG_SIGNATURE = 479;
/** What a peer answers that does not know the recipient, the sender or our key. */
const UNKNOWN_TO_PEER = [470, 478, WRONG_SIGNATURE];

/** Posts one message to a peer. The Lagemodul's own are signed, in the hash form that this peer takes. */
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
      // If the peer answers this, it may be the message that it cannot take.
      await this.link.call("GET", "/info");
    });
    if (!answer) {
      this.setAlarm("sending", "It leaves a message unanswered, which is sent again. Ask its operator.");
      return "failed";
    }
    const verdict = outcomeOf(answer);
    // Its own words stay out of the log, since they may quote the content.
    const reason = `It answers a message with HTTP ${answer.status}. Messages wait until their deadline; ask its operator.`;
    this.setAlarm("sending", verdict === "failed" || verdict === "busy" ? reason : undefined);
    return verdict;
  }
}
