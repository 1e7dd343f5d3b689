/**
 * The page for admitting a new Lagemodul. A node holds neither the CA's key nor the Lagemodul's, so the page only
 * writes out the commands for the operator and the CA, and then watches the register for the result.
 */
import type { VNode } from "preact";
import { lagemodulOid } from "../../common/protocol/address/ags.js";
import { AREA_NAMES } from "../../common/protocol/address/area-names.js";
import { CommandToCopy } from "../../common/web/console/command-to-copy.js";
import type { NamedOid, OidNames } from "../../common/web/console/oid-names.js";
import { Button, Card, FormErrors, Field, LiveRegion, Notice } from "../../common/web/pages/index.js";
import type { NodeConsole } from "./node-console.js";
import { lagemodulPath, LagemodulBadges } from "./state-badges.js";

const FIELDS = {
  ags: ["Gemeindeschlüssel", /^\d{8}$/, "Bitte acht Ziffern, etwa 05162000."],
  name: ["Betreiber", /^\P{Cc}{1,200}$/u, "Bitte einen Namen, etwa Rhein-Kreis Neuss."],
  phone: ["Telefon der Technik", /^\P{Cc}{1,200}$/u, "Bitte eine Nummer, die auch nachts besetzt ist."],
  email: ["E-Mail der Technik", /^[^\s@]{1,100}@[^\s@]{1,99}$/, "Bitte eine E-Mail-Adresse."],
} satisfies Record<string, [label: string, RegExp, errorText: string]>;
type Key = keyof typeof FIELDS;

const KEYS = Object.keys(FIELDS) as Key[];
const SERVICES = {
  ldd: ["Archiv (LDD)", /Lagedokumentation|\bLDD\b/],
  ldb: ["Datenbank (LDB)", /Lagedatenbank|\bLDB\b/],
} as const;

/**
 * Suggests a participant only if it is the sole candidate, since anyone may give a system a name like the archive's.
 */
function soleOid(candidates: NamedOid[]): string | undefined {
  return candidates.length === 1 ? candidates[0]?.oid : undefined;
}

function freeNumber(names: OidNames, rootOid: string, ags: string): number {
  let number = 1;
  while (names.find(lagemodulOid(rootOid, ags, number))) number++;
  return number;
}

function Steps({ oid, options }: { oid: string; options: string[] }): VNode {
  return (
    <ol class="points">
      <li>
        <strong>Der Betreiber</strong> erzeugt Konfiguration und Schlüssel auf dem Rechner des Lagemoduls. Verbinden
        sich Teilnehmer von anderen Rechnern, ergänzt er <code>--host NAME</code>.
        <CommandToCopy words={["lagemodul", "init", "lagemodul", ...options]} />
      </li>
      <li>
        <strong>Die CA</strong> signiert den Ordner <code>certificates</code>, der nichts Geheimes enthält. Die Signatur
        ist die Zulassung: Klären Sie telefonisch, wer ihn geschickt hat, und dass er auf <code>{oid}</code> lautet.
        <CommandToCopy words={["ca", "sign", "lagemodul/certificates", "--ca", "/media/ca"]} />
      </li>
      <li>
        <strong>Der Betreiber</strong> startet das Lagemodul. Es trägt sich selbst ins Register ein.
        <CommandToCopy words={["lagemodul", "--config", "lagemodul/lagemodul.json"]} />
      </li>
    </ol>
  );
}

export function addOnboardingPage(pages: NodeConsole, rootOid: string): void {
  pages.page("/register/aufnahme", "register", async (request) => {
    const names = await pages.names();
    const given = (key: string): string => request.query.get(key)?.trim() ?? "";
    const wrong = request.query.size === 0 ? [] : KEYS.filter((key) => !FIELDS[key][1].test(given(key)));
    const title = "Lagemodul aufnehmen";
    if (request.query.size === 0 || wrong.length > 0) {
      const members = names.all("participant");
      const body = (
        <>
          <FormErrors errors={Object.fromEntries(wrong.map((key) => [key, `${FIELDS[key][0]}: ${FIELDS[key][2]}`]))} />
          <Card>
            <form class="stack">
              <div class="fields">
                {KEYS.map((key) => (
                  <Field
                    name={key}
                    label={FIELDS[key][0]}
                    value={given(key)}
                    required
                    error={wrong.includes(key) ? FIELDS[key][2] : undefined}
                    attributes={key === "ags" ? { list: "gebiete", inputMode: "numeric" } : {}}
                  />
                ))}
              </div>
              <div class="pair">
                {Object.entries(SERVICES).map(([key, [label, usual]]) => (
                  <Field
                    name={key}
                    label={label}
                    value={request.query.get(key) ?? soleOid(members.filter(({ name }) => usual.test(name)))}
                    options={[["", "ohne"], ...members.map(({ oid, name }): [string, string] => [oid, name])]}
                  />
                ))}
              </div>
              <datalist id="gebiete">
                {[...AREA_NAMES].map(([ags, name]) => (
                  <option value={ags}>{name}</option>
                ))}
              </datalist>
              <div>
                <Button kind="primary">Anleitung erstellen</Button>
              </div>
            </form>
          </Card>
        </>
      );
      const lead = "Aus diesen Angaben entstehen die drei Schritte für den Betreiber und die CA.";
      return { title, lead, body, width: "narrow", status: wrong.length > 0 ? 422 : 200 };
    }

    // The Lagemodul's number is kept in the URL, since the next free number changes once the Lagemodul has registered.
    const number = given("number");
    if (!/^[1-9]\d{0,8}$/.test(number))
      return { redirect: request.linkWith({ number: String(freeNumber(names, rootOid, given("ags"))) }) };
    const oid = lagemodulOid(rootOid, given("ags"), Number(number));
    const nodes = names.all("node").map(({ url }) => url);
    const chosenServices = Object.keys(SERVICES).filter((key) => names.find(given(key)));
    const options = [...KEYS, "number", ...chosenServices].flatMap((key) => [`--${key}`, given(key)]);
    options.push("--root-oid", rootOid, "--nodes", nodes.join(","));
    const arrived = (await pages.call(request, "register")).lagemodule.find((each) => each.oid === oid);
    const body = (
      <>
        <LiveRegion id="ankunft">
          {arrived ? (
            <Notice tone="good" title="Das Lagemodul steht im Register.">
              <a href={lagemodulPath(oid)}>{arrived.name}</a> <LagemodulBadges lagemodul={arrived} />
            </Notice>
          ) : (
            <Notice tone="info" title="Das Lagemodul hat sich noch nicht gemeldet.">
              Sobald es gestartet ist, steht es hier.
            </Notice>
          )}
        </LiveRegion>
        <Card title="Drei Schritte">
          <Steps oid={oid} options={options} />
        </Card>
      </>
    );
    return { title, lead: `${given("name")}, ${oid}`, body, width: "narrow", live: "parts", refreshSeconds: 5 };
  });
}
