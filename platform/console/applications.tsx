import { RE2JS } from "re2js";
import { PendingUploads } from "../../common/web/console/pending-uploads.js";
import { CONFIRMED_FIELD, confirmationPage } from "../../common/web/console/confirmation.js";
import { hasCode } from "../../common/base/errors.js";
import { MIB } from "../../common/base/text/input-file.js";
import type { RegisteredApplication } from "../../common/admin/api/node-schemas.js";
import {
  Button,
  Card,
  EmptyState,
  FormErrors,
  formErrorText,
  Field,
  Form,
  PageError,
  Table,
  Time,
} from "../../common/web/pages/index.js";
import type { Page, PageRequest } from "../../common/web/pages/index.js";
import { SCHEMA_ENDING, type RecordBody } from "../../common/protocol/records/record.js";
import { decodeFile } from "../../common/base/text/detect-encoding.js";
import { parseJsonFile } from "../../common/base/text/json-file.js";
import { checkSchemas } from "../management/check-schemas.js";
import type { NodeConsole } from "./node-console.js";

type Application = Omit<RecordBody<"application">, "kind">;

const APPLICATIONS = "/anwendungen";
const NAME = { pattern: "[A-Za-z0-9][A-Za-z0-9_.\\-]{0,99}", title: "Buchstaben, Ziffern und . _ -" };

/**
 * Compiles patterns as the Lagemodule do, with an engine that runs in linear time. They would ignore an application
 * with a pattern that this engine refuses.
 */
const linearRegExp = Object.assign(
  (pattern: string) => {
    const compiled = RE2JS.compile(RE2JS.translateRegExp(pattern));
    return { test: (text: string) => compiled.test(text), toString: () => pattern };
  },
  { code: "linear" },
);

async function applicationIn(request: PageRequest): Promise<Application> {
  const schemas = new Map<string, object>();
  for (let file = request.file("datei"), i = 1; file; file = request.file(`datei${i++}`)) {
    const { name } = file;
    if (!SCHEMA_ENDING.test(name))
      throw new PageError(422, `${name} heißt nicht NACHRICHT.schema.json.`, "Benennen Sie die Datei um.");
    const { text } = decodeFile({ name, bytes: Buffer.from(await file.arrayBuffer()) });
    schemas.set(name.replace(SCHEMA_ENDING, ""), parseJsonFile(name, text) as object);
  }
  if (schemas.size === 0)
    throw new PageError(422, "Es ist keine Datei gewählt.", "Wählen Sie alle Schemas der Version.");
  const application = {
    appId: request.field("name"),
    appVersion: request.field("version"),
    schemas: Object.fromEntries(schemas),
  };
  checkSchemas(application.schemas, { regExp: linearRegExp });
  return application;
}

function errorTextOf(error: unknown): string {
  if (!hasCode(error, "INVALID_REQUEST", "INVALID_JSON")) return formErrorText(error);
  return `Ein Schema ist nicht verwendbar. Berichtigen Sie es, und wählen Sie die Dateien erneut. (${error.message})`;
}

async function listPage(pages: NodeConsole, request: PageRequest, errorText?: string): Promise<Page> {
  const { applications } = await pages.call(request, "applications");
  const body = (
    <>
      <FormErrors errors={errorText ? { datei: errorText } : {}} />
      <Card flush>
        <Table<RegisteredApplication>
          label="Anwendungen"
          rows={applications}
          empty={
            <EmptyState title="Noch keine weitere Anwendung.">
              Die eingebauten von VIDaL und UCRI2 kennt jedes Lagemodul.
            </EmptyState>
          }
          columns={[
            { title: "Anwendung", cell: ({ appId }) => appId },
            { title: "Version", cell: ({ appVersion }) => appVersion },
            { title: "Nachrichten", cell: ({ schemaIds }) => schemaIds.join(", ") },
            { title: "Veröffentlicht", cell: ({ registeredAt }) => <Time at={registeredAt} /> },
          ]}
        />
      </Card>
      {pages.allows(request, "registerApplication") && (
        <Card title="Anwendung veröffentlichen">
          <Form action={APPLICATIONS} upload>
            <div class="pair">
              <Field
                name="name"
                label="Name"
                hint="Etwa pegel"
                value={request.field("name")}
                required
                attributes={NAME}
              />
              <Field
                name="version"
                label="Version"
                hint="Etwa 1.0"
                value={request.field("version")}
                required
                attributes={NAME}
              />
            </div>
            <Field
              name="datei"
              label="Schemas"
              type="file"
              required
              hint="Alle Dateien NACHRICHT.schema.json dieser Version auf einmal, in JSON Schema 2020-12."
              attributes={{ accept: ".json", "data-several": true }}
            />
            <div>
              <Button kind="primary">Prüfen</Button>
            </div>
          </Form>
        </Card>
      )}
    </>
  );
  const lead = "Die Schemas, gegen die jedes Lagemodul Nachrichten prüft.";
  return { title: "Anwendungen", lead, body, width: "narrow", status: errorText ? 422 : 200 };
}

export function addApplicationPages(pages: NodeConsole): void {
  const uploads = new PendingUploads<Application>();
  const check = async (request: PageRequest): Promise<Page> => {
    const application = await applicationIn(request);
    return confirmationPage(request, {
      title: "Anwendung veröffentlichen?",
      button: "Jetzt veröffentlichen",
      back: APPLICATIONS,
      harmless: true,
      facts: [
        ["Anwendung", application.appId],
        ["Version", application.appVersion],
        ["Nachrichten", Object.keys(application.schemas).join(", ")],
      ],
      consequences: [
        "Jedes Lagemodul prüft sofort gegen diese Schemas, und alle Teilnehmer erhalten eine Systemmeldung.",
        "Eine eingebaute Anwendung gleichen Namens und gleicher Version wird dadurch nicht ersetzt.",
      ],
      pledge: "Die Version ist vollständig. Sie lässt sich nie ändern oder zurückziehen.",
      action: `${APPLICATIONS}/veroeffentlichen`,
      values: uploads.add(request, application),
    });
  };

  pages.page(APPLICATIONS, "applications", (request) => listPage(pages, request));
  pages.action(
    APPLICATIONS,
    "registerApplication",
    (request) => check(request).catch((error) => listPage(pages, request, errorTextOf(error))),
    { maxBytes: 4 * MIB },
  );
  pages.action(`${APPLICATIONS}/veroeffentlichen`, "registerApplication", async (request) => {
    if (!request.form.has(CONFIRMED_FIELD))
      throw new PageError(422, "Die Bestätigung fehlt.", "Gehen Sie zurück, und setzen Sie den Haken.");
    const { appId, appVersion } = await pages.call(request, "registerApplication", { body: uploads.claim(request) });
    return { redirect: APPLICATIONS, message: `${appId} ${appVersion} ist veröffentlicht.` };
  });
}
