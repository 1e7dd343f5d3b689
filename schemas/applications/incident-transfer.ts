/** UCRI2's `incident_transfer` and `incident_transfer_with_patient`: one Leitstelle hands an incident to another. */
import { strictObject, type DataOf } from "../definition.js";
import { choice } from "../field-kinds.js";
import {
  additionalInformation,
  incidentFields,
  patients,
  REQUIRED_OF_INCIDENT,
  sharedIncidentId,
} from "./incident-fields.js";
import { dateTime, freeText } from "./ucri-fields.js";

const incident = strictObject("Übergabe eines Einsatzes", incidentFields, REQUIRED_OF_INCIDENT);

const incidentWithPatient = strictObject(
  "Übergabe eines Einsatzes mit Patientendaten",
  { ...incidentFields, patients },
  [...REQUIRED_OF_INCIDENT, "patients"],
);

const acknowledgement = strictObject(
  "Antwort auf eine Übergabe",
  {
    sharedIncidentId,
    acknowledgedByDispatcherAt: dateTime("Entschieden um"),
    status: choice("Entscheidung", ["accepted", "rejected"]),
    cause: freeText("Grund"),
  },
  ["sharedIncidentId", "acknowledgedByDispatcherAt", "status"],
);

const completion = strictObject(
  "Ende eines übergebenen Einsatzes",
  {
    sharedIncidentId,
    completedAt: dateTime("Beendet um"),
    // The misspelling "sucessfully" is in the standard.
    status: choice("Ausgang", ["completed_sucessfully", "aborted"]),
    additionalInformation,
  },
  ["sharedIncidentId", "completedAt", "status"],
);

export const incidentTransfer = { incident, acknowledgement, completion };
export const incidentTransferWithPatient = { incident: incidentWithPatient, acknowledgement, completion };

export type IncidentAcknowledgement = DataOf<typeof acknowledgement>;
export type IncidentCompletion = DataOf<typeof completion>;
