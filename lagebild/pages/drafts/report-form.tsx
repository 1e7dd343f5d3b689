/** The form for a report. What a Sofortmeldung needs comes first, and the other fields follow in collapsible blocks. */
import { randomUUID } from "node:crypto";
import type { VNode } from "preact";
import {
  Button,
  Card,
  Checkbox,
  FormErrors,
  Field,
  Form,
  Notice,
  SaveState,
  Time,
  usePageRequest,
  type FieldProps,
  type Page,
} from "../../../common/web/pages/index.js";
import { REPORT_BLOCKS, type FieldInfo as SchemaField } from "../../../schemas/index.js";
import type { Recipient } from "../../rules/recipients.js";
import { CASUALTIES } from "../../rules/report-fields.js";
import { isRequired, REFERENCES, WRITTEN_FIELDS, type FormValues } from "../../rules/report-form.js";
import { REPORT_TYPES, lageTitleOf } from "../../rules/stored-report.js";
import type { Draft } from "../../stores/draft-store.js";
import type { StoredLage } from "../../stores/lage-store.js";
import { ExerciseBand } from "../marks.js";
import type { PageDeps } from "../page-deps.js";
import { RecipientPicker } from "../recipient-picker.js";

const MAIN_FIELDS = ["EventType", "EventLocation", "EventTimestamp", "EventReportTimestamp", "EventDetailsIncident"];
const FIGURES: string[] = CASUALTIES.map(({ name }) => name);
const KEYWORDS = [
  "Hochwasser",
  "Starkregen",
  "Unwetter",
  "Großbrand",
  "Waldbrand",
  "Gefahrstoffaustritt",
  "Massenanfall von Verletzten",
  "Stromausfall",
  "Kampfmittelfund",
];
const LONG_TEXT = 1000;

export interface FormState {
  draft: Draft;
  lage: StoredLage | undefined;
  /** True if this Lagebild leads the Lage, and so may close it. */
  leads: boolean;
  recipients: Recipient[];
  errors: FormValues;
}

function controlFor({ name, kind, maxLength = 0 }: SchemaField): Partial<FieldProps> {
  if (kind === "boolean")
    return {
      options: [
        ["", "keine Angabe"],
        ["ja", "ja"],
        ["nein", "nein"],
      ],
    };
  if (kind === "time") return { type: "datetime-local" };
  if (kind === "integer") return { attributes: { inputMode: "numeric", autocomplete: "off" } };
  if (kind === "coordinate") return { hint: "Etwa 51.22, 6.91" };
  if (maxLength >= LONG_TEXT) return { type: "textarea", wide: true };
  return name === "EventType" ? { suggestions: KEYWORDS } : {};
}

function Inputs({
  names,
  state: { draft, errors },
  first,
}: {
  names: string[];
  state: FormState;
  first?: boolean;
}): VNode {
  const fields = names.flatMap((name) => WRITTEN_FIELDS.filter((field) => field.name === name));
  return (
    <>
      {fields.map((field) => (
        // A browser cannot point at an empty field in a collapsed block, so only the server requires those fields.
        <Field
          name={field.name}
          label={field.title + (isRequired(field) ? " *" : "")}
          value={draft.values[field.name]}
          error={errors[field.name]}
          required={first && isRequired(field)}
          {...controlFor(field)}
        />
      ))}
    </>
  );
}

function Block({ block, title, state }: { block: string; title: string; state: FormState }): VNode {
  const { draft, errors } = state;
  const own = WRITTEN_FIELDS.filter(
    (field) => field.block === block && ![...MAIN_FIELDS, ...FIGURES, "Exercise"].includes(field.name),
  );
  const names = block === "M1" ? [REFERENCES] : own.map(({ name }) => name);
  const filled = names.filter((name) => draft.values[name]).length;
  return (
    <details class="block" open={names.some((name) => errors[name])}>
      <summary>
        <strong>
          {block} {title}
        </strong>{" "}
        {filled > 0 && <span class="small muted">{filled} ausgefüllt</span>}
      </summary>
      <div class="fields">
        {block === "M1" ? (
          <Field
            name={REFERENCES}
            label="Bezugslagen"
            wide
            value={draft.values[REFERENCES]}
            error={errors[REFERENCES]}
            hint="Lage-IDs, durch Leerzeichen getrennt. Meldungs-ID, Nummer, Zeitpunkt und Freigabe trägt das Lagebild beim Senden ein."
          />
        ) : (
          <Inputs names={names} state={state} />
        )}
      </div>
    </details>
  );
}

