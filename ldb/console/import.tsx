/**
 * The console's import. An uploaded table is first planned without writing anything, and the page shows its errors or a
 * preview. The plan waits in memory until the user confirms, and is then written through the management API in parts.
 */
import type { ComponentChildren, VNode } from "preact";
import type { LDB_ROUTES } from "../../common/admin/api/ldb-routes.js";
import { VidalError } from "../../common/base/errors.js";
import { MIB } from "../../common/base/text/input-file.js";
import { addressIn, OidLabel } from "../../common/web/console/addresses.js";
import type { AdminConsole } from "../../common/web/console/admin-console.js";
import { confirmationPage } from "../../common/web/console/confirmation.js";
import { PendingUploads } from "../../common/web/console/pending-uploads.js";
import {
  Card,
  formatCount,
  formatNumber,
  FormErrors,
  formErrorText,
  Notice,
  PageError,
  Table,
  TechnicalDetail,
  type Page,
  type PageRequest,
  type PageResponse,
} from "../../common/web/pages/index.js";
import { MAX_IMPORT_ERRORS, type ImportPlan } from "../tables/import-plan.js";
import { createDryRunner } from "./import-dry-run.js";
import { importErrorRowOf, importTextInGerman, type ImportErrorRow } from "./import-errors.js";
import { IMPORT_PATH, importChoicesIn, ImportForm, MAX_UPLOAD_MIB } from "./import-form.js";
import { DATASET_TITLES, RecordTable } from "./record-table.js";

const RECORDS_PER_CALL = 1000;
const PREVIEW_ROWS = 10;

const REFUSALS: Record<string, string> = {
  NOT_OWNER: "Der Datensatz gehört einem anderen Teilnehmer. Importieren Sie ihn in dessen Namen.",
  ALREADY_EXISTS: "Diese Kennung ist schon vergeben. Wählen Sie eine andere.",
  NOT_FOUND: "Diesen Datensatz gibt es nicht. Prüfen Sie die Kennung.",
  INCOMPLETE: "Eine Pflichtangabe fehlt. Ergänzen Sie sie.",
  UNSUPPORTED: "Der Teilnehmer hat die Höchstzahl an Datensätzen erreicht. Erhöhen Sie maxRecordsPerParticipant.",
};

const countedRecords = (count: number): string => formatCount(count, "Datensatz", "Datensätze");
const inGermanIfKnown = (english: string): ComponentChildren =>
  importTextInGerman(english) ?? <span lang="en">{english}</span>;

function ImportErrors({ name, plan: { faults } }: { name: string; plan: ImportPlan }): VNode {
  const count = `${faults.length === MAX_IMPORT_ERRORS ? "mindestens " : ""}${formatNumber(faults.length)} Fehler`;
  return (
    <>
      <FormErrors
        errors={{
          datei: `${name} hat ${count}. Nichts wurde geschrieben. Berichtigen Sie die Datei, und wählen Sie sie erneut.`,
        }}
      />
      <Card flush>
        <Table<ImportErrorRow>
          label="Fehler"
          rows={faults.map(importErrorRowOf)}
          empty={null}
          columns={[
            { title: "Zeile", cell: ({ line }) => line || "–" },
            { title: "Spalte", cell: ({ column }) => column },
            { title: "Wert", cell: ({ value }) => <code>{value}</code> },
            { title: "Befund", cell: ({ complaint }) => inGermanIfKnown(complaint) },
          ]}
        />
      </Card>
    </>
  );
}

