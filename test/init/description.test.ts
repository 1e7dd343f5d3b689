import { expect, test } from "@jest/globals";
import fc from "fast-check";
import { stringify } from "yaml";
import { parseDescription } from "../../cli/init/description.js";
import { planNetwork } from "../../cli/init/planning.js";

const METTMANN = { ags: "05158000", name: "Kreis Mettmann", host: "me.example.org" };
const BASE = {
  operator: { name: "Land", ags: "05000000" },
  support: { phone: "0211 0", email: "it@example.org" },
  sites: { a: { host: "a.example.org" }, b: { host: "b.example.org" } },
  ldd: { host: "a.example.org" },
  kreise: { mettmann: METTMANN },
};
const planFrom = (text) => planNetwork(parseDescription(text, "network.yaml"));
const planWith = (changes) => planFrom(JSON.stringify({ ...BASE, ...changes }));
const mettmannWith = (changes) => ({ kreise: { mettmann: { ...METTMANN, ...changes } } });

test("YAML gives the same network as JSON, however its AGS and host are typed", () => {
  for (const ags of ["05158000", "05158", "05 1 58 000"]) {
    const text = stringify(BASE).replace('"05158000"', ags).replace("me.example", "ME.Example");
    for (const end of ["\r\n", "\r"]) expect(planFrom(text.replaceAll("\n", end))).toEqual(planWith({}));
  }
  expect(planWith({}).lagemodule.map(({ oid }) => oid)).toEqual([
    "1.2.3.1.276.5.1.1.58.0.1",
    "1.2.3.1.276.5.1.0.0.0.2",
  ]);
});

test("adding a Kreis anywhere changes nothing for the others", () => {
  const before = planWith({});
  const property = fc.property(fc.integer({ min: 200, max: 999 }), fc.boolean(), (number, first) => {
    const added = { neu: { ags: `05${number}`, name: "Neu", host: "neu.example.org" } };
    const after = planWith({ kreise: first ? { ...added, ...BASE.kreise } : { ...BASE.kreise, ...added } });
    expect({ ...after, lagemodule: after.lagemodule.filter(({ name }) => name !== "lagemodul-neu") }).toEqual(before);
  });
  fc.assert(property, { seed: 1, numRuns: 30 });
});

test.each([
  [mettmannWith({ ags: "5158000" }), '"kreise.mettmann.ags" must be five or eight digits, the leading zero too'],
  [mettmannWith({ host: "me.example.org:8443" }), '"kreise.mettmann.host" must be a DNS name'],
  [mettmannWith({ hots: "x" }), '"kreise.mettmann.hots" is unknown (did you mean "host"?)'],
  [mettmannWith({ sites: ["a", "c"] }), '"kreise.mettmann.sites" names "c", which is not in "sites"'],
  [mettmannWith({ host: "a.example.org", port: 8450 }), '"kreise.mettmann" and "ldd" both have port 8453'],
  [mettmannWith({ ags: "05000000", number: 2 }), '"kreise.mettmann" and "ldd" both have the OID'],
  [{ kreise: { "../etc": METTMANN } }, '"kreise.../etc" must be named by'],
  [{ sites: { nord: { host: "a" } } }, '"sites.nord" must be named by one letter'],
  [{ sites: { a: { host: "a" }, b: { host: "A" } } }, '"sites.a" and "sites.b" both have the host a'],
  [{ sites: { ...BASE.sites, c: { host: "c" } } }, '"kreise.mettmann.sites" is missing'],
])("a wrong description is refused by its key (%#)", (changes, fault) => {
  expect(() => planWith(changes)).toThrow(fault);
});

test("an empty file is refused, and a Kreis that is listed twice with its line", () => {
  expect(() => planFrom("")).toThrow("it describes no network");
  expect(() => planFrom("kreise:\n  neuss: {}\n  neuss: {}\n")).toThrow(/network.yaml: .*unique at line 3/);
});
