import type { ComponentChildren, VNode } from "preact";
import { addressIn, Named } from "../../common/console/addresses.js";
import { Held } from "../../common/console/held.js";
import { questionPage } from "../../common/console/question.js";
import { VidalError } from "../../common/errors/error.js";
import {
  Card,
  counted,
  Detail,
  Faults,
  faultText,
  formatNumber,
  Notice,
  PageError,
  Table,
} from "../../common/pages/index.js";
import type { Answer, Page, Visit } from "../../common/pages/index.js";
import { MIB } from "../../common/text/input-file.js";
import { MAX_FAULTS, type ImportPlan } from "../tables/import-plan.js";
import type { LdbConsole } from "./console.js";
import { dryRunner } from "./dry-run.js";
import { findingOf, german, type Finding } from "./findings.js";
import { choicesIn, IMPORT, ImportForm, MAX_UPLOAD_MIB } from "./import-form.js";
import { RecordTable, TITLES } from "./records.js";

const RECORDS_A_CALL = 1000;
const PREVIEW_ROWS = 10;

const REFUSALS: Record<string, string> = {
  NOT_OWNER: "Der Datensatz gehört einem anderen Teilnehmer. Importieren Sie ihn in dessen Namen.",
  ALREADY_EXISTS: "Diese Kennung ist schon vergeben. Wählen Sie eine andere.",
  NOT_FOUND: "Diesen Datensatz gibt es nicht. Prüfen Sie die Kennung.",
  INCOMPLETE: "Eine Pflichtangabe fehlt. Ergänzen Sie sie.",
  UNSUPPORTED: "Der Teilnehmer hat die Höchstzahl an Datensätzen erreicht. Erhöhen Sie maxRecordsPerParticipant.",
};

const records = (count: number): string => counted(count, "Datensatz", "Datensätze");
const worded = (english: string): ComponentChildren => german(english) ?? <span lang="en">{english}</span>;

function WrongRows({ name, plan: { faults } }: { name: string; plan: ImportPlan }): VNode {
  const count = `${faults.length === MAX_FAULTS ? "mindestens " : ""}${formatNumber(faults.length)} Fehler`;
  return (
    <>
      <Faults
        faults={{
          datei: `${name} hat ${count}. Nichts wurde geschrieben. Berichtigen Sie die Datei, und wählen Sie sie erneut.`,
        }}
      />
      <Card flush>
        <Table<Finding>
          label="Fehler"
          rows={faults.map(findingOf)}
          empty={null}
          columns={[
            { title: "Zeile", cell: ({ line }) => line || "–" },
            { title: "Spalte", cell: ({ column }) => column },
            { title: "Wert", cell: ({ value }) => <code>{value}</code> },
            { title: "Befund", cell: ({ complaint }) => worded(complaint) },
          ]}
        />
      </Card>
    </>
  );
}

export function addImportPages(pages: LdbConsole): void {
  const held = new Held<{ owner: string; plan: ImportPlan }>();
  const dryRun = dryRunner();

  const formPage = async (above?: ComponentChildren): Promise<Page> => ({
    title: "Import",
    lead: "Einheiten, Ressourcen oder Organisationen, als hätte ihr Teilnehmer sie selbst gemeldet.",
    body: [above, <ImportForm names={await pages.names()} />],
    width: "narrow",
    status: above ? 422 : 200,
  });

  const check = async (visit: Visit): Promise<Page> => {
    const [file, owner] = [visit.file("datei"), addressIn(visit, "inhaber")];
    if (!file || !owner) throw new PageError(422, "Datei oder Teilnehmer fehlt.", "Wählen Sie beides.");
    const plan = await dryRun({
      name: file.name,
      bytes: new Uint8Array(await file.arrayBuffer()),
      choices: choicesIn(visit),
    });
    if (plan.faults.length > 0) return formPage(<WrongRows name={file.name} plan={plan} />);
    if (plan.rows.length === 0)
      throw new PageError(422, "Die Tabelle hat nur eine Überschrift.", "Ergänzen Sie Zeilen.");
    const names = await pages.names();
    const question = questionPage(visit, {
      ...{
        title: `${records(plan.rows.length)} importieren?`,
        button: "Jetzt importieren",
        back: IMPORT,
        harmless: true,
      },
      facts: [
        ["Datei", `${file.name}, ohne Fehler gelesen`],
        ["Art", TITLES[plan.dataset]],
        ["Im Namen von", <Named oid={owner} names={names} />],
        ...plan.notes.map((note): [string, ComponentChildren] => ["Hinweis", worded(note)]),
      ],
      follows: [
        "Neue Datensätze gehören diesem Teilnehmer. Seine vorhandenen mit gleicher Kennung werden überschrieben.",
        visit.form.has("clearEmpty") ? "Leere Zellen löschen den bisherigen Wert." : "Leere Zellen ändern nichts.",
        "Zeilen zu Datensätzen anderer Teilnehmer, und neue ohne Pflichtangaben, werden abgelehnt und danach genannt.",
      ],
      ...{ action: `${IMPORT}/schreiben`, values: held.keep(visit, { owner, plan }) },
    });
    const first = plan.rows.slice(0, PREVIEW_ROWS).map(({ record }) => record);
    const preview = (
      <Card title="Die ersten Zeilen" flush>
        <RecordTable dataset={plan.dataset} records={first} names={names} empty={null} />
      </Card>
    );
    return { ...question, body: [question.body, preview] };
  };

  const write = async (visit: Visit): Promise<Answer> => {
    const { owner, plan } = held.take(visit);
    const refusals: { line: number; id: string; error: string; reason: string }[] = [];
    let [written, interruption] = [0, ""];
    try {
      for (let start = 0; start < plan.rows.length; start += RECORDS_A_CALL) {
        const rows = plan.rows.slice(start, start + RECORDS_A_CALL);
        const body = { owner, records: rows.map(({ record }) => record) };
        const { accepted, refused } = await pages.call(visit, "importRecords", {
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
    if (written === plan.rows.length) return { redirect: IMPORT, message: `${records(written)} importiert.` };
    const body = (
      <>
        <Notice tone="bad" title={`${formatNumber(written)} von ${formatNumber(plan.rows.length)} importiert.`}>
          {interruption ? "Der Import wurde unterbrochen." : "Berichtigen Sie die abgelehnten Zeilen."} Die ganze Datei
          erneut zu importieren schadet nicht. <a href={IMPORT}>Zum Import</a>
          <Detail text={interruption} />
        </Notice>
        {refusals.length > 0 && (
          <Card title={`Abgelehnt: ${formatNumber(refusals.length)}`} flush>
            <Table
              label="Abgelehnte Zeilen"
              rows={refusals.slice(0, MAX_FAULTS)}
              empty={null}
              columns={[
                { title: "Zeile", cell: ({ line }) => line },
                { title: "Kennung", cell: ({ id }) => id },
                { title: "Grund", cell: ({ error, reason }) => [REFUSALS[error], <Detail text={reason} />] },
              ]}
            />
          </Card>
        )}
      </>
    );
    return { title: "Import unvollständig", body, width: "narrow" };
  };

  const refusal = (error: unknown): Promise<Page> => {
    const known = error instanceof VidalError && german(error.message);
    return formPage(<Faults faults={{ datei: known || faultText(error) }} />);
  };
  pages.page(IMPORT, "importRecords", () => formPage());
  pages.action(IMPORT, "importRecords", (visit) => check(visit).catch(refusal), { maxBytes: MAX_UPLOAD_MIB * MIB });
  pages.action(`${IMPORT}/schreiben`, "importRecords", write);
}
