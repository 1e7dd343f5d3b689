/** The SQLite files of a node, the Lagebild and the UCRI 1.0 bridge. */
import { deepStrictEqual } from "node:assert";
import { createPublicKey } from "node:crypto";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { pino } from "pino";
import { groupSubtreeOf } from "../../common/protocol/address/oid.js";
import { newMessageKey } from "../../lagemodul/register/message-key.js";
import { signClaim, verifyClaim } from "../../common/protocol/link/epoch-claim.js";
import { Directory } from "../../common/protocol/records/directory.js";
import { Trust } from "../../common/protocol/pki/trust.js";
import { RecordStore } from "../../common/protocol/records/record-store.js";
import { signRecord, verifyRecord } from "../../common/protocol/records/record.js";
import { DraftStore } from "../../lagebild/stores/draft-store.js";
import { LagebildDatabase } from "../../lagebild/stores/database.js";
import { LageStore } from "../../lagebild/stores/lage-store.js";
import { NoteStore } from "../../lagebild/stores/note-store.js";
import { OutboxStore } from "../../lagebild/stores/outbox-store.js";
import { ProofStore } from "../../lagebild/stores/proof-store.js";
import { ClaimTable } from "../../platform/epochs/claim-table.js";
import { AccessTable, openNodeStore as openNode } from "../../platform/storage.js";
import { MESSAGE_ID, TIME } from "../../schemas/examples/example.js";
import { messageExamples } from "../../schemas/examples/messages.js";
import { JobQueue } from "../../ucri1/storage/job-queue.js";
import { BridgeSettingsStore } from "../../ucri1/storage/settings.js";
import { contentOf, putContent } from "../../ucri1/storage/contents.js";
import { openBridgeStore as openBridge } from "../../ucri1/storage/database.js";
import { markSeen } from "../../ucri1/storage/seen-digests.js";
import { TransferStore } from "../../ucri1/storage/transfers.js";
import { closing, sqliteVersion, type Format } from "./format.js";
import { certify, KOELN, LAGE, METTMANN } from "./identities.js";

const ELS = `${METTMANN}.1`;
const PARTNER = `${KOELN}.1`;
const NODE = "1.2.3.0.1.1";
const GROUP = { id: `${groupSubtreeOf("1.2.3", ELS)}.1`, version: 1, description: `Lage ${LAGE}`, owner: ELS };
const REPORT = messageExamples["vidal_reports/situationReport"].usual;
const INCIDENT = { sharedIncidentId: MESSAGE_ID, appendices: [{ key: "Issue", value: "Sturz am Deich" }] };

async function recordsOfEveryKind(dir) {
  const node = await certify(dir, "node", "node", NODE);
  const lagemodul = await certify(dir, "mettmann", "lagemodul", METTMANN);
  const jwk = createPublicKey(newMessageKey()).export({ format: "jwk" });
  const entry = {
    oid: METTMANN,
    version: 1,
    operator: { operatorName: "Kreis Mettmann", operatorShortName: "ME", techSupport: { phone: "0", "e-mail": "-" } },
    encryptionKey: { kid: "1", jwk },
    participants: [{ oid: ELS, systemName: "ELS" }],
  };
  const byNode = [
    { kind: "node", oid: NODE, version: 1, url: "https://a.example.org:8190" },
    { kind: "revocation", oid: KOELN, upTo: Date.now(), deleted: false },
    { kind: "rules", version: 1, rules: [{ effect: "deny", from: KOELN, appId: "vidal_adhoc" }] },
    { kind: "application", appId: "pegel", appVersion: "1.0", schemas: { stand: { type: "object" } } },
    { kind: "notice", id: "wartung", subject: "Wartung", text: "Heute Nacht.", expires: Date.now() + 86_400_000 },
    { kind: "rekey", version: 1 },
  ];
  return Promise.all([
    signRecord(lagemodul, { kind: "entry", ...entry }),
    signRecord(lagemodul, { kind: "group", ...GROUP, members: [ELS], creator: ELS, handovers: [], deleted: false }),
    ...byNode.map((body) => signRecord(node, body)),
  ]);
}

const trustIn = (dir) => new Trust(readFileSync(join(dir, "ca.crt")));
const claimsIn = (store, dir) =>
  new ClaimTable(store, new Directory(new RecordStore(store, trustIn(dir))), pino({ level: "silent" }));
const openLagebild = (dir) => new LagebildDatabase(dir, () => undefined);
const queueIn = (store) => new JobQueue(store, "system", pino({ level: "silent" }));

async function firstJob(store) {
  const queue = queueIn(store);
  const job = await new Promise((resolve, expire) => queue.start({ attempt: async (each) => resolve(each), expire }));
  await queue.stop();
  return job;
}

