import { Command } from "../../common/console/command.js";
import { hasCode } from "../../common/errors/error.js";
import type { ExportRequest } from "../../common/management/ldd-api.js";
import {
  Button,
  Card,
  Check,
  Faults,
  faultText,
  Field,
  Form,
  fromTimeInput,
  type Page,
  type Visit,
} from "../../common/pages/index.js";
import type { LddConsole } from "./console.js";

const EXPORT = "/export";

function requestIn(visit: Visit): { body: ExportRequest; faults: Record<string, string> } {
  const faults: Record<string, string> = {};
  const instant = (name: string): string | undefined => {
    // Of the hour that comes twice, a period takes in both.
    const time = fromTimeInput(visit.field(name), name === "von" ? -Infinity : Infinity);
    if (visit.field(name) && !time) faults[name] = "Diese Zeit gibt es in Berlin nicht. Prüfen Sie Datum und Uhrzeit.";
    return time && new Date(time).toISOString();
  };
  const [lage, from, before] = [visit.field("lage") || undefined, instant("von"), instant("bis")];
  const all = visit.form.has("alles");
  if (all === Boolean(lage ?? from ?? before))
    faults.lage = "Nennen Sie entweder Lage oder Zeitraum, oder wählen Sie das ganze Archiv.";
  if (lage && !/^\d{8}\.\d{10}$/.test(lage))
    faults.lage = "Schreiben Sie die Kennung der Lage wie 05158000.2607142105.";
  if (from && before && from >= before) faults.bis = "Das Ende muss nach dem Beginn liegen.";
  return { body: { lage, from, before, all, pdf: visit.form.has("pdf") }, faults };
}

function exportPage(visit: Visit, faults?: Record<string, string>): Page {
  const sent = (name: string): { name: string; value: string; fault?: string } => ({
    name,
    value: visit.field(name),
    fault: faults?.[name],
  });
  const body = (
    <>
      <Faults faults={faults ?? {}} />
      <Card title="Auswahl">
        <Form action={EXPORT}>
          <div class="pair">
            <Field
              {...sent("lage")}
              label="Kennung der Lage"
              hint="Steht auf jeder Meldung, etwa 05158000.2607142105"
            />
            <Field {...sent("von")} label="Archiviert ab" type="datetime-local" hint="Berliner Zeit" />
            <Field {...sent("bis")} label="Archiviert vor" type="datetime-local" hint="Berliner Zeit" />
          </div>
          <div>
            <Check name="alles" label="Stattdessen das ganze Archiv" checked={visit.form.has("alles")} />
            <Check name="pdf" label="Mit lesbarer Chronik als PDF" checked={!faults || visit.form.has("pdf")} />
          </div>
          <div class="row">
            <Button kind="primary">Export herunterladen</Button>
            <span class="hint">
              Er enthält Nachrichteninhalte und steht mit Ihrem Namen im Protokoll. Das kann Minuten dauern.
            </span>
          </div>
        </Form>
      </Card>
      <Card title="So prüft der Empfänger den Export">
        <p>Er entpackt die ZIP-Datei und braucht nur das Zertifikat der CA, keinen Zugang zum LDD:</p>
        <Command words={["ldd", "verify-export", "ORDNER", "--ca", "ca.crt"]} />
      </Card>
    </>
  );
  const lead = "Originale, Signaturen und Nachweise, für Gerichte und Untersuchungen.";
  return { title: "Export zur rechtlichen Prüfung", lead, body, width: "narrow", status: faults ? 422 : 200 };
}

export function addExportPage(pages: LddConsole): void {
  pages.page(EXPORT, "exportArchive", (visit) => exportPage(visit));
  pages.action(EXPORT, "exportArchive", async (visit) => {
    const { body, faults } = requestIn(visit);
    if (Object.keys(faults).length > 0) return exportPage(visit, faults);
    try {
      const { name, content } = await pages.call(visit, "exportArchive", { body });
      return { filename: name, type: "application/zip", content };
    } catch (error) {
      const unknown = hasCode(error, "NOT_FOUND") && "Dazu steht nichts im Archiv. Prüfen Sie Kennung und Zeitraum.";
      return exportPage(visit, { lage: unknown || faultText(error) });
    }
  });
}
