import { Type, type Static } from "typebox";
import { isGroupOid, Oid } from "../address/oid.js";
import { HttpsUrl } from "../../base/config/config-file.js";
import { compileCheck, Strict, type SchemaCheck } from "../../base/schema-check.js";
import { VidalError } from "../../base/errors.js";
import { attest, verifyAttestation } from "../pki/attestation.js";
import { speaksFor, type Credentials, type Identity, type Trust } from "../pki/trust.js";
import { digestOf } from "../../base/text/digest.js";
import { RegisterEntryRecord, Identifier } from "./register-entry.js";
import { checkGroupAuthority, GroupRecord } from "./group.js";
import { Rules } from "./rules.js";

const Version = Type.Integer({ minimum: 1 });

export const applicationProperties = {
  appId: Identifier,
  appVersion: Identifier,
  schemas: Type.Record(Type.String(), Type.Object({}), {
    propertyNames: Identifier,
    minProperties: 1,
    maxProperties: 100,
  }),
};

/** An application's schemas come in files named `<schemaId>.schema.json`. */
export const SCHEMA_ENDING = /\.schema\.json$/i;

export const noticeProperties = {
  subject: Type.String({ minLength: 1, maxLength: 200 }),
  text: Type.String({ minLength: 1, maxLength: 2000 }),
  /** A participant, a subtree or a group. Without it, everyone. */
  to: Type.Optional(Oid),
};

const BODIES = {
  entry: RegisterEntryRecord,
  group: GroupRecord,
  node: Strict({ kind: Type.Literal("node"), oid: Oid, version: Version, url: HttpsUrl }),
  /** Voids an OID's certificates issued up to a time. Once `deleted`, the OID never returns. */
  revocation: Strict({ kind: Type.Literal("revocation"), oid: Oid, upTo: Type.Integer(), deleted: Type.Boolean() }),
  rules: Strict({ kind: Type.Literal("rules"), version: Version, rules: Rules }),
  application: Strict({ kind: Type.Literal("application"), ...applicationProperties }),
  notice: Strict({ kind: Type.Literal("notice"), id: Identifier, ...noticeProperties, expires: Type.Integer() }),
  /** Orders the Lagemodule within a subtree, or all of them, to replace their keys. */
  rekey: Strict({ kind: Type.Literal("rekey"), subtree: Type.Optional(Oid), version: Version }),
};

export type RecordKind = keyof typeof BODIES;
export type RecordBody<K extends RecordKind = RecordKind> = { [Each in RecordKind]: Static<(typeof BODIES)[Each]> }[K];

/** A record whose signature and authority have been checked. */
export interface SignedRecord<K extends RecordKind = RecordKind> {
  /** `kind/name`. Of all records with one key, the highest `rank` counts. */
  key: string;
  rank: number[];
  digest: string;
  body: RecordBody<K>;
  signer: Identity;
  signedAt: number;
}

const checks = new Map<unknown, SchemaCheck<unknown>>(
  Object.entries(BODIES).map(([kind, schema]) => [kind, compileCheck(schema, "UNTRUSTED")]),
);

function nameAndRank(body: RecordBody, signer: Identity, signedAt: number): { name: string; rank: number[] } {
  switch (body.kind) {
    case "entry":
    case "node":
      return { name: body.oid, rank: [signer.issuedAt, body.version] };
    case "group":
      return { name: body.id, rank: [Number(body.deleted), body.handovers.length, body.version, signedAt] };
    case "revocation":
      return { name: body.oid, rank: [Number(body.deleted), body.upTo] };
    case "rules":
      return { name: "", rank: [body.version] };
    case "application":
      // A published version is immutable: if two nodes each took one while apart, the earlier stays.
      return { name: `${body.appId}/${body.appVersion}`, rank: [-signedAt] };
    case "notice":
      return { name: body.id, rank: [] };
    case "rekey":
      return { name: body.subtree ?? "", rank: [body.version] };
  }
}

async function checkAuthority(trust: Trust, body: RecordBody, signer: Identity): Promise<void> {
  if (body.kind === "group") return checkGroupAuthority(trust, body, signer);
  const entitled =
    body.kind === "entry"
      ? signer.role === "lagemodul" &&
        body.oid === signer.oid &&
        body.participants.every(({ oid }) => speaksFor(signer, oid) && !isGroupOid(trust.rootOid, oid))
      : signer.role === "node" && (body.kind !== "node" || body.oid === signer.oid);
  if (!entitled) throw new VidalError("UNTRUSTED", `${signer.oid} may not write this ${body.kind} record.`);
}

/** Covers the signed part alone, so that two spellings of one signature are one record. */
export function recordDigest(jws: string): string {
  return digestOf(jws.slice(0, jws.lastIndexOf(".")));
}

export function signRecord(credentials: Credentials, body: RecordBody): Promise<string> {
  return attest(credentials, "vidal-record", body);
}

/** Depends on nothing but the record and the CA, so everyone reaches the same verdict in any order. */
export async function verifyRecord(trust: Trust, jws: string): Promise<SignedRecord> {
  const { body: unchecked, signer, signedAt } = await verifyAttestation(trust, "vidal-record", jws);
  const check = checks.get((unchecked as Partial<RecordBody> | null)?.kind);
  if (!check) throw new VidalError("UNTRUSTED", "A record is of a kind that this release does not know. Upgrade it.");
  const body = check(unchecked, "A record") as RecordBody;
  await checkAuthority(trust, body, signer);
  const { name, rank } = nameAndRank(body, signer, signedAt);
  return { key: `${body.kind}/${name}`, rank, digest: recordDigest(jws), body, signer, signedAt };
}

/** The fixed rule by which all copies converge: a total order on the records of one key. */
export function outranks(
  one: Pick<SignedRecord, "rank" | "digest">,
  other: Pick<SignedRecord, "rank" | "digest">,
): boolean {
  const first = one.rank.findIndex((value, i) => value !== other.rank[i]);
  return first < 0 ? one.digest > other.digest : (one.rank[first] ?? 0) > (other.rank[first] ?? 0);
}

export function isKind<K extends RecordKind>(record: SignedRecord | undefined, kind: K): record is SignedRecord<K> {
  return record?.body.kind === kind;
}

/** A version that beats every earlier one, even those that a restored or emptied store has forgotten. */
export function nextVersion(previous: number | undefined): number {
  return Math.max((previous ?? 0) + 1, Date.now());
}
