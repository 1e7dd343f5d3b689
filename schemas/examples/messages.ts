/** Examples of the VIDaL messages that people write or read. */
import { errorExample, MESSAGE_ID, METTMANN, RequestId, sender, TIME, type ExamplesOf } from "./example.js";

const LAGE = "05158000.2607142105";

export const messageExamples: ExamplesOf<"vidal_reports" | "vidal_archive" | "vidal_adhoc" | "vidal_system"> = {
  "vidal_reports/situationReport": {
    usual: {
      ...sender,
      ReportId: LAGE,
      ReportTimestamp: TIME,
      ReportIdSequence: 0,
      ReportType: 1,
      ReportApprovalTimestamp: "2026-07-14T21:04:00+02:00",
      ReportApprovalOfficer: "Einsatzleitung",
      EventType: "Hochwasser",
      EventTimestamp: "2026-07-14T20:30:00+02:00",
      EventReportTimestamp: "2026-07-14T20:34:00+02:00",
      EventDetailsIncident: "Straße „Am Bach“ überflutet (ca. 40 cm).\nZufahrt nur für Lkw.",
    },
    accepted: {
      "a Folgemeldung": { ReportId: "05158000.2607142235", ReportRootId: LAGE, ReportIdSequence: 1, ReportType: 2 },
      "a Sofortmeldung that also ends the Lage, in an Übung": { ReportType2: 4, Exercise: true },
      "numbers and booleans as text": { EventDetailsPersonsInjured1: "3", ActivateCrisisManagement: "True" },
      "AP2's spellings": { EventTyp: "Hochwasser", RescourceForces3: "4", SpecialOccurance: "keine" },
      "optional fields left empty": { SenderMail: "", EventCoordinate: null },
      "contact details": { SenderMail: "lage@kreis.example.de", SenderTelephone: "02104 99-0" },
      "a UTM coordinate": { EventCoordinate: "350120,5685210,25832" },
      "a WGS84 coordinate": { EventCoordinate: "6.9758,51.2506,4326" },
      "a referenced Lage": { NumberRefReportRootId: 1, RefReportRootId01: "05111000.2607142050" },
    },
    refused: {
      "a report type that does not exist": { ReportType: 23 },
      "a time without an offset": { EventTimestamp: "2026-07-14T20:30:00" },
      "a day that does not exist": { EventTimestamp: "2026-02-30T20:30:00Z" },
      "a negative count": { EventDetailsPersonsInjured2: -1 },
      "a misspelt field": { EventAdress: "Am Bach 3" },
      "a required field left empty": { SenderOfficer: "" },
      "a coordinate in another system": { EventCoordinate: "2568000,5680000,31466" },
    },
    refusedAcrossFields: {
      "two spellings that differ": { EventTyp: "Brand" },
      "a count that disagrees with its keys": { NumberRefReportRootId: 2, RefReportRootId01: "05111000.2607142050" },
    },
  },
  "vidal_reports/situationRequest": {
    usual: { RequestId, ReportRootId: LAGE },
    accepted: {
      "also if the Lage is closed": { IncludeClosed: true },
      "two numbers, within their proofs only": { Numbers: [1, 4], ProofsOnly: true },
    },
    refused: {
      "a group's name in place of the id": { ReportRootId: `Lage ${LAGE}` },
      "a number of five digits": { Numbers: [10_000] },
    },
  },
  "vidal_reports/done": {
    usual: {
      RequestId,
      Count: 1,
      Reports: [{ Sender: METTMANN, MessageId: MESSAGE_ID, SentDate: TIME, Proof: { signature: "…", signer: "…" } }],
    },
    accepted: {
      "the first of two parts": { Count: 2, Page: 1, PageCount: 2 },
      "a Lage with a gap": { MissingNumbers: [1] },
    },
  },
  "vidal_reports/error": errorExample,
  "vidal_archive/lageFilter": {
    usual: { RequestId, Since: TIME },
    accepted: { "the next page": { After: LAGE }, "one Lage": { ReportRootIds: [LAGE] } },
    refused: { "a time without an offset": { Since: "2026-07-14T20:30:00" } },
  },
  "vidal_archive/lageList": {
    usual: {
      RequestId,
      AsOf: TIME,
      Items: [
        { ReportRootId: LAGE, State: "open", Fetchable: true, ChangedAt: TIME, Numbers: [0, 2], MissingNumbers: [1] },
      ],
    },
    accepted: { "a page that is not the last": { Next: LAGE } },
  },
  "vidal_archive/error": {
    usual: { RequestId, Code: "RATE_LIMITED", Text: "Ask again in a minute." },
    refused: { "an unknown code": { Code: "GONE" } },
  },
  "vidal_adhoc/adhoc": {
    usual: { Subject: "Pegel", MessageText: "Die Düssel steigt weiter." },
    accepted: { "an Übung": { Exercise: true } },
    refused: { "no text": { MessageText: "" } },
  },
  "vidal_system/notice": {
    usual: {
      Subject: "Wartung",
      Text: "Knoten B ist heute von 1:00 bis 1:30 Uhr außer Betrieb.",
      Event: "announcement",
    },
    refused: { "an unknown event": { Event: "maintenance" } },
  },
  "vidal_system/deliveryPending": {
    usual: {
      RefMessageId: MESSAGE_ID,
      Destination: METTMANN,
      WaitingSeconds: 60,
      State: "stored",
      Deadline: TIME,
      Text: "Der Empfänger hat die Nachricht noch nicht abgeholt.",
    },
    refused: { "a final state": { State: "committed" } },
  },
  "vidal_system/ping": {
    usual: { Token: "a81f", Info: "Schichtwechsel" },
    refused: { "a token of 17 characters": { Token: "0123456789abcdefg" } },
  },
  "vidal_system/pong": { usual: { Token: "a81f" } },
  "vidal_system/connectionTest": { usual: { RequestId, Token: "a81f" } },
  "vidal_system/connectionTestAnswer": {
    usual: { RequestId, Token: "a81f", Station: "lagemodul", Oid: "1.2.3.1.276.5.1.1.58.0.1", Time: TIME },
    refused: { "a name in place of an OID": { Oid: "mettmann" } },
  },
};
