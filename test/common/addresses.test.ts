import { expect, test } from "@jest/globals";
import fc from "fast-check";
import { agsOf, areaCovers, lagemodulOid } from "../../common/protocol/address/ags.js";
import { groupSubtreeOf, isGroupOid, isOid, isWithin, staticGroupSubtree } from "../../common/protocol/address/oid.js";
import { refusalByRules } from "../../common/protocol/records/rules.js";

const SEEDED = { seed: 2026, numRuns: 500 };
const arcs = fc.array(fc.constantFrom(0, 1, 2, 3, 10, 11, 999), { minLength: 1, maxLength: 5 });

test("OIDs are compared arc by arc", () => {
  expect(isWithin("1.2.3.10", "1.2.3.1")).toBe(false);
  fc.assert(
    fc.property(arcs, arcs, (oid, subtree) => {
      expect(isWithin(oid.join("."), subtree.join("."))).toBe(subtree.every((arc, i) => oid[i] === arc));
    }),
    SEEDED,
  );
});

test.each(["", "1.", ".1", "1..2", "1.a", "1.2\n", `${"1".repeat(100_000)}x`])(
  "what is no OID is refused (%#)",
  (text) => {
    expect(isOid(text)).toBe(false);
  },
);

test("no two creators share a subtree for their groups, and none has that of the static groups", () => {
  const creator = fc.tuple(fc.constantFrom("", "1.2.3.1."), arcs).map(([prefix, rest]) => prefix + rest.join("."));
  fc.assert(
    fc.property(creator, creator, (one, other) => {
      const [first, second] = [one, other].map((oid) => groupSubtreeOf("1.2.3", oid));
      expect(first === second).toBe(one === other);
      expect(isGroupOid("1.2.3", first)).toBe(true);
      expect(isWithin(first, staticGroupSubtree("1.2.3"))).toBe(false);
    }),
    SEEDED,
  );
});

test("an AGS goes into an OID and comes out again, under any root", () => {
  expect(lagemodulOid("1.2.3", "05158028")).toBe("1.2.3.1.276.5.1.1.58.28.1");
  expect(agsOf("1.2.3", "2.5.4.1.276.5.1.1.58.28.1")).toBeUndefined();
  fc.assert(
    fc.property(arcs, fc.stringMatching(/^\d{8}$/), (root, ags) => {
      expect(agsOf(root.join("."), `${lagemodulOid(root.join("."), ags)}.1`)).toBe(ags);
    }),
    SEEDED,
  );
});

test.each([
  ["05000000", "05315000", true],
  ["05100000", "05158028", true],
  ["05100000", "05315000", false],
  ["05158000", "05158028", true],
  ["05170000", "05178000", false],
  ["05158020", "05158028", false],
  ["05158000", "05100000", false],
])("area %s covers %s: %s", (area, ags, covered) => {
  expect(areaCovers(area, ags)).toBe(covered);
});

test("the first rule that matches decides, and without one everything is allowed", () => {
  const oid = arcs.map((list) => list.slice(0, 2).join("."));
  const app = fc.constantFrom("a", "b");
  const rule = fc.record(
    { effect: fc.constantFrom("allow", "deny"), from: oid, to: oid, appId: app },
    { requiredKeys: ["effect"] },
  );
  const denies = (rules, ...message) => refusalByRules(rules, ...message) !== undefined;
  fc.assert(
    fc.property(fc.array(rule), oid, oid, app, (rules, from, to, appId) => {
      const beneath = (address, subtree = address) => `${address}.`.startsWith(`${subtree}.`);
      const first = rules.find(
        (each) => beneath(from, each.from) && beneath(to, each.to) && (each.appId ?? appId) === appId,
      );
      expect(denies(rules, from, to, appId)).toBe(first?.effect === "deny");
    }),
    SEEDED,
  );
});
