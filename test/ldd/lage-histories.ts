/**
 * Histories of one Lage, for the tests of the Lage rule. A history lists reports in the order of their arrival, each as
 * `{ sender, through, seen, minute, data }`, where `minute` is the time of sending.
 */
import fc from "fast-check";
import { normalise } from "../../schemas/index.js";

export const ID = "05158000.2607142105";
export const METTMANN = "1.2.3.1.276.5.1.1.58.0.1.1";
export const STAB = "1.2.3.1.276.5.1.1.58.0.1.2";
export const KOELN = "1.2.3.1.276.5.1.3.15.0.1.1";
export const BEZIRK = "1.2.3.1.276.5.1.1.0.0.1.1";
const FOREIGNER = "9.9.9";

export const AREAS = { [METTMANN]: "05158000", [STAB]: "05158000", [KOELN]: "05315000", [BEZIRK]: "05100000" };

export function groupOf(creator, changes = {}) {
  const id = `${creator.replace("1.2.3.1.", "1.2.3.2.")}.7`;
  const members = Object.keys(AREAS);
  return { id, owner: creator, description: `Lage ${ID}`, members, version: 1, kind: "dynamic", ...changes };
}

export const participants = fc.constantFrom(METTMANN, STAB, KOELN, BEZIRK, FOREIGNER);
export const memberLists = fc.subarray([...Object.keys(AREAS), FOREIGNER]);

const dynamicGroups = fc
  .record({
    creator: fc.constantFrom(METTMANN, METTMANN, STAB, KOELN, BEZIRK),
    owner: participants,
    description: fc.constantFrom(`Lage ${ID}`, `Lage ${ID}`, `Lage ${ID}`, "Nachbarn"),
    members: memberLists,
    version: fc.integer({ min: 1, max: 4 }),
  })
  .map(({ creator, ...changes }) => groupOf(creator, changes));
const staticGroups = memberLists.map((members) =>
  groupOf(METTMANN, { id: "1.2.3.2.999.1", owner: "1.2.3", kind: "static", members }),
);
const groups = fc.oneof({ arbitrary: dynamicGroups, weight: 6 }, { arbitrary: staticGroups, weight: 1 });

/** Ids, numbers and types come in every form that the schema accepts. */
const contents = fc
  .record({
    ReportId: fc.constantFrom(ID, "05158000.2607142200"),
    ReportRootId: fc.constantFrom(ID, ID, ID, "", null, undefined),
    ReportIdSequence: fc.constantFrom(0, "0", 1, "2", 3, 5),
    ReportType: fc.constantFrom(1, "1", 2, 2, "2", 3, 4, "4"),
    ReportType2: fc.constantFrom(undefined, undefined, undefined, "", null, 2, 4, "4"),
  })
  .filter((data) => (data.ReportRootId || data.ReportId) === ID);

export const histories = fc.array(
  fc.record({
    sender: participants,
    through: fc.option(groups, { nil: undefined, freq: 2 }),
    seen: fc.array(groups, { maxLength: 3 }),
    minute: fc.integer({ min: 0, max: 9 }),
    data: contents,
  }),
  { minLength: 1, maxLength: 7 },
);

/** The report as the LDD archives it. Signatures are checked before the Lage rule applies, so these are placeholders. */
export function archiveEntryOf({ sender, through, seen, data }, index) {
  const type = { appId: "vidal_reports", appVersion: "1.0", schemaId: "situationReport" };
  const payload = { ...type, contentType: "application/json", data: JSON.stringify(data) };
  const record = through && { ...through, creator: through.kind === "dynamic" ? METTMANN : undefined };
  return {
    index,
    archivedAt: "2026-07-14T19:05:00.000Z",
    message: JSON.stringify({ source: sender, payload }),
    signature: "-",
    group: record && `e30.${Buffer.from(JSON.stringify({ body: record })).toString("base64url")}.-`,
    seenGroups: JSON.stringify(seen),
  };
}

/** The report as a Lagebild stores it. */
export function storedReportOf({ sender, through, seen, minute, data }, index) {
  return {
    messageId: `message ${index}`,
    sender,
    senderAgs: AREAS[sender],
    sentAt: new Date(minute * 60_000).toISOString(),
    group: through,
    seenGroups: seen,
    via: "inbox",
    report: normalise("vidal_reports/situationReport", data),
  };
}
