import { join } from "node:path";
import { beforeAll, expect, test } from "@jest/globals";
import { until } from "../support/until.js";
import { dataset, incident, patient } from "../ucri1/incidents.js";
import { consoleOf, OIDS, useSites, withConsole } from "../ucri1/sites.js";
import { expectAccessible, useBrowser } from "./browser.js";

const scene = useSites({
  north: (base, site) => ({ ...withConsole(base, site), handoverSeconds: 1 }),
  south: () => ({}),
});
const browser = useBrowser();
let administrator;
beforeAll(async () => {
  administrator = await consoleOf(scene.north);
});

/** Checks a page's accessibility. If VIDAL_SCREENSHOTS names a folder, it also saves a screenshot there. */
async function inspect(page, name) {
  await expectAccessible(page);
  const folder = process.env.VIDAL_SCREENSHOTS;
  if (folder) await page.screenshot({ path: join(folder, `ucri1-${name}.png`), fullPage: true });
}

test("an open hand-over appears by itself with the number to call, until somebody notes the call", async () => {
  const { north, south } = scene;
  const accepted = incident("south");
  await north.els.ask("POST", "incidents", accepted);
  await south.els.gets(accepted.sharedIncidentId, "incidents");
  await south.els.acknowledge(accepted.sharedIncidentId, "confirm");
  const page = await browser.open(administrator);
  await page.getByText("Nichts ist offen.").waitFor();

  await north.els.ask("POST", "handovers", dataset("vendor", { TransactionNumber: "<i>0412" }));
  const row = page.getByRole("row", { name: /<i>0412/ });
  await row.getByText("offen - bitte telefonieren").waitFor();
  expect(await row.textContent()).toContain("Leitstelle WestTel. 0211 3000");
  expect(await page.content()).not.toContain("Beispiel");
  await inspect(page, "transfers");
  await row.getByRole("button", { name: "Telefonisch geklärt" }).click();
  await page.getByText("Nichts ist offen.").waitFor();
  expect(await row.textContent()).toContain("telefonisch geklärt");
});

test("a keyword that arrived unmapped is mapped with the help of both catalogues, and a field is withheld", async () => {
  const { north, south } = scene;
  north.els.catalogues.classifications = [{ abbreviation: "NOTF", description: "Notfall mit Notarzt" }];
  south.els.catalogues.classifications = [
    { abbreviation: "RD2", description: "Rettungsdienst, lebensbedrohlich" },
    { abbreviation: "B1", description: "Kleinbrand" },
  ];
  const cross = async (from, to, dto) => {
    await from.els.ask("POST", "incidents", dto);
    return to.els.gets(dto.sharedIncidentId, "incidents");
  };
  await cross(south, north, incident("north"));
  const page = await browser.open(administrator);
  await page.getByRole("link", { name: "Partner", exact: true }).click();
  await page.getByText("1 nicht zugeordnet").waitFor();
  await inspect(page, "partners");

  await page.goto(`/partner/${OIDS.south}/stichworte`);
  await page.getByRole("button", { name: "Kataloge abrufen" }).click();
  await page.getByText("Beide Kataloge sind abgerufen.").waitFor();
  await page.getByRole("link", { name: /Zuordnen ?: rd2/ }).click();
  await page.getByLabel("Eigenes Stichwort").fill("NOTF");
  await page.getByRole("button", { name: "Zuordnung speichern" }).click();
  await page.getByRole("row", { name: /rd2.*lebensbedrohlich.*NOTF.*Notarzt/ }).waitFor();
  await inspect(page, "keywords");
  expect((await cross(south, north, incident("north"))).classifications).toEqual(["NOTF"]);

  await page.getByRole("link", { name: "Sperrliste" }).click();
  await page.locator("summary", { hasText: "Patient" }).click();
  await page.getByLabel("TriageTag").check();
  await page.getByRole("button", { name: "Sperrliste speichern" }).click();
  await page.getByText("Die Sperrliste ist gespeichert").waitFor();
  await inspect(page, "blacklist");
  expect(JSON.stringify(await cross(north, south, incident("south", { patients: [patient()] })))).not.toContain(
    "TriageTag",
  );
});

test("a reader can change nothing, and sees that the system is away", async () => {
  const { north, south } = scene;
  const page = await browser.open(await consoleOf(north, ["transfers.read", "partners.read"]));
  north.els.intercept = () => [503];
  await south.els.ask("POST", "incidents", incident("north"));
  await until("the notice", async () => {
    await page.reload();
    return page.getByText("Das Einsatzleitsystem nimmt nichts an.").isVisible();
  });
  await page.goto(`/partner/${OIDS.south}/sperrliste`);
  expect(await page.getByLabel("Alle Patienten").isDisabled()).toBe(true);
  const csrf = await page.locator("[name=csrf]").first().inputValue();
  for (const path of ["sperrliste", "stichworte", "einsatzmitteltypen/entfernen"])
    expect(
      (await page.request.post(`/partner/${OIDS.south}/${path}`, { form: { csrf, theirs: "a", own: "b" } })).status(),
    ).toBe(403);
});
