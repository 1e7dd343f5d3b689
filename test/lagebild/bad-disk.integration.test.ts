/** A Lagebild and its Lagemodul as real processes, on a disk that is full or has damaged their files. */
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, beforeAll, expect, test } from "@jest/globals";
import { TOTP } from "otpauth";
import { serviceSpec } from "../../cli/demo/service-process.js";
import { freePortRange } from "../../cli/supervisor/ports.js";
import { Supervisor } from "../../cli/supervisor/supervisor.js";
import { AuditLog } from "../../common/admin/audit/audit-log.js";
import { openAccounts } from "../../lagebild/accounts.js";
import { readiness, scrape } from "../monitoring/sample-monitor.js";
import { receiveAndCommit } from "../network/network.js";
import { Visitor } from "../pages/visitor.js";
import { onLinux, withFullDisk } from "../support/full-disk.js";
import { useStandalone } from "../ucrm/standalone.js";

const PASSWORD = "der Pegel steigt weiter";
const SECRET = "JBSWY3DPEHPK3PXPJBSWY3DPEHPK3PXP";
const root = mkdtempSync(join(tmpdir(), "vidal-bad-disk-"));
const supervisor = new Supervisor();
const startStandalone = useStandalone({ shared: true });
const port = await freePortRange(2);
const [url, metrics] = [port, port + 1].map((each) => `http://127.0.0.1:${each}`);
const damage = (dir, name) => writeFileSync(join(dir, name), "x".repeat(8192));
let ucrm, spec;

beforeAll(async () => {
  const configure = (_base, { sparePorts }) => ({ metrics: { port: sparePorts[0] } });
  ucrm = await startStandalone({ configure, start: false });
  for (const name of ["audit.db", "accounts.db", "settings.db"]) damage(ucrm.dir, name);
  await ucrm.start();
  const config = () => {
    const ports = { listen: { port }, metrics: { port: port + 1 } };
    return { dataDir: spec.dir, operator: "Kreis Mettmann", lagemodul: ucrm.profile("stab"), ...ports };
  };
  spec = serviceSpec(root, { name: "lagebild", command: "lagebild", ports: [port], config });
  const accounts = await openAccounts(spec.dir);
  for (const name of ["leitung", "s2"])
    await accounts.createUser(name, { password: PASSWORD, roles: ["administrator"] });
  await accounts.store.write((tx) => tx.run("UPDATE users SET totpSecret = ? WHERE name = 's2'", SECRET));
  accounts.close();
  await supervisor.start(spec);
});
afterAll(async () => {
  await supervisor.stopAll();
  rmSync(root, { recursive: true });
});

async function restartWithDamaged(name) {
  await supervisor.stop("lagebild");
  for (const suffix of ["-wal", "-shm"]) rmSync(join(spec.dir, name + suffix), { force: true });
  damage(spec.dir, name);
  await supervisor.start(spec);
}

test("a Lagebild is monitored, and a Lagemodul with all three files damaged is ready and names each", async () => {
  const link = `vidal_link_up{link="lagemodul",peer="${ucrm.profile("stab").url}"}`;
  expect(await scrape(metrics)).toMatchObject({ vidal_ready: 1, vidal_management_intact: 1, [link]: 1 });
  const ofLagemodul = `http://127.0.0.1:${ucrm.sparePorts[0]}`;
  expect(await scrape(ofLagemodul)).toMatchObject({ vidal_ready: 1, vidal_management_intact: 0 });
  const { warnings } = await readiness(ofLagemodul);
  expect(warnings.filter((warning) => /is damaged.*move the file/.test(warning))).toHaveLength(3);
});

onLinux(
  "with a full disk one can sign in and read, a code still works once, and the audit log catches up",
  async () => {
    const [leitung, s2, again] = [new Visitor(url), new Visitor(url), new Visitor(url)];
    const code = new TOTP({ secret: SECRET }).generate();
    await withFullDisk(supervisor.pid("lagebild"), async () => {
      expect((await again.signIn("leitung", "ein falsches Passwort")).location).toBeUndefined();
      expect((await leitung.signIn("leitung", PASSWORD)).location).toBe("/");
      expect((await s2.signIn("s2", PASSWORD, { code })).location).toBe("/");
      expect((await again.signIn("s2", PASSWORD, { code })).location).toBeUndefined();
      expect((await s2.get("/verwaltung/konten")).status).toBe(200);
      const change = await leitung.post("/verwaltung/konten", { name: "gast", roles: "lesen" });
      expect(change.text).toContain("Der Datenträger ist voll");
    });
    const roomAt = new Date().toISOString();
    expect((await again.signIn("s2", PASSWORD, { code })).location).toBeUndefined();
    for (const disabled of [{ disabled: "ja" }, {}])
      await leitung.post("/verwaltung/konten/s2", { roles: "administrator", ...disabled });
    expect((await s2.get("/verwaltung/konten")).location).toContain("/anmelden");

    await supervisor.stop("lagebild");
    const audit = new AuditLog(spec.dir);
    const { entries } = audit.query({ action: "signIn", outcome: "done", until: roomAt });
    audit.close();
    expect(entries.map(({ person }) => person)).toEqual(["s2", "leitung"]);
  },
);

test("staff send with a damaged audit log, and are told when the accounts are damaged", async () => {
  await restartWithDamaged("audit.db");
  const [staff, els] = [new Visitor(url), ucrm.client("els")];
  await staff.signIn("leitung", PASSWORD);
  await staff.post("/nachrichten/neu", { an: els.oid, betreff: "Pegel", text: "Die Düssel steigt." });
  expect((await receiveAndCommit(els, ({ data }) => data?.Subject === "Pegel")).data.MessageText).toBe(
    "Die Düssel steigt.",
  );
  expect(readFileSync(spec.logFile, "utf8")).toMatch(/"person":"leitung".*"action":"sendAdhoc"/);

  await restartWithDamaged("accounts.db");
  expect(await staff.get("/konto")).toMatchObject({ status: 503, text: expect.stringContaining("ist beschädigt") });
});
