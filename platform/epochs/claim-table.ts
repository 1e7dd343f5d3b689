import { EventEmitter } from "node:events";
import { errorMessage } from "../../common/base/errors.js";
import type { Log } from "../../common/base/log/log.js";
import type { Store } from "../../common/base/storage/store.js";
import { supersedes, type SignedClaim } from "../../common/protocol/link/epoch-claim.js";
import type { Directory } from "../../common/protocol/records/directory.js";

/** The best claim that this node knows for each Lagemodul. A claim under a revoked certificate counts as none. */
export class ClaimTable extends EventEmitter<{ changed: [SignedClaim] }> {
  private readonly claims = new Map<string, SignedClaim>();

  constructor(
    private readonly store: Store,
    private readonly directory: Directory,
    private readonly log: Log,
  ) {
    super();
    for (const { verified } of store.all<{ verified: string }>("SELECT verified FROM epoch_claims")) {
      const signed = JSON.parse(verified) as SignedClaim;
      this.claims.set(signed.signer.oid, signed);
    }
  }

  get(lagemodul: string): SignedClaim | undefined {
    const signed = this.claims.get(lagemodul);
    return signed && !this.directory.isRevoked(signed.signer) ? signed : undefined;
  }

  all(): SignedClaim[] {
    return [...this.claims.keys()].flatMap((lagemodul) => this.get(lagemodul) ?? []);
  }

  /**
   * Takes a verified claim if it supersedes the known one. The claim counts even if it cannot be saved, so that a node
   * with a full disk still admits Lagemodule. Its holder shows it again at every log-in.
   */
  async merge(signed: SignedClaim): Promise<void> {
    const { oid } = signed.signer;
    const known = this.get(oid);
    if (this.directory.isRevoked(signed.signer) || (known && !supersedes(signed.claim, known.claim))) return;
    this.claims.set(oid, signed);
    this.emit("changed", signed);
    await this.store
      .write((tx) => tx.run("INSERT OR REPLACE INTO epoch_claims VALUES (?, ?)", oid, JSON.stringify(signed)))
      .catch((error) => this.log.warn({ reason: errorMessage(error) }, "Cannot save an epoch"));
  }
}
