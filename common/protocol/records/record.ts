/**
 * A record is a signed document of which every node and every Lagemodul holds a copy: a register entry, a group, a
 * revocation, the rules, and so on. This file says who may sign each kind, and which of two versions counts.
 *
 * There is no master copy. Either node takes changes while the other is away, and records reach a store late, twice and
 * in any order. All copies still agree in the end, because the choice between two records with one key depends on
 * nothing but those two records. Each has a rank, a list of numbers that is compared from the left. The higher rank
 * wins, and between equal ranks the higher digest does. Keeping the maximum of a total order gives the same result in
 * every order of arrival. If the latest arrival won instead, copies would differ for good, and a hostile node could
 * take a Lagemodul back by replaying an old record.
 *
 * The winner replaces the loser whole, so of two changes that were made apart, one is lost. `nameAndRank` chooses the
 * ranks so that the safer one survives, and gives the reason for each kind. In particular, a deletion is a record too,
 * which outranks every version that is not deleted. If it were simply removed, the next exchange would bring the old
 * version back.
 *
 * Ranks are stored with the records, and every release in the network must compute the same ones.
 */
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
  /** The participant, subtree or group to which the notice goes. If this is not set, it goes to everyone. */
  to: Type.Optional(Oid),
};

const BODIES = {
  entry: RegisterEntryRecord,
  group: GroupRecord,
  node: Strict({ kind: Type.Literal("node"), oid: Oid, version: Version, url: HttpsUrl }),
  /**
   * Voids the certificates of an OID that were issued up to the time `upTo`. If `deleted` is set, the OID can never
   * return.
   */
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
  /** The key is `kind/name`. Of all records with one key, the one with the highest `rank` counts. */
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
      // A newer certificate wins, so that whoever has stolen the old key cannot outbid its holder with a high version.
      return { name: body.oid, rank: [signer.issuedAt, body.version] };
    case "group":
      // A deletion is final. Hand-overs count before the version, so that no version from before a hand-over wins
      // against one after it, however high its number.
      return { name: body.id, rank: [Number(body.deleted), body.handovers.length, body.version, signedAt] };
    case "revocation":
      // A removal is final. Otherwise the revocation that voids more certificates wins.
      return { name: body.oid, rank: [Number(body.deleted), body.upTo] };
    case "rules":
      return { name: "", rank: [body.version] };
    case "application":
      // A published version never changes. If two nodes each published one while they were apart, the earlier one
      // stays.
      return { name: `${body.appId}/${body.appVersion}`, rank: [-signedAt] };
    case "notice":
      // Each notice has a random id, and is written only once.
      return { name: body.id, rank: [] };
    case "rekey":
      return { name: body.subtree ?? "", rank: [body.version] };
  }
}

function maySign(trust: Trust, body: Exclude<RecordBody, GroupRecord>, signer: Identity): boolean {
  if (body.kind === "entry") {
    const isOwnParticipant = (oid: string): boolean => speaksFor(signer, oid) && !isGroupOid(trust.rootOid, oid);
    return (
      signer.role === "lagemodul" &&
      body.oid === signer.oid &&
      body.participants.every(({ oid }) => isOwnParticipant(oid))
    );
  }
  if (body.kind === "node") return signer.role === "node" && body.oid === signer.oid;
  return signer.role === "node";
}

/** Throws unless the signer is entitled to write this record. */
async function checkAuthority(trust: Trust, body: RecordBody, signer: Identity): Promise<void> {
  if (body.kind === "group") await checkGroupAuthority(trust, body, signer);
  else if (!maySign(trust, body, signer))
    throw new VidalError("UNTRUSTED", `${signer.oid} may not write this ${body.kind} record.`);
}

/**
 * The digest covers the signed part of the JWS and not the signature, so that two encodings of one signature count as
 * one record.
 */
export function recordDigest(jws: string): string {
  return digestOf(jws.slice(0, jws.lastIndexOf(".")));
}

export function signRecord(credentials: Credentials, body: RecordBody): Promise<string> {
  return attest(credentials, "vidal-record", body);
}

/**
 * Checks a record's signature, form and authority. The verdict depends on nothing but the record and the CA
 * certificate, so everyone reaches the same one, whatever else they know.
 */
export async function verifyRecord(trust: Trust, jws: string): Promise<SignedRecord> {
  const { body: unchecked, signer, signedAt } = await verifyAttestation(trust, "vidal-record", jws);
  const check = checks.get((unchecked as Partial<RecordBody> | null)?.kind);
  if (!check) throw new VidalError("UNTRUSTED", "A record is of a kind that this release does not know. Upgrade it.");
  const body = check(unchecked, "A record") as RecordBody;
  await checkAuthority(trust, body, signer);
  const { name, rank } = nameAndRank(body, signer, signedAt);
  return { key: `${body.kind}/${name}`, rank, digest: recordDigest(jws), body, signer, signedAt };
}

/** Whether `one` wins against `other`, which has the same key. All copies converge by this total order. */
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

/**
 * The next version number. It is at least the present time, so that it also beats versions which a restored or emptied
 * store has forgotten.
 */
export function nextVersion(previous: number | undefined): number {
  return Math.max((previous ?? 0) + 1, Date.now());
}
