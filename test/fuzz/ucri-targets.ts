/** Fuzz targets for what other makers' systems send over UCRI 1.0 and UCRI2. */
import { expect } from "@jest/globals";
import fc from "fast-check";
import { VidalError } from "../../common/base/errors.js";
import { compileCheck } from "../../common/base/schema-check.js";
import { RegisterEntryRecord } from "../../common/protocol/records/register-entry.js";
import { readEntries } from "../../lagemodul/peers/foreign-entries.js";
import { MESSAGE_ID } from "../../schemas/examples/example.js";
import { ApplicationCatalogue } from "../../schemas/index.js";
import { BridgeTokens } from "../../ucri1/api/tokens.js";
import { incidentFromUcri2 } from "../../ucri1/conversion/incident-from-ucri2.js";
import { INCIDENT_TYPES, incidentInUcri2 } from "../../ucri1/conversion/incident-to-ucri2.js";
import { checkHandover, incidentOfHandover, readHandoverDataset } from "../../ucri1/dto/handover-dataset.js";
import { pathWithin, withLinks } from "../../ucri1/dto/links.js";
import {
  readResourceAnswer,
  readCatalogue,
  readConfirmation,
  readIncident,
  readMessageDto,
} from "../../ucri1/dto/read.js";
import { appendicesOf, dateOf, numberOf, utcTimeOf, uuidFor } from "../../ucri1/dto/values.js";
import { appendices, AT, dataset, incident, patient, QUOTED_AT } from "../ucri1/incidents.js";
import { mutatedJson, mutatedText } from "./mutations.js";
import type { FuzzTarget } from "./target.js";

const API = "https://els.test:8443/api";
const catalogue = new ApplicationCatalogue();
const onTheWire = (value) => JSON.parse(JSON.stringify(value));

const INCIDENT = incident("south", {
  sharedIncidentId: MESSAGE_ID,
  patients: [patient()],
  requestedResources: [{ requestId: "A-1", resourceType: "RTW", links: [{ rel: "accept", href: "/a" }] }],
  resources: [{ id: "R-1", patients: [patient("Muster")] }],
  sections: [{ id: "S-1", appendices: appendices({ MissionLatitude: "51,2", MissionLongitude: "6.9" }) }],
});
const DATASET = dataset("south", { sharedIncidentID: MESSAGE_ID });
const HANDOVER_IDS = { sharedIncidentID: MESSAGE_ID, handoverId: MESSAGE_ID, timeoutSeconds: 30 };
const REPLIES = [
  [readMessageDto, { sharedIncidentId: MESSAGE_ID, message: "Zufahrt über Nord" }],
  [readConfirmation, { status: "accepted", timestamp: QUOTED_AT, cause: "", appendices: appendices({ a: "b" }) }],
  [readResourceAnswer, { requestId: "A-1", resourceName: "RTW 1", timestamp: AT, reason: null }],
  [readCatalogue, { itemCollection: [{ item: { abbreviation: "B1", description: "Brand" } }] }],
];
const REGISTRY_ENTRY = {
  id: "1.9.1",
  type: "client",
  systemName: "ELS",
  operatorName: "Stadt",
  operatorShortName: "S",
  status: "off",
  supportedApps: [{ appId: "incident_transfer", appVersion: "1.0", unsupportedMessages: ["incident"] }],
  techSupport: { phone: "0211 0", "e-mail": "it@example.org", address: null },
  key: { kty: "RSA", n: "AQAB", e: "AQAB" },
};
const checkParticipants = compileCheck(RegisterEntryRecord.properties.participants);

const SYSTEM = { clientId: "els", clientSecret: "sixteen:or more characters" };
const tokens = new BridgeTokens({ system: { signInAtBridge: SYSTEM }, partners: [] }, "key");
const base64 = (text) => Buffer.from(text).toString("base64");
let callers = 0;

