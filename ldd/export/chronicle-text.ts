/** Words what an export's chronicle says about one entry, in German. `chronicle-pdf.ts` lays it out. */
import { DateTime } from "luxon";
import type { Message } from "../../client/message.js";
import type { LageGap } from "../../common/admin/api/ldd-schemas.js";
import type { Identity } from "../../common/protocol/pki/trust.js";
import { fieldOf, fieldsOf, isMessageType, REPORT_BLOCKS, type FieldInfo } from "../../schemas/index.js";
import { numberRanges } from "../../schemas/lage/numbering.js";
import {
  groupIn,
  isHandIn,
  lageNamedIn,
  messageIn,
  REPORT,
  seenGroupsIn,
  type ArchiveEntry,
} from "../archive/entry.js";

/** The warnings for a report that is no part of its Lage, or that looks like its end and is not. */
const REMARKS = {
  outside: "Von außerhalb der Lage-Gruppe gesendet: nicht Teil des Meldeverlaufs.",
  notClosing: "Nicht von der führenden Stelle gesendet: beendet die Lage nicht.",
};

export interface ChronicleItem {
  entry: ArchiveEntry;
  /** The Lagemodul whose signature was checked. */
  signer?: Identity;
  remark?: keyof typeof REMARKS;
}

export type ChronicleRow = [label: string, value: string];

export interface Passage {
  heading: string;
  isExercise: boolean;
  warning?: string;
  sections: { title: string; rows: ChronicleRow[] }[];
}

const MAX_ROWS = 200;
const MAX_VALUE_CHARACTERS = 10_000;
const SHORTENED = "[gekürzt; vollständig in entries.jsonl]";
const REPORT_TYPES = ["Sofortmeldung", "Folgemeldung", "Lagebericht", "Schlussmeldung"];
const KINDS: Record<string, string> = {
  "vidal_reports/situationRequest": "Abfrage der bisherigen Meldungen",
  "vidal_archive/lageFilter": "Abfrage geänderter Lagen",
  "vidal_adhoc/adhoc": "Ad-hoc-Nachricht",
  "vidal_system/notice": "Systemmitteilung",
  "vidal_units/unitLke": "Meldung einer Einheit",
  "vidal_resources/resource": "Meldung einer Ressource",
  "transport_layer_messages/message_delivery_status": "Zustellstatus",
};

/** Formats a time for Berlin with MEZ or MESZ, which tells apart the two hours that have the same digits in October. */
export function chronicleTime(iso: string): string {
  const time = DateTime.fromISO(iso.toUpperCase(), { zone: "Europe/Berlin" });
  return time.isValid ? `${time.toFormat("dd.MM.yyyy HH:mm:ss")} ${time.isInDST ? "MESZ" : "MEZ"}` : iso;
}

/** Shortens a text and makes its control characters visible, so that no text can hide or reverse another. */
function printableText(text: string, limit = MAX_VALUE_CHARACTERS): string {
  const shown = text
    .slice(0, limit)
    .replace(/\r\n?/g, "\n")
    .replace(/\n\s*\n/g, "\n\n")
    .replaceAll("\t", " ")
    .replace(/(?!\n)[\p{Cc}\p{Cf}\p{Cs}]/gu, (character) => codePointLabel(character));
  return text.length > limit ? `${shown} ${SHORTENED}` : shown;
}

export function codePointLabel(character: string): string {
  return `[U+${character.codePointAt(0)!.toString(16).toUpperCase().padStart(4, "0")}]`;
}

function isTrue(value: unknown): boolean {
  return value === true || (typeof value === "string" && value.toLowerCase() === "true");
}

function reportType(value: unknown): string | undefined {
  return REPORT_TYPES[Number(value) - 1];
}

function valueText(value: unknown, field: FieldInfo | undefined): string {
  const text = typeof value === "string" ? value : JSON.stringify(value);
  if (field?.kind === "boolean") return isTrue(value) ? "ja" : "nein";
  if (field?.kind === "time") return chronicleTime(text);
  return field?.name.startsWith("ReportType") ? `${text} (${reportType(value)})` : printableText(text);
}

