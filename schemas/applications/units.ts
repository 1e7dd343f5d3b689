/** `vidal_units`: Einheiten nach Landeskonzept (AP2 4.3, Feinkonzept 3.3.4). */
import { list, object, withNumberedKeys, type DataOf, type Definition } from "../definition.js";
import { ags, choice, coordinate, count, patterned } from "../field-kinds.js";
import { Areas, error, ldbAddedFields, listPage, MAX_FILTER_VALUES, referenceFields } from "./vidal-fields.js";
import { RequestId, RESOURCE_ID, UNIT_ID, writeFields } from "./vidal-fields.js";

const UnitId = patterned("Einheiten-ID", `^${UNIT_ID}$`, "an id of the form EAGS.nnnn, such as E05158000.0001");

function unitType(title: string): Definition<string> {
  return patterned(title, "^[0-9]{1,2}\\.[0-9]{1,2}\\.[0-9]{1,3}$", "a unit type (LKEArtID), such as 05.02.002");
}

function partId(title: string): Definition<string> {
  return patterned(
    title,
    `^([A-Za-z0-9_]{10}\\.[0-9]{2}|(${UNIT_ID}|${RESOURCE_ID})(\\.[0-9]{2})?)$`,
    "a unit's or resource's id with or without .NN, such as E05158000.0001.01, or ten characters and .NN",
  );
}

const status = choice("VIDaL-Status", ["2", "2A", "3", "3A", "4", "6", "8"]);
// The status is also accepted as a number, since a system that stores it as one will send it as one.
status.type = ["string", "integer"];
status.enum = [...(status.enum ?? []), 2, 3, 4, 6, 8];

const ownFields = object(
  "Einheit",
  {
    UnitId,
    UnitOperator: ags("Durchführende Stelle (AGS)"),
    UnitType: unitType("Art der Einheit"),
    UnitVIDaLStatus: status,
    UnitCoordinate: coordinate("Position des Führungsfahrzeugs"),
    UnitTimespan: patterned("Zeit bis Abmarsch oder Ankunft", "^[0-9]{1,2}:[0-5]?[0-9]$", "hh:mm, such as 1:30"),
    NumberSubUnitLKEArtID: count("Anzahl der Untereinheiten", 3),
    NumberResourceTypes: count("Anzahl der Ressourcen", 3),
    ...writeFields,
    ...ldbAddedFields,
  },
  ["UnitId"],
);

const withSubUnits = withNumberedKeys(ownFields, "NumberSubUnitLKEArtID", {
  SubUnitLKEArtID: unitType("Art der Untereinheit"),
  SubUnitLKEID: partId("ID der Untereinheit"),
});

const unitLke = withNumberedKeys(withSubUnits, "NumberResourceTypes", {
  ResourceID: count("Katalog-ID der Ressource", 3),
  ResourceAssigned: partId("Zugewiesene Ressource"),
});

const unitLkeRef = object("Abfrage oder Löschung einer Einheit", { UnitId, ...referenceFields }, ["UnitId"]);

const UnitType = list("Arten von Einheiten", unitType("Art der Einheit"), { minItems: 1, maxItems: MAX_FILTER_VALUES });
const unitLkeFilter = object("Suche nach Einheiten", { RequestId, UnitType, Areas }, ["UnitType"]);
const unitLkeList = listPage("Liste von Einheiten", unitLke);
const done = object("Bestätigung", { RequestId, UnitId });

export const units = { unitLke, unitLkeRef, unitLkeFilter, unitLkeList, done, error };

export type UnitLke = DataOf<typeof unitLke>;
