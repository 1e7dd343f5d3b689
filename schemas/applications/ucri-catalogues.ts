/** UCRI2's `classification_catalogue` and `resource_type_catalogue`: what a Leitstelle's abbreviations mean. */
import { list, strictObject } from "../definition.js";
import { freeText, openObject, uuid } from "./ucri-fields.js";

const requestId = uuid("Kennung der Anfrage");
const catalogueVersion = freeText("Stand des Katalogs");
const entryFields = { abbreviation: freeText("Kürzel"), description: freeText("Bedeutung") };
const REQUIRED = ["requestId", "catalogueVersion", "catalogue"] as const;

const request = strictObject("Bitte um den Katalog", { requestId }, ["requestId"]);

const keyword = openObject("Stichwort", { ...entryFields, classificationGroup: freeText("Gruppe") }, [
  "abbreviation",
  "description",
  "classificationGroup",
]);
const keywords = strictObject(
  "Katalog der Stichworte",
  { requestId, catalogueVersion, catalogue: list("Stichworte", keyword, { minItems: 1 }) },
  REQUIRED,
);

const type = openObject("Typ von Einsatzmitteln", entryFields, ["abbreviation", "description"]);
const types = strictObject(
  "Katalog der Typen von Einsatzmitteln",
  { requestId, catalogueVersion, catalogue: list("Typen", type, { minItems: 1 }) },
  REQUIRED,
);

export const classificationCatalogue = { request, response: keywords };
export const resourceTypeCatalogue = { request, response: types };
