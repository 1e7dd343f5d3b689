import { randomInt, randomUUID } from "node:crypto";
import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "@jest/globals";
import { parse } from "csv-parse/sync";
import { unzipSync } from "fflate";
import { ServiceAdmin } from "../../../client/index.js";
import { withAccounts } from "../../../common/admin/management/on-host.js";
import { Trust } from "../../../common/protocol/pki/trust.js";
import { verifyExport } from "../../../ldd/verify/verify-export.js";
import { useExtraLagemodule } from "../../network/extra-lagemodule.js";
import { archiveSteps, newLageId, reportOn } from "../../network/ldd-steps.js";
import { statusOf, receiveAndCommit, useNetwork, withId } from "../../network/network.js";
import { until } from "../../support/until.js";
import { expectAccessible, useBrowser } from "../browser.js";

const network = useNetwork();
const startExtraLagemodul = useExtraLagemodule(network);
const browser = useBrowser();
const { consoles, management, processes } = network.manifest;
const MARKUP = "<img src=x onerror=alert(1)>";
const ADHOC = "vidal_adhoc/adhoc";

const press = (page, name) => page.getByRole("button", { name, exact: true }).click();
const field = (page, name) => page.getByLabel(name, { exact: true });
const file = (name, text) => ({ name, mimeType: "text/plain", buffer: Buffer.from(text) });

async function sees(page, text) {
  await page.getByText(text).first().waitFor();
  await page.waitForLoadState();
  await expectAccessible(page);
}

async function visit(page, ...paths) {
  for (const path of paths) {
    expect([path, (await page.goto(path)).status()]).toEqual([path, 200]);
    await expectAccessible(page);
  }
}

async function download(page, button) {
  const [made] = await Promise.all([page.waitForEvent("download"), press(page, button)]);
  return readFileSync(await made.path());
}

async function asAdmin(service, work) {
  const admin = new ServiceAdmin(management[service]);
  return work(admin).finally(admin.close);
}

const audited = async (service, query) => (await asAdmin(service, (admin) => admin.audit(query))).entries;

test("revoking a participant asks first, shuts it out, and is audited under the person's name", async () => {
  const configure = (base) => ({ participants: [{ ...base.participants[0], systemName: MARKUP }] });
  const [extra, page] = await Promise.all([startExtraLagemodul({ configure }), browser.open(consoles["node-a"])]);
  const { oid } = extra.profile;
  const entry = async () => (await network.platformAdmin().register()).find((each) => each.oid === extra.oid);
  await until("its register entry", entry);
  await visit(
    page,
    "/",
    "/register",
    ...["/zustand", "/einstellungen", "/log", ""].map((end) => `/register/${extra.oid}${end}`),
  );
  await press(page, `Sperren: Kreis Mettmann, ${MARKUP}`);
  await sees(page, "Offene Verbindungen enden sofort");
  expect([await page.getByText(MARKUP).count(), await page.locator("img").count()]).toEqual([1, 0]);
  expect((await entry()).participants[0].status).not.toBe("revoked");

  await press(page, "Jetzt sperren");
  await sees(page, `${MARKUP} ist gesperrt.`);
  expect((await entry()).participants[0].status).toBe("revoked");
  await until("the Lagemodul to shut it out", () =>
    extra.client.status().then(
      () => false,
      ({ code }) => ["UNAUTHORIZED", "FORBIDDEN"].includes(code),
    ),
  );
  expect(await audited("node-a", { object: oid })).toMatchObject([
    { person: "demo", action: "revoke", outcome: "done", via: expect.stringContaining("browser") },
  ]);

  await page.getByRole("button", { name: "Entfernen: Gast lagemodul" }).click();
  await sees(page, "für immer verbraucht");
  await page.getByLabel("Mir ist klar").check();
  await press(page, "Endgültig entfernen");
  await sees(page, "ist entfernt.");
  expect((await entry()).state).toBe("removed");
});

