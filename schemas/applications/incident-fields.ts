/** What UCRI2's apps say about an incident: its place, its people and its log. */
import { list, strictObject, type DataOf, type Definition } from "../definition.js";
import { choice, patterned } from "../field-kinds.js";
import { boolean, date, dateTime, freeText, uuid } from "./ucri-fields.js";

export const sharedIncidentId = uuid("Gemeinsame Kennung des Einsatzes");
export const additionalInformation = freeText("Weitere Angaben");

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

const personFields = {
  // UCRI2 really has the family name in `name` and the given name in `surname`.
  name: freeText("Nachname"),
  surname: freeText("Vorname"),
  phone: freeText("Telefon"),
  email: freeText("E-Mail"),
  address,
  additionalInformation,
};

const informer = strictObject("Wer den Einsatz gemeldet hat", personFields, ["name"]);

function digits(title: string, length: number): Definition<string> {
  return patterned(title, `^[0-9]{${length}}$`, `text of ${length} digits`);
}

const assessment = strictObject("Erste Einschätzung", {
  rmi: digits("Rückmeldeindikation (RMI)", 3),
  rmc: patterned("Rückmeldecode (RMC)", "^[0-9]+$", "text of digits only"),
  pzc: digits("Patientenzuweisungscode (PZC)", 6),
  additionalInformation,
});
assessment.minProperties = 1;

const age: Definition<number> = { title: "Alter in Jahren", type: "number", "x-kind": "decimal", minimum: 0 };

const patient = strictObject(
  "Patientin oder Patient",
  {
    ...personFields,
    gender: choice("Geschlecht", ["Male", "Female", "Diverse"]),
    dateOfBirth: date("Geboren am"),
    age,
    healthInsuranceInformation: strictObject("Krankenversicherung", {
      healthInsuranceCompany: freeText("Kasse"),
      healthInsuranceCompanyNumber: digits("Institutionskennzeichen der Kasse", 9),
      insuranceNumber: freeText("Versichertennummer"),
    }),
    initialAssessment: assessment,
    infectionInformation: freeText("Angaben zur Ansteckungsgefahr"),
    infectionStatus: boolean("Ansteckend"),
    transportNumber: freeText("Nummer des Transports"),
  },
  ["name"],
);

export const patients = list("Patientinnen und Patienten", patient, { minItems: 1 });

export const remark = strictObject(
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

export const incidentFields = {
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
};

export const REQUIRED_OF_INCIDENT = ["sharedIncidentId", "sentByDispatcherAt", "missionLocation"] as const;

export type Patient = DataOf<typeof patient>;
