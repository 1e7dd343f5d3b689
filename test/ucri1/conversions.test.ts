import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { expect, test } from "@jest/globals";
import fc from "fast-check";
import { schemaOf } from "../../schemas/built-in.js";
import { usualHandover } from "../../schemas/examples/bridge.js";
import { ApplicationCatalogue } from "../../schemas/index.js";
import { readBridgeConfig } from "../../ucri1/config.js";
import { withoutFields } from "../../ucri1/conversion/blacklist.js";
import { FIELD_TABLE } from "../../ucri1/conversion/field-table.js";
import { incidentFromUcri2 } from "../../ucri1/conversion/incident-from-ucri2.js";
import { mapIncident } from "../../ucri1/conversion/mapping.js";
import { answerInUcri2, answersFromUcri2 } from "../../ucri1/conversion/replies.js";
import { INCIDENT_TYPES, incidentInUcri2 } from "../../ucri1/conversion/incident-to-ucri2.js";
import { incidentOfHandover, readHandoverDataset } from "../../ucri1/dto/handover-dataset.js";
import { pathWithin } from "../../ucri1/dto/links.js";
import { readIncident } from "../../ucri1/dto/read.js";
import { appendices, AT, incident, QUOTED_AT } from "./incidents.js";

const RUNS = { seed: 116117, numRuns: 150 };
const HEADING = { sender: "a", senderName: "A", target: "b", sentAt: AT };
const catalogue = new ApplicationCatalogue();
const onTheWire = (value) => JSON.parse(JSON.stringify(value));
const problemsOf = (type, data) => catalogue.problems(type.split("/")[0], "1.0", type.split("/")[1], onTheWire(data));
const convert = (dto) => incidentInUcri2(readIncident(onTheWire(dto)), () => true, AT);
const few = (item) => fc.array(item, { maxLength: 2 });

/** Generates values that a search finds again wherever a conversion has put them. */
const marker = fc.uuid().map((id) => `«${id}»`);
const markersIn = (value) => [...new Set(JSON.stringify(value).match(/«[^»]+»/g))].sort();
const typed = fc.constantFrom(
  "True",
  "FALSE",
  "Male",
  QUOTED_AT,
  "1954-03-09",
  "51,2",
  "0",
  "-200",
  "123",
  "123456",
  "DE",
  "",
  null,
);
const key = fc.oneof(
  fc.constantFrom(...FIELD_TABLE.map((row) => row.key), "Classification", "INCIDENTID", "__proto__"),
  fc.string(),
);
const holder = (more = {}) =>
  fc.record(
    {
      id: marker,
      eigenes: marker,
      appendices: fc.array(fc.record({ key, value: fc.oneof(marker, typed) }), { maxLength: 25, size: "max" }),
      ...more,
    },
    { requiredKeys: [] },
  );
const sectionFields = {
  classifications: few(marker),
  patients: few(holder()),
  informers: few(holder()),
  resources: few(holder({ patients: few(holder()) })),
  requestedResources: few(
    fc.record({ requestId: marker, resourceType: marker, resourceId: marker }, { requiredKeys: ["requestId"] }),
  ),
};
const ucri1Incident = fc
  .tuple(fc.oneof(marker, fc.uuid()), holder({ ...sectionFields, sections: few(holder(sectionFields)) }))
  .map(([sharedIncidentId, rest]) => ({ ...rest, sharedIncidentId }));

/** Generates valid values of a UCRI2 schema, in the form that they have after a conversion there and back. */
function valueOf(schema) {
  if (schema.properties) {
    const fields = Object.entries(schema.properties).map(([name, field]) => [name, valueOf(field)]);
    const requiredKeys = [...schema.required, ...(schema.anyOf?.[1].required ?? [])];
    return fc.record(Object.fromEntries(fields), { requiredKeys }).filter((value) => Object.keys(value).length > 0);
  }
  if (schema.items) return fc.array(valueOf(schema.items), { minLength: 1, maxLength: 2 });
  if (schema.enum) return fc.constantFrom(...schema.enum);
  if (schema.pattern) return fc.stringMatching(new RegExp(schema.pattern));
  if (schema.type === "number") return fc.integer({ min: 1, max: 89_000_000 }).map((n) => n / 1e6);
  return (
    { uuid: fc.uuid(), "date-time": fc.constant(AT), date: fc.constant("1954-03-09") }[schema.format] ??
    (schema.type === "boolean" ? fc.boolean() : marker)
  );
}

