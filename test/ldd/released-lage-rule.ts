/**
 * A plain model of how the released LDD decides about a Lage. Archived Lagen must keep their meaning, so this file never
 * follows a change of the product, and shares no code with it. It reads the histories of `lage-histories.ts`.
 */
import { AREAS, ID } from "./lage-histories.js";

const ENTITLED_AREAS = ["05158000", "05100000", "05000000"];

const isEntitled = (oid) => ENTITLED_AREAS.includes(AREAS[oid]);
const creatorOf = (group) => group.id.replace("1.2.3.2.", "1.2.3.1.").replace(/\.\d+$/, "");
const statesOf = ({ through, seen }) => (through ? [through, ...seen] : seen);
const isLast = ({ data }) => Number(data.ReportType) === 4 || Number(data.ReportType2) === 4;

function isFirst({ data }) {
  if (data.ReportId !== ID) return false;
  return !data.ReportRootId || Number(data.ReportType) === 1 || Number(data.ReportIdSequence) === 0;
}

function groupOfOpener(opener, groups) {
  const named = groups.filter((group) => group.description === `Lage ${ID}`);
  return (
    named.find((group) => creatorOf(group) === opener && group.owner === opener) ??
    named.find((group) => creatorOf(group) === opener) ??
    named.find((group) => isEntitled(creatorOf(group)) && group.owner === opener)
  );
}

/** `current` is the Lage's group as the LDD looks it up for a request. The lists have one value for each report. */
export function releasedDecisions(history, current = undefined) {
  const entitled = history.filter(({ sender }) => isEntitled(sender));
  const opening = entitled.find(isFirst) ?? entitled[0];
  if (!opening) return undefined;

  const firstState =
    opening.through ??
    [opening, ...history].map((report) => groupOfOpener(opening.sender, statesOf(report))).find(Boolean);
  const states = history.flatMap(statesOf).filter(({ id }) => id === firstState?.id);
  const group = states.reduce((newest, state) => (state.version > newest.version ? state : newest), firstState);
  const groupAt = (report) => statesOf(report).find(({ id }) => id === group?.id) ?? current ?? group;
  const leadAt = (report) => (groupAt(report)?.kind === "dynamic" ? groupAt(report).owner : opening.sender);

  function belongs(report) {
    if (report === opening) return true;
    if (report.through && report.through.id !== group?.id) return false;
    return group ? groupAt(report).members.includes(report.sender) : report.sender === opening.sender;
  }
  return {
    opening,
    group,
    closing: history.map((report) => isLast(report) && report.sender === leadAt(report)),
    belonging: history.map(belongs),
  };
}

export function releasedAnswer(history, requester, current) {
  const decisions = releasedDecisions(history, current);
  if (!decisions) return "NOT_FOUND";
  if (decisions.closing.includes(true)) return "LAGE_CLOSED";
  if (!current?.members.includes(requester)) return "NOT_A_MEMBER";
  return decisions.belonging.flatMap((belongs, index) => (belongs ? [index] : []));
}
