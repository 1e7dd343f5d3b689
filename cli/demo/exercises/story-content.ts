/** The messages of the demo's exercise. Unit types and catalogue ids are samples, as the catalogues are not public. */
import type { FirstReport, Messages, ReportChanges } from "../../../client/index.js";

export const AREA = "05158000";

const SENDER = { SenderAuthority: "Kreis Mettmann", SenderOfficer: "Lagedienst" };
const APPROVAL = { ReportApprovalOfficer: "Einsatzleitung" };

export function sofortmeldung(): FirstReport {
  const minutesAgo = (minutes: number): string => new Date(Date.now() - minutes * 60_000).toISOString();
  return {
    ...SENDER,
    ...APPROVAL,
    Exercise: true,
    ReportApprovalTimestamp: minutesAgo(0),
    EventTimestamp: minutesAgo(35),
    EventReportTimestamp: minutesAgo(30),
    EventType: "Hochwasser",
    EventLocation: "Erkrath, Kreis Mettmann",
    EventDetailsIncident:
      "Die Düssel ist nach Starkregen über die Ufer getreten. Straßen und Keller stehen unter Wasser.",
  };
}

export const FOLGEMELDUNG: ReportChanges = {
  ...APPROVAL,
  EventDetailsPersonsInvolved: 120,
  ActionInitiated: "Zwei Straßenzüge werden geräumt.",
};

export const SCHLUSSMELDUNG: ReportChanges = { ...APPROVAL, InfoCommon: "Der Pegel fällt. Alle können zurückkehren." };

export const UNITS = [
  { UnitId: "E05158000.9001", UnitOperator: AREA, UnitType: "05.09.001", UnitVIDaLStatus: "2" },
  { UnitId: "E05158000.9002", UnitOperator: AREA, UnitType: "05.09.002", UnitVIDaLStatus: "4" },
] satisfies Messages["vidal_units/unitLke"][];

export function resources(): (Messages["vidal_resources/resource"] & { CatalogueId: number })[] {
  const common = { AlterationDate: new Date().toISOString(), CurrentStatusRef: 2 } as const;
  return [
    { ...common, ResourceId: "05158000.900001", CatalogueId: 901, NumberAvailable: 4, Comment: "Schmutzwasserpumpe" },
    { ...common, ResourceId: "05158000.900002", CatalogueId: 902, NumberAvailable: 5000, Comment: "Sandsack" },
  ];
}

export const STATISTICS: Messages["vidal_statistics/missionStatistics"] = {
  ...SENDER,
  Area: AREA,
  Items: [
    { MissionID: 12, MissionDescription: "Technische Hilfeleistung", MissionType: "Wasser 1", MissionsActive: 41 },
    { MissionID: 13, MissionDescription: "Technische Hilfeleistung", MissionType: "Wasser 2", MissionsActive: 6 },
  ],
};
