import { readdirSync } from "node:fs";
import { expect, test } from "@jest/globals";
import { builtInApplications, ApplicationCatalogue } from "../../schemas/index.js";
import { describeWithShared, shared } from "../support/shared-folder.js";
import { forumApplication, problemsOf } from "./sample-messages.js";

function load(schema, appId = "pegel") {
  const catalogue = new ApplicationCatalogue();
  catalogue.add({ appId, appVersion: "1.0", schemas: { stand: schema } });
  return (data) => problemsOf(`${appId}/stand`, data, catalogue);
}

test("a loaded application is listed, in that catalogue alone, and its schemas may refer to each other", () => {
  const catalogue = new ApplicationCatalogue();
  const schemas = { stand: { properties: { cm: { $ref: "cm.schema.json" } } }, cm: { type: "integer" } };
  const application = { appId: "pegel", appVersion: "1.0", schemas };
  catalogue.add(application);
  expect(catalogue.applications()).toEqual([...builtInApplications, application]);
  expect(problemsOf("pegel/stand", { cm: "hoch" }, catalogue)).toEqual(["cm must be a whole number."]);
  expect(new ApplicationCatalogue().unknownPart("pegel", "1.0", "stand").part).toBe("appId");
});

test("a version is never replaced, and two versions may share an $id", () => {
  const catalogue = new ApplicationCatalogue();
  const add = (appVersion, type) =>
    catalogue.add({ appId: "vidal_adhoc", appVersion, schemas: { adhoc: { $id: "https://example.org/a", type } } });
  expect(() => add("1.0", "string")).toThrow(/vidal_adhoc 1.0 exists already/);
  add("1.1", "string");
  add("1.2", "number");
  expect(catalogue.problems("vidal_adhoc", "1.1", "adhoc", "x")).toEqual([]);
  expect(catalogue.problems("vidal_adhoc", "1.2", "adhoc", "x")).toEqual(["The content must be a number."]);
});

test.each([
  [{ type: "text" }, /type/],
  [{ $ref: "other.json" }, /other\.json/],
  [{ pattern: "^(?=a)a$" }, /linear time/],
  [{ pattern: "(" }, /malformed/],
  [{ $async: true }, /\$async/],
  [{ "x-numbered": "yes" }, /x-numbered/],
  [{ $schema: "http://json-schema.org/draft-04/schema#" }, /draft-04/],
  [null, /JSON object/],
])("%j is refused with its cause, and nothing is added", (schema, cause) => {
  const catalogue = new ApplicationCatalogue();
  const add = () => catalogue.add({ appId: "pegel", appVersion: "1.0", schemas: { good: {}, bad: schema } });
  expect(add).toThrow(/^Schema bad of pegel 1.0/);
  expect(add).toThrow(cause);
  expect(catalogue.applications()).toEqual(builtInApplications);
});

test("a pattern that would backtrack without end is answered, and each pattern stays its own", () => {
  const problems = load({ properties: { id: { pattern: "^([0-9]+\\.?)+$" }, ort: { pattern: "\\u00fc\\p{L}" } } });
  expect(problems({ id: "1.2.3", ort: "Düssel" })).toEqual([]);
  expect(problems({ id: `${"1".repeat(5000)}x`, ort: "1.2.3" })).toHaveLength(2);
});

test("the forum's ways to write dates pass in UCRI2's apps and not in VIDaL's", () => {
  const schema = { properties: { day: { format: "date" }, at: { format: "date-time" } } };
  const data = { day: "19801230", at: "2026-07-14T19:05:00" };
  expect(load(schema)(data)).toEqual([]);
  expect(load(schema)({ day: "19800230", at: "2026-07-14T23:03:23+09" })).toHaveLength(2);
  expect(load(schema, "vidal_pegel")(data)).toHaveLength(2);
});

test("inherited names are not taken for fields", () => {
  expect(load({ required: ["constructor"] })({})).toEqual(["constructor is missing."]);
  expect(load({ properties: { toString: { type: "string" } } })({})).toEqual([]);
});

test.each(["constructor", "__proto__"])("%s is an unknown field in a closed object", (name) => {
  const problems = load({ properties: { a: {} }, anyOf: [{ required: ["a"] }], unevaluatedProperties: false });
  expect(problems({ a: 1 })).toEqual([]);
  expect(problems({ a: 1, [name]: 1 })).toEqual([expect.stringMatching(`^${name} is not a known field`)]);
});

test("data nested deeper than the stack is refused", () => {
  let data = [];
  for (let depth = 0; depth < 100_000; depth++) data = [data];
  expect(load({ type: "array", items: { $ref: "#" } })(data)).toEqual([expect.stringContaining("nested too deeply")]);
});

describeWithShared("the UCRI forum's files", () => {
  test("load unchanged and accept their own examples", () => {
    const catalogue = new ApplicationCatalogue();
    const others = readdirSync(new URL("ucri2/apps/", shared)).filter((id) => id !== "transport_layer_messages");
    expect(others).not.toEqual([]);
    for (const application of others.map((id) => ({ ...forumApplication(id), appId: `other_${id}` }))) {
      catalogue.add(application);
      for (const [schemaId, { examples = [], unevaluatedProperties }] of Object.entries(application.schemas)) {
        const type = `${application.appId}/${schemaId}`;
        for (const data of examples) {
          expect([type, problemsOf(type, data, catalogue)]).toEqual([type, []]);
          if (unevaluatedProperties !== false) continue;
          expect(problemsOf(type, { ...data, farbe: 1 }, catalogue)).toEqual([expect.stringMatching(/^farbe is not/)]);
        }
      }
    }
  });
});
