import { mkdtempSync, readdirSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterEach, beforeEach, expect, test } from "@jest/globals";
import fc from "fast-check";
import { TOTP } from "otpauth";
import { AuditLog } from "../../common/admin/audit/audit-log.js";
import { Accounts } from "../../common/admin/accounts/accounts.js";
import { PasswordThrottle } from "../../common/admin/accounts/password-throttle.js";
import { SignIn } from "../../common/admin/accounts/sign-in.js";

const PASSWORD = "Deich hält noch stand";
const OPTIONS = { permissions: ["read", "write", "manage"], managing: "manage" };
let dir, now, policy, accounts, audit, signInService;

beforeEach(async () => {
  dir = mkdtempSync(join(tmpdir(), "vidal-sign-in-"));
  now = Date.now();
  policy = { idleMinutes: 30, sessionHours: 2, totpRequired: false };
  accounts = new Accounts(dir, OPTIONS);
  audit = new AuditLog(dir);
  signInService = new SignIn(accounts, audit, { issuer: "VIDaL", policy: () => policy, now: () => now });
  await accounts.setRole("Leser", { permissions: ["read"] });
  await accounts.createUser("Prüfer", { roles: ["leser"], password: PASSWORD });
});
afterEach(() => {
  accounts.close();
  audit.close();
  rmSync(dir, { recursive: true });
});

const signIn = (more = {}) => signInService.signIn({ name: "prüfer", password: PASSWORD, source: "desk", ...more });
const reasonOf = (work) =>
  work.then(
    () => "accepted",
    (error) => error.details?.reason ?? error.code,
  );
const codeOf = (secret) => new TOTP({ secret }).generate({ timestamp: now });

test("name and password work in any Unicode form, and a session follows its roles at once", async () => {
  const { token, person } = await signIn({ name: " PRÜFER".normalize("NFD"), password: PASSWORD.normalize("NFD") });
  expect(person.permissions).toEqual(["read"]);
  await accounts.setRole("leser", { permissions: ["write"] });
  expect(signInService.personOf(token).permissions).toEqual(["write"]);
  await accounts.updateUser("prüfer", { disabled: true });
  expect(await reasonOf(signIn())).toBe("wrong-credentials");
  await accounts.updateUser("prüfer", { disabled: false });
  expect(signInService.personOf(token)).toBeUndefined();
});

test("a session ends when idle, at its greatest age, and on signing out", async () => {
  const [idle, busy, left] = [await signIn(), await signIn(), await signIn()];
  await signInService.signOut(left.token);
  expect(signInService.personOf(left.token)).toBeUndefined();
  for (let minutes = 20; minutes <= 120; minutes += 20) {
    now += 20 * 60_000;
    expect(signInService.personOf(busy.token) !== undefined).toBe(minutes < 120);
    if (minutes === 40) expect(signInService.personOf(idle.token)).toBeUndefined();
    await accounts.store.write(() => undefined);
  }
});

test("parallel wrong passwords must wait, while a familiar device and a new password get in", async () => {
  const { deviceToken } = await signIn();
  const reasons = await Promise.all(Array.from({ length: 9 }, () => reasonOf(signIn({ password: "wrong" }))));
  expect(reasons).toEqual([...Array(5).fill("wrong-credentials"), ...Array(4).fill("wait")]);
  expect(await reasonOf(signIn())).toBe("wait");
  expect(await reasonOf(signIn({ deviceToken }))).toBe("accepted");
  await accounts.setPassword("prüfer", PASSWORD);
  expect(await reasonOf(signIn())).toBe("accepted");
});

test("guesses from any number of addresses stay few, and never delay a familiar origin", () => {
  const tries = fc.array(fc.tuple(fc.nat(300), fc.nat(2000)), { minLength: 300, maxLength: 600 });
  const property = fc.property(tries, (steps) => {
    const throttle = new PasswordThrottle();
    let [time, admitted] = [0, 0];
    for (const [origin, ms] of steps) {
      const waitMs = throttle.admit({ user: "u", origin: String(origin), familiar: false }, (time += ms));
      expect(waitMs).toBeLessThanOrEqual(60_000);
      if (waitMs === 0) admitted++;
    }
    expect(admitted).toBeLessThanOrEqual(27 + time / 60_000);
    expect(throttle.admit({ user: "u", origin: "desk", familiar: true }, time)).toBe(0);
  });
  fc.assert(property, { seed: 5, numRuns: 10 });
});