test("every UCRI 1.0 incident becomes a valid UCRI2 message that drops no value", () => {
  fc.assert(
    fc.property(ucri1Incident, (dto) => {
      const { app, data } = convert(dto);
      expect(problemsOf(INCIDENT_TYPES[app], data)).toEqual([]);
      expect(markersIn(data)).toEqual(markersIn(dto));
    }),
    RUNS,
  );
});

test("every UCRI2 incident becomes a readable Incident-DTO, from which each field comes back", () => {
  const withoutText = ({ additionalInformation: _, ...rest }) => rest;
  fc.assert(
    fc.property(valueOf(schemaOf("resource_request/resource_request")), (data) => {
      const dto = incidentFromUcri2(data, HEADING);
      expect(markersIn(dto)).toEqual(markersIn(data));
      const { protocolRemarks: _, patients, informers, ...fields } = withoutText(data);
      const people = {
        patients: patients.map(withoutText),
        ...(informers && { informers: informers.map(withoutText) }),
      };
      expect(convert(dto).data).toMatchObject(onTheWire({ ...fields, ...people }));
    }),
    RUNS,
  );
});

test.each([
  ["half a position", { MissionLatitude: "51.2" }, "Breitengrad: 51.2"],
  ["the position 0, 0", { MissionLatitude: "0.00", MissionLongitude: "0.00" }, "Längengrad: 0.00"],
  ["a time in local notation", { IncidentStartTimeStamp: "14.07.2026" }, "Einsatzbeginn: 14.07.2026"],
])("%s travels as text, and is not guessed at", (_, values, line) => {
  const { data } = convert({ sharedIncidentId: "1", appendices: appendices(values) });
  expect(data.additionalInformation).toContain(line);
  expect([data.missionLocation.coordinate, data.startTimestamp]).toEqual([undefined, undefined]);
});

test("each answer to a request is valid in UCRI2, and comes back as the same answer", () => {
  const answer = fc.record(
    {
      requestId: marker,
      resourceType: marker,
      resourceName: marker,
      resourceId: marker,
      reason: marker,
      message: marker,
      eigenes: marker,
    },
    { requiredKeys: ["requestId"] },
  );
  fc.assert(
    fc.property(fc.constantFrom("accept", "reject", "acceptTemporary", "confirmTurnOut"), answer, (kind, given) => {
      const [message] = answerInUcri2(kind, given, true, AT);
      expect(problemsOf(message.type, message.data)).toEqual([]);
      const [back] = answersFromUcri2(onTheWire(message));
      expect([back.kind, markersIn(back.answer)]).toEqual([kind, markersIn(given)]);
    }),
    RUNS,
  );
});

