import { parentOid } from "../address/oid.js";
import { VidalError } from "../../base/errors.js";
import { speaksFor, type Identity } from "../pki/trust.js";
import type { RegisterEntryRecord, RegisteredParticipant } from "./register-entry.js";
import type { GroupRecord } from "./group.js";
import type { RecordStore } from "./record-store.js";
import type { SignedRecord } from "./record.js";
import { refusalByRules } from "./rules.js";

/**
 * The application of pings and connection tests. No rule can forbid it, or nobody could find out why other messages
 * fail.
 */
export const SYSTEM_APP = "vidal_system";

export interface ResolvedAddress {
  /** The register entry of the Lagemodul that serves the address. */
  entry: RegisterEntryRecord;
  /** The participant with this OID, or the gateway above it. It is undefined for the Lagemodul's own OID. */
  participant?: RegisteredParticipant;
}

/** Answers questions from the stored records: who exists, behind which Lagemodul, and who may write to whom. */
export class Directory {
  private addresses: Map<string, ResolvedAddress> | undefined;

  constructor(readonly records: RecordStore) {
    // This listener goes first, so that no other listener sees the outdated addresses.
    records.prependListener("changed", (changes) => {
      if (changes.some(({ record }) => ["entry", "revocation"].includes(record.body.kind))) this.addresses = undefined;
    });
  }

  isRevoked({ oid, issuedAt }: Pick<Identity, "oid" | "issuedAt">): boolean {
    const revocation = this.records.get("revocation", oid)?.body;
    return revocation !== undefined && (revocation.deleted || issuedAt <= revocation.upTo);
  }

  /** A veto for `RecordStore.merge`, which refuses records that a Lagemodul has signed with a revoked certificate. */
  readonly vetoRevokedLagemodul = ({ signer }: SignedRecord): string | undefined =>
    signer.role === "lagemodul" ? this.revokedReason(signer) : undefined;

  revokedReason(signer: Identity): string | undefined {
    return this.isRevoked(signer) ? `The certificate of ${signer.oid} is revoked.` : undefined;
  }

  /** Every participant and Lagemodul that can be addressed. */
  all(): Map<string, ResolvedAddress> {
    this.addresses ??= this.buildAddresses();
    return this.addresses;
  }

  /** Looks up an OID, or else the nearest gateway above it. A revoked OID is not passed on to a gateway. */
  find(oid: string): ResolvedAddress | undefined {
    const addresses = this.all();
    const exact = addresses.get(oid);
    if (exact || this.records.get("revocation", oid)) return exact;
    for (let above = parentOid(oid); above !== undefined; above = parentOid(above)) {
      const address = addresses.get(above);
      if (address?.participant?.gateway) return address;
    }
    return undefined;
  }

  /** The error that tells a sender why `find` returns nothing for this OID. */
  unknownAddressError(oid: string): VidalError {
    for (let above: string | undefined = oid; above !== undefined; above = parentOid(above)) {
      const revocation = this.records.get("revocation", above)?.body;
      if (!revocation || this.all().has(above)) continue;
      const fate = revocation.deleted ? "was removed from the network" : "has a revoked certificate";
      return new VidalError(
        "UNKNOWN_DESTINATION",
        `${above} ${fate}. Reach it another way, and ask the administrators.`,
      );
    }
    return new VidalError("UNKNOWN_DESTINATION", `${oid} is not in the register. Look up the OID in the registry.`);
  }

  isNode(oid: string): boolean {
    const node = this.records.get("node", oid);
    return node !== undefined && !this.isRevoked(node.signer);
  }

  group(id: string): GroupRecord | undefined {
    const group = this.records.get("group", id)?.body;
    return group?.deleted ? undefined : group;
  }

  groups(): GroupRecord[] {
    return this.records.all("group").flatMap(({ body }) => (body.deleted ? [] : [body]));
  }

  refusalByRules(sender: string, recipient: string, appId: string): VidalError | undefined {
    const rules = appId === SYSTEM_APP ? undefined : this.records.get("rules", "")?.body.rules;
    const reason = rules && refusalByRules(rules, sender, recipient, appId);
    return reason ? new VidalError("FORBIDDEN_OID", reason) : undefined;
  }

  private buildAddresses(): Map<string, ResolvedAddress> {
    const addresses = new Map<string, ResolvedAddress>();
    const entries = this.records.all("entry");
    // For each OID, this map holds the entries at or beneath it.
    const beneath = new Map<string, SignedRecord<"entry">[]>();
    for (const record of entries) {
      for (let above: string | undefined = record.body.oid; above !== undefined; above = parentOid(above)) {
        const list = beneath.get(above);
        if (list) list.push(record);
        else beneath.set(above, [record]);
      }
    }
    for (const { body: entry, signer } of entries) {
      if (this.isRevoked(signer)) continue;
      // Where the CA has certified one Lagemodul beneath another, the inner one has its subtree to itself.
      const inner = signer.subtrees.flatMap((oid) => beneath.get(oid) ?? []).filter((other) => other.body !== entry);
      addresses.set(entry.oid, { entry });
      for (const participant of entry.participants) {
        const { oid, recertifiedAt = 0 } = participant;
        const taken = oid === entry.oid || inner.some((other) => speaksFor(other.signer, oid));
        if (!taken && !this.isRevoked({ oid, issuedAt: recertifiedAt })) addresses.set(oid, { entry, participant });
      }
    }
    return addresses;
  }
}
