import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { Readable } from "node:stream";
import { text as readText } from "node:stream/consumers";
import { connect as connectTls } from "node:tls";
import { gzipSync } from "node:zlib";
import { expect, test } from "@jest/globals";
import fc from "fast-check";
import iconv from "iconv-lite";
import { readDemoManifest } from "../../cli/demo/manifest.js";
import { LIMITS } from "../../common/base/limits.js";
import { NODE_BASE } from "../../common/protocol/link/wire-format.js";
import {
  createAuthority,
  createCertificateRequest,
  issueCertificate,
} from "../../common/protocol/pki/certificate-authority.js";
import { bases, cases } from "../schemas/sample-messages.js";
import { certify, configOf, useExtraLagemodule } from "./extra-lagemodule.js";
import { drain, receiveAndCommit, useNetwork, withId } from "./network.js";
import { NOTE, payloadOf, pemOf, refusal, UCRI, useRawApi } from "./raw-api.js";

const network = useNetwork();
const startExtraLagemodul = useExtraLagemodule(network);
const connect = useRawApi();
const { client, oid } = network;
const profile = network.manifest.participants.mettmann;
const mettmann = connect(profile);

const envelope = (fields = {}) => mettmann.envelope(oid("koeln"), { ack: "NONE", ...fields });
const withData = (data, type?) => envelope({ payload: payloadOf(data, type) });
const send = (body, headers?) => mettmann.post("send", body, headers);
const declaring = (charset) => ({ "content-type": `application/json; charset=${charset}` });

/** Sends a marker, and returns everything else from Mettmann that has reached Köln by the time the marker has. */
async function arrived() {
  await receiveAndCommit(client("koeln"), withId((await send(envelope())).body.messageId));
  return (await drain(client("koeln"))).filter(({ source }) => source === mettmann.oid);
}
const arrivedData = async () => (await arrived()).map(({ payload }) => payload.data);

async function openSocket() {
  const { hostname: host, port } = new URL(profile.url);
  const socket = connectTls({ host, port: Number(port), ...pemOf(profile) });
  await once(socket, "secureConnect");
  return socket;
}

test("each sample case is refused with its fields named, or arrives unchanged", async () => {
  const expected = [];
  for (const { name, base, set, drop = [], accepted, names = [] } of cases) {
    const data = { ...bases[base].data, ...set };
    for (const field of drop) delete data[field];
    const text = JSON.stringify(data, null, 1);
    const { status, body } = await send(withData(text, bases[base].type));
    expect([name, status, body.code]).toEqual(accepted ? [name, 200, undefined] : [name, 400, 464]);
    for (const words of names) expect(body.reason).toContain(words);
    if (accepted) expected.push(text);
  }
  expect(await arrivedData()).toEqual(expected);
});

test("a time without an offset passes in UCRI2's applications, as deployed, and not in VIDaL's", async () => {
  const time = "2026-07-14T19:05:00";
  const missionLocation = { address: { street: "Am Bach", city: "Erkrath" } };
  const incident = { sharedIncidentId: randomUUID(), sentByDispatcherAt: time, issue: "Keller", missionLocation };
  expect((await send(withData(incident, "incident_transfer/incident"))).status).toBe(200);
  const report = { ...bases.report.data, EventTimestamp: time };
  expect(await send(withData(report, bases.report.type))).toMatchObject(refusal(464, "EventTimestamp"));
  expect(await arrivedData()).toEqual([JSON.stringify(incident)]);
});

