/** `vidal_statistics`: the kontinuierliche Einsatzstatistik (AP2 4.4, Feinkonzept 3.3.6). */
import { list, object, type DataOf } from "../definition.js";
import { ags, count, flag, text } from "../field-kinds.js";
import { AlterationDate, Areas, error, ldbAddedFields, listPage, MAX_FILTER_VALUES } from "./vidal-fields.js";
import { RequestId, senderFields } from "./vidal-fields.js";

const Area = ags("Zuständigkeitsbereich (AGS)");
const MissionDescription = text("Einsatzart", 100);
const MissionType = text("Einsatzstichwort", 100);

const rowFields = {
  MissionID: count("Nummer des Stichworts", 2),
  MissionDescription,
  MissionType,
  MissionBoard: text("Meldebild", 2000),
  MissionsAnnounced: count("Vorangemeldete Einsätze", 5),
  MissionsActive: count("Laufende Einsätze", 5),
  MissionsTime: count("Dauer der laufenden Einsätze", 5),
  MissionsFinished: count("Zu beendende Einsätze", 5),
  EventDetailsPersonsInjured1: count("Patienten SK 1 (rot)", 5),
  EventDetailsPersonsInjured2: count("Patienten SK 2 (gelb)", 5),
  EventDetailsPersonsInjured3: count("Patienten SK 3 (grün)", 5),
  EventDetailsPersonsInjured4: count("Patienten SK 4 (schwarz)", 5),
  EventDetailsPersonsMissing: count("Vermisste", 5),
  PersonsInvolved: count("Betroffene", 5),
  ResourcesAlarmed: count("Alarmierte Einsatzmittel", 5),
  ResourcesStatus3: count("Einsatzmittel im Status 3", 5),
  ResourcesStatus4: count("Einsatzmittel im Status 4", 5),
  ResourcesStatus7: count("Einsatzmittel im Status 7", 5),
  ResourcesStatus8: count("Einsatzmittel im Status 8", 5),
};

const row = object("Zahlen zu einem Stichwort", rowFields, ["MissionID"]);

const missionStatistics = object(
  "Einsatzstatistik",
  {
    RequestId,
    ...senderFields,
    Area,
    AlterationDate,
    Items: list("Zahlen je Stichwort", row, { maxItems: 100, "x-uniqueBy": "MissionID" }),
  },
  ["SenderAuthority", "SenderOfficer", "Area", "Items"],
);

const missionStatisticsFilter = object("Suche in der Einsatzstatistik", {
  RequestId,
  MissionDescription: list("Einsatzarten", MissionDescription, { maxItems: MAX_FILTER_VALUES }),
  MissionType: list("Einsatzstichworte", MissionType, { maxItems: MAX_FILTER_VALUES }),
  Areas,
});

const keptRow = object(
  "Zahlen einer Leitstelle zu einem Stichwort",
  {
    Area,
    ...senderFields,
    ...rowFields,
    AlterationDate,
    ChangedAt: ldbAddedFields.ChangedAt,
    Owner: ldbAddedFields.Owner,
    Stale: flag("Veraltet"),
  },
  ["MissionID"],
);
const missionStatisticsList = listPage("Liste der Einsatzstatistiken", keptRow);
const done = object("Bestätigung", { RequestId, Area });

export const statistics = { missionStatistics, missionStatisticsFilter, missionStatisticsList, done, error };

export type MissionStatistics = DataOf<typeof missionStatistics>;
