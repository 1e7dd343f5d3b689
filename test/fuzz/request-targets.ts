/** Fuzz targets for what arrives over the network: requests, a node's stream and SNMP packets. */
import { isUtf8 } from "node:buffer";
import { Readable } from "node:stream";
import { expect } from "@jest/globals";
import fc from "fast-check";
import { pino } from "pino";
import { agsOf, lagemodulOid } from "../../common/protocol/address/ags.js";
import { isOid, isWithin, parentOid } from "../../common/protocol/address/oid.js";
import { compileCheck } from "../../common/base/schema-check.js";
import { Envelope, envelopeType, parseEnvelopeType, RECEIPTS_TYPE } from "../../common/protocol/envelope/envelope.js";
import { VidalError } from "../../common/base/errors.js";
import { JsonServer } from "../../common/protocol/http/json-server.js";
import { LIMITS } from "../../common/base/limits.js";
import { readFrames } from "../../common/protocol/link/read-frames.js";
import { Cookies } from "../../common/web/pages/cookies.js";
import { createPageListener } from "../../common/web/pages/listener.js";
import { readHeader, reportOf } from "../../common/observe/snmp/admission.js";
import { decodeText } from "../../common/base/text/decode.js";
import { parseJson } from "../../common/base/text/json.js";
import { safeRedirectPath } from "../../common/web/pages/page-request.js";
import { readReportForm } from "../../lagebild/rules/report-form.js";
import { Authenticator } from "../../lagemodul/participants/authentication.js";
import { checkReceive, checkSend } from "../../lagemodul/routes/request-schemas.js";
import { METTMANN, MESSAGE_ID, TIME } from "../../schemas/examples/example.js";
import { messageExamples } from "../../schemas/examples/messages.js";
import { ldbExamples } from "../../schemas/examples/ldb.js";
import { ApplicationCatalogue, normalise } from "../../schemas/index.js";
import { mutatedBytes, mutatedJson, mutatedText } from "./mutations.js";
import type { FuzzTarget } from "./target.js";

/** A damaged header value. It keeps to the characters that Node's HTTP parser lets through. */
const mutatedHeader = (seeds) => mutatedText(seeds).map((text) => text.replace(/[^\t -~\x80-\xff]/g, "ÿ"));