test("a node's console manages groups and rules, and refuses a change to rules that it has not shown", async () => {
  const page = await browser.open(consoles["node-b"], { colorScheme: "dark" });
  const admin = network.platformAdmin("node-b");
  const name = `${randomInt(1e6)} ${MARKUP}`;
  const group = async () => (await admin.groups()).find(({ description }) => description === name);
  await visit(page, "/gruppen", "/gruppen/neu");
  await field(page, "Name der Gruppe").fill(name);
  await page.getByLabel("Stadt Köln, Einsatzleitsystem").check();
  await press(page, "Gruppe anlegen");
  await page.getByRole("link", { name }).click();
  await sees(page, "Gruppe löschen");
  await admin.updateGroup((await group()).id, { members: ["koeln", "land"].map(network.oid) });
  await page.getByLabel("Stadt Köln, Einsatzleitsystem").uncheck();
  await press(page, "Speichern");
  await sees(page, "ist gespeichert");
  expect((await group()).members).toEqual([network.oid("land")]);
  await page.getByRole("link", { name }).click();
  await press(page, "Gruppe löschen");
  await press(page, "Jetzt löschen");
  await page.getByText("ist gelöscht").waitFor();
  expect(await group()).toBeUndefined();

  const rule = { effect: "deny", from: network.oid("koeln"), appId: "unused_app" };
  try {
    await visit(page, "/regeln");
    await field(page, "Absender").selectOption({ label: "Stadt Köln, Einsatzleitsystem" });
    await field(page, "Anwendung").fill(rule.appId);
    await press(page, "Regel hinzufügen");
    await press(page, "Jetzt hinzufügen");
    await sees(page, "Die Regeln sind geändert");
    expect(await admin.rules()).toEqual([rule]);
    await press(page, "Löschen: Regel 1");
    await admin.setRules([{ ...rule, appId: "other_app" }, rule]);
    await press(page, "Jetzt löschen");
    await sees(page, "inzwischen geändert");
    expect(await admin.rules()).toHaveLength(2);
  } finally {
    await admin.setRules([]);
  }
});

test("a node's console publishes several schemas at once, but none that Lagemodule would ignore", async () => {
  const page = await browser.open(consoles["node-a"]);
  const appId = `pegel${randomInt(1e9)}`;
  const upload = async (pattern) => {
    await field(page, "Name").fill(appId);
    await field(page, "Version").fill("1.0");
    const schemas = { stand: { $ref: "ort.schema.json" }, ort: { properties: { Ort: { pattern } } } };
    await field(page, "Schemas").setInputFiles(
      Object.entries(schemas).map(([id, schema]) => file(`${id}.schema.json`, `\ufeff${JSON.stringify(schema)}`)),
    );
    await press(page, "Prüfen");
  };
  await visit(page, "/anwendungen");
  await upload("^(?=a)");
  await sees(page, "no usable JSON Schema");
  await upload("^a");
  await page.getByLabel("Die Version ist vollständig").check();
  await press(page, "Jetzt veröffentlichen");
  await sees(page, "ist veröffentlicht");
  expect(await network.platformAdmin().applications()).toContainEqual(
    expect.objectContaining({ appId, schemaIds: ["stand", "ort"] }),
  );
});

test("a node's console sends a notice, renews keys, tests connections and prepares an onboarding", async () => {
  const page = await browser.open(consoles["node-a"]);
  const subject = randomUUID();
  await visit(page, "/systemmeldung");
  await field(page, "Empfänger").selectOption(network.oid("koeln"));
  await field(page, "Betreff").fill(subject);
  await field(page, "Text").fill("Wartung\nab 22 Uhr");
  await press(page, "Weiter zur Vorschau");
  await press(page, "Jetzt senden");
  expect((await receiveAndCommit(network.client("koeln"), ({ data }) => data.Subject === subject)).data).toMatchObject({
    Subject: subject,
  });

  const bezirk = network.oid("lagemodul-bezirk");
  const key = async () => (await network.platformAdmin().register()).find(({ oid }) => oid === bezirk).encryptionKeyId;
  const before = await key();
  await visit(page, "/schluessel");
  await field(page, "Lagemodule").selectOption(bezirk);
  await press(page, "Schlüssel erneuern");
  await press(page, "Jetzt erneuern");
  await until("a new key", async () => (await key()) !== before);

  await visit(page, "/verbindungstest");
  await press(page, "Test starten");
  await sees(page, "bestanden");

  await visit(page, "/register/aufnahme");
  for (const [label, value] of Object.entries({
    Gemeindeschlüssel: "05170000",
    Betreiber: "Kreis $(Wesel)'s",
    Telefon: "0281 0",
    "E-Mail": "it@example.org",
  }))
    await page.getByLabel(label).fill(value);
  await press(page, "Anleitung erstellen");
  await sees(page, `--ags 05170000 --name 'Kreis $(Wesel)'\\''s'`);
  expect(await page.locator("pre").first().innerText()).toContain(`--ldd ${network.oid("ldd")}`);
});

