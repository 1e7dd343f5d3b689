/** Defines an entry of the archive: how a message becomes one, how it is hashed, and how it is read again. */
import { decodeJwt } from "jose";
import { Type, type Static } from "typebox";
import { HAND_IN_TAG } from "../../client/archive-tags.js";
import { toMessage, type Message } from "../../client/message.js";
import { digestOf } from "../../common/base/text/digest.js";
import type { Proof } from "../../common/protocol/envelope/proof.js";
import type { SentMessage } from "../../common/protocol/http/client-api.js";
import { groupFromRecord, type Group, type GroupRecord } from "../../common/protocol/records/group.js";
import type { SituationReport } from "../../schemas/index.js";
import { lageIdOf, lageIdOfGroup } from "../../schemas/lage/identifiers.js";
import { leafHash } from "../merkle-log/merkle-tree.js";

export const REPORT = "vidal_reports/situationReport";
export const REQUEST = "vidal_reports/situationRequest";
export const LAGE_FILTER = "vidal_archive/lageFilter";

export const entryProperties = {
  index: Type.Integer({ minimum: 0 }),
  archivedAt: Type.String({ pattern: "^\\d{4}-\\d\\d-\\d\\dT\\d\\d:\\d\\d:\\d\\d\\.\\d{3}Z$" }),
  /** The UCRI2 envelope, exactly as it was signed. */
  message: Type.String(),
  /**
   * `signature`, `signer` and `group` are the sender's proof. A message that the LDD's own Lagemodul wrote has none.
   */
  signature: Type.Optional(Type.String({ minLength: 1 })),
  signer: Type.Optional(Type.String({ minLength: 1 })),
  group: Type.Optional(Type.String({ minLength: 1 })),
  /** If a report did not come through a group named after its Lage: the groups of that name at its arrival, as JSON. */
  seenGroups: Type.Optional(Type.String({ minLength: 1 })),
};
export const ArchiveEntry = Type.Object(entryProperties, { additionalProperties: false });
export type ArchiveEntry = Static<typeof ArchiveEntry>;

/** An entry before the archive has given it its place and time. */
export type NewEntry = Omit<ArchiveEntry, "index" | "archivedAt">;

/** These parts of an entry are the same for many entries, so each distinct text is stored only once. */
export const SHARED_PARTS = ["signature", "signer", "group", "seenGroups"] as const;

export type SharedPart = (typeof SHARED_PARTS)[number];

/**
 * The digest that was computed last for each part. The parts make up most of an entry's bytes and are mostly those of
 * the entry before, so this saves most of the hashing.
 */
const lastDigests = new Map<SharedPart, { text: string; digest: string }>();

export function digestOfPart(entry: NewEntry, part: SharedPart): string | undefined {
  const text = entry[part];
  if (!text) return undefined;
  if (lastDigests.get(part)?.text !== text) lastDigests.set(part, { text, digest: digestOf(text) });
  return lastDigests.get(part)!.digest;
}

/** Hashes an entry for the Merkle tree. Stored archives and outside verifiers depend on exactly this text. */
export function leafHashOf(entry: ArchiveEntry): Buffer {
  const digests = [
    entry.message ? digestOf(entry.message) : "-",
    ...SHARED_PARTS.map((part) => digestOfPart(entry, part) ?? "-"),
  ];
  return leafHash(Buffer.from(["vidal-entry-1", entry.index, entry.archivedAt, ...digests, ""].join("\n")));
}

export function newEntryOf(message: Message, seenGroups?: Group[]): NewEntry {
  const seen = seenGroups?.length ? JSON.stringify(seenGroups) : undefined;
  if (message.proof) return { ...message.proof, seenGroups: seen };
  // These keys were added by the inbox and the SDK, and are no part of the message.
  const localKeys = {
    destination: undefined,
    sequenceId: undefined,
    late: undefined,
    type: undefined,
    data: undefined,
  };
  return { message: JSON.stringify({ ...message, ...localKeys }), seenGroups: seen };
}

/** Returns the archived message in the form in which the SDK hands a message to `recipient`. */
export function messageIn(entry: NewEntry, recipient = ""): Message {
  return toMessage({ ...(JSON.parse(entry.message) as SentMessage), destination: recipient, sequenceId: 0 });
}

export function proofIn({ message, signature, signer, group }: NewEntry): Proof | undefined {
  return signature && signer ? { message, signature, signer, group } : undefined;
}

/** Returns the group through which the message came, as it was then. It reads the record without verifying it. */
export function groupIn({ group }: NewEntry): Group | undefined {
  return group === undefined ? undefined : groupFromRecord(decodeJwt<{ body: GroupRecord }>(group).body);
}

export function seenGroupsIn({ seenGroups = "[]" }: NewEntry): Group[] {
  return JSON.parse(seenGroups) as Group[];
}

/** Returns the id of the Lage that a report or a request names. Archived content may be anything, or unreadable. */
export function lageNamedIn({ type, data }: Message): string | undefined {
  if (type !== REPORT && type !== REQUEST) return undefined;
  const id: unknown = lageIdOf((data ?? {}) as SituationReport);
  return typeof id === "string" ? id : undefined;
}

/** Says whether a message hands in a report. It is archived like any other, and the report gets an entry of its own. */
export function isHandIn({ type, tags }: Message): boolean {
  return type === "vidal_reports/done" && tags?.includes(HAND_IN_TAG) === true;
}

/** The keys by which the archive finds an entry. They follow from the entry, so a verification can recompute them. */
export interface EntryKeys {
  /** A digest that is the same for every delivery of one message. */
  identity: string;
  /** The Lage that the message names, or else the one after which its group is named. */
  lage: string | null;
}

export function keysOf(entry: NewEntry, message: Message = messageIn(entry)): EntryKeys {
  const { source, messageId, destinations, type, payload } = message;
  const identity = digestOf(JSON.stringify([source, messageId, destinations[0], type]) + payload.data);
  const named = lageNamedIn(message);
  if (named !== undefined) return { identity, lage: named };
  const group = groupIn(entry);
  return { identity, lage: (group && lageIdOfGroup(group)) ?? null };
}