test("a required second factor must be enrolled first, and each code works once", async () => {
  await accounts.setRole("leser", { permissions: ["read"], totpRequired: true });
  const [{ token, person }, other] = [await signIn(), await signIn()];
  expect(person).toMatchObject({ pending: "enrol-totp", permissions: [] });
  expect(await reasonOf(signInService.beginTotp(token, "wrong"))).toBe("wrong-credentials");
  const { secret } = await signInService.beginTotp(token, PASSWORD);
  await signInService.confirmTotp(token, codeOf(secret));
  expect(signInService.personOf(token).permissions).toEqual(["read"]);
  expect(signInService.personOf(other.token)).toBeUndefined();
  expect(await reasonOf(signIn())).toBe("code-needed");
  expect(await reasonOf(signIn({ code: codeOf(secret) }))).toBe("wrong-code");
  now += 30_000;
  const twice = await Promise.all([1, 2].map(() => reasonOf(signIn({ code: codeOf(secret) }))));
  expect(twice.sort()).toEqual(["accepted", "wrong-code"]);
});

test("knowing the password buys no further guesses at the code", async () => {
  const { token } = await signIn();
  await signInService.confirmTotp(token, codeOf((await signInService.beginTotp(token, PASSWORD)).secret));
  for (let i = 0; i < 5; i++) {
    expect(await reasonOf(signIn())).toBe("code-needed");
    expect(await reasonOf(signIn({ code: "12345ä" }))).toBe("wrong-code");
  }
  expect(await reasonOf(signIn({ code: "123456" }))).toBe("wait");
});

test("a password that was handed out allows nothing until it is changed, and no file holds a secret", async () => {
  await accounts.setPassword("prüfer", PASSWORD, { mustChangePassword: true });
  const { token, person } = await signIn();
  expect(person).toMatchObject({ pending: "change-password", permissions: [] });
  for (const weak of ["short", "prüferprüfer1", "aaaaaaaaaaaaaaaa", PASSWORD]) {
    expect(await reasonOf(signInService.changePassword(token, PASSWORD, weak))).toBe("weak-password");
  }
  await signInService.changePassword(token, PASSWORD, "pegel steigt weiter");
  expect(signInService.personOf(token).permissions).toEqual(["read"]);
  await reasonOf(signIn({ name: "pegel steigt weiter" }));
  expect(audit.query().entries[0]).toMatchObject({ person: "(unknown)", action: "signIn", outcome: "denied" });
  const stored = Buffer.concat(readdirSync(dir).map((file) => readFileSync(join(dir, file))));
  for (const secret of [PASSWORD, "pegel steigt weiter", token]) expect(stored.includes(secret)).toBe(false);
});

test("no change takes away the last one who can manage accounts, or a role in use", async () => {
  await accounts.setRole("leser", { permissions: ["manage"] });
  for (const change of [
    () => accounts.removeUser("prüfer"),
    () => accounts.updateUser("prüfer", { disabled: true }),
    () => accounts.updateUser("prüfer", { roles: [] }),
    () => accounts.setRole("leser", { permissions: [] }),
  ]) {
    expect(await reasonOf(change())).toBe("last-administrator");
  }
  expect(await reasonOf(accounts.removeRole("leser"))).toBe("role-in-use");
  expect(await reasonOf(accounts.setRole("x", { permissions: ["fly"] }))).toBe("unknown-permission");
  expect(await reasonOf(accounts.createUser("PRÜFER", {}))).toBe("name-taken");
  expect(accounts.personOf(accounts.user("prüfer")).permissions).toEqual(["manage"]);
});