test("a body is read by its byte-order mark or declared charset, and no byte is ever replaced", async () => {
  const message = withData({ ...NOTE, MessageText: "„Straße“ – 5 €" });
  const encoded = (charset, addBOM = false) => iconv.encode(JSON.stringify(message), charset, { addBOM });
  const readable = [
    ...["utf-8", "utf-16le", "utf-16be"].map((charset) => [encoded(charset, true)]),
    [encoded("utf-8", true), declaring("iso-8859-1")],
    [encoded("utf-8"), declaring("UTF8")],
    [encoded("utf-16be"), declaring("UTF-16BE")],
    [encoded("windows-1252"), declaring('"windows-1252"')],
    [encoded("windows-1252"), declaring("ISO-8859-1")],
    ...[undefined, "text/plain", "application/x-www-form-urlencoded"].map((type) => [
      encoded("utf-8"),
      { "content-type": type },
    ]),
  ];
  for (const [bytes, headers] of readable) expect((await send(bytes, headers)).status).toBe(200);
  expect(await send(encoded("windows-1252"))).toMatchObject(refusal(465, "not valid UTF-8"));
  expect(await send(encoded("utf-16le", true).subarray(0, -1))).toMatchObject(refusal(465, "UTF-16LE"));
  expect(await send(encoded("utf-8"), declaring("klingon"))).toMatchObject(refusal(465, "unknown charset"));
  expect(await send(gzipSync(encoded("utf-8")), { "content-encoding": "gzip" })).toMatchObject(
    refusal(465, "uncompressed"),
  );
  expect(await send(message, { "content-type": "json" })).toMatchObject(refusal(460, "Content-Type"));
  expect(await arrivedData()).toEqual(readable.map(() => message.payload.data));
});

test("odd JSON is refused by name, or carried as it is", async () => {
  const adding = (member) => JSON.stringify(envelope()).replace("{", `{${member},`);
  const deep = "[".repeat(200_000) + "]".repeat(200_000);
  const unit = (status) => `{"UnitId":"E05158000.0001","UnitVIDaLStatus":${status}}`;
  const refused = [
    ["", 465, "no body"],
    ['{\n"source":"1.2",}', 465, "line 2"],
    ...["null", "[]", "7", '"text"'].map((body) => [body, 460, "an object"]),
    [adding(`"x":${deep}`), 460, "nested"],
    [withData(deep), 464, "nested"],
    [adding(`"source":"${oid("koeln")}"`), 460, '"source" twice'],
    [withData('{"Subject":7,"MessageText":"x","Subject":"Pegel"}'), 464, '"Subject" twice'],
    [withData('{"Subject":7,"MessageText":"x","\\u0053ubject":"Pegel"}'), 464, '"Subject" twice'],
    [withData('{"__proto__":{"Subject":"Pegel"},"MessageText":"x"}'), 464, "__proto__"],
    [withData(`\uFEFF${JSON.stringify(NOTE)}`), 465, "byte-order mark"],
    [withData('{"Subject":"\0","MessageText":"x"}'), 465, "payload.data"],
    [withData('{"Subject":"\ud83c","MessageText":"x"}'), 465, '"data" holds half a character'],
    [envelope({ tags: ["\udf0a"] }), 465, '"tags" holds half a character'],
    [adding('"timeout":1e999'), 460, "timeout"],
    [adding(`"timeout":${"9".repeat(100_000)}`), 460, "timeout"],
    [withData(unit("1e999"), "vidal_units/unitLke"), 464, "UnitVIDaLStatus"],
    ...["1", "1."].map((run) => [envelope({ destinations: [`${run.repeat(900_000)}x`] }), 460, "destinations"]),
    [envelope({ tags: Array(300_000).fill(0) }), 460, "tags"],
    [withData(NOTE, "constructor/toString"), 461, "appId"],
    [withData(NOTE, "vidal_adhoc/__proto__"), 463, "schemaId"],
  ];
  for (const [body, code, words] of refused) expect(await send(body)).toMatchObject(refusal(code, words));

  const odd = envelope({
    description: "\0\u2028</script>",
    payload: payloadOf(' {"Subject":"\\u0000\\ud83c","MessageText":"\u2028🌊"}\r\n'),
  });
  const escaped = JSON.stringify(odd).replace("🌊", "\\ud83c\\udf0a");
  expect((await send(escaped.replace("{", '{"__proto__":{"timeout":11},'))).status).toBe(200);
  expect(await arrived()).toMatchObject([{ ...odd, timeout: 3600 }]);
});

