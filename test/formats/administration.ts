/** The formats of the stores that every service has: accounts, audit log and settings. */
import { TOTP } from "otpauth";
import Type from "typebox";
import { AuditLog } from "../../common/admin/audit/audit-log.js";
import { Settings } from "../../common/admin/management/settings.js";
import { Accounts } from "../../common/admin/accounts/accounts.js";
import { SignIn } from "../../common/admin/accounts/sign-in.js";
import { closing, readJson, sqliteVersion, writeJson, type Format } from "./format.js";
import { PASSWORD } from "./identities.js";

const REQUEST = { name: "lagedienst", password: PASSWORD, source: "127.0.0.1" };
const codeOf = (secret) => new TOTP({ secret }).generate();

function withAccounts(dir, work) {
  const policy = () => ({ idleMinutes: 30, sessionHours: 12, totpRequired: false });
  return closing(new AuditLog(dir), (audit) =>
    closing(new Accounts(dir, { permissions: ["read", "manage"], managing: "manage" }), (accounts) =>
      work(accounts, new SignIn(accounts, audit, { issuer: "Muster", policy })),
    ),
  );
}

const SETTINGS = {
  retentionDays: { description: "Days", schema: Type.Integer(), orderable: () => Type.Integer() },
  "signIn.totpRequired": { description: "Second factor", schema: Type.Boolean({ default: false }) },
};
const openSettings = (dir) => new Settings(dir, { retentionDays: 7 }, SETTINGS);

export const ADMINISTRATION_FORMATS: Record<string, Format> = {
  accounts: {
    write: (dir) =>
      withAccounts(dir, async (accounts, signIn) => {
        await accounts.setRole("lesen", { description: "Nur lesen", permissions: ["read"] });
        await accounts.createUser("betrieb", { roles: ["administrator"], certificates: ["ab".repeat(32)] });
        await accounts.createUser(REQUEST.name, { password: PASSWORD, fullName: "Lagedienst Köln", roles: ["lesen"] });
        const { token } = await signIn.signIn(REQUEST);
        const { secret } = await signIn.beginTotp(token, PASSWORD);
        await signIn.confirmTotp(token, codeOf(secret));
        writeJson(dir, "held-by-user.json", { token, secret });
      }),
    read: (dir) =>
      withAccounts(dir, async (accounts, signIn) => {
        const { token, secret } = readJson(dir, "held-by-user.json");
        const stored = { users: accounts.users(), roles: accounts.roles(), session: signIn.personOf(token) };
        return { ...stored, signedIn: (await signIn.signIn({ ...REQUEST, code: codeOf(secret) })).person };
      }),
    mustContain: [`"hasTotp":true`, `"session":{"name":"lagedienst"`, "Nur lesen"],
    version: sqliteVersion("accounts.db"),
  },

  audit: {
    write: (dir) =>
      closing(new AuditLog(dir), async (audit) => {
        const event = { person: "betrieb", via: "console", action: "createUser", object: "lagedienst" };
        await audit.during({ ...event, content: { fullName: "Lagedienst Köln" } }, () => undefined);
        await audit.recordDenied({ ...event, person: "gast" }, "gast lacks the permission.");
      }),
    read: (dir) => closing(new AuditLog(dir), (audit) => audit.query()),
    mustContain: ["Lagedienst Köln", "denied"],
    version: sqliteVersion("audit.db"),
  },

  settings: {
    write: (dir) =>
      closing(openSettings(dir), async (settings) => {
        await settings.change({ retentionDays: 30 }, "platform");
        await settings.change({ "signIn.totpRequired": true }, "operator");
      }),
    read: (dir) => closing(openSettings(dir), (settings) => ({ settings: settings.list() })),
    mustContain: [`"value":30`, `"setBy":"platform"`, `"setBy":"operator"`],
    version: sqliteVersion("settings.db"),
  },
};