function ReportTypeChoice({ state: { draft, lage, leads } }: { state: FormState }): VNode | null {
  if (!lage) {
    return (
      <div class="row wide-gaps">
        <Checkbox
          name="Exercise"
          label={<strong>Übung</strong>}
          hint="Wird bei allen Empfängern so gekennzeichnet."
          checked={draft.values.Exercise === "ja"}
        />
        <Checkbox
          name="zugleichSchluss"
          label="Zugleich Schlussmeldung"
          hint="Das Ereignis ist schon beendet."
          checked={draft.alsoLast}
        />
      </div>
    );
  }
  return (
    <fieldset class="row wide-gaps">
      <legend>Art der Meldung</legend>
      {(leads ? ([2, 3, 4] as const) : ([3] as const)).map((type) => (
        <Checkbox
          radio
          name="art"
          value={String(type)}
          label={REPORT_TYPES[type]}
          checked={type === draft.type || !leads}
          hint={type === 4 ? "Schließt die Lage." : undefined}
        />
      ))}
    </fieldset>
  );
}

function Buttons({ draft }: { draft: Draft }): VNode {
  const approves = usePageRequest().may("lagen.approve");
  // Enter in a field presses the first button, so that one must not send.
  return (
    <div class="row send-bar">
      <Button name="tun" value="speichern" unchecked>
        Speichern
      </Button>
      <Button name="tun" value="verwerfen" kind="danger" confirm="Diesen Entwurf verwerfen?" unchecked>
        Verwerfen
      </Button>
      <SaveState />
      {!(approves && draft.awaitsApproval) && (
        <Button name="tun" value="vorlegen" kind={approves ? undefined : "primary"}>
          Zur Freigabe vorlegen
        </Button>
      )}
      {approves && (
        <Button name="tun" value="senden" kind="primary">
          Freigeben und senden
        </Button>
      )}
    </div>
  );
}

export function reportFormPage(state: FormState, { network }: Pick<PageDeps, "network">): Page {
  const { draft, lage, errors } = state;
  const path = `/entwuerfe/${draft.id}`;
  const hiddenValues = {
    lage: draft.lageId ?? "",
    stand: String(draft.revision),
    grundlage: String(draft.basedOn ?? ""),
    tab: draft.tab ?? randomUUID(),
  };
  const members = lage?.membership?.group.members ?? [];
  const body = (
    <Form action={path} autosave={path} values={hiddenValues} class={lage ? "stack" : "stack may-be-exercise"}>
      {(!lage || lage.exercise) && <ExerciseBand />}
      <FormErrors errors={errors} />
      {draft.awaitsApproval && (
        <Notice tone="info" title="Dieser Entwurf wartet auf Freigabe.">
          Zuletzt bearbeitet von {draft.savedBy}, <Time at={draft.savedAt} relative />.
        </Notice>
      )}
      {lage && draft.basedOn !== undefined && draft.basedOn < lage.nextNumber && (
        <Notice tone="warn" title="Seit Beginn dieses Entwurfs gab es eine neue Meldung.">
          Gleichen Sie die Angaben mit{" "}
          <a href={`/lagen/${lage.id}`} target="_blank">
            der Lage
          </a>{" "}
          ab.
        </Notice>
      )}
      <div class="writing">
        <Card title="Das Wichtigste" actions={<span class="small muted">* Pflichtangabe</span>}>
          <ReportTypeChoice state={state} />
          <div class="fields pairs">
            <Inputs names={MAIN_FIELDS} state={state} first />
          </div>
          <div class="fields counts">
            <Inputs names={FIGURES} state={state} first />
          </div>
        </Card>
        <Card title="Empfänger">
          {lage ? (
            <ul class="plain-list">
              {members.map((oid) => (
                <li>{network.nameOf(oid)}</li>
              ))}
            </ul>
          ) : (
            <RecipientPicker recipients={state.recipients} chosen={draft.recipients}>
              <Checkbox name="archiv" label="Archiv (LDD)" hint="erhält jede Meldung" checked disabled />
            </RecipientPicker>
          )}
        </Card>
        <Card title="Weitere Angaben" flush>
          {Object.entries(REPORT_BLOCKS).map(([block, title]) => (
            <Block block={block} title={title} state={state} />
          ))}
        </Card>
      </div>
      <Buttons draft={draft} />
    </Form>
  );
  const lead = lage
    ? `Lage ${lage.id} · ${state.leads ? "Die Angaben der letzten Meldung sind übernommen." : "Die Zahlen der Lage ändert nur die führende Stelle."}`
    : "Stichwort und Ort genügen. Alles Weitere kann eine Folgemeldung nachtragen.";
  const title = lage
    ? `${lage.exercise ? "ÜBUNG: " : ""}Meldung zu ${lageTitleOf(lage.latest.report)}`
    : "Sofortmeldung";
  return { title, lead, body, status: Object.keys(errors).length > 0 ? 422 : 200 };
}
