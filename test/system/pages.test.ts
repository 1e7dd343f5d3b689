import { afterAll, beforeAll, expect, test } from "@jest/globals";
import { TOTP } from "otpauth";
import { PASSWORD, startSampleSite } from "../pages/sample-site.js";
import { expectAccessible, signIn, useBrowser } from "./browser.js";

const browser = useBrowser();
let sample;
beforeAll(async () => {
  sample = await startSampleSite();
});
afterAll(() => sample.close());

const asLeitung = (options?) => browser.open({ url: sample.url, username: "leitung", password: PASSWORD }, options);

test("a new user gets a password once, must change it, and enrols a second factor", async () => {
  const admin = await asLeitung({ colorScheme: "dark" });
  await admin.goto("/verwaltung/rollen");
  await admin.getByLabel("Name", { exact: true }).fill("streng");
  await admin.getByLabel("Lesen").check();
  await admin.getByLabel("Nur mit zweitem Faktor").check();
  await admin.getByRole("button", { name: "Rolle anlegen" }).click();
  await admin.getByText("Die Rolle streng ist gespeichert.").waitFor();
  await admin.goto("/verwaltung/konten");
  await admin.getByLabel("Benutzername").fill("s2");
  await admin.getByLabel("streng").check();
  await admin.getByRole("button", { name: "Konto anlegen" }).click();
  const first = await admin.locator("code").textContent();

  const page = await browser.open({ url: sample.url, username: "s2", password: first });
  await page.getByLabel("Bisheriges Passwort").fill(first);
  for (const input of await page.getByLabel("Neues Passwort").all()) await input.fill(PASSWORD);
  await page.getByRole("button", { name: "Passwort ändern" }).click();
  await page.getByText("Bitte richten Sie zuerst den zweiten Faktor ein.").waitFor();
  await page.getByLabel("Passwort zur Bestätigung").fill(PASSWORD);
  await page.getByRole("button", { name: "Einrichten" }).click();
  const totp = new TOTP({ secret: await page.locator("code").textContent() });
  await expectAccessible(page);
  await page.getByLabel("Code aus der App").fill(totp.generate());
  await page.getByRole("button", { name: "Bestätigen" }).click();
  await page.getByRole("heading", { name: "Start" }).waitFor();
  await page.getByRole("button", { name: "Abmelden" }).click();
  await page.getByRole("heading", { name: "Anmelden" }).waitFor();
  await expectAccessible(page);
  await signIn(page, { username: "s2", password: PASSWORD, code: totp.generate({ timestamp: Date.now() + 30_000 }) });

  for (const path of ["konten", "konten/s2", "rollen", "rollen/streng", "protokoll", "../konto", "nirgends"]) {
    await admin.goto(`/verwaltung/${path}`);
    await expectAccessible(admin);
  }
});

test("a live page follows changes, keeps the focus, and says when the server is away", async () => {
  const page = await asLeitung();
  await page.getByRole("button", { name: "Neu" }).focus();
  sample.state.text = "Pegel steigt";
  sample.site.changed();
  await page.getByText("Pegel steigt").waitFor();
  expect(await page.evaluate("document.activeElement.textContent")).toBe("Neu");
  await page.context().setOffline(true);
  await page.getByText("Keine Verbindung zum Server.").waitFor();
  await page.context().setOffline(false);
  await page.getByText("Keine Verbindung zum Server.").waitFor({ state: "hidden" });
});
