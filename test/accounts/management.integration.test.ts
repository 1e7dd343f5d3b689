/** Tests the management that all services share, on a real TLS port, with a node's routes but no node behind them. */
import { spawn } from "node:child_process";
import { randomUUID, X509Certificate } from "node:crypto";
import { once } from "node:events";
import { mkdtempSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, beforeAll, expect, test } from "@jest/globals";
import { Ajv } from "ajv";
import { TOTP } from "otpauth";
import { pino } from "pino";
import { fingerprintOfFile } from "../../cli/account/bootstrap.js";
import { freePortRange } from "../../cli/supervisor/ports.js";
import { openAdminConnection } from "../../client/admin/connection.js";
import { ServiceAdmin } from "../../client/index.js";
import { LogFiles } from "../../common/base/log/log-files.js";
import { ensureAdministrator } from "../../common/admin/management/on-host.js";
import { Management } from "../../common/admin/management/management.js";
import { createManagementServer } from "../../common/admin/management/server.js";
import { createAuthority } from "../../common/protocol/pki/certificate-authority.js";
import { pemFingerprint } from "../../common/protocol/pki/fingerprint.js";
import { NODE_API } from "../../platform/management/api.js";
import { AUTHORITY, holder, KEY } from "../common/identities.js";

const PASSWORD = "Deich hält noch stand";
const dir = mkdtempSync(join(tmpdir(), "vidal-management-"));
const file = (name, content) => (writeFileSync(join(dir, name), content), join(dir, name));
const port = await freePortRange(1);
const plain = { url: `https://localhost:${port}`, ca: file("ca.crt", AUTHORITY.cert) };
const key = file("key.pem", KEY);
const certified = (role, oid, options?) => ({
  ...plain,
  key,
  cert: file(`${oid}.crt`, holder(role, oid, options).pem.cert),
});
const bound = certified("admin", "1.2.3.0.3.1");
const log = Object.assign(pino({}, { write: () => undefined }), { recent: [] });
const manage = () =>
  new Management(NODE_API, { name: "Test", config: { dataDir: dir, logLevel: "info" }, log, deps: {} });

const opened = [];
const connect = (profile) => opened[opened.push(new ServiceAdmin(profile)) - 1];
const root = connect(bound);
const latest = async (query) => (await root.audit(query)).entries[0];
let management, server;

beforeAll(async () => {
  await ensureAdministrator(dir, { name: "skript", certificate: pemFingerprint(KEY, "The key") });
  management = manage();
  const refusal = ({ oid }) => (oid.startsWith("1.2.3.0.") ? undefined : "No say here.");
  server = createManagementServer(management, holder("node", "1.2.3.0.1.1"), log, refusal);
  await server.listen({ host: "localhost", port });
});
afterAll(async () => {
  await Promise.all([server.close(), ...opened.map((admin) => admin.close())]);
  management.close();
  rmSync(dir, { recursive: true });
});

async function userWith(name, permissions) {
  await root.setRole(name, { permissions });
  const { password } = await root.createUser({ name, roles: [name] });
  const first = connect({ ...plain, username: name, password });
  await expect(first.users()).rejects.toThrow("Replace the first password");
  await first.changePassword(password, PASSWORD);
  return { ...plain, username: name, password: PASSWORD };
}

/** Runs `vidal`, and answers its prompts in turn. An answer is text, or a function of the command's stderr so far. */
async function vidal(args, answers = []) {
  const child = spawn(process.execPath, ["dist/cli/main.js", ...args]);
  const output = { stdout: "", stderr: "" };
  child.stdout.on("data", (text) => (output.stdout += text));
  child.stderr.on("data", (text) => {
    output.stderr += text;
    const answer = output.stderr.endsWith(": ") && answers.shift();
    if (answer) child.stdin.write(`${typeof answer === "function" ? answer(output.stderr) : answer}\n`);
  });
  const [code] = await once(child, "close");
  return { code, ...output };
}

