/** What a service's management does with each of its files damaged. */
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterEach, beforeEach, expect, test } from "@jest/globals";
import { pino } from "pino";
import { AuditLog } from "../../common/admin/audit/audit-log.js";
import { describeDamagedFiles } from "../../common/base/storage/damage-tolerant-store.js";
import { Management } from "../../common/admin/management/management.js";
import { NODE_API } from "../../platform/management/api.js";

const BY_PASSWORD = { name: "betrieb", password: "Deich hält noch stand", source: "desk" };
const BY_CERTIFICATE = { source: "desk", certificate: { fingerprint: "ab".repeat(32), label: "Betrieb" } };
const PAGE_BYTES = 4096;
let dir, config, logged, management;

function open() {
  config = { dataDir: dir, logLevel: "info", logRetentionDays: 30 };
  const log = pino({}, { write: (line) => logged.push(JSON.parse(line)) });
  management = new Management(NODE_API, { name: "Test", config, log, deps: {} });
}

/** Overwrites a file from the byte `from` on, and opens the management again. */
function damage(name, from) {
  management.close();
  const bytes = readFileSync(join(dir, name)).fill("x", from);
  writeFileSync(join(dir, name), bytes);
  open();
  return bytes;
}

const advice = (name) => ({
  code: "UNAVAILABLE",
  message: expect.stringMatching(new RegExp(`${name} is damaged\\. .*Stop the service, move the file`)),
});

beforeEach(async () => {
  [dir, logged] = [mkdtempSync(join(tmpdir(), "vidal-damage-")), []];
  open();
  const certificates = [BY_CERTIFICATE.certificate.fingerprint];
  await management.accounts.createUser("betrieb", {
    password: BY_PASSWORD.password,
    roles: ["administrator"],
    certificates,
  });
});
afterEach(() => {
  management.close();
  rmSync(dir, { recursive: true });
});

test("with a damaged audit log one can sign in and read, nothing changes, and the file stays as it is", async () => {
  const bytes = damage("audit.db", PAGE_BYTES);
  expect(describeDamagedFiles(dir)).toEqual([advice("audit.db").message]);
  const { token } = await management.signIn.signIn(BY_PASSWORD);
  expect(logged).toMatchObject([{ person: "betrieb", action: "signIn" }]);
  const caller = management.identify({ source: "desk", token });
  const change = management.call("changeSettings", caller, { body: { logLevel: "debug" } });
  await expect(change).rejects.toMatchObject(advice("audit.db"));
  const { settings } = await management.call("settings", caller);
  expect(settings).toContainEqual(expect.objectContaining({ name: "logLevel", value: "info" }));
  expect(readFileSync(join(dir, "audit.db")).equals(bytes)).toBe(true);
});

test("with damaged accounts nobody gets in, and is told why", async () => {
  damage("accounts.db", 0);
  await expect(management.signIn.signIn(BY_PASSWORD)).rejects.toMatchObject(advice("accounts.db"));
  expect(() => management.identify(BY_CERTIFICATE)).toThrow("vidal account bootstrap");
});

test("damaged settings neither shorten a retention nor waive the second factor", async () => {
  await management.settings.change({ logRetentionDays: 90, "signIn.totpRequired": true });
  const { token } = await management.signIn.signIn(BY_PASSWORD);
  damage("settings.db", PAGE_BYTES);
  expect(config).toMatchObject({ logRetentionDays: 36_500, auditRetentionDays: 36_500 });
  await expect(management.signIn.signIn(BY_PASSWORD)).rejects.toMatchObject(advice("settings.db"));
  expect(() => management.identify({ source: "desk", token })).toThrow("settings.db is damaged");
  expect(management.identify(BY_CERTIFICATE).person.permissions).toContain("status.read");
});

test("damage that comes while the file is open gets the same advice", async () => {
  management.close();
  const audit = new AuditLog(dir);
  writeFileSync(join(dir, "audit.db"), readFileSync(join(dir, "audit.db")).fill("x", PAGE_BYTES));
  expect(() => audit.query()).toThrow("move the file");
  await expect(audit.record({ person: "betrieb", action: "change" })).rejects.toMatchObject(advice("audit.db"));
  audit.close();
});
