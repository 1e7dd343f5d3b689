import { expect, test } from "@jest/globals";
import fc from "fast-check";
import { planCatchUp } from "../../lagebild/rules/catch-up-plan.js";

const check = (property) => fc.assert(property, { seed: 12, numRuns: 300 });

const places = fc.constantFrom("both", "both", "here", "there");
/** The reports of one Lage, each with its number and with who has it: the Lagebild ("here"), the LDD, or both. */
const anyReports = fc
  .array(fc.record({ number: fc.nat(6), place: places }), { maxLength: 10 })
  .map((reports) => reports.map((report, id) => ({ ...report, id })));
/** Numbers cannot show that each side has a report of one number which the other lacks, so that case is left out. */
const reports = anyReports.map((all) =>
  all.filter(
    (one) => one.place !== "there" || !all.some(({ number, place }) => number === one.number && place === "here"),
  ),
);

function planFor(all, state = "unconfirmed") {
  const here = all.filter(({ place }) => place !== "there");
  const numbers = all.filter(({ place }) => place !== "here").map(({ number }) => number);
  const held = here.map(({ id, number }) => ({ number, isListable: true, proof: { id, state } }));
  return planCatchUp(
    { reports: held, closed: false, left: false },
    numbers.length > 0 ? { numbers, state: "open" } : undefined,
  );
}

const idsAt = (all, wanted) => all.filter(({ place }) => place === wanted).map(({ id }) => id);
const numbersAt = (all, wanted) => new Set(all.filter(({ place }) => place === wanted).map(({ number }) => number));

test("one plan gives both sides every report, and the next plan has nothing to move", () => {
  const property = fc.property(reports, fc.constantFrom("unconfirmed", "archived"), (all, state) => {
    const { fetch = [], handIn } = planFor(all, state);
    const after = all.map((report) => {
      const isFetched = report.place === "there" && (fetch === "all" || fetch.includes(report.number));
      return isFetched || handIn.includes(report.id) ? { ...report, place: "both" } : report;
    });
    expect(idsAt(after, "both")).toHaveLength(all.length);
    expect(planFor(after, state)).toMatchObject({ fetch: undefined, handIn: [] });
  });
  check(property);
});

test("only a number that the other side lacks is fetched or handed in", () => {
  const property = fc.property(anyReports, (all) => {
    const { fetch = [], handIn } = planFor(all);
    if (fetch === "all") expect(idsAt(all, "there")).toHaveLength(all.length);
    else expect([...numbersAt(all, "there")]).toEqual(expect.arrayContaining(fetch));
    for (const id of handIn) expect(numbersAt(all, "here")).toContain(all[id].number);
  });
  check(property);
});

test("each unconfirmed report is either found archived or handed in, and none that the LDD lacks is called archived", () => {
  const property = fc.property(reports, (all) => {
    const { handIn, archived } = planFor(all);
    expect([...handIn, ...archived].sort()).toEqual([...idsAt(all, "here"), ...idsAt(all, "both")].sort());
    expect(idsAt(all, "both")).toEqual(expect.arrayContaining(archived));
  });
  check(property);
});

test("a report that was handed in is not offered again, however long the LDD does not list it", () => {
  check(fc.property(anyReports, (all) => planFor(all, "handedIn").handIn.length === 0));
});

const lageWith = (held, more = {}) => ({ reports: held, closed: false, left: false, ...more });
const reportWith = (number, state, isListable = true) => ({ number, isListable, proof: { id: number, state } });

test("an outsider's report does not stand in for the lead's of the same number, and is handed in only once", () => {
  const listed = { numbers: [0, 1], state: "open" };
  const planWith = (state) => planCatchUp(lageWith([reportWith(0, "archived"), reportWith(1, state, false)]), listed);
  expect(planWith("unconfirmed")).toEqual({ fetch: [1], handIn: [1], archived: [] });
  expect(planWith("handedIn")).toEqual({ fetch: [1], handIn: [], archived: [] });
});

test("a former member, to which the LDD lists nothing, hands in only what no list has ever shown", () => {
  const held = [reportWith(0, "archived"), reportWith(1, "unconfirmed"), { number: 2, isListable: true }];
  expect(planCatchUp(lageWith(held, { left: true }), undefined).handIn).toEqual([1]);
  expect(planCatchUp(lageWith(held), undefined).handIn).toEqual([0, 1]);
});

test("the whole history is fetched if the LDD calls a Lage closed that is open here with the same numbers", () => {
  const [held, listed] = [[reportWith(0, "archived")], { numbers: [0], state: "closed" }];
  expect(planCatchUp(lageWith(held), listed).fetch).toBe("all");
  expect(planCatchUp(lageWith(held, { closed: true }), listed).fetch).toBeUndefined();
});