export const UCRI_TARGETS: Record<string, FuzzTarget> = {
  "a UCRI 1.0 incident": {
    input: mutatedJson([INCIDENT], ["MissionStreet", "PatientGender", "Classification", "9999-12-31T23:59:59-23:00"]),
    runs: 100,
    read(json) {
      const dto = readIncident(JSON.parse(json));
      // The bridge's server refuses a lone surrogate before any conversion sees it.
      if (/\\ud[89a-f]/.test(json)) return;
      withLinks(dto, API);
      const { app, data } = incidentInUcri2(dto, () => true, AT);
      const [appId, schemaId] = INCIDENT_TYPES[app].split("/");
      expect(catalogue.problems(appId, "1.0", schemaId, onTheWire(data))).toEqual([]);
      const back = incidentFromUcri2(onTheWire(data), { sender: "a", senderName: "A", target: "b", sentAt: AT });
      expect(() => readIncident(onTheWire(back))).not.toThrow();
    },
  },
  "a 112-116117 dataset": {
    input: mutatedJson([DATASET, incidentOfHandover(readHandoverDataset(DATASET))]),
    runs: 60,
    regressions: [JSON.stringify({ ...DATASET, patient: { id: "P-7" } })],
    read(json) {
      const handover = { ...readHandoverDataset(JSON.parse(json)), ...HANDOVER_IDS };
      checkHandover(handover);
      // Appendices hold only text, and a person in an Incident-DTO always has an id.
      const fieldsOf = ({ incident, informer, patient }) =>
        [incident, { id: "1", ...informer }, { id: "1", ...patient }].map((part) => new Set(appendicesOf(part)));
      const handedOn = () => readHandoverDataset(onTheWire(incidentOfHandover(handover)));
      expect(handedOn).not.toThrow();
      expect(fieldsOf(handedOn())).toEqual(fieldsOf(handover));
    },
  },
  "UCRI 1.0's replies and catalogues": {
    input: fc.oneof(...REPLIES.map(([, seed], index) => fc.tuple(fc.constant(index), mutatedJson([seed])))),
    runs: 100,
    read([index, json]) {
      const [read] = REPLIES[index];
      const dto = read(JSON.parse(json));
      expect(read(onTheWire(dto))).toEqual(dto);
    },
  },
  "UCRI 1.0's values and links": {
    input: mutatedText([
      QUOTED_AT,
      "2026-07-14T21:05:00+02:00",
      "19540309",
      "-51,22e-1",
      `{${MESSAGE_ID}}`,
      `${API}/a?b`,
    ]),
    runs: 200,
    read(text) {
      const time = utcTimeOf(text);
      const date = dateOf(text);
      const number = numberOf(text);
      const path = pathWithin(API, text);
      if (time !== undefined) expect(new Date(time).toISOString()).toBe(time);
      if (date !== undefined) expect(new Date(date).toISOString().slice(0, 10)).toBe(date);
      if (number !== undefined) expect(Math.abs(number)).toBeLessThanOrEqual(1000);
      if (path !== undefined) expect(path).toMatch(/^\/[!-~]*$/);
      expect(uuidFor(text)).toMatch(/^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$/);
    },
  },
  "UCRI 1.0's sign-in": {
    input: fc.tuple(mutatedText([SYSTEM.clientSecret, `els:${SYSTEM.clientSecret}`]), fc.boolean()),
    runs: 30,
    async read([secret, withId]) {
      const headers = { authorization: `Basic ${base64(secret)}`, clientid: withId ? base64("els") : undefined };
      await tokens.issue(headers, `address ${callers++}`);
      expect(secret.endsWith(SYSTEM.clientSecret)).toBe(true);
    },
  },
  "a UCRI2 peer's registry": {
    input: mutatedJson([REGISTRY_ENTRY]),
    runs: 100,
    read(json) {
      const allowance = { ucrm: "1.9", gateways: [], owns: () => true, maxEntries: 10, maxBytes: 10_000 };
      const { participants, dropped } = readEntries([JSON.parse(json)], allowance);
      if (dropped.length > 0) throw new VidalError("INVALID_REQUEST", dropped[0]);
      // A single foreign entry that broke the record's schema would remove all the Lagemodul's participants from the
      // register.
      expect(() => checkParticipants(onTheWire(participants), "The entry")).not.toThrow();
    },
  },
};
