import { readFileSync } from "node:fs";
import { expect, jest, test } from "@jest/globals";
import { parse } from "csv-parse/sync";
import { readSheet } from "read-excel-file/node";
import { firstReport, uniquePlace } from "../../network/lagebild-user.js";
import { receiveAndCommit, useNetwork, vidal } from "../../network/network.js";
import { expectAccessible, useBrowser } from "../browser.js";

jest.setTimeout(300_000);

const network = useNetwork();
const browser = useBrowser();
const { lagebild, "lagebild-mettmann": mettmanns } = network.manifest.consoles;

const press = (page, name) => page.getByRole("button", { name, exact: true }).click();
const follow = (page, name) => page.getByRole("link", { name }).first().click();

test("Mettmann writes a report, and the Land sees it and its Folgemeldung without reloading", async () => {
  const [land, first] = await Promise.all([browser.open(lagebild), browser.open(mettmanns)]);
  const place = `${uniquePlace()} <img src=x onerror=alert(1)>`;
  await follow(first, "Neue Lage melden");
  for (const name of ["Bezirksregierung Düsseldorf", "Nordrhein-Westfalen (Lagebild)", "Archiv"])
    expect(await first.getByLabel(name).isChecked()).toBe(true);
  await first.getByLabel("Einsatzstichwort").fill("Deichbruch");
  await first.getByLabel("Ort des Ereignisses").fill(place);
  await first.getByLabel("Vermisste").fill("drei");
  await first.getByText("Entwurf gespeichert.").waitFor();
  await expectAccessible(first);

  const page = await first.context().newPage();
  await first.close();
  await page.goto("/entwuerfe");
  await follow(page, place);
  await press(page, "Freigeben und senden");
  await follow(page, "Vermisste: Bitte eine ganze Zahl");
  await expectAccessible(page);
  await page.getByLabel("Vermisste").fill("3");
  await press(page, "Freigeben und senden");

  await follow(land, place);
  await page.getByText("2 von 4 zugestellt").waitFor();
  for (const name of ["bezirk", "land"])
    await receiveAndCommit(network.client(name), ({ data }) => data.EventLocation === place);
  await page.getByText("4 von 4 zugestellt").waitFor();

  await page.goto(new URL(land.url()).pathname);
  await follow(page, "Beteiligte ändern");
  await page.getByRole("button", { name: "Entfernen: Bezirksregierung" }).waitFor();
  await expectAccessible(page);
  await page.getByRole("button", { name: "Entfernen: Bezirksregierung" }).click();
  await follow(page, "Folgemeldung schreiben");
  expect(await page.getByLabel("Vermisste").inputValue()).toBe("3");
  await page.getByLabel("Vermisste").fill("5");
  await press(page, "Freigeben und senden");
  await land.getByText("(+2, vorher 3)").waitFor();
  await receiveAndCommit(network.client("land"), ({ data }) => data.EventLocation === place);
  await page.getByText("3 von 3 zugestellt").waitFor();
  await expectAccessible(page);
});

test("a Lagebild that is added late fetches the history by itself", async () => {
  const EventLocation = uniquePlace();
  const options = { ack: "NONE" };
  const lage = await network
    .client("koeln")
    .lagen.open([], firstReport({ EventLocation, EventDetailsPersonsMissing: 7, Exercise: true }), options);
  await lage.report({ ReportApprovalOfficer: "Leitung", EventDetailsPersonsMissing: 2 }, options);
  const page = await browser.open(lagebild, { colorScheme: "dark" });
  await lage.add(lagebild.oid);
  await follow(page, EventLocation);
  await page.getByText("(−5, vorher 7)").waitFor();
  expect(await page.getByText("aus dem Archiv", { exact: true }).count()).toBe(2);
  expect(await page.getByText("Lücke").count()).toBe(0);
  await expectAccessible(page);

  await follow(page, "Sofortmeldung Nr. 0");
  await page.getByRole("button", { name: "Drucken" }).waitFor();
  await expectAccessible(page);
  await page.emulateMedia({ media: "print" });
  expect(await page.getByRole("navigation").isVisible()).toBe(false);
  expect(await page.getByText("ÜBUNG – kein echtes Ereignis").isVisible()).toBe(true);
});

test("the exercise fills the map, and a search finds the nearest help and exports it", async () => {
  expect(await vidal(["demo", "play", "hochwasser", "--seconds", "0", "--dir", network.dir])).toMatchObject({
    code: 0,
    stderr: "",
  });
  const page = await browser.open(lagebild);
  await page.getByRole("link", { name: /^Kreis Euskirchen: .* Übungen/ }).click();
  await follow(page, "Freie Einheiten in der Nähe");
  await page.getByLabel("Art", { exact: true }).selectOption({ label: "Pumpenzug (05.09.002)" });
  await page.getByLabel("Gebiet").selectOption({ label: "Regierungsbezirk Arnsberg" });
  await press(page, "Suchen");
  await page.waitForURL(/gebiet=059/);
  const ids = await page.getByRole("rowheader").allTextContents();
  expect(ids.length).toBeGreaterThan(2);
  expect(ids.filter((id) => !id.startsWith("E059"))).toEqual([]);

  const download = async (name) => (await Promise.all([page.waitForEvent("download"), follow(page, name)]))[0].path();
  const rows = parse(readFileSync(await download("Export als CSV")), { bom: true, delimiter: ";", columns: true });
  expect(rows.map((row) => row["Einheiten-ID"])).toEqual(ids);
  expect(new Set(rows.map((row) => `${row.Bezeichnung}, ${row["Bedeutung des Status"]}`))).toEqual(
    new Set(["Pumpenzug, einsatzbereit"]),
  );
  const distances = rows.map((row) => Number(row["Luftlinie ab Kreis Euskirchen (km)"]));
  expect(distances).toEqual(distances.toSorted((one, other) => one - other));
  expect(distances[0]).toBeGreaterThan(50);
  expect((await readSheet(await download("Export für Excel"))).slice(1).map(([id]) => id)).toEqual(ids);

  await follow(page, ids[0]);
  await page.getByRole("heading", { name: "Datensatz" }).waitFor();
  await expectAccessible(page);
});

