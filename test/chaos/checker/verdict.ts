/**
 * Judges a history by every rule. Nothing in this folder imports from the product, so that the check is independent.
 */
import * as delivery from "./delivery-rules.js";
import type { HistoryEvent } from "./events.js";
import { HistoryIndex } from "./history-index.js";
import * as network from "./network-rules.js";
import * as state from "./state-rules.js";

const MAX_EXAMPLES = 10;

type Rules = Record<string, (history: HistoryIndex) => Iterable<string>>;

const DELIVERY_RULES: Rules = {
  reported: delivery.everySendIsReported,
  "one status": delivery.oneStatusPerSend,
  "not twice": delivery.noneTwice,
  unaltered: delivery.noneAltered,
  "members only": delivery.noneToOutsiders,
  "true status": delivery.statusesAreTrue,
  delivered: delivery.deliveredGivenTime,
  restore: delivery.restoresAreAnnounced,
};

/** The rules for a run of real processes, which has nodes, an LDD and an LDB to look into. */
export const FAULT_RUN_RULES: Rules = {
  ...DELIVERY_RULES,
  "nodes agree": state.nodesAgree,
  archive: state.archiveIsComplete,
  database: state.databaseMatchesModel,
  conduct: state.expectationsAreMet,
};

export const SIMULATION_RULES: Rules = {
  ...DELIVERY_RULES,
  "true cause": network.statusesHaveCauses,
  "bounded traffic": network.trafficIsBounded,
  settles: network.everythingSettles,
  conduct: state.expectationsAreMet,
};

export interface Verdict {
  ok: boolean;
  seed: number;
  seconds: number;
  counts: Record<string, number>;
  rules: { rule: string; violations: number; examples: string[] }[];
}

function countsOf(history: HistoryIndex): Record<string, number> {
  const ids = [...history.calls.keys()];
  const statuses = (code: number): number => history.items.filter(({ status }) => status?.code === code).length;
  return {
    faults: history.all("fault").length,
    messages: ids.length,
    resends: history.all("send").length - ids.length,
    "membership changes": history.all("membership").length,
    "delivered (200)": statuses(200),
    "not confirmed (504)": statuses(504),
    "refused (502)": statuses(502),
    "read late": history.items.filter(({ message }) => message?.late).length,
    "messages excused by a restore": ids.filter((id) => history.promisedSends(id).length === 0).length,
    "archive entries": history.all("archived").length,
    "LDB records": Object.keys(history.all("database").at(-1)?.records ?? {}).length,
  };
}

export function judge(events: HistoryEvent[], applicable = FAULT_RUN_RULES): Verdict {
  const history = new HistoryIndex(events);
  const rules = Object.entries(applicable).map(([rule, violationsOf]) => {
    const found = [...violationsOf(history)];
    return { rule, violations: found.length, examples: found.slice(0, MAX_EXAMPLES) };
  });
  return {
    ok: rules.every(({ violations }) => violations === 0),
    seed: history.setup.seed,
    seconds: Math.round(events.at(-1)!.t / 1000),
    counts: countsOf(history),
    rules,
  };
}