export const STORE_FORMATS: Record<string, Format> = {
  node: {
    write: (dir) =>
      closing(openNode(dir), async (store) => {
        const signed = await recordsOfEveryKind(dir);
        await new RecordStore(store, trustIn(dir)).merge(signed);
        const claim = { epoch: 7, orderedEpoch: 5, instance: "sample", host: "mettmann.example.org" };
        const jws = await signClaim(await certify(dir, "mettmann", "lagemodul", METTMANN), claim);
        await claimsIn(store, dir).merge(await verifyClaim(trustIn(dir), jws));
        const accesses = new AccessTable(store);
        await accesses.save({
          ...accesses.getOrCreate(METTMANN),
          progress: 17,
          hasHeldQueue: true,
          seenAt: Date.now(),
        });
      }),
    read: (dir) =>
      closing(openNode(dir), async (store) => {
        const stored = new RecordStore(store, trustIn(dir));
        const records = [];
        for (const [key] of stored.inventory()) {
          const record = await verifyRecord(stored.trust, stored.jwsOf(key));
          const held = stored.all(record.body.kind).find((each) => each.key === key);
          deepStrictEqual(JSON.stringify(held), JSON.stringify(record));
          records.push({ key, rank: record.rank, digest: record.digest, body: record.body });
        }
        const claims = claimsIn(store, dir)
          .all()
          .map(({ claim }) => claim);
        return { records, accesses: new AccessTable(store).all(), claims };
      }),
    mustContain: [
      "entry/",
      "group/",
      "node/",
      "revocation/",
      "rules/",
      "application/",
      "notice/",
      "rekey/",
      `"progress":17`,
    ],
    version: sqliteVersion("node.db"),
  },

  lagebild: {
    write: (dir) =>
      closing(openLagebild(dir), async (file) => {
        const lagen = new LageStore(file);
        const group = { ...GROUP, kind: "dynamic", members: [ELS, PARTNER] };
        const arrival = { messageId: MESSAGE_ID, sender: ELS, sentAt: TIME };
        await file.writeAndNotify((tx) => {
          const stored = { ...arrival, senderAgs: "05158000", group, via: "inbox", report: REPORT };
          lagen.addReports(tx, stored);
          const proof = { message: "Meldung", signature: "Signatur", signer: "Zertifikat", group: "Gruppe" };
          new ProofStore(file).add(tx, stored, proof, "due");
          lagen.saveMembership(tx, { lageId: LAGE, group, ended: false, fetched: [] });
          const values = { EventType: "Deichbruch" };
          new DraftStore(file).save(tx, {
            id: MESSAGE_ID,
            lageId: LAGE,
            type: 2,
            values,
            recipients: [ELS],
            revision: 3,
          });
          new NoteStore(file).add(
            tx,
            { ...arrival, kind: "adhoc", subject: "Pegel", text: "Er steigt.", exercise: false },
            true,
          );
          const content = { kind: "adhoc", message: { Subject: "Sandsäcke", MessageText: "Wir brauchen 500." } };
          new OutboxStore(file).add(tx, { messageId: MESSAGE_ID, content, destination: ELS });
        });
        await file.writeCache("groups", [group]);
      }),
    read: (dir) =>
      closing(openLagebild(dir), (file) => ({
        lagen: new LageStore(file).allOpen(),
        reports: new LageStore(file).reportsOf(LAGE),
        drafts: new DraftStore(file).all(),
        notes: new NoteStore(file).list(false, 10),
        due: new OutboxStore(file).due(Date.now()),
        copy: file.readCache("groups"),
        proofs: new ProofStore(file).due(10),
      })),
    mustContain: [`"state":"open"`, "Hochwasser", "Deichbruch", "Er steigt.", "Sandsäcke"],
    version: sqliteVersion("lagebild.db"),
  },

  ucri1: {
    write: (dir) =>
      closing(openBridge(dir), async (store) => {
        const settings = new BridgeSettingsStore(store);
        const queue = queueIn(store);
        await store.write((tx) => {
          const transfer = new TransferStore(store).open(tx, {
            uuid: MESSAGE_ID,
            sharedId: MESSAGE_ID,
            partner: PARTNER,
            direction: "in",
            protocol: "ucri1",
            reference: "N-4711",
            digest: "digest",
            deadline: Date.now() + 600_000,
            content: putContent(tx, INCIDENT),
            requests: [{ requestId: "A-1", answer: "promised" }],
          });
          queue.add(tx, { kind: "incident", incident: INCIDENT }, transfer, true);
          markSeen(tx, "digest", 600_000);
          settings.setMapping(tx, PARTNER, "classifications", "B1", "Brand 1");
          settings.setBlacklist(tx, PARTNER, ["PatientLastName"]);
          settings.setCatalogue(tx, PARTNER, "classifications", [{ abbreviation: "B1", description: "Kleinbrand" }]);
          settings.tokenKey(tx);
        });
        await queue.stop();
      }),
    read: (dir) =>
      closing(openBridge(dir), async (store) => {
        const settings = new BridgeSettingsStore(store);
        return {
          transfers: new TransferStore(store)
            .withDeadline()
            .map((each) => ({ ...each, content: contentOf(store, each.content) })),
          job: await firstJob(store),
          isRepeat: await store.write((tx) => !markSeen(tx, "digest", 0)),
          mappings: settings.mappings(PARTNER, "classifications"),
          blacklist: settings.blacklist(PARTNER),
          catalogue: settings.catalogue(PARTNER, "classifications"),
          tokenKey: await store.write((tx) => settings.tokenKey(tx)),
        };
      }),
    mustContain: ["Sturz am Deich", `"isRepeat":true`, "Brand 1", "PatientLastName", "Kleinbrand"],
    version: sqliteVersion("ucri1.db"),
  },
};