test("no list breaks a rule of accessibility, light or dark, nor scrolls sideways on a tablet", async () => {
  const page = await browser.open(mettmanns, { viewport: { width: 768, height: 1024 } });
  const light = [
    "/",
    "/?karte=einsaetze",
    "/lagen",
    "/entwuerfe",
    "/ausgang",
    "/nachrichten",
    "/nachrichten/neu",
    "/ressourcen?gebiet=05300000",
    "/statistik",
  ];
  const dark = ["/?karte=einsaetze&kreis=05366000", "/?karte=einheiten", "/einheiten?gebiet=05300000"];
  for (const path of [...light, ...dark]) {
    await page.emulateMedia({ colorScheme: dark.includes(path) ? "dark" : "light" });
    expect((await page.goto(path)).status()).toBe(200);
    await expectAccessible(page);
    expect([path, await page.evaluate("document.documentElement.scrollWidth")]).toEqual([path, 768]);
  }
});

test("with the Lagemodul away it says so and takes a report, which survives a crash and goes out by itself", async () => {
  const page = await browser.open(mettmanns, { javaScriptEnabled: false });
  const place = uniquePlace();
  await page.goto("/einheiten");
  await network.kill("lagemodul-mettmann");
  await page.goto("/entwuerfe/neu");
  await page.getByLabel("Einsatzstichwort").fill("Stromausfall");
  await page.getByLabel("Ort des Ereignisses").fill(place);
  await page.getByLabel("Zugleich Schlussmeldung").check();
  await press(page, "Freigeben und senden");
  await page.getByText("Noch nicht beim Lagemodul.").waitFor();

  await network.kill("lagebild-mettmann");
  await network.start("lagebild-mettmann");
  const after = await browser.open(mettmanns);
  await after.getByText("Keine Verbindung zum Lagemodul.").waitFor();
  await after.goto("/einheiten");
  expect(await after.getByRole("rowheader").count()).toBeGreaterThan(0);
  await after.goto(page.url());
  await expectAccessible(after);

  await network.start("lagemodul-mettmann");
  for (const name of ["bezirk", "land"])
    await receiveAndCommit(network.client(name), ({ data }) => data.EventLocation === place);
  await after.getByText("4 von 4 zugestellt").waitFor();
  await after.getByText("Keine Verbindung zum Lagemodul.").waitFor({ state: "hidden" });
});

test("with the platform away it says so, shows what it has, and a new Lage arrives afterwards", async () => {
  const [land, page] = await Promise.all([browser.open(lagebild), browser.open(mettmanns)]);
  const place = uniquePlace();
  await page.goto("/einheiten");
  await page.getByRole("rowheader").first().waitFor();
  await network.kill("node-a", "node-b");
  await page.getByText("Keine Verbindung zur Lageplattform.").waitFor();
  await page.reload();
  expect(await page.getByRole("rowheader").count()).toBeGreaterThan(0);
  await page.goto("/entwuerfe/neu");
  await page.getByLabel("Einsatzstichwort").fill("Unwetter");
  await page.getByLabel("Ort des Ereignisses").fill(place);
  for (const box of await page.getByLabel("(Stabssystem)").all()) await box.uncheck();
  await press(page, "Freigeben und senden");
  await page.getByText("0 von 2 zugestellt").waitFor();

  await network.start("node-a", "node-b");
  await land.getByRole("link", { name: place }).waitFor();
  await page.getByText("2 von 2 zugestellt").waitFor();
});

test("signing in and sending a Sofortmeldung work by keyboard alone, with the focus always visible", async () => {
  const page = await browser.open({ url: mettmanns.url });
  const tabTo = async (target) => {
    await target.waitFor();
    for (let presses = 0; presses < 300; presses++) {
      if (await target.evaluate((element) => element.matches(":focus"))) {
        expect(await target.evaluate((element) => globalThis.getComputedStyle(element).outlineStyle)).not.toBe("none");
        return;
      }
      await page.keyboard.press("Tab");
    }
    throw new Error(`The tab key does not reach ${target}.`);
  };
  const type = (label, text) => tabTo(page.getByLabel(label)).then(() => page.keyboard.type(text));
  const activate = (role, name) =>
    tabTo(page.getByRole(role, { name }).first()).then(() => page.keyboard.press("Enter"));
  const place = uniquePlace();

  await page.goto("/anmelden");
  await type("Benutzername", mettmanns.username);
  await type("Passwort", mettmanns.password);
  await page.keyboard.press("Enter");
  await activate("link", "Neue Lage melden");
  await type("Einsatzstichwort", "Hochwasser");
  await type("Ort des Ereignisses", place);
  await activate("button", "Freigeben und senden");
  const { data } = await receiveAndCommit(network.client("land"), (message) => message.data.EventLocation === place);
  expect(data).toMatchObject({ EventType: "Hochwasser", ReportType: 1 });
  await receiveAndCommit(network.client("bezirk"), (message) => message.data.EventLocation === place);
  await page.getByText("4 von 4 zugestellt").waitFor();
});
