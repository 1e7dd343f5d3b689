/** Fields and answers that several VIDaL applications have in common. */
import { list, object, type DataOf, type Definition } from "../definition.js";
import { ags, choice, flag, integer, mail, oid, telephone, text, time } from "../field-kinds.js";

const ERROR_CODES = [
  "NOT_FOUND",
  "ALREADY_EXISTS",
  "INCOMPLETE",
  "NOT_OWNER",
  "WRONG_STATUS",
  "NOT_A_MEMBER",
  "LAGE_CLOSED",
  "UNSUPPORTED",
] as const;
export type ErrorCode = (typeof ERROR_CODES)[number];

export const MAX_PAGE_ITEMS = 10_000;
export const MAX_FILTER_VALUES = 1000;

export const UNIT_ID = "E[0-9]{8}\\.[0-9]{4}";
export const RESOURCE_ID = "[0-9]{8}\\.[0-9]{6}";

export const RequestId = text("Kennung der Anfrage", 1000);
export const AlterationDate = time("Zeitpunkt der Änderung");
export const Exercise = flag("Übung");
export const Areas = list("Gebiete", ags("Gebiet (AGS)"), { maxItems: MAX_FILTER_VALUES });
const DeleteRecord = flag("Datensatz löschen");

export const senderFields = {
  SenderAuthority: text("Absendende Behörde", 200),
  SenderControlCenter: text("Leitstelle", 200),
  SenderOperationsControl: text("Einsatzleitung", 200),
  SenderOfficer: text("Bearbeitet von", 200),
  SenderMail: mail("E-Mail des Absenders"),
  SenderTelephone: telephone("Telefon des Absenders"),
};

/** The fields of an LDB record that tell the LDB how to write it. */
export const writeFields = {
  RequestId,
  Action: choice("Anlegen oder ändern", ["create", "update"]),
  DeleteRecord,
  AlterationDate,
};

/** The fields that the LDB adds to an LDB record when it stores it. */
export const ldbAddedFields = {
  ChangedAt: time("Zuletzt geändert"),
  StatusChangedAt: time("Status zuletzt geändert"),
  Owner: oid("Eigentümer des Datensatzes (OID)"),
};

/**
 * The fields that a message such as `unitLkeRef` carries beside the id of the LDB record that it asks for or deletes.
 */
export const referenceFields = {
  RequestId,
  Action: choice("Abfragen oder löschen", ["query", "delete"]),
  Minimal: flag("Nur Mindestdatensatz"),
  DeleteRecord,
  AlterationDate,
};

export const pageFields = { Page: integer("Seite", 1), PageCount: integer("Anzahl der Seiten", 1) };

export interface ListPage<T> {
  RequestId?: string | null;
  Page: number;
  PageCount: number;
  Items: T[];
}

export function listPage<T>(title: string, item: Definition<T>): Definition<ListPage<T>> {
  const Items = list("Einträge", item, { maxItems: MAX_PAGE_ITEMS });
  return object(title, { RequestId, ...pageFields, Items }, ["Page", "PageCount", "Items"]);
}

export const error = object(
  "Fehlermeldung",
  { RequestId, Code: choice("Fehlercode", ERROR_CODES), Text: text("Fehlertext", 10_000) },
  ["Code", "Text"],
);
export type ErrorAnswer = DataOf<typeof error>;
