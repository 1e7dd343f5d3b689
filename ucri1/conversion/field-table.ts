/**
 * Which appendix of UCRI 1.0 is which field of UCRI2. The conversions in both directions read this one table. The
 * manual prints it, and a test compares the two.
 */
import { booleanOf, dateOf, genderOf, normalisedKey, numberOf, textOf, utcTimeOf } from "../dto/values.js";

export type FieldScope = "incident" | "informer" | "patient" | "resource";

interface ValueForm {
  /** Returns undefined if UCRI2's field cannot hold the value, which then travels as text. */
  toUcri2: (text: string) => unknown;
  toUcri1?: (text: string) => string | undefined;
}

const matching = (pattern: RegExp): ValueForm => ({ toUcri2: (text) => pattern.exec(text.trim())?.[0] });
const between = (min: number, max: number): ValueForm => ({
  toUcri2: (text) => {
    const number = numberOf(text);
    return number !== undefined && number >= min && number <= max ? number : undefined;
  },
});

const FORMS = {
  text: { toUcri2: (text) => text },
  time: { toUcri2: utcTimeOf, toUcri1: utcTimeOf },
  date: { toUcri2: dateOf, toUcri1: (text) => `${dateOf(text)}T00:00:00.000Z` },
  boolean: { toUcri2: booleanOf },
  gender: { toUcri2: (text) => genderOf(text)?.replace(/^./, (first) => first.toUpperCase()), toUcri1: genderOf },
  age: between(0, 999),
  latitude: between(-90, 90),
  longitude: between(-180, 180),
  country: matching(/^[A-Z]{2}$/),
  digits: matching(/^\d+$/),
  "3 digits": matching(/^\d{3}$/),
  "6 digits": matching(/^\d{6}$/),
  "9 digits": matching(/^\d{9}$/),
} satisfies Record<string, ValueForm>;

export interface FieldRow {
  scope: FieldScope;
  key: string;
  /** The German label, for readable text and the console. */
  label: string;
  /** The field's path within UCRI2's incident, informer or patient. Without a path, the value travels as text. */
  path?: string;
  form: keyof typeof FORMS;
}

type RowTuple = [key: string, label: string, path?: string, form?: FieldRow["form"]];

function address(prefix: string, cityKey: string, at: string): RowTuple[] {
  return [
    [`${prefix}Street`, "Straße", `${at}.street`],
    [`${prefix}HouseNumber`, "Hausnummer", `${at}.houseNumber`],
    [`${prefix}PostalCode`, "Postleitzahl", `${at}.postalCode`, "digits"],
    [cityKey, "Ort", `${at}.city`],
    [`${prefix}CityDistrict`, "Ortsteil", `${at}.cityDistrict`],
    [`${prefix}State`, "Bundesland", `${at}.state`],
    [`${prefix}Country`, "Staat", `${at}.country`, "country"],
    [`${prefix}AddressInfo`, "Hinweis zur Anschrift", `${at}.additionalInformation`],
  ];
}

function site(prefix: string, lead = ""): RowTuple[] {
  return [
    [`${prefix}Object`, `${lead}Objekt`],
    [`${prefix}ObjectType`, `${lead}Objekttyp`],
    [`${prefix}SuperiorObject`, `${lead}Übergeordnetes Objekt`],
  ];
}

function person(prefix: string, nameKey: string, cityKey: string): RowTuple[] {
  return [
    [nameKey, "Nachname", "name"],
    [`${prefix}FirstName`, "Vorname", "surname"],
    [`${prefix}MiddleName`, "Zweitname"],
    [`${prefix}Reach`, "Erreichbarkeit", "phone"],
    [`${prefix}Email`, "E-Mail", "email"],
    [`${prefix}AdditionalInfo`, "Weitere Angaben", "additionalInformation"],
    ...address(prefix, cityKey, "address"),
    ...site(prefix),
  ];
}

