/** `vidal_reports`: the Lagebericht (AP2 4.1) and late entry (Feinkonzept 3.3.3). */
import { list, mapFields, object, strictObject, withNumberedKeys } from "../definition.js";
import type { DataOf, Definition, Fields } from "../definition.js";
import { code, coordinate, count, flag, integer, mail, oid, patterned, telephone, text, time } from "../field-kinds.js";
import { FIRST_NUMBER, LAST_NUMBER } from "../lage/numbering.js";
import { error, Exercise, MAX_PAGE_ITEMS, pageFields, RequestId, senderFields } from "./vidal-fields.js";

export const REPORT_BLOCKS = {
  M1: "Meldung",
  M2: "Absender und Empfänger",
  M3: "Schadensereignis",
  M4: "Schadenslage",
  M5: "Weitere Lageinformationen",
  M6: "Maßnahmen",
  M7: "Eingesetzte Ressourcen",
  M8: "Warnung der Bevölkerung",
  M9: "Zusatzinformationen",
} as const;

function inBlock<F extends Fields>(block: keyof typeof REPORT_BLOCKS, fields: F): F {
  return mapFields(fields, (field) => ({ ...field, "x-block": block })) as F;
}

export function reportId(title: string): Definition<string> {
  return patterned(title, "^[0-9]{8}\\.[0-9]{10}$", "an id of the form AGS.yymmddhhmm, such as 05158000.2607142105");
}

function prose(title: string): Definition<string> {
  return text(title, 2000);
}

const REPORT_TYPES = [1, 2, 3, 4] as const;
const EventType = text("Einsatzstichwort", 200);
const ResourceForces3 = count("Einsatzmittel im Status 3", 5);
const SpecialOccurrence = prose("Besondere Vorkommnisse");

const fields = {
  ...inBlock("M1", {
    ReportId: reportId("Meldungs-ID"),
    ReportTimestamp: time("Zeitpunkt der Meldung"),
    ReportRootId: reportId("Lage-ID"),
    ReportIdSequence: count("Laufende Nummer", 4),
    ReportType: code("Art der Meldung", REPORT_TYPES),
    ReportType2: code("Zweite Art der Meldung", REPORT_TYPES),
    NumberRefReportRootId: count("Anzahl der Bezugslagen", 3),
    ReportApprovalTimestamp: time("Zeitpunkt der Freigabe"),
    ReportApprovalOfficer: text("Freigegeben von", 200),
    Exercise,
  }),
  ...inBlock("M2", {
    ...senderFields,
    ActivateCrisisManagement: flag("Krisenstab aktiviert"),
    Receiver1: text("Empfänger beim Land", 100),
    Receiver1Mail: mail("E-Mail des Empfängers beim Land"),
    Receiver1Telephone: telephone("Telefon des Empfängers beim Land"),
    Receiver2: text("Empfänger bei der Bezirksregierung", 100),
    Receiver2Mail: mail("E-Mail des Empfängers bei der Bezirksregierung"),
    Receiver2Telephone: telephone("Telefon des Empfängers bei der Bezirksregierung"),
    ReceiverCC: text("Nachrichtlich an", 1000),
  }),
  ...inBlock("M3", {
    EventType,
    EventTyp: EventType,
    EventLocation: text("Ort des Ereignisses", 200),
    EventAddress: text("Adresse", 200),
    EventCoordinate: coordinate("Koordinate"),
    EventObject: text("Objekt", 200),
    EventTimestamp: time("Zeitpunkt des Ereignisses"),
    EventReportTimestamp: time("Ereignis gemeldet um"),
    EventWeather: prose("Wetter"),
  }),
  ...inBlock("M4", {
    EventDetailsIncident: prose("Ereignis"),
    EventDetailsDamage: prose("Schäden"),
    EventDetailsDamageLocation: prose("Schadensschwerpunkte"),
    EventDetailsPersonsInjured1: count("Patienten SK 1 (rot)", 5),
    EventDetailsPersonsInjured2: count("Patienten SK 2 (gelb)", 5),
    EventDetailsPersonsInjured3: count("Patienten SK 3 (grün)", 5),
    EventDetailsPersonsInjured4: count("Patienten SK 4 (schwarz)", 5),
    EventDetailsPersonsMissing: count("Vermisste", 5),
    EventDetailsPersonsInvolved: count("Sonstige Betroffene", 5),
  }),
  ...inBlock("M5", {
    InfoCommon: prose("Allgemeine Lage"),
    InfoFacts: prose("Sachverhalt und Ermittlungsstand"),
    InfoPublicSafety: prose("Öffentliche Sicherheit und Ordnung"),
    InfoTraffic: prose("Verkehr"),
    InfoPublicHealth: prose("Gesundheitswesen"),
    InfoEnvironment: prose("Umwelt"),
    InfoPublicCare: prose("Versorgung der Bevölkerung"),
    InfoICT: prose("Information und Kommunikation"),
    InfoHazards: prose("Gefahren"),
    InfoPrediction: prose("Entwicklung und Prognose"),
    InfoDetailsHazard: prose("Schadens- und Gefahrenlage"),
    InfoDetailsIncident: prose("Verwaltungslage"),
  }),
  ...inBlock("M6", {
    ActionTacticalGoal: prose("Taktisches Ziel"),
    ActionInformed: prose("Informierte Nachbarn"),
    ActionJudicialMeasures: prose("Strafprozessuale Maßnahmen"),
    ActionJudicialMeasuresTimestamp: time("Stand der strafprozessualen Maßnahmen"),
    ActionAdministrative: prose("Administrativ-organisatorische Maßnahmen"),
    ActionAdministrativeTimestamp: time("Stand der administrativ-organisatorischen Maßnahmen"),
    ActionOperative: prose("Operativ-taktische Maßnahmen"),
    ActionOperativeTimestamp: time("Stand der operativ-taktischen Maßnahmen"),
    ActionInitiated: prose("Eingeleitete Maßnahmen"),
    ActionInitiatedTimestamp: time("Stand der eingeleiteten Maßnahmen"),
    ActionPlanned: prose("Beabsichtigte Maßnahmen"),
    ActionPlannedTimestamp: time("Stand der beabsichtigten Maßnahmen"),
  }),
  ...inBlock("M7", {
    ResourceManagement: prose("Einsatzführung"),
    ResourceForcesAlerted: count("Alarmierte Einsatzkräfte", 5),
    ResourceForces3,
    RescourceForces3: ResourceForces3,
    ResourceForces4: count("Einsatzmittel im Status 4", 5),
    ResourceForces7: count("Einsatzmittel im Status 7", 5),
    ResourceForces8: count("Einsatzmittel im Status 8", 5),
    ResourceOthers: prose("Sonstige Ressourcen"),
  }),
  ...inBlock("M8", {
    PublicAnnouncementWarning: flag("Bevölkerung gewarnt"),
    PublicAnnouncementMedia: prose("Warnmittel"),
    PublicAnnouncementText: prose("Warntext"),
    PublicAnnouncementClear: flag("Entwarnung gegeben"),
  }),
  ...inBlock("M9", {
    PressRelease: prose("Presse- und Medienlage"),
    SpecialOccurrence,
    SpecialOccurance: SpecialOccurrence,
    Attachments: prose("Anlagen"),
  }),
  RequestId,
};

