/**
 * The record of a group, and who may write it. A static group belongs to the platform, and any node may sign it. A
 * dynamic group belongs to a participant, and each version must be signed by the Lagemodul of the owner before that
 * version. No node can therefore add a member to a dynamic group.
 */
import { Type, type Static } from "typebox";
import { groupSubtreeOf, isGroupOid, Oid, parentOid, staticGroupSubtree } from "../address/oid.js";
import { compileCheck, Strict } from "../../base/schema-check.js";
import { VidalError } from "../../base/errors.js";
import { LIMITS } from "../../base/limits.js";
import { verifyAttestation } from "../pki/attestation.js";
import { speaksFor, type Identity, type Trust } from "../pki/trust.js";

export const GroupDescription = Type.String({ minLength: 1, maxLength: LIMITS.groupDescriptionCharacters });
export const GroupMembers = Type.Array(Oid, { maxItems: LIMITS.groupMembers });

export const GroupRecord = Strict({
  kind: Type.Literal("group"),
  id: Oid,
  version: Type.Integer({ minimum: 1 }),
  description: GroupDescription,
  members: GroupMembers,
  /** The first owner of a dynamic group, from whose OID the group's OID is derived. A static group has no creator. */
  creator: Type.Optional(Oid),
  owner: Oid,
  /**
   * One signed `OwnerHandover` for each change of owner, so that a version can be checked without the earlier versions.
   */
  handovers: Type.Array(Type.String(), { maxItems: LIMITS.groupHandovers }),
  deleted: Type.Boolean(),
});
export type GroupRecord = Static<typeof GroupRecord>;

const OwnerHandover = Strict({ id: Oid, version: Type.Integer(), owner: Oid });
export type OwnerHandover = Static<typeof OwnerHandover>;
const checkHandover = compileCheck(OwnerHandover, "UNTRUSTED");

/** A group as the APIs show it. The owner of a static group is the root OID, which stands for the platform. */
export interface Group {
  id: string;
  owner: string;
  description: string;
  members: string[];
  version: number;
  kind: "static" | "dynamic";
}

export function groupFromRecord({ id, owner, description, members, version, creator }: GroupRecord): Group {
  return { id, owner, description, members, version, kind: creator ? "dynamic" : "static" };
}

function isLagemodulOf(signer: Identity, participant: string): boolean {
  return signer.role === "lagemodul" && speaksFor(signer, participant);
}

/**
 * Checks the chain of hand-overs, starting from the creator. It returns who owned the group before this version and who
 * owns it now, which differ only if this very version hands the group over.
 */
async function followHandovers(
  trust: Trust,
  group: GroupRecord,
  creator: string,
): Promise<{ before: string; now: string }> {
  let before = creator;
  let now = creator;
  let version = 1;
  for (const jws of group.handovers) {
    const { body, signer } = await verifyAttestation(trust, "vidal-handover", jws);
    const handover = checkHandover(body, "A hand-over");
    const inOrder = handover.version > version && handover.version <= group.version;
    if (handover.id !== group.id || !inOrder || !isLagemodulOf(signer, now)) {
      throw new VidalError("UNTRUSTED", `A hand-over of group ${group.id} was not made by its owner.`);
    }
    before = handover.version === group.version ? now : handover.owner;
    now = handover.owner;
    version = handover.version;
  }
  return { before, now };
}

/** Throws unless `signer` was entitled to write this version of the group. */
export async function checkGroupAuthority(trust: Trust, group: GroupRecord, signer: Identity): Promise<void> {
  const { rootOid } = trust;
  let entitled: boolean;
  if (group.creator === undefined) {
    entitled = signer.role === "node" && parentOid(group.id) === staticGroupSubtree(rootOid) && group.owner === rootOid;
  } else {
    const { before, now } = await followHandovers(trust, group, group.creator);
    entitled =
      parentOid(group.id) === groupSubtreeOf(rootOid, group.creator) &&
      isLagemodulOf(signer, before) &&
      group.owner === now &&
      group.members.includes(now);
  }
  if (!entitled || group.members.some((member) => isGroupOid(rootOid, member))) {
    throw new VidalError("UNTRUSTED", `${signer.oid} may not write version ${group.version} of group ${group.id}.`);
  }
}