const ROWS: Record<FieldScope, RowTuple[]> = {
  incident: [
    ["IncidentId", "Einsatzkennung", "internalId"],
    ["IncidentStartTimeStamp", "Einsatzbeginn", "startTimestamp", "time"],
    ["Issue", "Sachverhalt", "issue"],
    ["IncidentFlashingLights", "Sondersignal", "flashingLights", "boolean"],
    ["IncidentAdditionalInfo", "Weitere Angaben", "additionalInformation"],
    ...address("Mission", "MissionDestination", "missionLocation.address"),
    ["MissionLatitude", "Breitengrad", "missionLocation.coordinate.lat", "latitude"],
    ["MissionLongitude", "Längengrad", "missionLocation.coordinate.lon", "longitude"],
    ["MissionObject", "Objekt", "missionLocation.object.name"],
    ["MissionObjectInfo", "Hinweis zum Objekt", "missionLocation.object.additionalInformation"],
    ["MissionSuperiorObject", "Übergeordnetes Objekt", "missionLocation.superiorObject.name"],
    [
      "MissionSuperiorObjectInfo",
      "Hinweis zum übergeordneten Objekt",
      "missionLocation.superiorObject.additionalInformation",
    ],
    ["MissionFloor", "Etage", "missionLocation.floor"],
    ["MissionDoor", "Tür", "missionLocation.room"],
    ["MissionAdditionalInfo", "Besonderheiten der Einsatzstelle", "missionLocation.additionalInformation"],
    ["MissionObjectType", "Objekttyp"],
    ["MissionStreetSegment", "Straßensegment"],
    ["MissionStaircase", "Treppenhaus"],
    ["MissionPositionSource", "Quelle der Position"],
    ["MissionAccessibility", "Frei zugänglich"],
    ["SourceId", "Absender"],
    ["TargetId", "Empfänger"],
    ["ControlCenterName", "Leitstelle"],
    ["TransactionNumber", "Vorgangsnummer"],
    ["IncidentDispatcherID", "Kennung des Disponenten"],
    ["IncidentDispatcherName", "Name des Disponenten"],
    ["IncidentDispatcherReach", "Rufnummer des Disponenten"],
    ["eCallAutomaticActivation", "eCall automatisch ausgelöst"],
    ["eCallPositionCanBeTrusted", "eCall-Position verlässlich"],
    ["eCallVehicleType", "eCall-Fahrzeugtyp"],
    ["eCallVin", "eCall-Fahrgestellnummer"],
    ["eCallVehiclePropulsionStorageType", "eCall-Energiespeicher"],
    ["eCallTimestamp", "eCall-Zeitpunkt"],
    ["eCallVehicleLatitude", "eCall-Breitengrad"],
    ["eCallVehicleLongitude", "eCall-Längengrad"],
    ["eCallDirectionOfTravel", "eCall-Fahrtrichtung"],
    ["eCallLatitudeN1", "eCall-Breitengrad N1"],
    ["eCallLongitudeN1", "eCall-Längengrad N1"],
    ["eCallLatitudeN2", "eCall-Breitengrad N2"],
    ["eCallLongitudeN2", "eCall-Längengrad N2"],
    ["eCallPassengers", "eCall-Insassen"],
  ],
  informer: [
    ...person("Informer", "InformerName", "InformerCity"),
    ["InformerDateOfBirth", "Geburtsdatum"],
    ["InformerAge", "Alter"],
    ["InformerGender", "Geschlecht"],
    ["InformerSegment", "Straßensegment"],
    ["InformerFloor", "Etage"],
    ["InformerDoor", "Tür"],
    ["InformerStaircase", "Treppenhaus"],
  ],
  patient: [
    ...person("Patient", "PatientLastName", "PatientLocation"),
    ["PatientDateOfBirth", "Geburtsdatum", "dateOfBirth", "date"],
    ["PatientAge", "Alter", "age", "age"],
    ["PatientGender", "Geschlecht", "gender", "gender"],
    ["HealthInsuranceCompany", "Krankenkasse", "healthInsuranceInformation.healthInsuranceCompany"],
    [
      "HealthInsuranceCompanyNumber",
      "Kassennummer",
      "healthInsuranceInformation.healthInsuranceCompanyNumber",
      "9 digits",
    ],
    ["InsuranceNumber", "Versichertennummer", "healthInsuranceInformation.insuranceNumber"],
    ["PatientRMI", "Rückmeldeindikation", "initialAssessment.rmi", "3 digits"],
    ["PatientRMC", "Rückmeldecode", "initialAssessment.rmc", "digits"],
    ["PatientPZC", "Patientenzuweisungscode", "initialAssessment.pzc", "6 digits"],
    ["PatientAilment", "Beschwerden", "initialAssessment.additionalInformation"],
    ["PatientInfectionStatus", "Ansteckend", "infectionStatus", "boolean"],
    ["PatientInfectionInfo", "Ansteckungsgefahr", "infectionInformation"],
    ["TransportNumber", "Transportnummer", "transportNumber"],
    ["Diagnosis", "Diagnose"],
    ["TriageTag", "Sichtungskategorie"],
    ["RegistrationCardId", "Verletztenanhängekarte"],
    ["TransportLocation", "Transportziel, Ort"],
    ["TransportPostalCode", "Transportziel, Postleitzahl"],
    ["TransportStreet", "Transportziel, Straße"],
    ["TransportHouseNumber", "Transportziel, Hausnummer"],
    ...site("Transport", "Transportziel, "),
  ],
  resource: [
    ["RadioCallSign", "Funkrufname"],
    ["Type", "Fahrzeugtyp"],
    ["Name", "Fahrzeugname"],
    ["Department", "Hilfsorganisation"],
    ["DepartmentType", "Hilfetyp"],
    ["OrderNumber", "Auftragsnummer"],
    ["CommandVehicle", "Führungsfahrzeug"],
    ["PositionTimeStamp", "Zeit der Position"],
    ["Latitude", "Breitengrad"],
    ["Longitude", "Längengrad"],
    ["Status", "Status"],
    ["StatusTimeStamp", "Zeit des Status"],
    ["MissionLocation", "Ort der abweichenden Einsatzstelle"],
  ],
};

export const FIELD_TABLE: FieldRow[] = Object.entries(ROWS).flatMap(([scope, rows]) =>
  rows.map(([key, label, path, form = "text"]) => ({ scope: scope as FieldScope, key, label, path, form })),
);

const BY_KEY = new Map(FIELD_TABLE.map((row) => [normalisedKey(row.key), row]));

export function fieldRowOf(key: string): FieldRow | undefined {
  return BY_KEY.get(normalisedKey(key));
}

export function valueInUcri2({ form }: FieldRow, text: string): unknown {
  return FORMS[form].toUcri2(text);
}

export function valueInUcri1({ form }: FieldRow, value: unknown): string {
  return (FORMS[form] as ValueForm).toUcri1?.(textOf(value)) ?? textOf(value);
}

/** UCRI2's schema requires a patient in every resource request. This name stands in if the incident has none. */
export const NO_PATIENT = "Kein Patient angegeben";
