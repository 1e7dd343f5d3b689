/**
 * Judges a history by every rule. Nothing in this folder imports from the product, so that the check is independent.
 */
import * as delivery from "./delivery-rules.js";
import type { Event } from "./events.js";
import { Ledger } from "./ledger.js";
import * as state from "./state-rules.js";

const EXAMPLES = 10;

const RULES = {
  reported: delivery.everySendIsReported,
  "one status": delivery.oneStatusPerSend,
  "not twice": delivery.noneTwice,
  unaltered: delivery.noneAltered,
  "members only": delivery.noneToOutsiders,
  "true status": delivery.statusesAreTrue,
  delivered: delivery.deliveredGivenTime,
  restore: delivery.restoresAreAnnounced,
  "nodes agree": state.nodesAgree,
  archive: state.archiveIsComplete,
  database: state.databaseMatchesModel,
  conduct: state.expectationsAreMet,
};

export interface Verdict {
  ok: boolean;
  seed: number;
  seconds: number;
  counts: Record<string, number>;
  rules: { rule: string; violations: number; examples: string[] }[];
}

function countsOf(ledger: Ledger): Record<string, number> {
  const ids = [...ledger.calls.keys()];
  const statuses = (code: number): number => ledger.items.filter(({ status }) => status?.code === code).length;
  return {
    faults: ledger.all("fault").length,
    messages: ids.length,
    resends: ledger.all("send").length - ids.length,
    "membership changes": ledger.all("membership").length,
    "delivered (200)": statuses(200),
    "not confirmed (504)": statuses(504),
    "refused (502)": statuses(502),
    "messages excused by a restore": ids.filter((id) => ledger.bindingSends(id).length === 0).length,
    "archive entries": ledger.all("archived").length,
    "LDB records": Object.keys(ledger.all("database").at(-1)?.records ?? {}).length,
  };
}

export function judge(events: Event[]): Verdict {
  const ledger = new Ledger(events);
  const rules = Object.entries(RULES).map(([rule, violationsOf]) => {
    const found = [...violationsOf(ledger)];
    return { rule, violations: found.length, examples: found.slice(0, EXAMPLES) };
  });
  return {
    ok: rules.every(({ violations }) => violations === 0),
    seed: ledger.setup.seed,
    seconds: Math.round(events.at(-1)!.t / 1000),
    counts: countsOf(ledger),
    rules,
  };
}
