/** `vidal_archive`: a participant asks the LDD which of its Lagen have changed, and which numbers each has. */
import { list, object, strictObject, type DataOf } from "../definition.js";
import { choice, flag, text, time } from "../field-kinds.js";
import { reportId, reportNumbers } from "./reports.js";
import { RequestId } from "./vidal-fields.js";

export const MAX_LAGEN_PER_PAGE = 200;
/** A list names a number once for each report that has it, but no more often than this. */
export const MAX_REPEATS_OF_NUMBER = 10;

const lageFilter = object("Abfrage geänderter Lagen", {
  RequestId,
  Since: time("Geändert seit"),
  ReportRootIds: list("Nur diese Lagen", reportId("Lage-ID"), { maxItems: MAX_LAGEN_PER_PAGE }),
  After: reportId("Fortsetzen nach"),
});

const listedLage = strictObject(
  "Lage im Archiv",
  {
    ReportRootId: reportId("Lage-ID"),
    State: choice("Stand der Lage", ["open", "closed", "dissolved"]),
    Fetchable: flag("Abrufbar"),
    ChangedAt: time("Letzte Meldung archiviert"),
    Numbers: reportNumbers("Archivierte Nummern", MAX_REPEATS_OF_NUMBER),
    MissingNumbers: reportNumbers("Nummern, die dem Archiv fehlen"),
  },
  ["ReportRootId", "State", "Fetchable", "ChangedAt", "Numbers", "MissingNumbers"],
);

const lageList = object(
  "Geänderte Lagen",
  {
    RequestId,
    AsOf: time("Stand des Archivs"),
    Next: reportId("Fortsetzen nach"),
    Items: list("Lagen", listedLage, { maxItems: MAX_LAGEN_PER_PAGE }),
  },
  ["AsOf", "Items"],
);

const error = object(
  "Fehlermeldung",
  { RequestId, Code: choice("Fehlercode", ["UNSUPPORTED", "RATE_LIMITED"]), Text: text("Fehlertext", 10_000) },
  ["Code", "Text"],
);

export const archive = { lageFilter, lageList, error };

export type LageFilter = DataOf<typeof lageFilter>;
export type LageList = DataOf<typeof lageList>;
export type LageListError = DataOf<typeof error>;
