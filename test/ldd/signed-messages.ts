/** A small PKI, and messages signed as a Lagemodul signs them. */
import { createPrivateKey, createPublicKey, randomUUID, X509Certificate } from "node:crypto";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll } from "@jest/globals";
import { digestOf } from "../../common/base/text/digest.js";
import { groupSubtreeOf, parentOid } from "../../common/protocol/address/oid.js";
import { attestSigningKey, signStatement } from "../../common/protocol/envelope/proof.js";
import { attest } from "../../common/protocol/pki/attestation.js";
import {
  createAuthority,
  createCertificateRequest,
  issueCertificate,
} from "../../common/protocol/pki/certificate-authority.js";
import { Trust } from "../../common/protocol/pki/trust.js";
import { newMessageKey } from "../../lagemodul/register/message-key.js";
import { openForWriting } from "../../ldd/archive/archive-file.js";
import { WritableArchive } from "../../ldd/archive/writable-archive.js";
import { testRsaKey } from "../support/rsa-keys.js";

export const LDD = "1.2.3.1.276.5.1.0.0.0.2.1";
export const METTMANN = "1.2.3.1.276.5.1.1.58.0.1.1";
export const KOELN = "1.2.3.1.276.5.1.3.15.0.1.1";
export const LAGE = "05158000.2607142105";

export const scratch = mkdtempSync(join(tmpdir(), "vidal-ldd-"));
export const newFolder = () => mkdtempSync(join(scratch, "case-"));
const opened = [];
afterAll(() => {
  for (const store of opened) store.close();
  rmSync(scratch, { recursive: true });
});

export function openArchive(dir = newFolder()) {
  const archive = new WritableArchive(openForWriting(dir));
  opened.push(archive.store);
  return Object.assign(archive, { dir });
}

export function report(changes = {}) {
  const time = "2026-07-14T21:05:00+02:00";
  return {
    ReportId: LAGE,
    ReportRootId: LAGE,
    ReportIdSequence: "0",
    ReportType: 1,
    ReportTimestamp: time,
    ReportApprovalTimestamp: time,
    ReportApprovalOfficer: "Lagedienst",
    SenderAuthority: "Kreis Mettmann",
    SenderOfficer: "Disponent 2",
    EventTimestamp: time,
    EventReportTimestamp: time,
    ...changes,
  };
}

const [caKey, key] = await Promise.all([testRsaKey(1), testRsaKey(2)]);

/** Every certificate is issued at `now` and lasts 30 days. */
export function createPki(now = Date.now()) {
  const dir = newFolder();
  const authority = createAuthority(caKey, "Test-CA", "1.2.3", 30, now);
  const trust = new Trust(authority.cert);
  function credentials(name, role, oid) {
    const request = createCertificateRequest(key, { name, role, oids: [oid], hosts: ["127.0.0.1"] });
    const pem = { ca: authority.cert, key, cert: issueCertificate(authority, request, 30, now) };
    const files = Object.fromEntries(Object.keys(pem).map((part) => [part, join(dir, `${oid}.${part}`)]));
    for (const part in pem) writeFileSync(files[part], pem[part]);
    const certificate = new X509Certificate(pem.cert);
    const identity = trust.identify(certificate);
    return { oid, trust, identity, certificate, privateKey: createPrivateKey(key), pem, files };
  }

  async function sender(name, source) {
    const lagemodul = credentials(name, "lagemodul", parentOid(source));
    const privateKey = newMessageKey();
    const publicKey = createPublicKey(privateKey);
    const signer = await attestSigningKey(lagemodul, publicKey.export({ format: "jwk" }), now);
    return {
      async group(members, description = `Lage ${LAGE}`) {
        const id = `${groupSubtreeOf("1.2.3", source)}.1`;
        const body = { kind: "group", id, version: 1, description, members: [source, ...members], creator: source };
        const record = { ...body, owner: source, handovers: [], deleted: false };
        return { id, signed: await attest(lagemodul, "vidal-record", record, now) };
      },
      /** `data` is an object, or the very text to send. */
      async sign(data, { type = "vidal_reports/situationReport", group, to = LDD, ...options } = {}) {
        const { messageId = randomUUID(), contentType = "application/json" } = options;
        const [appId, schemaId] = type.split("/");
        const text = typeof data === "string" ? data : JSON.stringify(data);
        const payload = { appId, appVersion: "1.0", schemaId, contentType, data: text };
        const destination = group?.id ?? to;
        const envelope = { messageId, source, destinations: [destination], sentDate: new Date(now).toISOString() };
        const message = JSON.stringify({ ...envelope, timeout: 3600, ack: "ALL", tags: options.tags, payload });
        const messages = [{ digest: digestOf(message), deadline: now + 3_600_000 }];
        const statement = { source, destination, signedAt: now, group: group && digestOf(group.signed), messages };
        const signature = await signStatement({ privateKey, attestation: signer }, statement);
        return { message, signature, signer, ...(group && { group: group.signed }) };
      },
    };
  }
  return { trust, credentials, sender, archivist: credentials("Archiv des Landes", "participant", LDD) };
}

export function numberedReports(sender, count, options = {}) {
  const numbered = (i) => report({ ReportIdSequence: i % 10_000, ReportType: i === 0 ? 1 : 2 });
  return Promise.all(Array.from({ length: count }, (_, i) => sender.sign(numbered(i), options)));
}

export async function archiveOf(arrivals, at = undefined) {
  const archive = openArchive();
  await Promise.all(arrivals.map((arrival) => archive.append(arrival, at)));
  return archive;
}

/** Runs SQL as someone who has the file and removes its guards. */
export function tamper(archive, sql) {
  const triggers = archive.store.all("SELECT name FROM sqlite_schema WHERE type = 'trigger'");
  archive.store.db.exec(triggers.map(({ name }) => `DROP TRIGGER ${name};`).join("") + sql);
}
