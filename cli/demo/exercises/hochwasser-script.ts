/** The exercise "hochwasser": a made-up flood that moves from the Eifel to the Ruhr, in rounds of half an hour. */
import type { Messages, SituationReport } from "../../../client/index.js";
import { KREISE, type Kreis } from "../../../lagebild/rules/kreise.js";
import { SAMPLE_LABELS } from "./sample-catalogue.js";

export const ROUNDS = 10;

export interface Scene {
  ags: string;
  event: string;
  place: string;
  incident: string;
  /** The round of the scene's Sofortmeldung. `ends` is the round of its Schlussmeldung, if it has one. */
  begins: number;
  ends?: number;
  /** The number of people who are affected at the scene's peak. */
  affected: number;
}

type Row = [
  key: string,
  begins: number,
  affected: number,
  event: string,
  place: string,
  incident: string,
  ends?: number,
];

const ROWS: Row[] = [
  [
    "05366",
    0,
    2400,
    "Hochwasser",
    "Bad Münstereifel",
    "Die Erft überflutet die Altstadt. Mehrere Brücken sind gesperrt.",
  ],
  ["05334", 0, 1500, "Hochwasser", "Stolberg", "Die Vicht ist über die Ufer getreten. Die Innenstadt ist ohne Strom."],
  ["05358", 1, 300, "Starkregen", "Langerwehe", "Keller und Unterführungen stehen unter Wasser.", 6],
  ["05362", 2, 3200, "Deichbruch", "Erftstadt", "Ein Deich der Erft ist gebrochen. Zwei Ortsteile werden geräumt."],
  [
    "05366",
    3,
    900,
    "Talsperre droht überzulaufen",
    "Euskirchen",
    "Der Grundablass ist verstopft. Die Orte unterhalb werden geräumt.",
  ],
  ["05315", 3, 200, "Starkregen", "Köln-Bickendorf", "Zwei Straßentunnel sind vollgelaufen.", 8],
  ["05382", 4, 700, "Hochwasser", "Swisttal", "Die Swist überflutet mehrere Ortslagen."],
  ["05158", 4, 450, "Hochwasser", "Erkrath", "Die Düssel ist über die Ufer getreten. Eine Unterkunft wird geräumt."],
  ["05316", 5, 520, "Klinikräumung", "Leverkusen", "Die Dhünn hat die Stromversorgung einer Klinik überflutet."],
  ["05124", 6, 800, "Hochwasser", "Wuppertal-Beyenburg", "Die Wupper steigt schnell. Die Talachse wird gewarnt."],
  [
    "05914",
    7,
    1100,
    "Hangrutsch",
    "Hagen-Hohenlimburg",
    "Geröll blockiert die Zufahrten. Ein Pflegeheim ist abgeschnitten.",
  ],
  ["05962", 8, 600, "Hochwasser", "Altena", "Die Lenne überflutet die Uferstraßen. Die Stadt ist kaum erreichbar."],
];

export const SCENES: Scene[] = ROWS.map(([key, begins, affected, event, place, incident, ends]) => {
  return { ags: `${key}000`, begins, ends, affected, event, place, incident };
});

const MEASURES = [
  "Die Erkundung läuft. Die Bevölkerung wird gewarnt.",
  "Die Räumung hat begonnen. Eine Betreuungsstelle ist eingerichtet.",
  "Überörtliche Hilfe ist angefordert. Boote suchen die Häuser ab.",
  "Pumpen sind im Einsatz. Trinkwasser wird ausgegeben.",
];
/** The share of its peak that a scene has reached, by the number of rounds since it began. */
const SHARE_OF_PEAK_BY_ROUND = [0.1, 0.3, 0.55, 0.8, 1, 1, 0.95, 0.9, 0.8, 0.7];

function shareOfPeak({ begins, ends = Infinity }: Scene, round: number): number {
  return round >= ends ? 0 : (SHARE_OF_PEAK_BY_ROUND[round - begins] ?? 0);
}

/** A scene reports in each of its first three rounds, then in every other round, and in its last. */
export function reportsIn({ begins, ends = Infinity }: Scene, round: number): boolean {
  const age = round - begins;
  return age >= 0 && round <= ends && (age < 3 || age % 2 === 0 || round === ends);
}

