import type { VNode } from "preact";
import { AddressField } from "../../common/web/console/addresses.js";
import type { OidNames } from "../../common/web/console/oid-names.js";
import {
  Button,
  Card,
  Checkbox,
  Field,
  Form,
  PageError,
  usePageRequest,
  type PageRequest,
} from "../../common/web/pages/index.js";
import type { ImportChoices } from "../tables/import-plan.js";

export const IMPORT_PATH = "/import";
export const MAX_UPLOAD_MIB = 16;

const SELECT_FIELDS = {
  kind: ["Art", { units: "Einheiten", resources: "Ressourcen", organisations: "Organisationen" }],
  decimal: ["Dezimalzeichen", { comma: "Komma", point: "Punkt" }],
  dateOrder: ["Datum wie 01/02/2026", { dmy: "Tag zuerst", mdy: "Monat zuerst" }],
  encoding: ["Zeichensatz", { "utf-8": "UTF-8", "windows-1252": "Windows-1252", cp850: "DOS", macintosh: "Mac" }],
} as const;
const ADVANCED_FIELDS = [...Object.keys(SELECT_FIELDS), "sheet", "column", "ignoreUnknown", "clearEmpty"];

export function importChoicesIn(request: PageRequest): ImportChoices {
  const listed = <Name extends keyof typeof SELECT_FIELDS>(
    name: Name,
  ): keyof (typeof SELECT_FIELDS)[Name][1] | undefined =>
    Object.hasOwn(SELECT_FIELDS[name][1], request.field(name))
      ? (request.field(name) as keyof (typeof SELECT_FIELDS)[Name][1])
      : undefined;
  const lines = request
    .field("column")
    .split("\n")
    .filter((line) => line.trim());
  const column = lines.map((line): [string, string] => {
    const sign = line.lastIndexOf("=");
    if (sign > 0) return [line.slice(0, sign).trim(), line.slice(sign + 1).trim()];
    throw new PageError(422, "Eine Zuordnung hat kein Gleichheitszeichen.", "Schreiben Sie Kfz=VehicleLicenceNumber.");
  });
  return {
    kind: listed("kind"),
    decimal: listed("decimal"),
    dateOrder: listed("dateOrder"),
    encoding: listed("encoding"),
    sheet: request.field("sheet") || undefined,
    column,
    ignoreUnknown: request.form.has("ignoreUnknown"),
    clearEmpty: request.form.has("clearEmpty"),
  };
}

export function ImportForm({ names }: { names: OidNames }): VNode {
  const request = usePageRequest();
  const sent = (name: string): { name: string; value: string } => ({ name, value: request.field(name) });
  const ticked = (name: string): { name: string; checked: boolean } => ({ name, checked: request.form.has(name) });
  return (
    <Card title="Tabelle prüfen">
      <Form action={IMPORT_PATH} upload>
        <Field
          name="datei"
          label="Datei"
          type="file"
          required
          hint={`XLSX, CSV oder JSON, bis ${MAX_UPLOAD_MIB} MB. Die Spalten heißen wie im Export, wie bei IG NRW oder deutsch.`}
        />
        <AddressField
          name="inhaber"
          label="Im Namen von"
          none="bitte wählen"
          choices={names.all("participant")}
          other="oder OID des Teilnehmers"
        />
        <details open={ADVANCED_FIELDS.some((name) => request.field(name))}>
          <summary>Weitere Angaben</summary>
          <div class="stack">
            <div class="fields">
              {Object.entries(SELECT_FIELDS).map(([name, [label, values]]) => (
                <Field {...sent(name)} label={label} options={[["", "erkennen"], ...Object.entries<string>(values)]} />
              ))}
              <Field {...sent("sheet")} label="Blatt" hint="Wenn mehrere eine Tabelle enthalten" />
              <Field
                {...sent("column")}
                label="Eigene Spaltennamen"
                type="textarea"
                hint="Je Zeile eine Zuordnung, etwa Kfz=VehicleLicenceNumber"
                wide
              />
            </div>
            <div>
              <Checkbox {...ticked("ignoreUnknown")} label="Alle unbekannten Spalten weglassen" />
              <Checkbox {...ticked("clearEmpty")} label="Leere Zellen löschen den bisherigen Wert" />
            </div>
          </div>
        </details>
        <div class="row">
          <Button kind="primary">Probelauf starten</Button>
          <span class="hint">Dabei wird noch nichts geschrieben.</span>
        </div>
      </Form>
    </Card>
  );
}
