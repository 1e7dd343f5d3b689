import { expect, test } from "@jest/globals";
import fc from "fast-check";
import { builtInApplications, createAjv, describeErrors, fieldsOf, isSystemOnly } from "../../schemas/index.js";
import { bases, catalogue, problemsOf, problemsWith } from "./sample-messages.js";

const types = builtInApplications.flatMap(({ appId, schemas }) => Object.keys(schemas).map((id) => `${appId}/${id}`));

test.each(types)("%s names every wrong field once and repeats no value", (type) => {
  const names = fieldsOf(type).map((field) => field.name);
  const problems = problemsOf(type, Object.fromEntries(names.map((name) => [name, [["geheim"]]])));
  for (const name of names) expect(problems.filter((text) => text.split(/[ .[]/)[0] === name)).not.toEqual([]);
  expect(new Set(problems).size).toBe(problems.length);
  expect(problems.join()).not.toContain("geheim");
});

test("faults of all kinds come in one refusal", () => {
  const changes = { SenderOfficer: undefined, ReportType: 9, Wetter: "", EventTyp: "a", EventType: "b" };
  const fields = problemsWith("report", { ...changes, NumberRefReportRootId: 1 }).map((text) => text.split(" ")[0]);
  expect(fields.sort()).toEqual(["EventTyp", "NumberRefReportRootId", "ReportType", "SenderOfficer", "Wetter"]);
});

test("a time without an offset is told so", () => {
  expect(problemsWith("resource", { ReadinessTimestamp: "2026-07-14T20:30:00.5" })).toEqual([
    "ReadinessTimestamp has no offset from UTC; add Z or one such as +02:00.",
  ]);
});

test.each([
  ["report", "reportid", "ReportId"],
  ["report", "Weather", "EventWeather"],
  ["report", "SenderEmail", "SenderMail"],
  ["resource", "VehicleLicenseNumber", "VehicleLicenceNumber"],
  ["unit", "ResourceId02", "ResourceID02"],
])("%s: %s is pointed to %s", (base, unknown, nearest) => {
  expect(problemsWith(base, { [unknown]: "x" })).toEqual([
    `${unknown} is not a known field; the nearest known one is ${nearest}.`,
  ]);
});

test.each(["__proto__", "constructor", "toString"])("%s is a name like any other", (name) => {
  for (const base of Object.keys(bases)) {
    expect(problemsWith(base, { [name]: {} })).toEqual([expect.stringMatching(`^${name} is not a known field`)]);
  }
  expect(catalogue.unknownPart(name, "1.0", "adhoc").part).toBe("appId");
  expect(catalogue.unknownPart("vidal_adhoc", name, "adhoc").part).toBe("appVersion");
  expect(catalogue.unknownPart("vidal_adhoc", "1.0", name).part).toBe("schemaId");
});

test("an unknown type is answered with the known ones", () => {
  expect(catalogue.unknownPart("vidal_adhoc", "1.0", "adhoc")).toBeUndefined();
  expect(catalogue.unknownPart("vidal_report", "1.0", "x").reason).toContain("vidal_reports");
  expect(catalogue.unknownPart("vidal_units", "1", "x").reason).toContain("Known: 1.0");
  expect(problemsOf("vidal_units/unit", {})).toEqual([expect.stringContaining("unitLkeFilter")]);
});

test.each([[null], [[]], ["text"], [3], [undefined]])("%j is no message", (data) => {
  expect(problemsOf("vidal_adhoc/adhoc", data)).toEqual(["The content must be an object."]);
});

test("a refusal is bounded, however much is wrong", () => {
  const unknown = (count) => Object.fromEntries(Array.from({ length: count }, (_, i) => [`${i}${"x".repeat(200)}`, 1]));
  const some = problemsWith("report", unknown(1000));
  expect(some).toHaveLength(121);
  expect(some.at(-1)).toBe("880 more fields are wrong.");
  expect(problemsWith("report", unknown(30_000))).toHaveLength(2);
});

test("a huge value is refused by every field, whatever it is made of", () => {
  for (const type of [bases.report.type, bases.unit.type, bases.resource.type]) {
    const names = fieldsOf(type).map((field) => field.name);
    for (const piece of ["1", "1.", "a@a.", " ", "1 "]) {
      const value = `${piece.repeat(100_000)}@`;
      expect(problemsOf(type, Object.fromEntries(names.map((name) => [name, value])))).toHaveLength(names.length);
    }
  }
});

test("any JSON gets short sentences of one line each", () => {
  const name = fc.oneof(fc.string({ unit: "binary" }), fc.constantFrom("Items", "a\nb", "EventTyp", "EventType"));
  fc.assert(
    fc.property(fc.constantFrom(...types), fc.dictionary(name, fc.jsonValue()), (type, data) => {
      for (const sentence of problemsOf(type, data)) expect(sentence).toMatch(/^\P{C}{1,400}\.$/u);
    }),
    { seed: 2, numRuns: 500 },
  );
});

test("other schemas are worded the same way, with strict formats", () => {
  const validate = createAjv().compile({
    type: "object",
    additionalProperties: false,
    required: ["destinations"],
    properties: {
      destinations: { type: "array" },
      id: { type: "string", format: "uuid" },
      times: { type: "array", items: { type: "string", format: "date-time" } },
      ack: { anyOf: [{ const: "ALL" }, { const: "NONE" }] },
      timeout: { type: "integer", minimum: 10 },
    },
  });
  validate({
    id: "urn:uuid:3f2b8c1e-7a54-4d09-9c6e-1b2a3c4d5e6f",
    times: ["2026-07-14T23:03:23Z", "2026-07-14T23:03:23+09", "2026-07-14T23:60:00+00:01", "2026-07-14T23:03:23"],
    ack: "all",
    timeout: 1,
  });
  expect(describeErrors(validate.errors)).toEqual([
    "destinations is missing; it must be a list.",
    expect.stringMatching(/^id must be a UUID/),
    expect.stringMatching(/^times\[1\] must be a real date and time/),
    expect.stringMatching(/^times\[2\] must be a real date and time/),
    expect.stringMatching(/^times\[3\] has no offset/),
    'ack must be "ALL" or "NONE".',
    "timeout must be >= 10.",
  ]);
});

test("only statuses, notices and answers to tests are the system's alone", () => {
  expect(types.filter((type) => isSystemOnly(...type.split("/")))).toEqual([
    "vidal_system/notice",
    "vidal_system/deliveryPending",
    "vidal_system/pong",
    "vidal_system/connectionTestAnswer",
    "transport_layer_messages/message_delivery_status",
    "transport_layer_messages/participant_availability_update",
  ]);
});