const JSON_TEXTS = [
  `{"a":1,"b":{"a":[true,null,{"a":"x\\\\"}],"c":"\\":{["},"ab":-1.5e3,"\\u0061c":"😀"}`,
  `${`{"a":[`.repeat(16)}1${"]}".repeat(16)}`,
];

/**
 * An independent check of what `parseJson` must accept: valid JSON within the depth limit, with no key twice in one
 * object. Once the strings are removed, the brackets show the depth, and there is one colon for each key in the text.
 */
function isSoundJson(text) {
  let value;
  try {
    value = JSON.parse(text);
  } catch {
    return false;
  }
  const bare = [...text.replace(/"(?:[^"\\]|\\.)*"/gs, "")];
  let depth = 0;
  let maxDepth = 0;
  for (const sign of bare) {
    if ("[{".includes(sign)) depth++;
    if ("]}".includes(sign)) depth--;
    maxDepth = Math.max(maxDepth, depth);
  }
  const keysIn = (each) =>
    typeof each === "object" && each !== null
      ? Object.values(each).reduce((sum, inner) => sum + keysIn(inner) + Number(!Array.isArray(each)), 0)
      : 0;
  return maxDepth <= LIMITS.jsonDepth && bare.filter((sign) => sign === ":").length === keysIn(value);
}

const jsonServer = new JsonServer(undefined, pino({ level: "silent" }), 1000).routes;
jsonServer.post("/", ({ body }) => ({ body }));

const PAGES = { listen: { host: "127.0.0.1", port: 8080 } };
const pages = createPageListener(PAGES, (error, reply) => reply.code(error.status ?? error.statusCode ?? 500).send());
pages.post("/", (_request, reply) => ({ session: new Cookies("probe", PAGES, reply).get("session") }));
const MULTIPART = [
  `--b\r\nContent-Disposition: form-data; name="text"\r\n\r\nPegel\r\n`,
  `--b\r\nContent-Disposition: form-data; name="file"; filename="a.csv"\r\nContent-Type: text/csv\r\n\r\n1;2\r\n--b--\r\n`,
].join("");

const FRAMES = [
  { type: "beat", accepting: true, records: "ä" },
  { type: "delivery", tag: 1, content: "{}" },
  { type: "later" },
  { type: "presence", changes: [{ lagemodul: "1.2", presence: { direct: true, session: "s", online: ["1.2.3"] } }] },
];

/** The frames that are read from `bytes` when they arrive in chunks of `size`, followed by the error's text, if any. */
async function framesIn(bytes, size) {
  const count = Math.ceil(bytes.length / size);
  const chunks = Array.from({ length: count }, (_, i) => bytes.subarray(i * size, (i + 1) * size));
  const frames = [];
  try {
    for await (const frame of readFrames(Readable.from(chunks), () => undefined)) frames.push(frame);
  } catch (error) {
    if (!(error instanceof VidalError)) throw error;
    frames.push(error.message);
  }
  return frames;
}

const ENGINE = Buffer.from("80007ed905aabbccdd", "hex");
const SNMP_HEADER = { messageId: 2 ** 30, maxBytes: 1500, flags: 7, engineId: ENGINE, user: Buffer.from("monitor") };

const catalogue = new ApplicationCatalogue();
const EXAMPLES = { ...messageExamples, ...ldbExamples };
const payload = { appId: "a", appVersion: "1.0", schemaId: "s", contentType: "application/json", data: "{}" };
const checkType = compileCheck(Envelope.properties.type);

export const REQUEST_TARGETS: Record<string, FuzzTarget> = {
  "JSON's structure": {
    input: mutatedText(JSON_TEXTS, [`"a":0,`, `"\\u0061":0,`, `"b":0,`, `\\"`, "[]"]),
    runs: 500,
    read(text) {
      if (isSoundJson(text)) expect(parseJson.bind(null, text, "It")).not.toThrow();
      else expect(() => parseJson(text, "It")).toThrow(VidalError);
    },
  },
  "a body's charset": {
    input: fc.tuple(
      mutatedBytes(["Straße „€“", Buffer.from("\ufeffStraße 😀", "utf16le"), Buffer.from("Straße", "latin1")]),
      fc.option(mutatedText(["UTF-8", "iso-8859-1", "utf-16le"]), { nil: undefined, freq: 2 }),
    ),
    runs: 150,
    read([bytes, charset]) {
      if (charset === undefined && isUtf8(bytes)) expect(decodeText.bind(null, bytes, "It")).not.toThrow();
      const text = decodeText(bytes, "It", charset);
      if (charset === undefined && isUtf8(bytes)) expect(text).toBe(bytes.toString().replace(/^\ufeff/, ""));
      expect(text).not.toMatch(/\p{Cs}/u);
    },
  },
  "a JSON request": {
    input: fc.tuple(mutatedBytes(JSON_TEXTS), mutatedHeader([`application/json; charset="utf-8"`, "text/plain"])),
    runs: 50,
    async read([payload, type]) {
      const answer = await jsonServer.inject({ method: "POST", url: "/", headers: { "content-type": type }, payload });
      if (answer.statusCode !== 200) throw VidalError.fromBody(answer.statusCode, answer.json());
    },
  },
  "the Client API's requests": {
    input: mutatedJson([
      { messageId: MESSAGE_ID, source: METTMANN, destinations: [METTMANN], sentDate: TIME, tags: ["a"], payload },
      { destinations: [METTMANN], maxMessages: 5, maxDelay: 0, vidal: { after: 1, skip: [MESSAGE_ID] } },
    ]),
    runs: 100,
    read(json) {
      const { destinations } = (json.includes("payload") ? checkSend : checkReceive)(JSON.parse(json));
      expect(destinations.length > 0 && destinations.every(isOid)).toBe(true);
    },
  },
  "a message's content": {
    input: fc.oneof(
      ...["vidal_reports/situationReport", "vidal_resources/resource"].map((type) => {
        const { usual, accepted } = EXAMPLES[type];
        const seeds = [usual, ...Object.values(accepted).map((change) => ({ ...usual, ...change }))];
        return fc.tuple(fc.constant(type), mutatedJson(seeds));
      }),
    ),
    runs: 100,
    read([type, json]) {
      const [appId, schemaId] = type.split("/");
      const problems = catalogue.problems(appId, "1.0", schemaId, JSON.parse(json));
      if (problems.length > 0) throw new VidalError("INVALID_PAYLOAD", problems.join(" "));
      const normalised = normalise(type, JSON.parse(json));
      expect(catalogue.problems(appId, "1.0", schemaId, normalised)).toEqual([]);
      expect(normalise(type, normalised)).toEqual(normalised);
    },
  },
  "a node's stream": {
    input: fc.tuple(
      fc.oneof(
        mutatedBytes([FRAMES.map((frame) => `${JSON.stringify(frame)}\n`).join("")]),
        mutatedJson(FRAMES).map((line) => Buffer.from(`${line}\n`)),
      ),
      fc.integer({ min: 1, max: 100 }),
    ),
    runs: 50,
    read: async ([bytes, size]) => expect(await framesIn(bytes, size)).toEqual(await framesIn(bytes, 1000)),
  },
  "an OID and the AGS in it": {
    input: mutatedText([METTMANN, "1.2.3.1.276.12.1.0.5.123.1"], ["0", ".1"]),
    runs: 250,
    read(text) {
      const arcs = text.split(".");
      const areNumbers = arcs.every((arc) => arc !== "" && [...arc].every((sign) => sign >= "0" && sign <= "9"));
      expect(isOid(text)).toBe(areNumbers && text.length <= LIMITS.oidCharacters);
      if (!isOid(text)) return;
      expect(isWithin(text, "1.2.3.1")).toBe(arcs.slice(0, 4).join() === "1,2,3,1");
      expect(parentOid(text) ?? "").toBe(arcs.slice(0, -1).join("."));
      const ags = agsOf("1.2.3", text);
      if (ags === undefined) return;
      const area = (oid) => [5, 7, 8, 9].map((index) => Number(oid.split(".")[index]));
      expect(area(lagemodulOid("1.2.3", ags))).toEqual(area(text));
    },
  },
  "an envelope's type": {
    input: mutatedText([RECEIPTS_TYPE, "vidal_reports/situationReport,1,1.0"]),
    runs: 100,
    read: (type) => expect(envelopeType(parseEnvelopeType(checkType(type, "It")))).toBe(type),
  },
  "HTTP Basic and Bearer": {
    input: fc.oneof(
      mutatedText(["Basic ZWxzOmE6Yg==", "Bearer e30.e30.AAAA"]),
      mutatedText(["els:pass:wort"]).map((pair) => `basic  ${Buffer.from(pair).toString("base64")}`),
    ),
    runs: 50,
    async read(header) {
      const names = [];
      const signIn = new Authenticator(
        "c2VjcmV0",
        {
          account(name) {
            names.push(name);
          },
        },
        undefined,
      );
      await expect(signIn.issueToken(undefined, header)).rejects.toMatchObject({ code: "UNAUTHORIZED" });
      await expect(signIn.authenticate(undefined, header)).rejects.toMatchObject({ code: "UNAUTHORIZED" });
      expect(names.join()).not.toContain(":");
    },
  },
  "a page's form and cookies": {
    input: fc.tuple(
      fc.oneof(
        fc.tuple(mutatedHeader(["application/x-www-form-urlencoded"]), mutatedBytes(["a=1&text=Stra%C3%9Fe+2%0D%0A"])),
        fc.tuple(mutatedHeader(["multipart/form-data; boundary=b"]), mutatedBytes([MULTIPART])),
      ),
      mutatedHeader([`a="b"; vidal-probe-8080-session=abc%3D`]),
    ),
    runs: 50,
    async read([[type, payload], cookie]) {
      const answer = await pages.inject({
        method: "POST",
        url: "/",
        headers: { "content-type": type, cookie },
        payload,
      });
      expect([200, 400, 415]).toContain(answer.statusCode);
    },
  },
  "the page to return to": {
    input: mutatedText(["/lagen/1?a=b", "//example.org/"]),
    runs: 100,
    read: (path) => expect(new URL(safeRedirectPath(path), "https://own.test").origin).toBe("https://own.test"),
  },
  "the Lagebild's report form": {
    input: fc.record({
      EventTimestamp: mutatedText(["2026-10-25T02:30", "2026-07-14T21:05:00"]),
      EventCoordinate: mutatedText(["51.22, 6.91", "350120,5685210,25832"]),
      EventDetailsPersonsInjured1: mutatedText(["1.200"]),
      RefReportRootId: mutatedText(["05158000.2607142105, 05111000.2607142050"]),
    }),
    runs: 50,
    read(values) {
      const { content, errors } = readReportForm(values, Date.parse(TIME));
      if (!errors.EventTimestamp)
        expect(content.EventTimestamp.slice(0, 16)).toBe(values.EventTimestamp.trim().slice(0, 16));
      expect(Object.values(errors).filter((fault) => !/: Bitte .+\.$/.test(fault))).toEqual([]);
    },
  },
  "an SNMP packet's header": {
    input: mutatedBytes([reportOf(SNMP_HEADER, "wrongKeys", 1, ENGINE)]),
    runs: 500,
    read(packet) {
      const header = readHeader(packet);
      if (!header) throw new VidalError("INVALID_REQUEST", "It is dropped.");
      const report = readHeader(reportOf({ ...header, flags: 7 }, "unknownUser", 1, ENGINE));
      expect([report.messageId, report.user]).toEqual([header.messageId, header.user.subarray(0, 32)]);
    },
  },
};