export function contentOf(scene: Scene, round: number): Partial<SituationReport> {
  const age = round - scene.begins;
  const people = scene.affected * shareOfPeak(scene, round);
  const hurt = scene.affected * Math.max(...SHARE_OF_PEAK_BY_ROUND.slice(0, age + 1));
  return {
    EventType: scene.event,
    EventLocation: scene.place,
    EventDetailsIncident: scene.incident,
    EventDetailsPersonsInjured1: Math.floor(hurt / 700),
    EventDetailsPersonsInjured2: Math.floor(hurt / 220),
    EventDetailsPersonsInjured3: Math.floor(hurt / 70),
    EventDetailsPersonsMissing: Math.floor(people / 60 / Math.max(1, age - 2)),
    EventDetailsPersonsInvolved: Math.round(people / 10) * 10,
    ResourceForcesAlerted: Math.round(30 + people / 6),
    ActivateCrisisManagement: hurt >= 400,
    PublicAnnouncementWarning: age > 0,
    ActionInitiated: round === scene.ends ? "Der Einsatz ist beendet." : MEASURES[Math.min(age, MEASURES.length - 1)],
  };
}

/** Returns a number under `below` that is the same for a Kreis in every run, and varies between Kreise. */
function pseudoRandom({ ags }: Kreis, salt: number, below: number): number {
  return ((Number(ags.slice(2, 5)) * (37 + 2 * salt) + 11 * salt) % 101) % below;
}

/** Counts the people who are affected in a Kreis, and a tenth of those in the Kreise next to it on the map. */
function loadOf(kreis: Kreis, round: number): number {
  const share = (scene: Scene): number => {
    const { column, row } = KREISE.find(({ ags }) => ags === scene.ags) ?? kreis;
    return [1, 0.1][Math.max(Math.abs(column - kreis.column), Math.abs(row - kreis.row))] ?? 0;
  };
  return SCENES.reduce((sum, scene) => sum + scene.affected * shareOfPeak(scene, round) * share(scene), 0);
}

export function statisticsOf(kreis: Kreis, round: number): Messages["vidal_statistics/missionStatistics"] {
  const load = loadOf(kreis, round);
  const row = (
    MissionID: number,
    MissionType: string,
    active: number,
  ): Messages["vidal_statistics/missionStatistics"]["Items"][number] => {
    const MissionsActive = Math.round(active);
    return {
      MissionID,
      MissionType,
      MissionDescription: "Übung",
      MissionsActive,
      MissionsAnnounced: Math.round(active / 4),
      ResourcesAlarmed: Math.round(active * 1.4),
    };
  };
  const Items = [
    row(21, "Wasser im Gebäude", load / 11),
    row(22, "Person in Wassernot", load / 150),
    row(23, "Baum auf Straße", load / 60 + pseudoRandom(kreis, 1, 4)),
  ];
  return { SenderAuthority: kreis.name, SenderOfficer: "Übungsleitung", Area: kreis.ags, Items };
}

/** The heavier the load, the more of a Kreis's units are in use. */
export function unitsOf(kreis: Kreis, round: number): Messages["vidal_units/unitLke"][] {
  const inUse = loadOf(kreis, round) / 110;
  const types = Object.keys(SAMPLE_LABELS.units).filter((_, index) => pseudoRandom(kreis, index, 4) > 0);
  const statusOf = (index: number): Messages["vidal_units/unitLke"]["UnitVIDaLStatus"] => {
    if (index + 1 <= inUse) return "4";
    if (index + 0.5 <= inUse) return "3";
    return pseudoRandom(kreis, index + 7, 12) === 0 ? "6" : "2";
  };
  return types.map((UnitType, index) => ({
    UnitId: `E${kreis.ags}.910${index}`,
    UnitOperator: kreis.ags,
    UnitType,
    UnitVIDaLStatus: statusOf(index),
  }));
}

export function resourcesOf(kreis: Kreis, round: number): Messages["vidal_resources/resource"][] {
  const left = Math.max(0, 1 - loadOf(kreis, round) / 800);
  const stocks = Object.entries({ 901: 6, 902: 8000, 903: 2, 904: 3, 905: 200 }).filter(
    (_, index) => pseudoRandom(kreis, index + 3, 2) === 0,
  );
  return stocks.map(([id, usual]) => {
    const NumberTotal = usual * (1 + pseudoRandom(kreis, Number(id), 3));
    const NumberAvailable = Math.floor(NumberTotal * left);
    return {
      ResourceId: `${kreis.ags}.910${id}`,
      CatalogueId: Number(id),
      NumberTotal,
      NumberAvailable,
      CurrentStatusRef: NumberAvailable > 0 ? 2 : 4,
      Comment: "Übung",
    };
  });
}
