import type { VNode } from "preact";
import type { Setting, SettingChanges, SettingValue } from "../../admin/api/setting-schemas.js";
import { ACCOUNT_SETTINGS } from "../../admin/management/standard-settings.js";
import { Button, Card, Field, Form, formatNumber, PageError } from "../pages/index.js";
import type { Administration, PageRequest } from "../pages/index.js";
import type { AdminConsole } from "./admin-console.js";

export const SETTINGS_PATH = "/verwaltung/einstellungen";

const DELETES = "Was älter ist als die neue Frist, wird gelöscht. Speichern?";

/** Each setting's German label, and the question that the browser asks before it is changed, if any. */
const WORDS: Record<string, [label: string, question?: string]> = {
  logLevel: ["Ausführlichkeit des Logs"],
  logRetentionDays: ["Logdateien aufbewahren (Tage)", DELETES],
  logMegabytesPerDay: ["Größe eines Tageslogs, ab der Nachrichtenschritte fehlen (MB)"],
  auditRetentionDays: ["Protokoll aufbewahren (Tage)", DELETES],
  "signIn.totpRequired": [
    "Zweiter Faktor für alle",
    "Bei „ja“ muss jedes Konto ohne zweiten Faktor zuerst einen einrichten, auch Ihres. Speichern?",
  ],
  "signIn.idleMinutes": ["Sitzung endet ohne Anfrage nach (Minuten)"],
  "signIn.sessionHours": ["Sitzung endet spätestens nach (Stunden)"],
  pendingNoticeSeconds: ["Absender über wartende Nachricht informieren nach (Sekunden)"],
  retentionDays: ["Kennung und Verbleib einer Nachricht merken (Tage)", DELETES],
  "keys.rotateAfterDays": ["Nachrichtenschlüssel erneuern nach (Tagen)"],
  "keys.contentKeyUses": ["Inhaltsschlüssel erneuern nach (Verwendungen)"],
  "limits.waitingMessages": ["Höchstzahl wartender Nachrichten je Absender"],
  checkpointSeconds: ["Neue Einträge spätestens signieren nach (Sekunden)"],
  reportingPeriodMinutes: ["Meldeperiode der Statistik (Minuten)"],
};

const VALUES: Record<string, string> = {
  true: "ja",
  false: "nein",
  debug: "alles (debug)",
  info: "normal (info)",
  warn: "knapp (warn)",
  error: "nur Fehler (error)",
};
const AUTHORS = { configuration: "", operator: "Vom Betreiber gesetzt.", platform: "Von der Plattform gesetzt." };

const labelOf = (name: string): string => WORDS[name]?.[0] ?? name;
const shown = (value: SettingValue): string =>
  typeof value === "number" ? formatNumber(value) : (VALUES[String(value)] ?? String(value));

function Row({ setting, action }: { setting: Setting; action: string | undefined }): VNode {
  const { name, value, configured, setBy } = setting;
  const { minimum, maximum, enum: listed } = setting.schema as { minimum?: number; maximum?: number; enum?: string[] };
  const choices = typeof value === "boolean" ? ["true", "false"] : listed;
  const [label, question] = WORDS[name] ?? [name];
  const bounds = minimum !== undefined && `${formatNumber(minimum)} bis ${formatNumber(maximum)}.`;
  const hint = [bounds, `Vorgabe: ${shown(configured)}.`, AUTHORS[setBy]].filter(Boolean).join(" ");
  if (!action) {
    return (
      <div class="setting">
        <div>
          <strong>{label}</strong>
          <div class="hint">{hint}</div>
        </div>
        <span>{shown(value)}</span>
      </div>
    );
  }
  return (
    <Form action={action} values={{ name, typ: typeof value }} class="setting">
      <Field
        id={name}
        name="wert"
        label={label}
        hint={hint}
        value={String(value)}
        type="number"
        required
        options={choices?.map((each) => [each, shown(each)])}
        attributes={choices ? {} : { min: minimum, max: maximum }}
      />
      <div class="row">
        <Button label={`Speichern: ${label}`} confirm={question}>
          Speichern
        </Button>
        {setBy !== "configuration" && (
          <Button name="vorgabe" value="ja" label={`Zurücksetzen: ${label}`} confirm={question} unchecked>
            Zurücksetzen
          </Button>
        )}
      </div>
    </Form>
  );
}

/**
 * Shows each setting in a form of its own, so that saving one cannot undo a colleague's change to another. A setting
 * for which `action` gives no address is read-only.
 */
export function SettingRows(props: { settings: Setting[]; action: (setting: Setting) => string | undefined }): VNode {
  return (
    <div>
      {props.settings.map((setting) => (
        <Row setting={setting} action={props.action(setting)} />
      ))}
    </div>
  );
}

function parseValue(type: string, text: string): SettingValue {
  if (type === "number") return Number(text);
  return type === "boolean" ? text === "true" : text;
}

/** Reads the change that a form of `SettingRows` has posted, and words the message for its success. */
export function settingIn(request: PageRequest): { body: SettingChanges; message: string } {
  const name = request.field("name");
  const type = request.field("typ");
  const text = request.field("wert");
  if (request.form.has("vorgabe"))
    return { body: { [name]: null }, message: `„${labelOf(name)}“ folgt wieder der Vorgabe.` };
  if (type === "number" && !/^\d+$/.test(text))
    throw new PageError(422, "Das ist keine ganze Zahl.", "Gehen Sie zurück, und schreiben Sie nur Ziffern.");
  const value = parseValue(type, text);
  return { body: { [name]: value }, message: `„${labelOf(name)}“ steht jetzt auf ${shown(value)}.` };
}

export function addSettingsPage(pages: AdminConsole, tabs: Administration<string>["tabs"]): void {
  pages.page(SETTINGS_PATH, "settings", async (request) => {
    const { settings } = await pages.call(request, "settings");
    const isAccountSetting = ({ name }: Setting): boolean => Object.hasOwn(ACCOUNT_SETTINGS, name);
    const action = (setting: Setting): string | undefined =>
      pages.allows(request, "changeSettings") && (!isAccountSetting(setting) || request.may("accounts.change"))
        ? SETTINGS_PATH
        : undefined;
    const body = (
      <>
        <Card title="Betrieb" flush>
          <SettingRows settings={settings.filter((each) => !isAccountSetting(each))} action={action} />
        </Card>
        <Card title="Anmeldung und Protokoll" flush>
          <SettingRows settings={settings.filter(isAccountSetting)} action={action} />
        </Card>
      </>
    );
    const lead = "Änderungen gelten sofort und dauerhaft.";
    return { title: "Einstellungen", lead, actions: tabs(request), body, width: "narrow" };
  });

  pages.action(SETTINGS_PATH, "changeSettings", async (request) => {
    const { body, message } = settingIn(request);
    await pages.call(request, "changeSettings", { body });
    return { redirect: SETTINGS_PATH, message };
  });
}