export function addImportPages(pages: AdminConsole<typeof LDB_ROUTES>): void {
  const pendingImports = new PendingUploads<{ owner: string; plan: ImportPlan }>();
  const dryRun = createDryRunner();

  const formPage = async (above?: ComponentChildren): Promise<Page> => ({
    title: "Import",
    lead: "Einheiten, Ressourcen oder Organisationen, als hätte ihr Teilnehmer sie selbst gemeldet.",
    body: [above, <ImportForm names={await pages.names()} />],
    width: "narrow",
    status: above ? 422 : 200,
  });

  const check = async (request: PageRequest): Promise<Page> => {
    const file = request.file("datei");
    const owner = addressIn(request, "inhaber");
    if (!file || !owner) throw new PageError(422, "Datei oder Teilnehmer fehlt.", "Wählen Sie beides.");
    const plan = await dryRun({
      name: file.name,
      bytes: new Uint8Array(await file.arrayBuffer()),
      choices: importChoicesIn(request),
    });
    if (plan.faults.length > 0) return formPage(<ImportErrors name={file.name} plan={plan} />);
    if (plan.rows.length === 0)
      throw new PageError(422, "Die Tabelle hat nur eine Überschrift.", "Ergänzen Sie Zeilen.");
    const names = await pages.names();
    const question = confirmationPage(request, {
      title: `${countedRecords(plan.rows.length)} importieren?`,
      button: "Jetzt importieren",
      back: IMPORT_PATH,
      harmless: true,
      facts: [
        ["Datei", `${file.name}, ohne Fehler gelesen`],
        ["Art", DATASET_TITLES[plan.dataset]],
        ["Im Namen von", <OidLabel oid={owner} names={names} />],
        ...plan.notes.map((note): [string, ComponentChildren] => ["Hinweis", inGermanIfKnown(note)]),
      ],
      consequences: [
        "Neue Datensätze gehören diesem Teilnehmer. Seine vorhandenen mit gleicher Kennung werden überschrieben.",
        request.form.has("clearEmpty") ? "Leere Zellen löschen den bisherigen Wert." : "Leere Zellen ändern nichts.",
        "Zeilen zu Datensätzen anderer Teilnehmer, und neue ohne Pflichtangaben, werden abgelehnt und danach genannt.",
      ],
      action: `${IMPORT_PATH}/schreiben`,
      values: pendingImports.add(request, { owner, plan }),
    });
    const first = plan.rows.slice(0, PREVIEW_ROWS).map(({ record }) => record);
    const preview = (
      <Card title="Die ersten Zeilen" flush>
        <RecordTable dataset={plan.dataset} records={first} names={names} empty={null} />
      </Card>
    );
    return { ...question, body: [question.body, preview] };
  };

  const write = async (request: PageRequest): Promise<PageResponse> => {
    const { owner, plan } = pendingImports.claim(request);
    const refusals: { line: number; id: string; error: string; reason: string }[] = [];
    let written = 0;
    let interruption = "";
    try {
      for (let start = 0; start < plan.rows.length; start += RECORDS_PER_CALL) {
        const rows = plan.rows.slice(start, start + RECORDS_PER_CALL);
        const body = { owner, records: rows.map(({ record }) => record) };
        const { accepted, refused } = await pages.call(request, "importRecords", {
          params: { dataset: plan.dataset },
          body,
        });
        written += accepted;
        refusals.push(...refused.map((refusal) => ({ ...refusal, line: rows[refusal.index]?.line ?? 0 })));
      }
    } catch (error) {
      if (!(error instanceof VidalError)) throw error;
      interruption = error.message;
    }
    if (written === plan.rows.length)
      return { redirect: IMPORT_PATH, message: `${countedRecords(written)} importiert.` };
    const body = (
      <>
        <Notice tone="bad" title={`${formatNumber(written)} von ${formatNumber(plan.rows.length)} importiert.`}>
          {interruption ? "Der Import wurde unterbrochen." : "Berichtigen Sie die abgelehnten Zeilen."} Die ganze Datei
          erneut zu importieren schadet nicht. <a href={IMPORT_PATH}>Zum Import</a>
          <TechnicalDetail text={interruption} />
        </Notice>
        {refusals.length > 0 && (
          <Card title={`Abgelehnt: ${formatNumber(refusals.length)}`} flush>
            <Table
              label="Abgelehnte Zeilen"
              rows={refusals.slice(0, MAX_IMPORT_ERRORS)}
              empty={null}
              columns={[
                { title: "Zeile", cell: ({ line }) => line },
                { title: "Kennung", cell: ({ id }) => id },
                { title: "Grund", cell: ({ error, reason }) => [REFUSALS[error], <TechnicalDetail text={reason} />] },
              ]}
            />
          </Card>
        )}
      </>
    );
    return { title: "Import unvollständig", body, width: "narrow" };
  };

  const refusal = (error: unknown): Promise<Page> => {
    const known = error instanceof VidalError && importTextInGerman(error.message);
    return formPage(<FormErrors errors={{ datei: known || formErrorText(error) }} />);
  };
  pages.page(IMPORT_PATH, "importRecords", () => formPage());
  pages.action(IMPORT_PATH, "importRecords", (request) => check(request).catch(refusal), {
    maxBytes: MAX_UPLOAD_MIB * MIB,
  });
  pages.action(`${IMPORT_PATH}/schreiben`, "importRecords", write);
}