function contentSections({ type, data, payload }: Message): Passage["sections"] {
  if (data === undefined) return [{ title: "Inhalt", rows: [["Inhalt", "Vom Absender selbst verschlüsselt"]] }];
  if (typeof data !== "object" || data === null || Array.isArray(data)) {
    return [{ title: "Inhalt", rows: [["Inhalt", printableText(payload.data)]] }];
  }
  const order = isMessageType(type) ? fieldsOf(type).map(({ title }) => title) : [];
  const rank = ([label]: ChronicleRow): number => order.indexOf(label) + 1 || order.length + 1;
  const filled = Object.entries(data).filter(([, value]) => value !== null && value !== "");
  const blocks = new Map<string, ChronicleRow[]>([...Object.keys(REPORT_BLOCKS), ""].map((block) => [block, []]));
  for (const [name, value] of filled.slice(0, MAX_ROWS)) {
    const field = isMessageType(type) ? fieldOf(type, name) : undefined;
    blocks.get(field?.block ?? "")?.push([field?.title ?? printableText(name, 100), valueText(value, field)]);
  }
  if (filled.length > MAX_ROWS) blocks.get("")?.push([`${filled.length - MAX_ROWS} weitere Felder`, SHORTENED]);
  const titles: Record<string, string> = REPORT_BLOCKS;
  return [...blocks]
    .filter(([, rows]) => rows.length > 0)
    .map(([block, rows]) => ({
      title: block ? `${block} ${titles[block]}` : "Inhalt",
      rows: rows.sort((one, other) => rank(one) - rank(other)),
    }));
}

function kindOf(message: Message): string {
  if (isHandIn(message)) return "Nachreichung einer Meldung";
  const { type, data } = message;
  const { ReportType, ReportType2 } = (data ?? {}) as Record<string, unknown>;
  const names = type === REPORT ? [ReportType, ReportType2].flatMap((value) => reportType(value) ?? []) : [];
  return [...new Set(names)].join(" und ") || (KINDS[type] ?? "Nachricht");
}

function transmissionRows({ entry, signer }: ChronicleItem, message: Message): ChronicleRow[] {
  const through = groupIn(entry);
  const rows: ChronicleRow[] = [
    ["Absender", signer ? `${signer.name}, ${message.source}` : message.source],
    ["Gesendet", chronicleTime(message.sentDate)],
    ["Gesendet an", through ? `Gruppe „${through.description}“, ${through.id}` : "das Archiv unmittelbar"],
    ...(through ? [["Mitglieder beim Versand", through.members.join(", ")] satisfies ChronicleRow] : []),
    ...seenGroupsIn(entry)
      .slice(0, 10)
      .map(({ id, members }): ChronicleRow => ["Lage-Gruppe beim Eingang", `${id} mit ${members.join(", ")}`]),
    ["Nachricht", `${message.type}, ${message.messageId}`],
    ["Signatur", signer ? `geprüft, vom Lagemodul ${signer.oid}` : "keine; vom Lagemodul des Archivs selbst erzeugt"],
  ];
  return rows.map(([label, value]) => [label, printableText(value)]);
}

/** Words the cover's warnings about the Lagen that lack reports. */
export function gapRows(gaps: LageGap[]): ChronicleRow[] {
  const rows = gaps
    .slice(0, MAX_ROWS)
    .map(({ lage, missingNumbers }): ChronicleRow => [
      "UNVOLLSTÄNDIG",
      `Von Lage ${lage} fehlt dem Archiv die laufende Nummer ${numberRanges(missingNumbers)}.`,
    ]);
  if (gaps.length > MAX_ROWS) rows.push(["UNVOLLSTÄNDIG", `${gaps.length - MAX_ROWS} weitere Lagen nennt gaps.json.`]);
  return rows;
}

export function passageFor(item: ChronicleItem): Passage {
  const message = messageIn(item.entry);
  const lage = lageNamedIn(message);
  const about = lage === undefined ? "" : `, Lage ${printableText(lage, 40)}`;
  return {
    heading: `Nr. ${item.entry.index} · ${chronicleTime(item.entry.archivedAt)} · ${kindOf(message)}${about}`,
    isExercise: isTrue((message.data as { Exercise?: unknown } | null | undefined)?.Exercise),
    warning: item.remark && REMARKS[item.remark],
    sections: [{ title: "Übermittlung", rows: transmissionRows(item, message) }, ...contentSections(message)],
  };
}

/**
 * Starts a new line after every 1,000 characters of a word, such as a ciphertext. No line holds that many, so the word
 * is broken anyway. pdfkit would measure all the rest of the word again for each line, in quadratic time and memory.
 */
export function breakLongWords(text: string): string {
  return text.replace(/\S{1,1000}(?=(\S?))/gu, (piece: string, next: string) => (next ? `${piece}\n` : piece));
}
