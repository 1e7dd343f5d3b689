import type { ServerResponse } from "node:http";
import type { StreamFrame, Presence, SessionReport, StreamRequest } from "../../common/protocol/link/wire-format.js";
import type { Log } from "../../common/base/log/log.js";
import type { Credentials, Identity } from "../../common/protocol/pki/trust.js";
import type { RecordChange } from "../../common/protocol/records/record-store.js";
import { QueueConsumer } from "../broker/queue-consumer.js";
import type { WrappedKeyFilter } from "./wrapped-key-filter.js";
import { RecordFeed } from "./record-feed.js";
import { PushDelivery } from "./push-delivery.js";
import type { Queues } from "../broker/queues.js";
import type { AccessRow } from "../storage.js";

/**
 * A peer that has left this much of its stream unread is cut off. It loses nothing, since it has acknowledged none of
 * that.
 */
const MAX_UNREAD_BYTES = 128 * 1024 * 1024;

export function frameLine(frame: StreamFrame): string {
  return `${JSON.stringify(frame)}\n`;
}

/**
 * The node's side of one open stream, to a Lagemodul or to another node. Each delivery on the stream gets a rising tag.
 * The Lagemodul reports the tag up to which it has stored everything, and only then are those deliveries acknowledged
 * to the broker.
 */
export class StreamSession {
  lastReportAt = performance.now();
  /** Resolves when the stream has closed. */
  readonly closed: Promise<undefined>;
  /** The address from which the peer calls. */
  readonly address: string;
  /** This is undefined for a node and for a released Lagemodul, which confirm no records and so get all at once. */
  private readonly recordFeed: RecordFeed | undefined;
  private online: string[];
  private consumer: QueueConsumer | undefined;
  private push: PushDelivery | undefined;
  private lastTag = 0;
  /** The function that acknowledges each delivery to the broker, by its tag. The tags are in rising order. */
  private readonly unacknowledged = new Map<number, () => void>();

  constructor(
    readonly peer: Identity,
    /** This is undefined for a node and for a released Lagemodul. */
    readonly instance: string | undefined,
    readonly request: StreamRequest,
    private readonly response: ServerResponse,
    private readonly keyFilter: WrappedKeyFilter,
    private readonly onPresenceChange: () => void,
  ) {
    this.online = request.online;
    this.address = response.socket?.remoteAddress ?? "";
    this.closed = new Promise((resolve) => response.once("close", () => resolve(undefined)));
    if (request.confirmsRecords) this.recordFeed = new RecordFeed((jws) => this.writeRecord(jws));
    response.writeHead(200, { "content-type": "application/x-ndjson" });
  }

  /** A Lagemodul is present only while its queue is being read. */
  get presence(): Presence | undefined {
    const { session, only } = this.request;
    const claimed = this.instance === undefined ? undefined : true;
    return this.consumer?.attached ? { direct: true, session, online: this.online, only, claimed } : undefined;
  }

  /** Whether records wait for room on this stream. */
  get lacksRecords(): boolean {
    return this.recordFeed?.isBehind ?? false;
  }

  sendRecord({ record, jws }: RecordChange): void {
    if (this.recordFeed) this.recordFeed.add(record.body.kind, record.key, jws);
    else this.writeRecord(jws);
  }

  startDelivering(queues: Queues, access: AccessRow, credentials: Credentials, log: Log): void {
    const byStream = (content: string, ack: () => void): void => {
      this.lastTag++;
      this.unacknowledged.set(this.lastTag, ack);
      this.write(frameLine({ type: "delivery", tag: this.lastTag, content }));
    };
    const { pushUrl, only } = this.request;
    if (pushUrl) this.push = new PushDelivery(pushUrl, this.peer.oid, credentials, log, byStream);
    const deliver = this.push?.deliver ?? byStream;
    const onDelivery = (content: Buffer, ack: () => void): void => {
      this.recordFeed?.flushEntries();
      deliver(this.keyFilter.deliveryFor(this.peer.oid, content), ack);
    };
    this.consumer = new QueueConsumer({ queues, access, only, log, onDelivery, onChange: this.onPresenceChange });
  }

  handleReport({ ack, online, recordBytes = 0 }: SessionReport): void {
    this.lastReportAt = performance.now();
    this.recordFeed?.confirm(recordBytes);
    for (const [tag, acknowledge] of this.unacknowledged) {
      if (tag > ack) break;
      this.unacknowledged.delete(tag);
      acknowledge();
    }
    if (online.join() === this.online.join()) return;
    this.online = online;
    this.onPresenceChange();
  }

  write(line: string): void {
    if (this.response.writableLength > MAX_UNREAD_BYTES) this.end();
    else if (!this.response.destroyed) this.response.write(line);
  }

  end(): void {
    this.response.destroy();
    this.consumer?.stop();
    this.push?.stop();
  }

  private writeRecord(jws: string): void {
    this.write(frameLine({ type: "records", records: [jws] }));
  }
}
