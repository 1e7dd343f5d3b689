/** UCRI2's `resource_request`: one Leitstelle asks another for vehicles. */
import { list, strictObject, type DataOf } from "../definition.js";
import { choice } from "../field-kinds.js";
import { incidentFields, patients, REQUIRED_OF_INCIDENT } from "./incident-fields.js";
import { dateTime, freeText, openObject } from "./ucri-fields.js";

const resourceRequestId = freeText("Kennung der Anforderung");
const resourceType = freeText("Typ des Einsatzmittels");
const resourceName = freeText("Name des Einsatzmittels");
const resourceFields = { resourceId: freeText("Kennung des Einsatzmittels"), resourceName, resourceType };
const acknowledgedAt = dateTime("Entschieden um");
const comment = freeText("Bemerkung");

const wanted = openObject("Angefordertes Einsatzmittel", { resourceRequestId, resourceType, resourceName }, [
  "resourceRequestId",
  "resourceType",
  "resourceName",
]);

// The standard requires patients and does not require resources, although its prose says otherwise.
const request = strictObject(
  "Anforderung von Einsatzmitteln",
  { ...incidentFields, patients, requestedResources: list("Angeforderte Einsatzmittel", wanted, { minItems: 1 }) },
  [...REQUIRED_OF_INCIDENT, "patients"],
);

const acknowledgement = openObject(
  "Antwort auf eine Anforderung",
  {
    resourceRequestId,
    acknowledgementStatus: choice("Entscheidung", ["accepted", "rejected"]),
    acknowledgedAt,
    comment,
  },
  ["resourceRequestId", "acknowledgementStatus", "acknowledgedAt"],
);

const promised = openObject("Zugesagtes Einsatzmittel", resourceFields, ["resourceId", "resourceName", "resourceType"]);

const resourceAcknowledgement = openObject(
  "Zusage bestimmter Einsatzmittel",
  {
    resourceRequestId,
    acknowledgedResources: list("Zugesagte Einsatzmittel", promised, { minItems: 1 }),
    acknowledgedAt,
    comment,
  },
  ["resourceRequestId", "acknowledgedResources", "acknowledgedAt"],
);

const deployed = openObject(
  "Ein Einsatzmittel ist ausgerückt",
  { resourceRequestId, ...resourceFields, deployedAt: dateTime("Ausgerückt um"), comment },
  ["resourceRequestId", "resourceId", "resourceName", "resourceType", "deployedAt"],
);

export const resourceRequest = {
  resource_request: request,
  acknowledgement,
  resource_acknowledgement: resourceAcknowledgement,
  resource_deployed: deployed,
};

export type ResourceRequest = DataOf<typeof request>;
