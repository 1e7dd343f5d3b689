import { atEveryNode } from "../common/protocol/link/all-nodes.js";
import type { NodeLink } from "../common/protocol/link/node-link.js";
import type { Credentials, Identity } from "../common/protocol/pki/trust.js";
import type { Directory } from "../common/protocol/records/directory.js";
import type { RecordRevision } from "../common/protocol/records/record-store.js";
import { nextVersion, type RecordKind, type SignedRecord } from "../common/protocol/records/record.js";

const PEER_WAIT_MS = 1500;

/**
 * Takes records into this node, whether it signs them itself or receives them, and passes them on to the other nodes. A
 * call returns once every reachable node has the record, or after `PEER_WAIT_MS`. A node that missed it catches up when
 * the records are next reconciled.
 */
export class RecordPublisher {
  constructor(
    private readonly credentials: Credentials,
    private readonly directory: Directory,
    private readonly peers: NodeLink[],
  ) {}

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
    const veto = ({ signer }: SignedRecord): string | undefined => directory.revokedReason(signer);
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

  private async pushToPeers(keys: string[]): Promise<void> {
    if (keys.length > 0) await atEveryNode(this.peers, PEER_WAIT_MS, ({ recordSync }) => recordSync.push(keys));
  }
}
