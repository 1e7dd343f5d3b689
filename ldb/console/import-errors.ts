/**
 * Shows the import's errors and notes in the console. The import words them in English for the command line, so this
 * file translates them by pattern, and names the form's choices in place of the command's flags.
 */
import type { ImportError } from "../tables/import-plan.js";

const AS_TEXT = "Formatieren Sie die Spalte als Text, und geben Sie den Wert neu ein.";
const OPTIONS = "unter „Weitere Angaben“";

/** The first pattern that matches is used. `$1` and `$2` stand for the pattern's groups. */
const WORDINGS: [RegExp, string][] = [
  [/^is missing/, "Diese Angabe fehlt. Tragen Sie sie ein."],
  [/^is no number/, "Das ist keine Zahl. Schreiben Sie nur Ziffern, etwa 12 oder 7,35."],
  [
    /^is ambiguous: the day/,
    `Tag und Monat sind nicht eindeutig. Schreiben Sie 14.07.2026, oder wählen Sie ${OPTIONS}.`,
  ],
  [/^is ambiguous/, `Die Zahl ist nicht eindeutig. Wählen Sie das Dezimalzeichen ${OPTIONS}.`],
  [/^is (?:no (?:real )?date|a time of day)/, "Das ist kein gültiges Datum. Schreiben Sie es wie 14.07.2026 21:05."],
  [/^did not exist in Berlin/, "Diese Uhrzeit fiel der Zeitumstellung zum Opfer. Berichtigen Sie sie."],
  [/^came twice in Berlin/, "Diese Uhrzeit gab es zweimal. Ergänzen Sie MESZ oder MEZ."],
  [
    /^(?:is what Excel|is a date|is a truth|has lost digits|looks like an id)/,
    `Excel hat den Wert wohl verändert. ${AS_TEXT}`,
  ],
  [/^is neither ja/, "Schreiben Sie ja oder nein."],
  [
    /^is beyond the header/,
    "Der Wert steht rechts der letzten Spalte. Setzen Sie Texte mit Trennzeichen in Anführungszeichen.",
  ],
  [/^must be a whole number from (\d+) to (\d+)/, "Erlaubt ist eine ganze Zahl von $1 bis $2."],
  [/^must be a whole number from (\d+)\./, "Erlaubt ist eine ganze Zahl ab $1."],
  [/^must be one of (.*)\.$/, "Erlaubt ist: $1."],
  [/^must be .*?(\d+) characters/, "Erlaubt ist ein Text mit höchstens $1 Zeichen."],
  [/^must be .*such as (.*)\.$/, "Das hat nicht die verlangte Form. Ein Beispiel: $1"],
  [/^this is (\S+) again, like column (\w+)/, "$1 steht schon in Spalte $2. Löschen Sie eine der beiden."],
  [
    /^no such field\. Is it (.*?)\?/,
    `Dieses Feld gibt es nicht. Ist $1 gemeint? Sonst lassen Sie die Spalte ${OPTIONS} weg.`,
  ],
  [/^it has values and no name/, "Die Spalte hat Werte, aber keine Überschrift. Ergänzen Sie sie."],
  [/^(\S+) is in \w+ (\d+) too/, "$1 steht mit anderen Werten auch in Zeile $2. Behalten Sie eine."],
  [/^Column (\w+) \((.*)\) is no field/, "Spalte $1 ($2) ist kein Feld und wird weggelassen."],
  [/^A row that repeats/, "Eine Zeile, die eine andere genau wiederholt, zählt einmal."],
  [
    /^Some rows, first line (\d+)/,
    "Manche Zeilen sind kürzer als die Überschrift, zuerst Zeile $1. Der Rest gilt als leer.",
  ],
  [/^A year of two digits is read as one from (\d+) to (\d+)/, "Zweistellige Jahre gelten als $1 bis $2."],
  [/is taken to be Windows-1252/, "Die Datei wird als Windows-1252 gelesen. Prüfen Sie die Umlaute."],
  [
    /has no header in its first/,
    "Die Überschrift fehlt. Eine Spalte muss ResourceId, VIDALRESID, UnitId, LKEID oder OrganisationId heißen.",
  ],
  [/is empty\. Give a table/, "Die Datei ist leer. Sie braucht eine Überschrift und mindestens eine Zeile."],
  [
    /has tables on several sheets: (.*)\. Import/,
    `Mehrere Blätter enthalten Tabellen: $1. Nennen Sie eines ${OPTIONS}.`,
  ],
  [/has no such sheet\. Choose from: (.*)/, "Dieses Blatt gibt es nicht. Zur Wahl stehen: $1"],
  [
    /is an old \.xls|is damaged or no XLSX|is no text file/,
    "Die Datei ist so nicht lesbar. Speichern Sie sie ohne Kennwort als .xlsx oder CSV.",
  ],
  [/line (\d+): a quotation mark/, "In Zeile $1 ist ein Anführungszeichen nicht geschlossen. Schließen Sie es."],
  [
    /^The encoding of|these bytes are not valid|mixes encodings/,
    `Der Zeichensatz ist unklar. Speichern Sie als UTF-8, oder wählen Sie ihn ${OPTIONS}.`,
  ],
  [/ has more than |unpacks to more/, "Die Tabelle ist zu groß. Teilen Sie sie."],
];

/** Returns undefined for a sentence that has no German wording. */
export function importTextInGerman(english: string): string | undefined {
  for (const [pattern, wording] of WORDINGS) {
    const match = pattern.exec(english);
    if (match) return wording.replace(/\$(\d)/g, (_, group: string) => match[Number(group)] ?? "");
  }
  return undefined;
}

export interface ImportErrorRow {
  line: number;
  column: string;
  value: string;
  complaint: string;
}

const PLACE = /^(?:(?:line|entry) \d+)?(?:, )?(?:column [A-Z]+(?: \((.*?)\))?|([^:]*)): /s;
const VALUE = /^"(?:[^"\\]|\\.)*" /s;

/** Splits an error's sentence into the columns of the console's table. */
export function importErrorRowOf({ line, column, text }: ImportError): ImportErrorRow {
  const [place = "", title, bareTitle] = PLACE.exec(text) ?? [];
  const rest = text.slice(place.length);
  const [, missing] = /^(\S+) is missing/.exec(rest) ?? [];
  const [value = ""] = VALUE.exec(rest) ?? [];
  return {
    line,
    column: [column, title ?? (bareTitle || missing)].filter(Boolean).join(": "),
    value: value && (JSON.parse(value) as string),
    complaint: rest.slice(missing ? missing.length + 1 : value.length),
  };
}