test("a blacklisted field is gone at every depth and in every spelling, and nothing else is", () => {
  fc.assert(
    fc.property(ucri1Incident, (dto) => {
      const add = (part) => ({
        ...part,
        appendices: [...(part.appendices ?? []), { key: "geheim-Feld", value: "geheim" }],
      });
      const tainted = (part) => ({
        ...add(part),
        patients: part.patients?.map(add),
        sections: part.sections?.map(tainted),
        GEHEIMFELD: "geheim",
      });
      const kept = withoutFields(tainted(dto), ["GeheimFeld"]);
      expect(JSON.stringify(kept)).not.toMatch(/geheim/i);
      expect(markersIn(kept)).toEqual(markersIn(dto));
      expect(JSON.stringify(withoutFields(dto, ["patients"]))).not.toMatch(/"patients"|"key":"Patient/);
    }),
    RUNS,
  );
});

test("a mapping loses no value, whichever it knows", () => {
  fc.assert(
    fc.property(ucri1Incident, fc.func(fc.constantFrom("eigen", undefined)), (dto, lookup) => {
      expect(markersIn(mapIncident(dto, lookup))).toEqual(markersIn(dto));
    }),
    RUNS,
  );
});

test("whatever a system posts is read or refused with 400", () => {
  const field = fc.constantFrom(
    ...Object.keys(incident("x")),
    "sections",
    "links",
    "requestedResources",
    "incident",
    "PatientAge",
    "TargetID",
  );
  fc.assert(
    fc.property(fc.dictionary(field, fc.jsonValue(), { maxKeys: 2 }), fc.boolean(), (change, flat) => {
      for (const read of [(body) => convert(body), readHandoverDataset]) {
        try {
          read(flat ? change : { ...incident("x"), ...change });
        } catch (error) {
          expect(error).toMatchObject({ httpStatus: 400 });
        }
      }
    }),
    RUNS,
  );
});

test("the KBV's dataset is the same in each of its forms and spellings", () => {
  const { sharedIncidentID, incident, informer, patient } = usualHandover;
  const wanted = {
    sharedIncidentID,
    ucriVersion: "1.0",
    informer,
    patient,
    incident: { ...incident, sentByDispatcherAt: AT, IncidentDispatcherReach: "1" },
  };
  const { IncidentID, ...rest } = incident;
  const loose = {
    ...rest,
    IncidentId: IncidentID,
    "IncidentDispatcher-Reach": 1,
    MissionAccessibility: "True",
    MissionObject: null,
    MissionLatitude: "51,22",
    sentByDispatcherAt: QUOTED_AT,
  };
  const flat = {
    sharedIncidentId: sharedIncidentID,
    ...loose,
    ...informer,
    ...patient,
    PatientGender: "Female",
    InformerAge: "",
  };
  expect([readHandoverDataset(wanted), readHandoverDataset(flat)]).toEqual([wanted, wanted]);
  expect(readHandoverDataset(onTheWire(incidentOfHandover(wanted)))).toMatchObject(wanted);
  expect(() => readHandoverDataset({ ...flat, ISSUE: "anders" })).toThrow("incident.Issue stands twice");
});

test.each([
  ["https://els.example:8443/x?y=1", "/x?y=1"],
  ["incidents/1/", "/api/incidents/1/"],
  ["https://els.example/x", undefined],
  ["http://els.example:8443/x", undefined],
  ["https://els.example:8443@other.example/x", undefined],
  ["https://els.example.other.example:8443/x", undefined],
  ["//other.example/x", undefined],
  ["\\\\other.example/x", undefined],
  ["blob:https://els.example:8443/x", undefined],
  ["https://[host]/api/", undefined],
])("the link %s gives the path %s", (href, path) => {
  expect(pathWithin("https://els.example:8443/api", href)).toBe(path);
});

test.each([
  ["in the clear", { listen: { host: "0.0.0.0" }, url: "http://bridge.example" }],
  ['"url" is missing', { listen: { host: "0.0.0.0" }, allowPlainHttp: true }],
  [
    'the id "a" stands twice',
    {
      partners: [
        { id: "a", oid: "1.1" },
        { id: "A", oid: "1.2" },
      ],
    },
  ],
  ['"system.signInAtBridge" is missing', { system: { id: "els", url: "https://els.example" } }],
  ["handoverSeconds", { handoverSeconds: 31 }],
])("a configuration is refused: %s", (words, change) => {
  const dir = mkdtempSync(join(tmpdir(), "vidal-ucri1-"));
  const signIn = { clientId: "els", clientSecret: "sechzehn Zeichen" };
  const system = { id: "els", url: "https://els.example", signInAtBridge: signIn, signInAtSystem: signIn };
  const lagemodul = { oid: "1.2", url: "https://127.0.0.1:1", username: "a", password: "b" };
  writeFileSync(join(dir, "c.json"), JSON.stringify({ dataDir: ".", lagemodul, system, ...change }));
  expect(() => readBridgeConfig(join(dir, "c.json"))).toThrow(words);
  rmSync(dir, { recursive: true });
});

test("the mapping table in docs/ucri1.md is the one in the code", () => {
  const page = readFileSync(new URL("../../docs/ucri1.md", import.meta.url), "utf8");
  const rows = page.split("\n").map((line) =>
    line
      .split("|")
      .slice(1, -1)
      .map((cell) => cell.trim().replaceAll("`", "")),
  );
  const printed = rows.filter(([scope]) => ["incident", "informer", "patient", "resource"].includes(scope));
  expect(printed).toEqual(
    FIELD_TABLE.map(({ scope, key, path, form, label }) => [scope, key, path ?? "as text", path ? form : "", label]),
  );
});
