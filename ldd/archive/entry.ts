import { decodeJwt } from "jose";
import { Type, type Static } from "typebox";
import { toMessage, type Message } from "../../client/message.js";
import type { Proof } from "../../common/protocol/envelope/proof.js";
import type { SentMessage } from "../../common/protocol/http/client-api.js";
import { groupFromRecord, type Group, type GroupRecord } from "../../common/protocol/records/group.js";
import { digestOf } from "../../common/base/text/digest.js";
import type { SituationReport } from "../../schemas/index.js";
import { lageIdOf, lageIdOfGroup } from "../../schemas/lage/identifiers.js";
import { leafHash } from "../merkle-log/merkle-tree.js";

export const REPORT = "vidal_reports/situationReport";
export const REQUEST = "vidal_reports/situationRequest";

export const entryProperties = {
  index: Type.Integer({ minimum: 0 }),
  archivedAt: Type.String({ pattern: "^\\d{4}-\\d\\d-\\d\\dT\\d\\d:\\d\\d:\\d\\d\\.\\d{3}Z$" }),
  /** The UCRI2 envelope, exactly as it was signed. */
  message: Type.String(),
  /** With `signer` and `group`, the rest of the sender's proof. What the own Lagemodul wrote has none. */
  signature: Type.Optional(Type.String({ minLength: 1 })),
  signer: Type.Optional(Type.String({ minLength: 1 })),
  group: Type.Optional(Type.String({ minLength: 1 })),
  /** For a report that did not come through its Lage's group: the groups of that name when it came, as JSON. */
  seenGroups: Type.Optional(Type.String({ minLength: 1 })),
};
export const ArchiveEntry = Type.Object(entryProperties, { additionalProperties: false });
export type ArchiveEntry = Static<typeof ArchiveEntry>;

/** An entry before the archive has given it its place and time. */
export type NewEntry = Omit<ArchiveEntry, "index" | "archivedAt">;

/** The texts that many entries have in common. */
export const SHARED_PARTS = ["signature", "signer", "group", "seenGroups"] as const;

export type SharedPart = (typeof SHARED_PARTS)[number];

/** The parts are most of an entry's bytes, and mostly those of the entry before. */
const lastDigests = new Map<SharedPart, { text: string; digest: string }>();

export function digestOfPart(entry: NewEntry, part: SharedPart): string | undefined {
  const text = entry[part];
  if (!text) return undefined;
  if (lastDigests.get(part)?.text !== text) lastDigests.set(part, { text, digest: digestOf(text) });
  return lastDigests.get(part)!.digest;
}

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
  const ofTheInbox = { destination: undefined, sequenceId: undefined, type: undefined, data: undefined };
  return { message: JSON.stringify({ ...message, ...ofTheInbox }), seenGroups: seen };
}

/** The archived message, as the SDK handed it to `recipient`. */
export function messageIn(entry: NewEntry, recipient = ""): Message {
  return toMessage({ ...(JSON.parse(entry.message) as SentMessage), destination: recipient, sequenceId: 0 });
}

export function proofIn({ message, signature, signer, group }: NewEntry): Proof | undefined {
  return signature && signer ? { message, signature, signer, group } : undefined;
}

/** The group through which the message came, as it was then. This reads the record, and does not verify it. */
export function groupIn({ group }: NewEntry): Group | undefined {
  return group === undefined ? undefined : groupFromRecord(decodeJwt<{ body: GroupRecord }>(group).body);
}

export function seenGroupsIn({ seenGroups = "[]" }: NewEntry): Group[] {
  return JSON.parse(seenGroups) as Group[];
}

/** The Lage that a report or a request names. */
export function lageNamedIn({ type, data }: Message): string | undefined {
  if (type !== REPORT && type !== REQUEST) return undefined;
  const id: unknown = lageIdOf((data ?? {}) as SituationReport);
  return typeof id === "string" ? id : undefined;
}

/** What the archive finds an entry by. */
export interface EntryKeys {
  /** The same for every delivery of one message. */
  identity: string;
  /** The Lage that the message names, or else the one after which its group is named. */
  lage: string | null;
}

export function keysOf(entry: NewEntry, message: Message = messageIn(entry)): EntryKeys {
  const { source, messageId, destinations, type, payload } = message;
  const identity = digestOf(JSON.stringify([source, messageId, destinations[0], type]) + payload.data);
  const lage = lageNamedIn(message) ?? lageIdOfGroup(groupIn(entry) ?? { description: "" });
  return { identity, lage: lage ?? null };
}