test("the largest body is delivered, and a larger one gets an answer that its sender can read", async () => {
  const sized = (bytes) => {
    const sealed = (data) =>
      JSON.stringify(envelope({ payload: { ...payloadOf(data), contentType: "application/jose" } }));
    return sealed("x".repeat(bytes - sealed("").length));
  };
  const tooLarge = refusal(460, `larger than ${LIMITS.requestBytes} bytes`);
  expect(await send(sized(LIMITS.requestBytes + 1))).toMatchObject(tooLarge);
  const huge = sized(10 * LIMITS.requestBytes);
  expect(await send(huge)).toMatchObject(tooLarge);
  expect(await send(Readable.from([huge]))).toMatchObject(tooLarge);
  await expect(client("mettmann").sendText(oid("koeln"), "vidal_adhoc/adhoc", huge)).rejects.toThrow("larger than");
  const { payload } = (await send(sized(LIMITS.requestBytes))).body;
  expect((await arrivedData()).map((data) => data === payload.data)).toEqual([true]);
});

test("wrong paths, wrong methods and broken HTTP get errors in UCRI2's form", async () => {
  for (const id of ["%zz", "%00", "%C3", "..%2Finfo", `${"1".repeat(1500)}x`, "1".repeat(5000)]) {
    expect(await mettmann.get(`${UCRI}/registry/${id}`)).toMatchObject(refusal(470, "", 404));
  }
  for (const call of ["GET messaging/send", "PUT messaging/commit", "POST token", "DELETE info", "GET nothing"]) {
    const [method, path] = call.split(" ");
    expect(await mettmann.call(method, `${UCRI}/${path}`)).toMatchObject(refusal(470, `no route ${method}`, 404));
  }
  const broken = [
    ["Guten Tag\r\n\r\n", "HTTP/1.1"],
    [`POST ${UCRI}/messaging/send HTTP/1.1\r\nhost: x\r\ncontent-length: viel\r\n\r\n`, "length"],
    [`POST ${UCRI}/messaging/send HTTP/1.1\r\nhost: x\r\nx: ${"x".repeat(17_000)}\r\n\r\n`, "too long"],
  ];
  for (const [request, words] of broken) {
    const socket = await openSocket();
    socket.write(request);
    const [head, body] = (await readText(socket)).split("\r\n\r\n");
    expect({ status: Number(head.split(" ")[1]), body: JSON.parse(body) }).toMatchObject(refusal(460, words));
  }
});

test("a send that breaks off before its last byte is not accepted", async () => {
  const body = Buffer.from(JSON.stringify(envelope()));
  const headers = `host: x\r\nauthorization: Bearer ${await mettmann.token()}\r\ncontent-length: ${body.length + 1}`;
  const socket = await openSocket();
  socket.end(Buffer.concat([Buffer.from(`POST ${UCRI}/messaging/send HTTP/1.1\r\n${headers}\r\n\r\n`), body]));
  await once(socket.resume(), "close");
  expect(await arrived()).toEqual([]);
});

