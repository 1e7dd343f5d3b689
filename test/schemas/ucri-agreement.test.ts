import { beforeAll, expect, test } from "@jest/globals";
import fc from "fast-check";
import { builtInApplications, ApplicationCatalogue } from "../../schemas/index.js";
import { describeWithShared } from "../support/shared-folder.js";
import { forumApplication } from "./sample-messages.js";

const UUID = "3f2b8c1e-7a54-4d09-9c6e-1b2a3c4d5e6f";
const TIME = "2026-07-14T21:05:00+02:00";
// prettier-ignore
const testValues = [
  undefined, null, true, "true", "", "x", "DE", "de", "DEU", "40699", "1.2.3", "1.2.", "1..2", ".1", UUID, TIME,
  "2026-07-14T21:05:00", "2026-02-30T21:05:00Z", "x".repeat(100), "x".repeat(101), 0, 1.5, 90, 90.5, -90.5, 180, 180.5,
  -180.5, 200, "200", 500, [], ["x"], [1], [{}], {}, -1, "19540309", "1954-03-09", "1954-02-30", "12", "123", "1234", "12a",
  "123456", "1234567", "12345678", "123456789", "1234567890", "Male", "male",
];

/** Generates messages from the forum's schema, so that a field or value that we lack shows up. */
function validMessages(schema, root, complete) {
  if (schema.$ref) return validMessages(root.$defs[schema.$ref.split("/").at(-1)], root, complete);
  if (schema.enum) return fc.constantFrom(...schema.enum);
  if (schema.items)
    return fc.array(validMessages(schema.items, root, complete), { minLength: 1, maxLength: complete ? 1 : 2 });
  if (schema.properties) {
    const fields = Object.entries(schema.properties).map(([name, field]) => [
      name,
      validMessages(field, root, complete),
    ]);
    return fc.record(Object.fromEntries(fields), complete ? {} : { requiredKeys: schema.required ?? [] });
  }
  if (schema.format) return fc.constant({ uuid: UUID, date: "1954-03-09", "date-time": TIME }[schema.format]);
  if (schema.pattern && schema.minLength) {
    const { minLength, maxLength } = schema;
    return fc.string({ unit: fc.constantFrom(..."0123456789"), minLength, maxLength });
  }
  if (schema.pattern) return fc.stringMatching(new RegExp(schema.pattern));
  if (schema.type === "string") return fc.string();
  return schema.type === "boolean" ? fc.boolean() : fc.integer({ min: schema.minimum, max: schema.maximum });
}

/** Yields every variant of a value in which one part is replaced by a test value, or an unknown field is added. */
function* changesOf(value) {
  yield* testValues;
  if (typeof value !== "object") return;
  if (!Array.isArray(value)) yield { ...value, farbe: "rot" };
  for (const [key, inner] of Object.entries(value)) {
    for (const changed of changesOf(inner))
      yield Object.assign(Array.isArray(value) ? [] : {}, value, { [key]: changed });
  }
}

const FORUM_APPS = [
  "transport_layer_messages",
  "incident_transfer",
  "incident_transfer_with_patient",
  "notification_text",
  "resource_request",
  "classification_catalogue",
  "resource_type_catalogue",
];

describeWithShared.each(FORUM_APPS)("our %s and the forum's", (appId) => {
  const ours = builtInApplications.find((application) => application.appId === appId);
  const catalogue = new ApplicationCatalogue();
  let forum;
  beforeAll(() => catalogue.add((forum = { ...forumApplication(appId), appVersion: "forum" })));

  test("have the same schemas", () => {
    expect(Object.keys(ours.schemas).sort()).toEqual(Object.keys(forumApplication(appId).schemas).sort());
  });

  test.each(Object.keys(ours.schemas))("agree on %s", (schemaId) => {
    const schema = forum.schemas[schemaId];
    const complete = fc.sample(validMessages(schema, schema, true), { seed: 5, numRuns: 1 })[0];
    const generated = fc.sample(validMessages(schema, schema, false), { seed: 6, numRuns: 150 });

    const verdicts = [...schema.examples, ...generated, ...changesOf(complete)].map((candidate) => {
      const data = JSON.parse(JSON.stringify(candidate ?? null));
      const [we, they] = ["1.0", "forum"].map(
        (version) => catalogue.problems(appId, version, schemaId, data).length === 0,
      );
      return { data, we, they };
    });
    expect(verdicts.filter(({ we, they }) => we !== they)).toEqual([]);
    expect(catalogue.problems(appId, "1.0", schemaId, schema.examples[0])).toEqual([]);
    expect(verdicts.filter(({ we }) => we).length).toBeGreaterThan(100);
    expect(verdicts.filter(({ we }) => !we).length).toBeGreaterThan(50);
  });
});
