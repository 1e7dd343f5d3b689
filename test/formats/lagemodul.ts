/** The formats of a Lagemodul's store and of a courier's file. */
import { readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import Database from "better-sqlite3";
import { compileCheck } from "../../common/base/schema-check.js";
import { Envelope } from "../../common/protocol/envelope/envelope.js";
import { Trust } from "../../common/protocol/pki/trust.js";
import { verifyRecord } from "../../common/protocol/records/record.js";
import { READ_AT } from "./clock.js";
import { closing, readJson, sqliteVersion, textVersion, writeJson, type Format } from "./format.js";
import { METTMANN, sampleAuthority } from "./identities.js";
import { batchIn, startOfflineLagemodul, withTwoLagemodule } from "./offline-lagemodul.js";

const COURIER_FILE = "from-koeln.courier";
const IDS = Object.fromEntries(
  ["committed", "local", "outgoing"].map((name, index) => [name, `00000000-0000-4000-8000-00000000000${index}`]),
);

const adhoc = (from, to, Subject, messageId?) =>
  from.send(to, "vidal_adhoc/adhoc", { Subject, MessageText: "Die Düssel steigt." }, { messageId });

/**
 * The messages that waited in the sample's inbox. It leaves out the notice of a restore, which every copied store
 * causes.
 */
async function inboxOf(client) {
  const messages = await client.receive({ maxDelaySeconds: 0, withProof: true });
  return messages
    .filter(({ sentDate }) => Date.parse(sentDate) < READ_AT)
    .map(({ messageId, source, sentDate, type, data, proof }) => {
      return { messageId, source, sentDate, type, data, hasProof: proof !== undefined };
    });
}

/**
 * Starts the sample's Lagemodul as if its machine had been rebooted. On the very boot that wrote the sample, it would see
 * by the uptime that real time has passed, whatever the test's clock says, and its messages would expire.
 */
function startAfterReboot(dir) {
  const db = new Database(join(dir, "data/lagemodul/lagemodul.db"));
  db.exec("UPDATE settings SET json = json_set(json, '$.boot', 'an earlier boot') WHERE name = 'steadyTime'");
  db.close();
  return startOfflineLagemodul(dir, METTMANN);
}

export const LAGEMODUL_FORMATS: Record<string, Format> = {
  courier: {
    write: (dir) =>
      withTwoLagemodule(async ({ mettmann, koeln }) => {
        await adhoc(koeln.els, mettmann.stab.oid, "Per Kurier");
        await koeln.exportTo(join(dir, COURIER_FILE));
        writeFileSync(join(dir, "ca.crt"), (await sampleAuthority()).cert);
      }),
    async read(dir) {
      const { envelopes, records } = await batchIn(join(dir, COURIER_FILE));
      const trust = new Trust(readFileSync(join(dir, "ca.crt")));
      return {
        records: await Promise.all(records.map(async (record) => (await verifyRecord(trust, record)).body)),
        envelopes: envelopes.map((envelope) => {
          const { sender, recipients, type, messageIds } = compileCheck(Envelope)(envelope, "An envelope");
          return { sender, recipients, type, messageIds };
        }),
      };
    },
    mustContain: [`"kind":"entry"`, "vidal_adhoc/adhoc"],
    version: textVersion(COURIER_FILE, /(?<="version":)\d+/),
  },

  lagemodul: {
    async write(dir) {
      await withTwoLagemodule(async ({ mettmann, koeln, carry }) => {
        const { els, stab, admin } = mettmann;
        await adhoc(els, stab.oid, "Abgeholt", IDS.committed);
        await stab.commit(...(await stab.receive()));
        await adhoc(els, stab.oid, "Im Haus", IDS.local);
        await adhoc(koeln.els, stab.oid, "Aus Köln");
        await carry(koeln, mettmann);
        await adhoc(koeln.els, stab.oid, "Noch versiegelt");
        await koeln.exportTo(join(dir, COURIER_FILE));
        await adhoc(els, koeln.els.oid, "Nach Köln", IDS.outgoing);
        await els.groups.create({ description: "Deichwache", members: [koeln.els.oid] });
        const { password } = await admin.addParticipant({ systemName: "Nachgetragen", username: "added" });
        writeJson(dir, "held-by-user.json", { password });
      }, dir);
      for (const name of ["config", "logs"]) rmSync(join(dir, name), { recursive: true });
    },
    read: async (dir) =>
      closing(await startAfterReboot(dir), async ({ els, stab, admin, client, importFrom }) => {
        // The store has seen this message id, and some of the courier's messages, before. Neither may be delivered
        // again.
        await adhoc(els, stab.oid, "Abgeholt", IDS.committed);
        const { delivered, skipped, faults } = await importFrom(join(dir, COURIER_FILE));
        const outbox = [];
        for await (const { envelopes } of admin.exportForCourier()) outbox.push(...envelopes);
        const added = client("added", readJson(dir, "held-by-user.json").password);
        const stateOf = async (id) => (await els.messageState(id)).recipients.map(({ oid, state }) => ({ oid, state }));
        return {
          courier: { delivered, skipped, faults },
          inboxes: { els: await inboxOf(els), stab: await inboxOf(stab) },
          states: await Promise.all(Object.values(IDS).map(stateOf)),
          outbox: outbox.flatMap(({ messageIds }) => messageIds),
          groups: await els.groups.list(),
          register: (await added.registry()).map(({ id, systemName }) => ({ id, systemName })),
        };
      }),
    mustContain: [
      "Im Haus",
      "Aus Köln",
      "Noch versiegelt",
      `"outbox":["${IDS.outgoing}"]`,
      "Deichwache",
      "Nachgetragen",
    ],
    version: sqliteVersion("data/lagemodul/lagemodul.db"),
  },
};
