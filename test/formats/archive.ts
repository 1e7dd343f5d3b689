/** The LDD's archive, and what is made from it: a checkpoint, an export and a backup. */
import { mkdtempSync, readFileSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { checkBackup, restoreBackup } from "../../cli/backup/restore.js";
import { takeBackup } from "../../cli/backup/take.js";
import { encrypterFor, generateBackupKey, recipientsIn } from "../../cli/backup/keys.js";
import { writeBackup } from "../../cli/backup/pack.js";
import { Trust } from "../../common/protocol/pki/trust.js";
import { messageExamples } from "../../schemas/examples/messages.js";
import { WritableArchive } from "../../ldd/archive/writable-archive.js";
import { openForWriting } from "../../ldd/archive/archive-file.js";
import { storeCheckpoint } from "../../ldd/merkle-log/checkpoint.js";
import { readLddConfig } from "../../ldd/config.js";
import { newEntryOf, groupIn, messageIn } from "../../ldd/archive/entry.js";
import { exportArchive } from "../../ldd/export/export.js";
import { createExternalCheckpoint, readExternalCheckpoint } from "../../ldd/merkle-log/external-checkpoint.js";
import { verifyExport } from "../../ldd/verify/verify-export.js";
import { verifyArchive } from "../../ldd/verify/verify-archive.js";
import { closing, sqliteVersion, textVersion, writeJson, type Format } from "./format.js";
import { certify, KOELN, LAGE, PASSWORD, sampleAuthority } from "./identities.js";
import { withTwoLagemodule } from "./offline-lagemodul.js";

const LDD = `${KOELN}.2`;
const REPORT = "vidal_reports/situationReport";
const trustIn = (dir) => new Trust(readFileSync(join(dir, "ca.crt")));

/** Three reports of one Lage, as they reach a member of its group. */
const signedReports = () =>
  withTwoLagemodule(async ({ mettmann, koeln, carry }) => {
    const group = await mettmann.els.groups.create({ description: `Lage ${LAGE}`, members: [LDD] });
    for (const [ReportIdSequence, ReportType] of [1, 2, 4].entries()) {
      const report = { ...messageExamples[REPORT].usual, ReportRootId: LAGE, ReportIdSequence, ReportType };
      await mettmann.els.send(group.id, REPORT, report);
    }
    await carry(mettmann, koeln);
    return (await koeln.stab.receive({ withProof: true })).filter(({ type }) => type === REPORT);
  });

/**
 * Gives `work` an archive of three reports with a signed checkpoint. It is kept in `dataDir`, or else deleted
 * afterwards.
 */
async function withArchive(dir, dataDir, work = async (_archive, _archivist) => undefined) {
  const scratch = mkdtempSync(join(tmpdir(), "vidal-formats-"));
  const credentials = { ...(await certify(scratch, "Archiv des Landes", "participant", LDD)), oid: LDD };
  writeFileSync(join(dir, "ca.crt"), (await sampleAuthority()).cert);
  await closing(openForWriting(dataDir ?? scratch), async (store) => {
    const archive = new WritableArchive(store);
    for (const message of await signedReports()) await archive.append(newEntryOf(message));
    await storeCheckpoint(archive, credentials);
    await work(archive, credentials);
  });
  rmSync(scratch, { recursive: true });
}

function readArchive(dataDir, trust) {
  return closing(openForWriting(dataDir, { mustExist: true }), async (store) => {
    const archive = new WritableArchive(store);
    const entries = [...archive.entries({ lage: LAGE })].map((entry) => {
      const { messageId, source, data } = messageIn(entry);
      return { archivedAt: entry.archivedAt, messageId, source, group: groupIn(entry).description, data };
    });
    return { verdict: await verifyArchive(archive, { trust, oid: LDD }), entries };
  });
}

const VERIFIED = [`"ok":true,"size":3`, `"signed":3`, "Hochwasser"];
const backupIn = (dir) => [join(dir, "backup.age"), join(dir, "test.key")] as const;

export const ARCHIVE_FORMATS: Record<string, Format> = {
  archive: {
    write: (dir) => withArchive(dir, dir),
    read: (dir) => readArchive(dir, trustIn(dir)),
    mustContain: VERIFIED,
    version: sqliteVersion("archive.db"),
  },

  checkpoint: {
    write: (dir) =>
      withArchive(dir, undefined, async (archive, credentials) =>
        writeJson(dir, "checkpoint.json", await createExternalCheckpoint(archive, credentials)),
      ),
    async read(dir) {
      const { archive, size, root, blocks, signedAt } = await readExternalCheckpoint(
        trustIn(dir),
        join(dir, "checkpoint.json"),
      );
      return { archive, size, signedAt, hashes: [root, ...blocks].map((hash) => hash.toString("base64url")) };
    },
    mustContain: [`"size":3`],
    version: textVersion("checkpoint.json", /(?<="vidal-checkpoint-)\d+/),
  },

  export: {
    write: (dir) =>
      withArchive(dir, undefined, async (archive, credentials) => {
        await exportArchive(archive, credentials, { selection: { lage: LAGE }, out: join(dir, "export"), pdf: false });
      }),
    read: (dir) => verifyExport(trustIn(dir), join(dir, "export")),
    mustContain: [`"count":3`, "Archiv des Landes"],
    version: textVersion("export/manifest.json", /(?<="vidal-export-)\d+/),
  },

  backup: {
    async write(dir) {
      const [file, keyFile] = backupIn(dir);
      const host = mkdtempSync(join(tmpdir(), "vidal-formats-"));
      const { secretFile, publicKey } = await generateBackupKey();
      writeFileSync(keyFile, secretFile);
      writeFileSync(join(dir, "test.pub"), publicKey);
      await withArchive(host, join(host, "data"));
      writeFileSync(join(host, "password"), PASSWORD);
      const profile = { oid: LDD, url: "https://127.0.0.1:8443", username: "ldd", password: { fromFile: "password" } };
      const tls = { ca: "ca.crt", cert: "ca.crt", key: "password" };
      writeJson(host, "config.json", { dataDir: "data", lagemodul: { ...profile, ...tls } });
      renameSync(
        (await takeBackup({ config: join(host, "config.json"), out: dir, encryptTo: [publicKey] })).file,
        file,
      );
      rmSync(host, { recursive: true });
    },
    async read(dir) {
      const [file, key] = backupIn(dir);
      const { service, oid, takenAt, config } = await restoreBackup(file, { key, to: join(dir, "restored") });
      const { dataDir, lagemodul } = readLddConfig(config);
      const { verdict, entries } = await readArchive(dataDir, new Trust(readFileSync(lagemodul.ca)));
      return { service, oid, takenAt, dataDir, lagemodul, verdict, events: entries.map(({ data }) => data.EventType) };
    },
    mustContain: [...VERIFIED, PASSWORD],
    version: {
      get: async (dir) => (await checkBackup(...backupIn(dir))).format,
      async set(dir, format) {
        const manifest = { ...(await checkBackup(...backupIn(dir))), format, items: [] };
        await writeBackup(backupIn(dir)[0], encrypterFor(recipientsIn([join(dir, "test.pub")])), manifest, String);
      },
    },
  },
};
