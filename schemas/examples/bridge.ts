/** Examples of the applications that the UCRI 1.0 bridge speaks. */
import type { Handover } from "../applications/handover-112-116117.js";
import { MESSAGE_ID, TIME, type ExamplesOf } from "./example.js";

const sharedIncidentId = "b7c1d0a4-52e8-4f36-8a19-6d0e9f3c2b75";
const ids = { sharedIncidentID: sharedIncidentId, handoverId: MESSAGE_ID };

export const usualHandover: Handover = {
  ...ids,
  timeoutSeconds: 30,
  ucriVersion: "1.0",
  incident: {
    IncidentID: "2026-07-14-0412",
    SourceID: "kv-nordrhein",
    TargetID: "lst-mettmann",
    ControlCenterName: "Arztrufzentrale",
    TransactionNumber: "0412",
    Classification: "RD2",
    Issue: "Brustschmerz seit einer Stunde",
    sentByDispatcherAt: TIME,
    MissionDestination: "Erkrath",
    MissionPostalCode: "40699",
    MissionObject: "",
    MissionSuperiorObject: "",
    MissionAccessibility: true,
    MissionAdditionalInfo: "Der Nachbar öffnet.",
    MissionStreet: "Deichweg",
    MissionHouseNumber: "7",
    MissionStreetSegment: "",
    MissionFloor: "2",
    MissionDoor: "links",
    MissionStaircase: "",
    MissionLongitude: "6.91",
    MissionLatitude: "51.22",
  },
  informer: { InformerName: "Beispiel", InformerReach: "+4921100000" },
  patient: {
    PatientFirstName: "Erika",
    PatientLastName: "Beispiel",
    PatientReach: "+4921100000",
    PatientAge: 72,
    PatientGender: "female",
    PatientRMI: "331",
    PatientRMC: "",
    PatientPZC: "331721",
    PatientAilment: "Druck auf der Brust",
  },
};

export const bridgeExamples: ExamplesOf<"vidal_112_116117" | "vidal_ucri1"> = {
  "vidal_112_116117/handover": {
    usual: usualHandover,
    refused: {
      "more than 30 seconds": { timeoutSeconds: 31 },
      "a PZC of five digits": { patient: { ...usualHandover.patient, PatientPZC: "33172" } },
      "a latitude beyond the pole": { incident: { ...usualHandover.incident, MissionLatitude: "90.5" } },
      "an informer who cannot be reached": { informer: { InformerName: "Beispiel" } },
    },
  },
  "vidal_112_116117/confirmation": {
    usual: { ...ids, status: "accepted", acceptedByDispatcherAt: TIME, TargetIncidentID: "ME-2553" },
  },
  "vidal_112_116117/outcome": { usual: { ...ids, status: "failed" } },
  "vidal_ucri1/incident": { usual: { sharedIncidentId } },
  "vidal_ucri1/message": { usual: { sharedIncidentId, message: "Zufahrt über den Deichweg." } },
  "vidal_ucri1/acknowledgement": {
    usual: { sharedIncidentId, kind: "confirm", dto: { status: "Accepted", timestamp: "2026-07-14T19:05:00Z" } },
  },
  "vidal_ucri1/resourceAnswer": {
    usual: { sharedIncidentId, kind: "reject", dto: { requestId: "17", timestamp: "2026-07-14T19:05:00Z" } },
  },
  "vidal_ucri1/noCatalogue": { usual: { requestId: MESSAGE_ID, empty: true } },
};