test("every route refuses a stranger, and a user without its permission, and both are audited", async () => {
  const callers = {
    UNAUTHORIZED: openAdminConnection(plain),
    FORBIDDEN: openAdminConnection(await userWith("nichts", [])),
  };
  opened.push(...Object.values(callers));
  for (const [action, { method, path, permission }] of Object.entries(management.routes)) {
    if (permission.startsWith("(")) continue;
    for (const [code, { call }] of Object.entries(callers)) {
      await expect(call({ method, path: path.replace(/:\w+/, "x") })).rejects.toMatchObject({ code });
    }
    const { entries } = management.audit.query({ action, outcome: "denied", limit: 2 });
    expect(entries.map(({ person }) => person)).toEqual(["nichts", "(unknown)"]);
  }
});

test("a certificate counts only with the role admin, a say here, this CA, and an enabled account", async () => {
  const foreign = { authority: createAuthority(KEY, "Andere CA", "1.2.3", 30) };
  await expect(connect(certified("participant", "1.2.3.0.3.2")).users()).rejects.toThrow('role "admin"');
  await expect(connect(certified("admin", "1.2.3.1.5")).users()).rejects.toThrow("No say here.");
  await expect(connect(certified("admin", "1.2.3.0.3.3", foreign)).users()).rejects.toMatchObject({
    code: "UNREACHABLE",
  });
  const keeper = connect(await userWith("konten", ["accounts.change"]));
  const { certificates } = await keeper.updateUser("skript", { disabled: true });
  await expect(root.users()).rejects.toMatchObject({ code: "UNAUTHORIZED" });
  await keeper.updateUser("skript", { disabled: false, certificates: [] });
  await expect(root.users()).rejects.toThrow("vidal account bootstrap");
  await keeper.updateUser("skript", { certificates });
  expect(await root.whoAmI()).toMatchObject({ name: "skript", roles: ["administrator"] });
});

test("a certificate is recognised as PEM, as Windows saves that, and as DER", () => {
  const pem = readFileSync(bound.cert, "utf8");
  for (const bytes of [
    pem,
    Buffer.from(`\uFEFF${pem.replace(/\r?\n/g, "\r\n")}`, "utf16le"),
    new X509Certificate(pem).raw,
  ]) {
    expect(fingerprintOfFile(file("saved.cer", bytes))).toBe(pemFingerprint(KEY, "The key"));
  }
  expect(() => fingerprintOfFile(file("saved.cer", "Guten Tag"))).toThrow("is no certificate");
});

test("an overlong sign-in, an unknown route and a wrong query get errors that name the cause", async () => {
  await expect(connect(plain).signIn({ name: "x", password: "x".repeat(20_000) })).rejects.toThrow("at most 16384");
  const { call, close } = openAdminConnection(bound);
  await expect(call({ method: "GET", path: "/user" })).rejects.toMatchObject({ code: "NOT_FOUND" });
  await close();
  await expect(root.audit({ limit: 1001 })).rejects.toThrow('"limit" must be <= 1000');
  await expect(root.audit({ from: "2026-13-01T00:00Z" })).rejects.toThrow("is no time");
  expect(await root.openApi()).toHaveProperty(
    ["paths", "/admin/v1/users/{name}", "patch", "operationId"],
    "updateUser",
  );
});

test("a change is audited with person, object and content, a failed one too, and no password is", async () => {
  const { password } = await root.createUser({ name: "Jörg", fullName: "<b>=1+1" });
  expect(await latest({ action: "createUser" })).toMatchObject({
    person: "skript",
    object: "jörg",
    outcome: "done",
    content: { fullName: "<b>=1+1" },
    via: expect.stringContaining("1.2.3.0.3.1"),
  });
  await expect(root.updateUser("jörg", { roles: ["keine"] })).rejects.toThrow("There is no role");
  expect(await latest({ object: "jörg" })).toMatchObject({ action: "updateUser", outcome: "failed" });
  await expect(root.updateUser("jörg", { kennwort: password })).rejects.toThrow('"kennwort" is unknown');
  const reset = await root.resetPassword("jörg");
  const all = JSON.stringify(await root.audit({ limit: 1000 }));
  for (const secret of [password, reset.password, PASSWORD]) expect(all).not.toContain(secret);
});