test("after a fuzz of the bodies the same processes run, and exactly what was accepted has arrived", async () => {
  const pids = () =>
    ["mettmann", "koeln"].map((name) => readDemoManifest(network.dir).processes[`lagemodul-${name}`].pid);
  const before = pids();
  const value = fc.oneof(fc.jsonValue({ maxDepth: 2 }), fc.string({ unit: "binary" }), fc.constant(undefined));
  const changing = (base) =>
    fc.tuple(fc.constantFrom(...Object.keys(base)), value).map(([key, to]) => ({ ...base, [key]: to }));
  const damaging = (base) =>
    fc.tuple(fc.nat(), fc.nat(255)).map(([at, byte]) => {
      const bytes = Buffer.from(JSON.stringify(base));
      bytes[at % bytes.length] = byte;
      return bytes;
    });
  const full = envelope({
    timeout: 600,
    description: "Probe",
    tags: [],
    signature: "",
    sentDate: "2026-07-14T19:05:00Z",
  });
  const sends = fc.oneof(
    changing(full),
    changing(full.payload).map((payload) => ({ ...full, payload })),
    changing(NOTE).map((data) => withData(data)),
    damaging(full),
  );
  const accepted = [];
  for (const body of fc.sample(sends, { seed: 2, numRuns: 300 })) {
    const messageId = randomUUID();
    const answer = await send(Buffer.isBuffer(body) ? body : { messageId, ...body });
    expect([200, 400]).toContain(answer.status);
    if (answer.status === 400) expect((await mettmann.get(`/vidal/v1/messages/${messageId}`)).status).toBe(404);
    else if (answer.body.destinations[0] === oid("koeln")) accepted.push(answer.body);
  }
  const ref = { destination: mettmann.oid, sequenceId: 0 };
  const others = {
    [`${UCRI}/messaging/receive`]: changing({ destinations: [mettmann.oid], maxMessages: 1, vidal: {} }).map(
      (body) => ({ ...body, maxDelay: 0 }),
    ),
    [`${UCRI}/messaging/commit`]: fc.oneof(changing(ref), damaging(ref)),
    "/vidal/v1/inbox/settle": changing({ ...ref, refusal: "" }).map((message) => ({ messages: [message] })),
    "/vidal/v1/groups": changing({ description: "Probe", members: ["Köln"], owner: mettmann.oid, unique: false }),
  };
  for (const [path, bodies] of Object.entries(others)) {
    for (const body of fc.sample(bodies, { seed: 2, numRuns: 50 })) {
      expect((await mettmann.call("POST", path, body)).status).toBeLessThan(500);
    }
  }
  expect(accepted.length).toBeGreaterThan(30);
  expect(await arrived()).toMatchObject(accepted);
  expect(pids()).toEqual(before);
});

test("a Lagemodul cannot send under another's OID, neither through its Client API nor at a node", async () => {
  const extra = await startExtraLagemodul();
  expect(await connect(extra.profile).send(oid("koeln"), { source: mettmann.oid })).toMatchObject(
    refusal(478, "source"),
  );
  const sealedBy = (sender) => ({
    id: randomUUID(),
    sender,
    destination: extra.client.oid,
    recipients: [extra.client.oid],
    messageIds: [],
    type: "vidal_adhoc/adhoc,1,1.0",
    time: new Date().toISOString(),
    secure: true,
    tags: "",
    timeout: 10,
    payload: "",
    keys: [],
    signer: "",
    signature: "",
  });
  for (const name of ["node-a", "node-b"]) {
    const node = connect({ url: configOf(network, name).url, ...extra.tls });
    const upload = (...senders) =>
      node.bare(
        "POST",
        `${NODE_BASE}/envelopes`,
        { envelopes: senders.map(sealedBy) },
        { "content-type": "application/json" },
      );
    expect(await upload(extra.client.oid)).toMatchObject({ status: 200, body: { refusals: [] } });
    for (const other of [mettmann.oid, `${extra.oid}0.1`]) {
      expect(await upload(extra.client.oid, other)).toMatchObject(refusal(478, `sender ${other}`));
    }
  }
});

test("a node admits nobody without a Lagemodul's certificate from the network's CA", async () => {
  const { url } = configOf(network, "node-a");
  const login = (files) => connect({ url, ...files }).bare("POST", `${NODE_BASE}/login`);
  const key = readFileSync(profile.key, "utf8");
  const subject = { name: "Fremd", role: "lagemodul", oids: [oid("lagemodul-mettmann")], hosts: [] };
  const cert = join(network.dir, "foreign-ca.crt");
  writeFileSync(
    cert,
    issueCertificate(createAuthority(key, "Fremde CA", "1.2.3", 1), createCertificateRequest(key, subject), 1),
  );

  await expect(login({ ca: profile.ca })).rejects.toThrow();
  await expect(login({ ca: profile.ca, cert, key: profile.key })).rejects.toThrow();
  expect(await login({ ...profile, url })).toMatchObject(refusal(475, "Only Lagemodule and nodes"));
  expect(await login(certify(network.dir, "lagemodul", subject.oids))).toMatchObject({ status: 200 });
});
