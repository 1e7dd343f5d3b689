/** A small website on real stores. */
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { pino } from "pino";
import { h } from "preact";
import { freePortRange } from "../../cli/supervisor/ports.js";
import { AuditLog } from "../../common/admin/audit/audit-log.js";
import { addAdministration, ActionButton, Card, Website } from "../../common/web/pages/index.js";
import { Accounts } from "../../common/admin/accounts/accounts.js";
import { SignIn } from "../../common/admin/accounts/sign-in.js";

export const PASSWORD = "pegel steigt weiter";

export async function startSampleSite(more = {}) {
  const dir = mkdtempSync(join(tmpdir(), "vidal-pages-"));
  const permissions = { read: "Lesen", manage: "Verwalten" };
  const accounts = new Accounts(dir, { permissions: Object.keys(permissions), managing: "manage" });
  const audit = new AuditLog(dir);
  const policy = () => ({ idleMinutes: 30, sessionHours: 12, totpRequired: false });
  const signIn = new SignIn(accounts, audit, { issuer: "Probe", policy });
  await accounts.setRole("lesen", { permissions: ["read"] });
  await accounts.createUser("leitung", { password: PASSWORD, roles: ["administrator"] });
  await accounts.createUser("gast", { password: PASSWORD, roles: ["lesen"] });

  const port = await freePortRange(1);
  const site = new Website({
    service: "probe",
    title: "Probe",
    operator: "Kreis Mettmann",
    signIn,
    audit,
    log: pino({ level: "silent" }),
    config: { listen: { host: "127.0.0.1", port }, ...more },
    navigation: () => [{ href: "/", label: "Start", needs: "read" }, administration.item],
  });
  const administration = addAdministration(site, { accounts, permissions, managing: "manage", auditing: "manage" });
  const state = { text: "ruhig" };
  const body = () =>
    h(Card, {}, h("p", {}, state.text), h(ActionButton, { action: "/text", values: { text: "neu" } }, "Neu"));
  site.page("/", "read", () => ({ title: "Start", live: true, body: body() }));
  site.action("/text", "manage", (request) => {
    state.text = request.field("text");
    return { redirect: "/", message: "Geändert." };
  });
  await site.listen();
  const close = async () => {
    await site.close();
    accounts.close();
    audit.close();
    rmSync(dir, { recursive: true });
  };
  return { url: `http://127.0.0.1:${port}`, port, site, state, audit, close };
}