test("settings hold at once and after a restart, change all or none, and keep their bounds", async () => {
  const tuner = connect(await userWith("regler", ["settings.change"]));
  await tuner.changeSettings({ logLevel: "debug" });
  expect(log.level).toBe("debug");
  await expect(root.changeSettings({ logLevel: "warn", auditRetentionDays: 89 })).rejects.toThrow(">= 90");
  await expect(root.changeSettings({ dataDir: "x" })).rejects.toThrow("is no setting");
  await expect(tuner.changeSettings({ "signIn.totpRequired": false })).rejects.toThrow('"accounts.change" too');
  const restarted = manage();
  expect(restarted.settings.list()[0]).toMatchObject({ name: "logLevel", value: "debug", setBy: "operator" });
  restarted.close();
  await tuner.changeSettings({ logLevel: null });
  expect(log.level).toBe("info");
});

test("a console calls the same routes in-process, under the same rules, and answers fit their schemas", async () => {
  await userWith("pult", ["accounts.read", "audit.read", "settings.read", "log.read"]);
  const source = "192.0.2.7";
  const body = { name: "pult", password: PASSWORD };
  const { token } = await management.call("signIn", management.identify({ source }), { body });
  const caller = management.identify({ source, token });
  for (const id of ["whoAmI", "users", "roles", "permissions", "audit", "settings", "recentLog"]) {
    const answer = JSON.parse(JSON.stringify(await management.call(id, caller)));
    expect([id, new Ajv({ strict: false }).validate(management.routes[id].result, answer)]).toEqual([id, true]);
  }
  expect(management.allows("removeUser", caller)).toBe(false);
  await expect(management.call("removeUser", caller, { params: { name: "jörg" } })).rejects.toThrow("lacks");
  await management.call("signOut", caller);
  await expect(management.call("users", management.identify({ source, token }))).rejects.toThrow("has ended");
});

test("the console makes an administrator, who signs in with a code, and is the way back in", async () => {
  const config = file("node.json", JSON.stringify({ dataDir: ".", broker: { password: { env: "NOT_SET" } } }));
  const admin = ["--admin", file("admin.json", JSON.stringify({ ...plain, username: "chefin" }))];
  const bootstrap = async () =>
    JSON.parse((await vidal(["account", "bootstrap", "Chefin", "--config", config, "--json"])).stdout);
  await root.changeSettings({ "signIn.totpRequired": true });
  let totp;
  const enrol = (said) => (totp = new TOTP({ secret: /secret is (\w+)/.exec(said)[1] })).generate();
  const first = await vidal(
    ["account", "sign-in", ...admin],
    [(await bootstrap()).password, PASSWORD, PASSWORD, enrol],
  );
  expect(first).toMatchObject({ code: 0, stdout: expect.stringContaining("accounts.change") });
  const nextCode = () => totp.generate({ timestamp: Date.now() + 30_000 });
  expect(await vidal(["account", "sign-in", ...admin], [PASSWORD, nextCode])).toMatchObject({ code: 0 });
  expect(statSync(`${admin[1]}.session`).mode & 0o077).toBe(0);
  const audit = await vidal(["audit", "--action", "bootstrap", "--object", "chefin", "--json", ...admin]);
  expect(JSON.parse(audit.stdout)).toMatchObject({ via: "console", outcome: "done" });

  expect((await bootstrap()).user).toMatchObject({ hasTotp: false, mustChangePassword: true });
  const { token } = JSON.parse(readFileSync(`${admin[1]}.session`, "utf8"));
  await expect(connect({ ...plain, token }).users()).rejects.toThrow("The session has ended");
});

test("a trace whose time ran out says so, and what to do", async () => {
  const files = new LogFiles(join(dir, "logs"), { logRetentionDays: 30, logMegabytesPerDay: 1 });
  files.write("{}\n", true);
  log.files = { find: (text) => files.find(text, 0) };
  const profile = file("tracing.json", JSON.stringify(bound));
  const { code, stderr } = await vidal(["trace", randomUUID(), "--admin", profile]);
  expect([code, stderr]).toEqual([1, expect.stringMatching(/Test had time to search only .* folder "logs"/)]);
});
