import { errorMessage } from "../common/base/errors.js";
import type { Log } from "../common/base/log/log.js";
import { WorkLoop } from "../common/base/time/work-loop.js";
import { atEveryNode } from "../common/protocol/link/all-nodes.js";
import type { NodeLink } from "../common/protocol/link/node-link.js";
import type { Credentials, Identity } from "../common/protocol/pki/trust.js";
import type { Directory } from "../common/protocol/records/directory.js";
import type { RecordRevision } from "../common/protocol/records/record-store.js";
import { nextVersion, type RecordKind, type SignedRecord } from "../common/protocol/records/record.js";
import type { RecordThrottle } from "./record-throttle.js";

const PEER_WAIT_MS = 1500;
/** While records are held, this is how often the node looks which of them are due. */
const RELEASE_GAP_MS = 1000;
const PAST_THE_RATE = {
  held: "The record is held, since its signer has changed too many. The node takes it later by itself.",
  full: "Too many records of this signer wait at the node. Send this one again later.",
};

/**
 * Takes records into this node, whether it signs them itself or receives them, and passes them on to the other nodes. A
 * call returns once every reachable node has the record, or after `PEER_WAIT_MS`. A node that missed it catches up when
 * the records are next reconciled.
 */
export class RecordPublisher {
  private readonly releases: WorkLoop;

  constructor(
    private readonly credentials: Credentials,
    private readonly directory: Directory,
    private readonly peers: NodeLink[],
    private readonly throttle: RecordThrottle,
    log: Log,
  ) {
    const onError = (error: unknown): void => log.warn({ reason: errorMessage(error) }, "Cannot store held records");
    this.releases = new WorkLoop(() => this.releaseDue(), { onError });
  }

  /**
   * Signs a record in the platform's name without asking the other nodes first. This is for a record that is new or
   * cannot wait.
   */
  async publish<K extends RecordKind>(kind: K, name: string, revise: RecordRevision<K>): Promise<SignedRecord<K>> {
    const record = await this.directory.records.signAndStore(this.credentials, kind, name, revise);
    await this.pushToPeers([record.key]);
    return record;
  }

  /**
   * Like `publish`, but first fetches the record from every reachable node. If one of them had a later version, that
   * could outrank a change that was built on ours.
   */
  async publishChange<K extends RecordKind>(
    kind: K,
    name: string,
    revise: RecordRevision<K>,
  ): Promise<SignedRecord<K>> {
    await atEveryNode(this.peers, PEER_WAIT_MS, ({ recordSync }) => recordSync.fetch([`${kind}/${name}`]));
    return this.publish(kind, name, revise);
  }

  /** Takes records from a Lagemodul or another node, and returns why any were refused. */
  async receive(from: Identity, records: string[]): Promise<string[]> {
    const fromNode = from.role === "node";
    const { directory } = this;
    // A Lagemodul that has missed a node's revocation may have accepted records from that node since, and would pass
    // them on. So records of any revoked signer are refused unless another node sends them.
    const veto = (record: SignedRecord, jws: string): string | undefined =>
      directory.revokedReason(record.signer) ?? this.holdIfPastTheRate(record, jws);
    const { changes, refusals } = await directory.records.merge(records, fromNode ? undefined : veto);
    if (!fromNode) await this.pushToPeers(changes.map(({ record }) => record.key));
    return refusals.map(({ message }) => message);
  }

  /** Publishes where this node is reached, unless the register says so already. */
  async announce(url: string): Promise<void> {
    const { oid, issuedAt } = this.credentials.identity;
    await this.publish("node", oid, (known) => {
      const hasNewerCertificate = known && known.signer.issuedAt > issuedAt;
      const isCurrent = known && known.signer.issuedAt === issuedAt && known.body.url === url;
      if (hasNewerCertificate || isCurrent) return known.body;
      return { kind: "node", oid, url, version: nextVersion(known?.body.version) };
    });
  }

  stop(): Promise<void> {
    return this.releases.stop();
  }

  private holdIfPastTheRate(record: SignedRecord, jws: string): string | undefined {
    const verdict = this.throttle.offer(record, jws, performance.now());
    if (verdict === "admitted") return undefined;
    this.releases.wakeWithin(RELEASE_GAP_MS);
    return PAST_THE_RATE[verdict];
  }

  /** The other nodes get the released records on their streams. */
  private async releaseDue(): Promise<void> {
    const { directory, throttle } = this;
    const due = throttle.takeDue(performance.now());
    if (throttle.holdsAny) this.releases.wakeWithin(RELEASE_GAP_MS);
    await directory.records.merge(due, directory.vetoRevokedLagemodul);
  }

  private async pushToPeers(keys: string[]): Promise<void> {
    if (keys.length > 0) await atEveryNode(this.peers, PEER_WAIT_MS, ({ recordSync }) => recordSync.push(keys));
  }
}
