/** `vidal_112_116117`: the KBV's hand-over of a patient between a Rettungsleitstelle and a KV service centre. */
import { strictObject, type DataOf, type Definition } from "../definition.js";
import { choice, patterned, text, time } from "../field-kinds.js";
import { DATE } from "../time-patterns.js";
import { boolean, freeText, openObject, uuid } from "./ucri-fields.js";

/** The longest that a hand-over may take. */
export const HANDOVER_SECONDS = 30;

const filled = (title: string): Definition<string> => text(title, 10_000);
const gender = choice("Geschlecht", ["female", "male", "diverse"]);
const age: Definition<number> = { title: "Alter in Jahren", type: "number", "x-kind": "decimal", minimum: 0 };

function digits(title: string, length: number): Definition<string> {
  return patterned(title, `^([0-9]{${length}})?$`, `text of ${length} digits, or empty`);
}

function degrees(title: string, limit: number, below: string): Definition<string> {
  const pattern = `^(-?((${below})(\\.[0-9]+)?|${limit}(\\.0+)?))?$`;
  return patterned(title, pattern, `decimal degrees from -${limit} to ${limit} as text with a point, or empty`);
}

// The KBV makes fields obligatory that many places lack, such as a staircase. They must be there, and may be empty.
const obligatory = {
  IncidentID: filled("Kennung des Einsatzes beim Absender"),
  SourceID: filled("Sendende Leitstelle"),
  TargetID: filled("Empfangende Leitstelle"),
  ControlCenterName: filled("Name der sendenden Leitstelle"),
  TransactionNumber: freeText("Vorgangsnummer"),
  Classification: freeText("Stichworte, durch Komma getrennt"),
  Issue: freeText("Sachverhalt"),
  sentByDispatcherAt: time("Übergeben um"),
  MissionDestination: freeText("Ort"),
  MissionPostalCode: freeText("Postleitzahl"),
  MissionObject: freeText("Objekt"),
  MissionSuperiorObject: freeText("Übergeordnetes Objekt"),
  MissionAccessibility: boolean("Frei zugänglich"),
  MissionAdditionalInfo: freeText("Besonderheiten der Einsatzstelle"),
  MissionStreet: freeText("Straße"),
  MissionHouseNumber: freeText("Hausnummer"),
  MissionStreetSegment: freeText("Straßensegment"),
  MissionFloor: freeText("Etage"),
  MissionDoor: freeText("Tür"),
  MissionStaircase: freeText("Treppenhaus"),
  MissionLongitude: degrees("Längengrad", 180, "1[0-7][0-9]|0?[0-9]{1,2}"),
  MissionLatitude: degrees("Breitengrad", 90, "[0-8]?[0-9]"),
};

const ofRecipient = {
  acceptedByDispatcherAt: time("Angenommen um"),
  TargetDispatcherID: freeText("Disponent des Empfängers"),
  TargetIncidentID: freeText("Kennung des Einsatzes beim Empfänger"),
  IncidentStartTimeStamp: time("Beginn des Einsatzes"),
};

const incident = openObject(
  "Einsatz",
  {
    ...obligatory,
    ...ofRecipient,
    IncidentAdditionalInfo: freeText("Weitere Angaben zum Einsatz"),
    IncidentDispatcherID: freeText("Disponent des Absenders"),
    IncidentDispatcherName: freeText("Name des Disponenten"),
    IncidentDispatcherReach: freeText("Rufnummer des Disponenten"),
    MissionCityDistrict: freeText("Stadtbezirk"),
    MissionObjectType: freeText("Objekttyp"),
    AdditionalField01: freeText("Freies Feld 1"),
    AdditionalField02: freeText("Freies Feld 2"),
    AdditionalField03: freeText("Freies Feld 3"),
  },
  Object.keys(obligatory) as (keyof typeof obligatory)[],
);

const informer = openObject(
  "Mitteiler",
  {
    InformerName: freeText("Nachname"),
    InformerFirstName: freeText("Vorname"),
    InformerMiddleName: freeText("Zweitname"),
    InformerAdditionalInfo: freeText("Weitere Angaben"),
    InformerAge: age,
    InformerGender: gender,
    InformerReach: freeText("Erreichbarkeit"),
    InformerCity: freeText("Ort"),
    InformerCityDistrict: freeText("Ortsteil"),
    InformerPostalCode: freeText("Postleitzahl"),
    InformerStreet: freeText("Straße"),
    InformerHouseNumber: freeText("Hausnummer"),
    InformerSegment: freeText("Straßensegment"),
    InformerFloor: freeText("Etage"),
    InformerDoor: freeText("Tür"),
    InformerStaircase: freeText("Treppenhaus"),
    InformerObject: freeText("Objekt"),
    InformerObjectType: freeText("Objekttyp"),
    InformerSuperiorObject: freeText("Übergeordnetes Objekt"),
  },
  ["InformerName", "InformerReach"],
);

const patient = openObject(
  "Patientin oder Patient",
  {
    PatientFirstName: freeText("Vorname"),
    PatientMiddleName: freeText("Zweitname"),
    PatientLastName: freeText("Nachname"),
    PatientReach: freeText("Rufnummer"),
    PatientDateOfBirth: patterned("Geburtsdatum", `^${DATE}$`, "a real date such as 1973-01-05"),
    PatientAge: age,
    PatientGender: gender,
    Diagnosis: freeText("Diagnose"),
    PatientRMI: digits("Rückmeldeindikation (RMI)", 3),
    PatientRMC: freeText("Rückmeldecode (RMC)"),
    PatientPZC: digits("Patientenzuweisungscode (PZC)", 6),
    PatientAilment: freeText("Beschwerden"),
  },
  [
    "PatientFirstName",
    "PatientLastName",
    "PatientReach",
    "PatientAge",
    "PatientGender",
    "PatientRMI",
    "PatientRMC",
    "PatientPZC",
    "PatientAilment",
  ],
);

const ids = {
  sharedIncidentID: text("Gemeinsame Kennung des Einsatzes", 200),
  handoverId: uuid("Kennung dieses Versuchs"),
};

const timeoutSeconds: Definition<number> = {
  title: "Sekunden, die der Absender wartet",
  type: "integer",
  "x-kind": "integer",
  minimum: 1,
  maximum: HANDOVER_SECONDS,
};

const handover = strictObject(
  "Übergabe zwischen 112 und 116117",
  { ...ids, timeoutSeconds, ucriVersion: text("Version von UCRI", 20), incident, informer, patient },
  ["sharedIncidentID", "handoverId", "timeoutSeconds", "ucriVersion", "incident", "informer", "patient"],
);

const confirmation = strictObject(
  "Bestätigung des Empfängers",
  {
    ...ids,
    status: choice("Angekommen, angenommen oder abgelehnt", ["received", "accepted", "rejected"]),
    cause: freeText("Grund"),
    ...ofRecipient,
  },
  ["sharedIncidentID", "handoverId", "status"],
);

const outcome = strictObject(
  "Ergebnis, wie der Absender es wertet",
  { ...ids, status: choice("Übergeben oder fehlgeschlagen", ["accepted", "failed"]) },
  ["sharedIncidentID", "handoverId", "status"],
);

export const handover112116117 = { handover, confirmation, outcome };

export type Handover = DataOf<typeof handover>;
export type HandoverConfirmation = DataOf<typeof confirmation>;
export type HandoverOutcome = DataOf<typeof outcome>;