test("a Lagemodul's console adds and removes a participant, tests, traces, and changes a setting", async () => {
  const page = await browser.open(consoles["lagemodul-mettmann"]);
  const name = `${MARKUP}${randomInt(1e6)}`;
  const names = async () =>
    (await network.lagemodulAdmin("lagemodul-mettmann").participants()).map(({ systemName }) => systemName);
  await visit(page, "/", "/diagnose", "/diagnose/log", "/diagnose?kennung=nichts", "/verbindungstest");
  await press(page, "Test starten");
  await sees(page, "bestanden");

  await visit(page, "/teilnehmer");
  await field(page, "Name des Systems").fill(name);
  await field(page, "Benutzername").fill(`gast${randomInt(1e6)}`);
  await press(page, "Teilnehmer anlegen");
  await sees(page, "nur jetzt angezeigt");
  expect(await names()).toContain(name);
  await page.goto("/teilnehmer");
  await press(page, `Entfernen: ${name}`);
  await press(page, "Jetzt entfernen");
  await page.getByText("ist entfernt").waitFor();
  expect(await names()).not.toContain(name);

  const { messageId } = await network.client("mettmann").send(network.oid("koeln"), ADHOC, { MessageText: "Pegel" });
  await receiveAndCommit(network.client("koeln"), withId(messageId));
  await statusOf(network.client("mettmann"), messageId);
  await visit(page, `/diagnose?kennung=${messageId}`);
  expect(await page.getByRole("table", { name: "Verbleib" }).innerText()).toMatch(/Stadt Köln[^]*zugestellt/);

  await visit(page, ...["konten", "rollen", "rechte", "protokoll", "einstellungen"].map((end) => `/verwaltung/${end}`));
  const label = "Nachrichtenschlüssel erneuern nach (Tagen)";
  const days = async () =>
    (await asAdmin("lagemodul-mettmann", (admin) => admin.settings())).find(
      (each) => each.name === "keys.rotateAfterDays",
    ).value;
  await field(page, label).fill("29");
  await press(page, `Speichern: ${label}`);
  await page.getByText("steht jetzt auf 29").waitFor();
  expect(await days()).toBe(29);
  await press(page, `Zurücksetzen: ${label}`);
  await page.getByText("folgt wieder der Vorgabe").waitFor();
  expect(await days()).toBe(30);
});

test("a Lagemodul's console leaves the platform and returns, and a node's shows that without a reload", async () => {
  const [own, node] = await Promise.all(["lagemodul-mettmann", "node-a"].map((name) => browser.open(consoles[name])));
  const tile = node.getByRole("listitem").filter({ has: node.getByRole("link", { name: "Kreis Mettmann" }) });
  try {
    await press(own, "Von der Plattform trennen");
    await press(own, "Jetzt trennen");
    await sees(own, "von der Plattform getrennt worden");
    await tile.getByText("getrennt").waitFor();
    await expectAccessible(node);
    await press(own, "Wieder verbinden");
    await own.getByText("2 von 2").waitFor();
  } finally {
    await network.lagemodulAdmin("lagemodul-mettmann").logInToPlatform();
  }
});

test("the LDD's console verifies the archive, and gives a legal export that verifies offline", async () => {
  const { ldd, archived } = archiveSteps(network);
  const lage = newLageId();
  const page = await browser.open(consoles.ldd);
  await archived("mettmann", ldd, reportOn(lage, 0));
  const withGap = newLageId();
  await archived("mettmann", ldd, reportOn(withGap, 0));
  await archived("mettmann", ldd, reportOn(withGap, 3));
  await visit(page, "/");
  await sees(page, `Lage ${withGap}: Nr. 1-2`);
  await visit(page, "/pruefpunkt");
  expect(JSON.parse((await download(page, "Prüfpunkt herunterladen")).toString()).size).toBeGreaterThan(0);
  await visit(page, "/pruefung");
  await press(page, "Jetzt prüfen");
  await sees(page, "Das Archiv ist unversehrt");
  await sees(page, `Lage ${withGap}: Nr. 1-2`);

  await visit(page, "/export");
  await field(page, "Kennung der Lage").fill("05158000.0000000000");
  await press(page, "Export herunterladen");
  await sees(page, "Dazu steht nichts im Archiv");
  await field(page, "Kennung der Lage").fill(lage);
  const folder = join(network.dir, `export-${lage}`);
  mkdirSync(folder);
  for (const [name, bytes] of Object.entries(unzipSync(await download(page, "Export herunterladen"))))
    writeFileSync(join(folder, name), bytes);
  expect(await verifyExport(new Trust(readFileSync(management.ldd.ca)), folder, {})).toMatchObject({ count: 1 });
  expect(await audited("ldd", { object: lage })).toMatchObject([{ person: "demo", action: "exportArchive" }]);
});

