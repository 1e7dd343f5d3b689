import type { ServerResponse } from "node:http";
import type { Frame, Presence, Report, StreamRequest } from "../common/link/protocol.js";
import type { Log } from "../common/log/log.js";
import type { Credentials, Identity } from "../common/pki/trust.js";
import { Drain } from "./drain.js";
import type { OwnKey } from "./own-key.js";
import { Push } from "./push.js";
import type { Queues } from "./queues.js";
import type { Access } from "./storage.js";

/** A reader this far behind is cut off; it loses nothing, since it has acknowledged none of it. */
const MAX_UNREAD_BYTES = 128 * 1024 * 1024;

export function frameLine(frame: Frame): string {
  return `${JSON.stringify(frame)}\n`;
}

/** One open stream, to a Lagemodul or another node. */
export class Session {
  heardAt = performance.now();
  private online: string[];
  private drain: Drain | undefined;
  private push: Push | undefined;
  private lastTag = 0;
  private readonly unacknowledged = new Map<number, () => void>();

  constructor(
    readonly peer: Identity,
    readonly request: StreamRequest,
    private readonly response: ServerResponse,
    private readonly ownKey: OwnKey,
    private readonly onPresence: () => void,
  ) {
    this.online = request.online;
    response.writeHead(200, { "content-type": "application/x-ndjson" });
  }

  /** A Lagemodul is present only while its queue is being read. */
  get presence(): Presence | undefined {
    const { session, only } = this.request;
    return this.drain?.attached ? { direct: true, session, online: this.online, only } : undefined;
  }

  startDelivering(queues: Queues, access: Access, credentials: Credentials, log: Log): void {
    const byStream = (content: string, ack: () => void): void => {
      this.unacknowledged.set(++this.lastTag, ack);
      this.write(frameLine({ type: "delivery", tag: this.lastTag, content }));
    };
    const { pushUrl, only } = this.request;
    if (pushUrl) this.push = new Push(pushUrl, this.peer.oid, credentials, log, byStream);
    const deliver = this.push?.deliver ?? byStream;
    const onDelivery = (content: Buffer, ack: () => void): void =>
      deliver(this.ownKey.deliveryFor(this.peer.oid, content), ack);
    this.drain = new Drain({ queues, access, only, log, onDelivery, onChange: this.onPresence });
  }

  hear({ ack, online }: Report): void {
    this.heardAt = performance.now();
    for (const [tag, acknowledge] of this.unacknowledged) {
      if (tag > ack) break;
      this.unacknowledged.delete(tag);
      acknowledge();
    }
    if (online.join() === this.online.join()) return;
    this.online = online;
    this.onPresence();
  }

  write(line: string): void {
    if (this.response.writableLength > MAX_UNREAD_BYTES) this.end();
    else if (!this.response.destroyed) this.response.write(line);
  }

  end(): void {
    this.response.destroy();
    this.drain?.stop();
    this.push?.stop();
  }
}
