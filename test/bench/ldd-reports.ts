/** Made-up situation reports with real proofs, as a Lagemodul hands them to the LDD. */
import { createPublicKey, randomUUID } from "node:crypto";
import type { Group, SituationReport } from "../../client/index.js";
import { attestSigningKey, signStatement, type SigningKey } from "../../common/protocol/envelope/proof.js";
import { attest } from "../../common/protocol/pki/attestation.js";
import { newMessageKey } from "../../lagemodul/register/message-key.js";
import type { Credentials } from "../../common/protocol/pki/trust.js";
import type { PublicJwk } from "../../common/protocol/records/register-entry.js";
import { digestOf } from "../../common/base/text/digest.js";
import type { NewEntry } from "../../ldd/archive/entry.js";

const TIMEOUT_SECONDS = 3600;

export interface Lage {
  id: string;
  groupId: string;
  /** The signed record of the Lage's group. */
  record: string;
}

/** A report on the Lage `id`, of about 1 kB as JSON. */
export function reportOn(id: string, number: number): SituationReport {
  const time = "2026-07-14T21:05:00+02:00";
  return {
    ReportId: id,
    ReportRootId: id,
    ReportIdSequence: number % 10_000,
    ReportType: number === 0 ? 1 : 2,
    ReportTimestamp: time,
    ReportApprovalTimestamp: time,
    ReportApprovalOfficer: "Lagedienst",
    SenderAuthority: "Kreis Mettmann",
    SenderOfficer: "Disponent 2",
    EventTimestamp: time,
    EventReportTimestamp: time,
    EventDetailsIncident: "Der Pegel steigt weiter, der Deich wird gesichert. ".repeat(11),
  };
}

export class ReportSigner {
  private constructor(
    private readonly lagemodul: Credentials,
    private readonly key: SigningKey,
    private readonly source: string,
  ) {}

  static async of(lagemodul: Credentials, source: string): Promise<ReportSigner> {
    const privateKey = newMessageKey();
    const publicKey = createPublicKey(privateKey);
    const attestation = await attestSigningKey(lagemodul, publicKey.export({ format: "jwk" }) as PublicJwk);
    return new ReportSigner(lagemodul, { privateKey, attestation }, source);
  }

  async lage(id: string, group: Pick<Group, "id" | "description" | "members">): Promise<Lage> {
    const { source } = this;
    const body = { kind: "group", id: group.id, version: 1, description: group.description, members: group.members };
    const record = { ...body, creator: source, owner: source, handovers: [], deleted: false };
    return { id, groupId: group.id, record: await attest(this.lagemodul, "vidal-record", record) };
  }

  /** Makes `count` reports to a Lage's group, numbered from `first`, under one signature. */
  async parcel({ id, groupId, record }: Lage, first: number, count: number): Promise<NewEntry[]> {
    const { source, key } = this;
    const signedAt = Date.now();
    const envelope = { source, destinations: [groupId], sentDate: new Date(signedAt).toISOString() };
    const texts = Array.from({ length: count }, (_, i) => {
      const payload = {
        appId: "vidal_reports",
        appVersion: "1.0",
        schemaId: "situationReport",
        contentType: "application/json",
        data: JSON.stringify(reportOn(id, first + i)),
      };
      return JSON.stringify({ messageId: randomUUID(), ...envelope, timeout: TIMEOUT_SECONDS, ack: "ALL", payload });
    });
    const messages = texts.map((text) => ({ digest: digestOf(text), deadline: signedAt + TIMEOUT_SECONDS * 1000 }));
    const statement = { source, destination: groupId, signedAt, group: digestOf(record), messages };
    const signature = await signStatement(key, statement);
    return texts.map((message) => ({ message, signature, signer: key.attestation, group: record }));
  }
}
