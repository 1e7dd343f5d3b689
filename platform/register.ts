import { atEveryNode } from "../common/link/spread.js";
import type { NodeLink } from "../common/link/node-link.js";
import type { Credentials, Identity } from "../common/pki/trust.js";
import type { Directory } from "../common/records/directory.js";
import type { Revision } from "../common/records/record-store.js";
import { nextVersion, type Kind, type SignedRecord } from "../common/records/record.js";

const PEER_WAIT_MS = 1500;

/** The way a record gets into this node. A change returns once every reachable node has it. */
export class Register {
  constructor(
    private readonly credentials: Credentials,
    readonly directory: Directory,
    private readonly peers: NodeLink[],
  ) {}

  /** Signs a record in the platform's name, without asking anyone first: for one that is new or cannot wait. */
  async write<K extends Kind>(kind: K, name: string, revise: Revision<K>): Promise<SignedRecord<K>> {
    const record = await this.directory.records.write(this.credentials, kind, name, revise);
    await this.spread([record.key]);
    return record;
  }

  /** Builds on the best version that any reachable node has, since that would outrank a change to an older one. */
  async change<K extends Kind>(kind: K, name: string, revise: Revision<K>): Promise<SignedRecord<K>> {
    await atEveryNode(this.peers, PEER_WAIT_MS, ({ sync }) => sync.fetch([`${kind}/${name}`]));
    return this.write(kind, name, revise);
  }

  /** Takes records from a Lagemodul or another node, and returns why any were refused. */
  async take(from: Identity, records: string[]): Promise<string[]> {
    const fromNode = from.role === "node";
    const { directory } = this;
    // A Lagemodul that has missed a node's revocation may since have taken anything from it, and would pass it on.
    const objection = ({ signer }: SignedRecord): string | undefined => directory.objectionTo(signer);
    const { changes, refusals } = await directory.records.accept(records, fromNode ? undefined : objection);
    if (!fromNode) await this.spread(changes.map(({ record }) => record.key));
    return refusals.map(({ message }) => message);
  }

  /** Publishes where this node is reached, unless the register says so already. */
  async announce(url: string): Promise<void> {
    const { oid, issuedAt } = this.credentials.identity;
    await this.write("node", oid, (known) =>
      known && (known.signer.issuedAt > issuedAt || (known.signer.issuedAt === issuedAt && known.body.url === url))
        ? known.body
        : { kind: "node", oid, url, version: nextVersion(known?.body.version) },
    );
  }

  private async spread(keys: string[]): Promise<void> {
    if (keys.length > 0) await atEveryNode(this.peers, PEER_WAIT_MS, ({ sync }) => sync.push(keys));
  }
}