test("the LDB's console names wrong rows by line and column, imports only after a yes, and exports the same", async () => {
  const page = await browser.open(consoles.ldb);
  const ags = `05170${randomInt(100, 999)}`;
  const dryRun = async (owner, count) => {
    const rows = [
      "VIDALRESID;PKKATALOGID;ANZAHL;BEMERKUNG",
      `${ags}.000001;89;3;${MARKUP}`,
      `${ags}.000002;89;${count};Säcke`,
    ];
    await field(page, "Datei").setInputFiles(file("lager.csv", Buffer.from(rows.join("\r\n"), "latin1")));
    await field(page, "Im Namen von").selectOption(network.oid(owner));
    await press(page, "Probelauf starten");
  };
  await visit(page, "/", `/bestand?art=resources&gebiet=${ags}`, "/import");
  await dryRun("koeln", "viele");
  await sees(page, "Nichts wurde geschrieben");
  expect(await page.getByRole("row").last().innerText()).toMatch(/3\s+C: ANZAHL\s+viele\s+Das ist keine Zahl/);
  const started = new Date().toISOString();
  await dryRun("koeln", "7");
  await sees(page, "2 Datensätze importieren?");
  expect(await audited("ldb", { action: "importRecords", from: started })).toEqual([]);
  await press(page, "Jetzt importieren");
  await page.getByText("2 Datensätze importiert").waitFor();

  await dryRun("land", "8");
  await press(page, "Jetzt importieren");
  await sees(page, "gehört einem anderen Teilnehmer");

  await visit(page, "/");
  await page.getByRole("rowheader", { name: "Kreis Wesel" }).waitFor();
  await visit(page, `/bestand?art=resources&gebiet=${ags}`);
  expect(parse(await download(page, "Export als CSV"), { bom: true, columns: true, delimiter: ";" })).toMatchObject([
    { NumberAvailable: "3", Comment: MARKUP },
    { NumberAvailable: "7", Comment: "Säcke" },
  ]);
});

test("the LDB's console works while Redis and its Lagemodul are down", async () => {
  await network.kill("redis", "lagemodul-ldb");
  const page = await browser.open(consoles.ldb);
  await sees(page, "Prüfen Sie Redis");
  expect(await page.getByText("Das Lagemodul dieses Dienstes antwortet nicht").count()).toBe(1);
  await visit(page, "/import", "/verwaltung/einstellungen");
});

test("a restricted role sees less, and is refused what it does not see", async () => {
  const account = { username: `nacht${randomInt(1e6)}`, password: randomUUID() };
  await asAdmin("node-a", (admin) =>
    admin.setRole("nachtdienst", { permissions: ["status.read", "register.read", "settings.read"] }),
  );
  await withAccounts(processes["node-a"].dir, (accounts) =>
    accounts.createUser(account.username, { roles: ["nachtdienst"], password: account.password }),
  );
  const page = await browser.open({ ...consoles["node-a"], ...account });
  expect(await page.getByRole("navigation").getByRole("link").allInnerTexts()).toEqual([
    "Übersicht",
    "Register",
    "Verwaltung",
  ]);
  for (const path of [`/register/${network.oid("lagemodul-koeln")}`, "/verwaltung"]) {
    await visit(page, path);
    expect(await page.getByRole("main").getByRole("button").count()).toBe(0);
  }
  expect((await page.goto("/regeln")).status()).toBe(403);
  await sees(page, "fehlt Ihrem Konto das Recht");
  const form = { oid: "1.2.3.0.3.999", bestaetigt: "ja", csrf: await page.locator("[name=csrf]").first().inputValue() };
  expect((await page.request.post("/register/sperren", { form })).status()).toBe(403);
  expect(await audited("node-a", { person: account.username, outcome: "denied" })).toHaveLength(2);
});