export const MISSPELLINGS = {
  EventTyp: "EventType",
  RescourceForces3: "ResourceForces3",
  SpecialOccurance: "SpecialOccurrence",
} as const;

const situationReport = withNumberedKeys(
  object("Lagebericht", fields, [
    "ReportId",
    "ReportTimestamp",
    "ReportIdSequence",
    "ReportType",
    "ReportApprovalTimestamp",
    "ReportApprovalOfficer",
    "SenderAuthority",
    "SenderOfficer",
    "EventTimestamp",
    "EventReportTimestamp",
  ]),
  "NumberRefReportRootId",
  inBlock("M1", { RefReportRootId: reportId("Bezugslage") }),
);
situationReport["x-spellings"] = MISSPELLINGS;

/** A list of values of `ReportIdSequence`, in which each may stand `repeats` times. */
export function reportNumbers(title: string, repeats = 1): Definition<number[]> {
  const expected = `a whole number from ${FIRST_NUMBER} to ${LAST_NUMBER}`;
  const number = { ...integer("Laufende Nummer", FIRST_NUMBER), maximum: LAST_NUMBER, "x-expected": expected };
  return list(title, number, { maxItems: (LAST_NUMBER + 1) * repeats });
}

const situationRequest = object(
  "Abfrage der bisherigen Meldungen",
  {
    RequestId,
    ReportRootId: reportId("Lage-ID"),
    IncludeClosed: flag("Auch wenn die Lage beendet ist"),
    Numbers: reportNumbers("Nur diese Nummern"),
    ProofsOnly: flag("Meldungen nur im Nachweis"),
  },
  ["ReportRootId"],
);

const MAX_PROOF_LENGTH = 16_000_000;
const Proof = strictObject(
  "Nachweis des Absenders",
  {
    message: text("Signierte Nachricht", MAX_PROOF_LENGTH),
    signature: text("Signatur", MAX_PROOF_LENGTH),
    signer: text("Unterzeichner", MAX_PROOF_LENGTH),
    group: text("Gruppe beim Versand", MAX_PROOF_LENGTH),
  },
  ["signature", "signer"],
);

const replayedReport = object(
  "Nachgelieferte Meldung",
  {
    Sender: oid("Ursprünglicher Absender (OID)"),
    MessageId: text("Ursprüngliche Nachrichten-ID", 1000),
    SentDate: time("Ursprünglich gesendet"),
    Proof,
  },
  ["Sender", "MessageId", "SentDate", "Proof"],
);

const done = object(
  "Abschluss der Nachlieferung",
  {
    RequestId,
    Count: integer("Anzahl der Meldungen", 0),
    Reports: list("Nachgelieferte Meldungen", replayedReport, { maxItems: MAX_PAGE_ITEMS }),
    MissingNumbers: reportNumbers("Nummern, die dem Archiv fehlen"),
    ...pageFields,
  },
  ["Count", "Reports"],
);

export const reports = { situationReport, situationRequest, done, error };

export type SituationReport = DataOf<typeof situationReport>;
export type SituationRequest = DataOf<typeof situationRequest>;
export type ReplayedReport = DataOf<typeof replayedReport>;
