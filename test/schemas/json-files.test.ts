import { readdirSync } from "node:fs";
import { expect, test } from "@jest/globals";
import { Ajv2020 } from "ajv/dist/2020.js";
import { builtInApplications, ApplicationCatalogue } from "../../schemas/index.js";
import { jsonFiles } from "../../schemas/json-files.js";
import { catalogue, readJson } from "./sample-messages.js";

const folder = new URL("../../schemas/json/", import.meta.url);
const read = (path) => readJson(new URL(path, folder));
const messages = builtInApplications.flatMap(({ appId, schemas }) => Object.keys(schemas).map((id) => [appId, id]));

test("schemas/json is current (docs/applications.md says how to rewrite it)", () => {
  const paths = readdirSync(folder, { recursive: true }).filter((path) => path.endsWith(".json"));
  expect(Object.fromEntries(paths.map((path) => [path, read(path)]))).toEqual(Object.fromEntries(jsonFiles()));
});

// This validator knows nothing of our keywords and formats, like one in another language.
const plain = new Ajv2020({ strict: false, validateFormats: false });

test.each(messages)("%s/%s: the examples get their answers, from us and from a plain validator", (appId, schemaId) => {
  const plainly = plain.compile(read(`${appId}/1.0/${schemaId}.schema.json`));
  const { valid, invalid } = read(`${appId}/1.0/${schemaId}.examples.json`);
  for (const { name, data } of valid) {
    expect([name, catalogue.problems(appId, "1.0", schemaId, data), plainly(data)]).toEqual([name, [], true]);
  }
  for (const { name, field, data, acrossFields = false } of invalid) {
    const problems = catalogue.problems(appId, "1.0", schemaId, data);
    expect([name, problems, plainly(data)]).toEqual([name, [expect.stringMatching(`^${field}`)], acrossFields]);
  }
});

test("a file loaded as a foreign application, with its patterns in RE2, gives the same answers", () => {
  const loaded = new ApplicationCatalogue();
  for (const [appId, schemaId] of [
    ["vidal_reports", "situationReport"],
    ["vidal_units", "unitLke"],
    ["vidal_resources", "resource"],
  ]) {
    loaded.add({ appId, appVersion: "1.1", schemas: { [schemaId]: read(`${appId}/1.0/${schemaId}.schema.json`) } });
    const { valid, invalid } = read(`${appId}/1.0/${schemaId}.examples.json`);
    for (const { data } of [...valid, ...invalid]) {
      expect(loaded.problems(appId, "1.1", schemaId, data)).toEqual(loaded.problems(appId, "1.0", schemaId, data));
    }
  }
});

test("every field has a title, and every field of a report its block", () => {
  const fieldsIn = (schema) =>
    Object.entries({ ...schema.properties, ...schema.patternProperties }).flatMap(([name, field]) => [
      { name, ...field },
      ...fieldsIn(field.items ?? field),
    ]);
  const all = builtInApplications.flatMap(({ schemas }) => Object.values(schemas).flatMap(fieldsIn));
  expect(all.filter((field) => !field.title)).toEqual([]);
  const report = fieldsIn(read("vidal_reports/1.0/situationReport.schema.json"));
  expect(report.filter((field) => !/^M[1-9]$/.test(field["x-block"])).map(({ name }) => name)).toEqual(["RequestId"]);
});
