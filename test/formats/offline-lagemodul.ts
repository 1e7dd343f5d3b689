/**
 * A real Lagemodul that reaches no node. It is used only through the command, the Client API and the management API.
 */
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { courierFileLines, readCourierFile } from "../../cli/courier/courier-file.js";
import { serviceSpec } from "../../cli/demo/service-process.js";
import { freePortRange } from "../../cli/supervisor/ports.js";
import { Supervisor } from "../../cli/supervisor/supervisor.js";
import { LagemodulAdmin, VidalClient } from "../../client/index.js";
import { hashPassword } from "../../common/protocol/pki/password.js";
import { clockArgument } from "./clock.js";
import { certify, KOELN, METTMANN, PASSWORD, tlsFiles } from "./identities.js";

/** The participants whose OIDs end in .1, .2 and .3. The last is not in the configuration, but is added at run time. */
const PARTICIPANTS = ["els", "stab", "added"];

async function issueCertificates(dir: string, oid: string) {
  await certify(dir, "lagemodul", "lagemodul", oid);
  await certify(dir, "admin", "admin", `${oid}.0`);
  for (const [index, name] of PARTICIPANTS.entries()) await certify(dir, name, "participant", `${oid}.${index + 1}`);
}

/** Starts a Lagemodul whose certificates are in `dir`. Its store is data/lagemodul/lagemodul.db there. */
export async function startOfflineLagemodul(dir: string, oid: string) {
  const [port, passwordHash] = await Promise.all([freePortRange(3), hashPassword(PASSWORD)]);
  const oidOf = (name) => `${oid}.${PARTICIPANTS.indexOf(name) + 1}`;
  const urlOf = (offset) => `https://127.0.0.1:${port + offset}`;
  const config = () => ({
    dataDir: "../data/lagemodul",
    tls: tlsFiles(dir, "lagemodul"),
    listen: { port },
    management: { port: port + 1 },
    operator: { operatorName: "Muster", operatorShortName: "M", techSupport: { phone: "0", "e-mail": "-" } },
    accesses: [{ routes: [{ url: urlOf(2) }] }],
    participants: PARTICIPANTS.slice(0, 2).map((name) => ({ oid: oidOf(name), systemName: name })),
    accounts: PARTICIPANTS.slice(0, 2).map((username) => ({ username, passwordHash, oids: [oidOf(username)] })),
  });
  const service = { name: "lagemodul", command: "lagemodul", ports: [port, port + 1], config };
  const spec = serviceSpec(dir, { ...service, adminKey: tlsFiles(dir, "admin").key });
  const supervisor = new Supervisor();
  await supervisor.start({ ...spec, args: [clockArgument(), ...spec.args] }).catch(async (error) => {
    await supervisor.stopAll();
    throw new Error(readFileSync(spec.logFile, "utf8"), { cause: error });
  });

  const admin = new LagemodulAdmin({ url: urlOf(1), ...tlsFiles(dir, "admin") });
  const opened = [admin];
  const client = (username, password = PASSWORD) => {
    const created = new VidalClient({
      oid: oidOf(username),
      url: urlOf(0),
      username,
      password,
      ...tlsFiles(dir, username),
    });
    opened.push(created);
    return created;
  };
  return {
    admin,
    client,
    els: client("els"),
    stab: client("stab"),
    exportTo: async (file) => writeFileSync(file, await text(courierFileLines(oid, admin.exportForCourier()))),
    importFrom: async (file) => admin.importFromCourier(await batchIn(file)),
    async close() {
      await Promise.all(opened.map((each) => each.close()));
      await supervisor.stopAll();
    },
  };
}

export async function batchIn(file: string) {
  const batch = { envelopes: [], records: [] };
  for await (const item of readCourierFile(file)) {
    if ("record" in item) batch.records.push(item.record);
    else batch.envelopes.push(item.envelope);
  }
  return batch;
}

/**
 * Gives `work` the Lagemodule of Mettmann and Köln, which know each other's register entries, and `carry`, which takes
 * a courier's file from one to the other. Mettmann's files are kept if `dir` is given.
 */
export async function withTwoLagemodule(work, dir?: string) {
  const scratch = mkdtempSync(join(tmpdir(), "vidal-formats-"));
  const started = [];
  const start = async (folder, oid) => {
    await issueCertificates(folder, oid);
    const lagemodul = await startOfflineLagemodul(folder, oid);
    started.push(lagemodul);
    return lagemodul;
  };
  const carry = async (from, to) => {
    await from.exportTo(join(scratch, "stick"));
    await to.importFrom(join(scratch, "stick"));
  };
  try {
    const mettmann = await start(dir ?? join(scratch, "mettmann"), METTMANN);
    const koeln = await start(join(scratch, "koeln"), KOELN);
    await carry(mettmann, koeln);
    await carry(koeln, mettmann);
    return await work({ mettmann, koeln, carry });
  } finally {
    await Promise.all(started.map((lagemodul) => lagemodul.close()));
    rmSync(scratch, { recursive: true });
  }
}
