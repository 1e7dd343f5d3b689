/** The rules in schemas/lage/, as the LDD and the SDK apply them. */
import { expect, test } from "@jest/globals";
import fc from "fast-check";
import { addressingUnder } from "../../client/lage-addressing.js";
import { Lagen } from "../../client/lage.js";
import { reportIn, type ArchivedReportFacts } from "../../ldd/requests/lage-reports.js";
import { answerFor, belongsTo } from "../../ldd/requests/replay-rules.js";
import { closesLage, findOpenedLage, hasRivalOpenings } from "../../schemas/lage/leadership.js";
import { missingNumbersBelow, nextNumberAfter } from "../../schemas/lage/numbering.js";
import { archiveEntryOf, groupOf, histories, ID, memberLists, METTMANN, participants, STAB } from "./lage-histories.js";
import { releasedAnswer, releasedDecisions } from "./released-lage-rule.js";

const addressing = addressingUnder("1.2.3");
const RUNS = { seed: 11, numRuns: 500 };

const archived = (history) => history.map((report, index) => reportIn(archiveEntryOf(report, index), ID));
const lageOf = (reports) => findOpenedLage<ArchivedReportFacts>(addressing, ID, reports);

test("the LDD decides as the first release did who opened a Lage, in which group, and which reports are part of it or close it", () => {
  const property = fc.property(histories, (history) => {
    const reports = archived(history);
    const lage = lageOf(reports);
    expect(
      lage && {
        opening: history[lage.opening.index],
        group: lage.group,
        closing: reports.map((report) => closesLage(lage, report)),
        belonging: reports.map((report) => belongsTo(lage, report)),
      },
    ).toEqual(releasedDecisions(history));
  });
  fc.assert(property, RUNS);
});

test("the LDD answers every request as its release did", () => {
  const groupChanges = fc.option(fc.record({ owner: participants, members: memberLists }), { nil: undefined });
  const property = fc.property(histories, participants, groupChanges, (history, requester, changes) => {
    const reports = archived(history);
    const lage = lageOf(reports);
    const current = changes && lage?.group && { ...lage.group, ...changes };
    expect(answerFor(requester, lage, current, reports)).toEqual(releasedAnswer(history, requester, current));
  });
  fc.assert(property, RUNS);
});

test("once a first report has opened a Lage, no later report changes the opening", () => {
  const property = fc.property(histories, histories, (earlier, later) => {
    const opening = lageOf(archived(earlier))?.opening;
    fc.pre(opening?.isFirst === true);
    expect(lageOf(archived([...earlier, ...later])).opening).toEqual(opening);
  });
  fc.assert(property, { ...RUNS, numRuns: 200 });
});

test("without rival first reports, the order of arrival does not change the opener", () => {
  const property = fc.property(histories.map(archived), (reports) => {
    const opening = lageOf(reports)?.opening;
    fc.pre(opening?.isFirst === true && !hasRivalOpenings(addressing, ID, reports));
    expect(lageOf(reports.toReversed()).opening.sender).toBe(opening.sender);
  });
  fc.assert(property, { ...RUNS, numRuns: 200 });
});

test("the next number is the lowest free one above the lead's, and the gaps are the free ones below it", () => {
  const numbers = fc.integer({ min: 0, max: 20 });
  const property = fc.property(numbers, fc.array(numbers, { maxLength: 30 }), (highest, used) => {
    const free = Array.from({ length: 22 }, (_, number) => number).filter((number) => !used.includes(number));
    expect(nextNumberAfter(highest, new Set(used))).toBe(free.find((number) => number > highest));
    expect(missingNumbersBelow(highest, new Set(used))).toEqual(free.filter((number) => number < highest));
  });
  fc.assert(property, RUNS);
});

test("the SDK resumes a Lage in the group that the LDD takes for it", async () => {
  const groups = [groupOf(STAB, { owner: METTMANN }), groupOf(METTMANN)];
  const participants = [{ oid: METTMANN, ags: "05158000" }];
  const account = { rootOid: "1.2.3", services: { ldd: "1.2.3.9" }, participants };
  const client = { oid: METTMANN, account: async () => account, groups: { list: async () => groups } };
  const lage = await new Lagen(client).resume({ messageId: "m", report: { ReportId: ID } });
  expect(lage.group).toBe(groups[1]);
});
