import type { ExportRequest } from "../../common/admin/api/ldd-schemas.js";
import { hasCode } from "../../common/base/errors.js";
import { CommandToCopy } from "../../common/web/console/command-to-copy.js";
import {
  Button,
  Card,
  Checkbox,
  FormErrors,
  formErrorText,
  Field,
  Form,
  fromTimeInput,
  type Page,
  type PageRequest,
} from "../../common/web/pages/index.js";
import type { LddConsole } from "./ldd-console.js";

const EXPORT = "/export";

function readExportForm(request: PageRequest): { body: ExportRequest; errors: Record<string, string> } {
  const errors: Record<string, string> = {};
  const instant = (name: string): string | undefined => {
    // When the clocks go back, an hour comes twice. A period then starts in the first of the two and ends in the
    // second.
    const time = fromTimeInput(request.field(name), name === "von" ? -Infinity : Infinity);
    if (request.field(name) && !time)
      errors[name] = "Diese Zeit gibt es in Berlin nicht. Prüfen Sie Datum und Uhrzeit.";
    return time && new Date(time).toISOString();
  };
  const [lage, from, before] = [request.field("lage") || undefined, instant("von"), instant("bis")];
  const all = request.form.has("alles");
  if (all === Boolean(lage ?? from ?? before))
    errors.lage = "Nennen Sie entweder Lage oder Zeitraum, oder wählen Sie das ganze Archiv.";
  if (lage && !/^\d{8}\.\d{10}$/.test(lage))
    errors.lage = "Schreiben Sie die Kennung der Lage wie 05158000.2607142105.";
  if (from && before && from >= before) errors.bis = "Das Ende muss nach dem Beginn liegen.";
  return { body: { lage, from, before, all, pdf: request.form.has("pdf") }, errors };
}

function exportPage(request: PageRequest, errors?: Record<string, string>): Page {
  const sent = (name: string): { name: string; value: string; error?: string } => ({
    name,
    value: request.field(name),
    error: errors?.[name],
  });
  const body = (
    <>
      <FormErrors errors={errors ?? {}} />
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
            <Checkbox name="alles" label="Stattdessen das ganze Archiv" checked={request.form.has("alles")} />
            <Checkbox name="pdf" label="Mit lesbarer Chronik als PDF" checked={!errors || request.form.has("pdf")} />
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
        <CommandToCopy words={["ldd", "verify-export", "ORDNER", "--ca", "ca.crt"]} />
      </Card>
    </>
  );
  const lead = "Originale, Signaturen und Nachweise, für Gerichte und Untersuchungen.";
  return { title: "Export zur rechtlichen Prüfung", lead, body, width: "narrow", status: errors ? 422 : 200 };
}

export function addExportPage(pages: LddConsole): void {
  pages.page(EXPORT, "exportArchive", (request) => exportPage(request));
  pages.action(EXPORT, "exportArchive", async (request) => {
    const { body, errors } = readExportForm(request);
    if (Object.keys(errors).length > 0) return exportPage(request, errors);
    try {
      const { name, content } = await pages.call(request, "exportArchive", { body });
      return { filename: name, type: "application/zip", content };
    } catch (error) {
      const unknown = hasCode(error, "NOT_FOUND") && "Dazu steht nichts im Archiv. Prüfen Sie Kennung und Zeitraum.";
      return exportPage(request, { lage: unknown || formErrorText(error) });
    }
  });
}
