/** UCRI2's `incident_transfer`: one Leitstelle hands an incident to another. */
import { list, strictObject, type DataOf, type Definition } from "../definition.js";
import { choice, patterned } from "../field-kinds.js";
import { boolean, dateTime, freeText, uuid } from "./ucri-fields.js";

const sharedIncidentId = uuid("Gemeinsame Kennung des Einsatzes");
const additionalInformation = freeText("Weitere Angaben");

function degrees(title: string, limit: number): Definition<number> {
  return { title, type: "number", "x-kind": "decimal", minimum: -limit, maximum: limit };
}

const address = strictObject(
  "Anschrift",
  {
    street: freeText("Straße"),
    houseNumber: freeText("Hausnummer"),
    postalCode: patterned("Postleitzahl", "^[0-9]+$", "text of digits only"),
    city: freeText("Stadt oder Gemeinde"),
    cityDistrict: freeText("Ortsteil"),
    state: freeText("Bundesland"),
    country: patterned("Staat", "^[A-Z]{2}$", "a country code of two capitals, such as DE"),
    additionalInformation,
  },
  ["street"],
);

const informer = strictObject(
  "Wer den Einsatz gemeldet hat",
  {
    // UCRI2 really has the family name in `name` and the given name in `surname`.
    name: freeText("Nachname"),
    surname: freeText("Vorname"),
    phone: freeText("Telefon"),
    email: freeText("E-Mail"),
    address,
    additionalInformation,
  },
  ["name"],
);

const remark = strictObject(
  "Eintrag im Protokoll",
  {
    timestamp: dateTime("Eingetragen um"),
    message: freeText("Text"),
    category: freeText("Kategorie"),
    silent: boolean("Stiller Eintrag"),
  },
  ["timestamp", "message"],
);

const site = strictObject("Objekt", { name: freeText("Name"), additionalInformation }, ["name"]);

const missionLocation = strictObject("Einsatzort", {
  coordinate: strictObject("Koordinate in WGS84", { lat: degrees("Breite", 90), lon: degrees("Länge", 180) }, [
    "lat",
    "lon",
  ]),
  address,
  object: site,
  superiorObject: { ...site, title: "Umgebendes Objekt" },
  floor: freeText("Stockwerk"),
  room: freeText("Raum"),
  additionalInformation,
});
missionLocation.anyOf = [{ required: ["coordinate"] }, { required: ["address"] }];

const incident = strictObject(
  "Übergabe eines Einsatzes",
  {
    sharedIncidentId,
    internalId: freeText("Einsatznummer des Absenders"),
    sentByDispatcherAt: dateTime("Übergeben um"),
    startTimestamp: dateTime("Beginn des Einsatzes"),
    classifications: list("Stichworte", freeText("Stichwort"), { minItems: 1 }),
    issue: freeText("Sachverhalt"),
    flashingLights: boolean("Mit Sonderrechten"),
    missionLocation,
    informers: list("Meldende", informer, { minItems: 1 }),
    protocolRemarks: list("Protokoll", remark, { minItems: 1 }),
    additionalInformation,
  },
  ["sharedIncidentId", "sentByDispatcherAt", "missionLocation"],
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
    // The spelling is the standard's.
    status: choice("Ausgang", ["completed_sucessfully", "aborted"]),
    additionalInformation,
  },
  ["sharedIncidentId", "completedAt", "status"],
);

export const incidentTransfer = { incident, acknowledgement, completion };

export type Incident = DataOf<typeof incident>;
export type IncidentAcknowledgement = DataOf<typeof acknowledgement>;
export type IncidentCompletion = DataOf<typeof completion>;
