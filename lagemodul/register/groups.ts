import { VidalError } from "../../common/base/errors.js";
import { LIMITS } from "../../common/base/limits.js";
import { agsOf } from "../../common/protocol/address/ags.js";
import { groupSubtreeOf } from "../../common/protocol/address/oid.js";
import { attest } from "../../common/protocol/pki/attestation.js";
import type { Credentials } from "../../common/protocol/pki/trust.js";
import type { Directory } from "../../common/protocol/records/directory.js";
import {
  applyGroupChange,
  isSameGroup,
  noSuchGroup,
  unknownMemberError,
  type GroupChangeRequest,
} from "../../common/protocol/records/group-change.js";
import type { GroupRecord, OwnerHandover } from "../../common/protocol/records/group.js";
import type { RecordRevision } from "../../common/protocol/records/record-store.js";
import { nextVersion, type SignedRecord } from "../../common/protocol/records/record.js";
import type { Epoch } from "../uplink/epoch.js";
import type { Uplink } from "../uplink/uplink.js";

/**
 * Creates, changes and deletes the groups that participants own. A change is a record that is signed and stored here,
 * so it works while no node is reachable. The `holds` parameters say whether the caller may act for an OID.
 */
export class DynamicGroups {
  private lastNumber = 0;

  constructor(
    private readonly credentials: Credentials,
    private readonly directory: Directory,
    private readonly uplink: Uplink,
    private readonly epoch: Epoch,
  ) {}

  /** Returns the group after asking every reachable node for a newer version of it. */
  async lookUp(id: string): Promise<GroupRecord> {
    await this.uplink.refreshRecords([`group/${id.slice(0, LIMITS.oidCharacters)}`]);
    return this.existing(id);
  }

  async create(owner: string, description: string, members: string[], unique: boolean): Promise<GroupRecord> {
    this.lastNumber = nextVersion(this.lastNumber);
    const id = `${groupSubtreeOf(this.credentials.trust.rootOid, owner)}.${this.lastNumber}`;
    const first = { id, version: 1, description, creator: owner, owner, members: [], handovers: [], deleted: false };
    const group = applyGroupChange({ kind: "group", ...first }, { members });
    await this.lookUpMembers(group);
    return this.write(id, () => {
      this.checkQuotaAndDescription(owner, unique ? description : undefined);
      this.checkMembers(group);
      return group;
    });
  }

  async update(id: string, holds: (oid: string) => boolean, change: GroupChangeRequest): Promise<GroupRecord> {
    await this.lookUp(id);
    const seen = this.owned(id, holds);
    await this.lookUpMembers(applyGroupChange(seen, change), seen);
    return this.write(id, async () => {
      const before = this.owned(id, holds);
      const group = { ...applyGroupChange(before, change), version: before.version + 1 };
      if (isSameGroup(group, before)) return before;
      this.checkMembers(group, before);
      if (group.owner === before.owner) return group;
      if (group.handovers.length >= LIMITS.groupHandovers) {
        throw new VidalError(
          "INVALID_REQUEST",
          `owner: a group changes hands ${LIMITS.groupHandovers} times at most. Make a new one.`,
        );
      }
      const handover: OwnerHandover = { id, version: group.version, owner: group.owner };
      return { ...group, handovers: [...group.handovers, await attest(this.credentials, "vidal-handover", handover)] };
    });
  }

  async delete(id: string, holds: (oid: string) => boolean): Promise<void> {
    await this.lookUp(id);
    await this.write(id, () => {
      const group = this.owned(id, holds);
      return { ...group, version: group.version + 1, deleted: true };
    });
  }

  /**
   * Signs this Lagemodul's groups again if an earlier certificate signed them. Once that certificate is revoked, anyone
   * who does not have such a record yet would refuse it.
   */
  async renewSignatures(isOwn: (oid: string) => boolean): Promise<void> {
    if (this.epoch.standsBack) return;
    const { oid, issuedAt } = this.credentials.identity;
    const isDue = ({ body, signer }: SignedRecord<"group">): boolean =>
      !body.deleted && isOwn(body.owner) && signer.oid === oid && signer.issuedAt < issuedAt;
    for (const due of this.directory.records.all("group").filter(isDue)) {
      await this.write(due.body.id, (known = due) =>
        isDue(known) ? { ...known.body, version: known.body.version + 1 } : known.body,
      );
    }
  }

  private async write(id: string, revise: RecordRevision<"group">): Promise<GroupRecord> {
    this.epoch.requireActive();
    const { key, body } = await this.directory.records.signAndStore(this.credentials, "group", id, revise);
    await this.uplink.publishRecord(key);
    return body;
  }

  private existing(id: string): GroupRecord {
    const group = this.directory.group(id);
    if (group) return group;
    throw noSuchGroup(id);
  }

  private owned(id: string, holds: (oid: string) => boolean): GroupRecord {
    const group = this.existing(id);
    if (group.creator && holds(group.owner)) return group;
    const who = group.creator ? `its owner, ${group.owner}` : "the platform's administrators";
    throw new VidalError("FORBIDDEN", `Group ${id} can be changed only by ${who}. Ask there.`);
  }

  private checkQuotaAndDescription(owner: string, uniqueDescription: string | undefined): void {
    const { rootOid } = this.credentials.trust;
    const all = this.directory.records.all("group").map(({ body }) => body);
    if (all.filter((group) => group.owner === owner && !group.deleted).length >= LIMITS.groupsPerOwner) {
      throw new VidalError(
        "INVALID_REQUEST",
        `${owner} owns ${LIMITS.groupsPerOwner} groups. Delete those that have ended.`,
      );
    }
    const ofSameArea = ({ creator }: GroupRecord): boolean =>
      !!creator && agsOf(rootOid, creator) === agsOf(rootOid, owner);
    if (all.some((group) => group.description === uniqueDescription && ofSameArea(group))) {
      throw new VidalError("CONFLICT", "description: a group of this area has or had it already. Choose another.");
    }
  }

  /** An unknown member may be newer than our copy of the register, so the nodes are asked before it is refused. */
  private async lookUpMembers(group: GroupRecord, before?: GroupRecord): Promise<void> {
    if (unknownMemberError(this.directory, group, before)) await this.uplink.refreshRecords();
  }

  private checkMembers(group: GroupRecord, before?: GroupRecord): void {
    const unknown = unknownMemberError(this.directory, group, before);
    if (unknown) throw unknown;
  }
}
