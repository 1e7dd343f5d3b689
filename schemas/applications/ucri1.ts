/**
 * `vidal_ucri1`: UCRI 1.0's objects, carried unchanged from one bridge to another. Only the receiving bridge interprets
 * them.
 */
import { strictObject } from "../definition.js";
import { choice, text } from "../field-kinds.js";
import { boolean, freeText, openObject, uuid } from "./ucri-fields.js";

const sharedIncidentId = text("Gemeinsame Kennung des Einsatzes", 200);
const dto = openObject("Das Objekt nach UCRI 1.0", {});

const incident = openObject("Einsatz nach UCRI 1.0", { sharedIncidentId }, ["sharedIncidentId"]);

const message = openObject("Nachricht zum Einsatz", { sharedIncidentId, message: freeText("Text") }, [
  "sharedIncidentId",
  "message",
]);

const acknowledgement = strictObject(
  "Quittierung einer Übergabe",
  { sharedIncidentId, kind: choice("Art", ["retrieved", "confirm"]), dto },
  ["sharedIncidentId", "kind", "dto"],
);

const resourceAnswer = strictObject(
  "Quittierung einer Einsatzmittelanforderung",
  { sharedIncidentId, kind: choice("Art", ["accept", "reject", "acceptTemporary", "confirmTurnOut"]), dto },
  ["sharedIncidentId", "kind", "dto"],
);

const noCatalogue = strictObject(
  "Der erbetene Katalog ist leer oder nicht abrufbar",
  { requestId: uuid("Kennung der Anfrage"), empty: boolean("Er ist leer") },
  ["requestId", "empty"],
);

export const ucri1 = { incident, message, acknowledgement, resourceAnswer, noCatalogue };
