import { randomUUID } from "node:crypto";
import { expect, test } from "@jest/globals";
import { decodeJwt } from "jose";
import { Visitor } from "../pages/visitor.js";
import { until } from "../support/until.js";
import { base64, DispatchSystem } from "./dispatch-system.js";
import { appendices, dataset, hrefOf, incident, patient, QUOTED_AT, valuesOf } from "./incidents.js";
import { consoleOf, OIDS, onDisk, useSites, withConsole } from "./sites.js";

const FOR_SOUTH = { clientId: "nur-süd", clientSecret: "ein Geheimnis nur für Süd" };
const scene = useSites({
  north: (base, site) => ({
    ...withConsole(base, site),
    partners: base.partners.map((partner) =>
      partner.id === "south" ? { ...partner, signInAtBridge: FOR_SOUTH } : partner,
    ),
  }),
  south: withConsole,
});

async function handOver(dto) {
  expect((await scene.north.els.ask("POST", "incidents", dto)).status).toBe(201);
  return scene.south.els.gets(dto.sharedIncidentId, "incidents");
}

test("sign-in gives a JWT under the table's names and the example's, and refuses with the link to sign in", async () => {
  const { els } = scene.north;
  const { body } = await els.authorize();
  expect(body).toMatchObject({ access_token: body.accessToken, expires_in: 3600, tokenType: "Bearer" });
  expect(decodeJwt(body.accessToken)).toMatchObject({ sub: "els", exp: body.expiresIn });
  const oauth = { authorization: `basic ${base64(`els:${els.signInAtBridge.clientSecret}`)}` };
  expect((await els.raw("GET", "authorize/", { headers: oauth })).status).toBe(200);
  expect((await els.raw("GET", "authorize")).status).toBe(400);
  expect((await els.authorize({ clientId: "els", clientSecret: "falsch" })).status).toBe(401);

  const foreign = (await scene.south.els.authorize()).body.accessToken;
  for (const headers of [{}, { authorization: "Bearer x.y.z" }, { authorization: `Bearer ${foreign}` }]) {
    expect(await els.raw("POST", "incidents", { headers, body: incident("south") })).toMatchObject({
      status: 401,
      body: {
        message: expect.any(String),
        authorizeLink: { rel: "authorize", href: `${els.bridgeUrl}/api/authorize/` },
      },
    });
  }
});

test("a partner's own client id reaches that partner alone", async () => {
  const { els } = scene.north;
  const headers = { Authorization: `Bearer ${(await els.authorize(FOR_SOUTH)).body.accessToken}` };
  const [toVendor, unnamed] = [incident("vendor"), incident(undefined)];
  expect((await els.raw("POST", "incidents", { headers, body: toVendor })).status).toBe(403);
  await els.ask("POST", "incidents", toVendor);
  expect((await els.raw("GET", `incidents/${toVendor.sharedIncidentId}`, { headers })).status).toBe(404);
  expect((await els.raw("POST", "incidents", { headers, body: unnamed })).status).toBe(201);
  expect(await scene.south.els.gets(unnamed.sharedIncidentId, "incidents")).toMatchObject({ target: "south" });
});

test("home links the resources, in either format, and an unchanged one gets 304", async () => {
  const { els } = scene.north;
  const { body, headers } = await els.ask("GET", "home");
  expect(body.version.ucriVersion).toBe("1.0");
  expect(hrefOf(body, "resourceTypes")).toBe(`${els.bridgeUrl}/api/resourceTypes/`);
  const again = (more) => els.ask("GET", "home", undefined, { headers: { "If-None-Match": headers.etag, ...more } });
  expect(await again({})).toMatchObject({ status: 304, body: undefined });
  const linked = await again({ "Response-Content-Type": "application/vnd.simplemedia+json" });
  expect(linked).toMatchObject({ status: 200, body: { item: { version: body.version }, links: body.links } });
});

test("an incident, both acknowledgements and messages arrive as they were sent, with all appendices", async () => {
  const [north, south] = [scene.north.els, scene.south.els];
  const resources = [
    {
      resourceId: "200001",
      stationId: "3",
      patients: [patient()],
      appendices: appendices({ CommandVehicle: "False" }),
    },
  ];
  const sections = [
    { id: "A-2", appendices: appendices({ SectionName: "Nordufer „B“ <1>" }), eigenes: { tief: [1, null] } },
  ];
  const { id, ...sent } = incident("south", { sharedIncidentId: "ABCDEFGH-1234/5", resources, sections });
  const got = await handOver({ Id: id, ...sent });
  const marked = [...sent.appendices, { key: "UnmappedClassifications", value: "rd2" }];
  expect(got).toEqual({ id, ...sent, appendices: marked, links: expect.any(Array) });

  const { sharedIncidentId } = sent;
  const retrieved = { sharedIncidentId, status: "Accepted", timestamp: QUOTED_AT };
  const confirm = { ...retrieved, cause: "Wir fahren.", appendices: appendices({ RefMissionId: "S-99" }) };
  expect((await south.ask("PUT", hrefOf(got, "retrieved"), retrieved)).status).toBe(200);
  for (let times = 0; times < 2; times++)
    expect((await south.ask("PUT", hrefOf(got, "confirm"), confirm)).status).toBe(200);
  expect(await south.acknowledge(sharedIncidentId, "confirm", "Rejected")).toMatchObject({
    status: 400,
    body: expect.stringContaining("already accepted"),
  });
  const yes = { sharedIncidentId, message: " Ja\n" };
  for (let times = 0; times < 2; times++)
    expect((await south.ask("POST", hrefOf(got, "messages"), yes)).status).toBe(200);
  await north.gets(sharedIncidentId, "messages", 2);
  expect(north.taken(sharedIncidentId)).toEqual([
    ["retrieved", retrieved],
    ["confirm", confirm],
    ["messages", yes],
    ["messages", yes],
  ]);
  await north.say(sharedIncidentId, "Danke");
  expect(await south.gets(sharedIncidentId, "messages")).toEqual({ sharedIncidentId, message: "Danke" });
});

test("resource requests get their four answers, and a vehicle turns out only after an acceptance", async () => {
  const [north, south] = [scene.north.els, scene.south.els];
  const requestedResources = ["1", "2"].map((requestId) => ({
    requestId,
    resourceType: "RTW",
    targetId: "south",
    resourceId: "7",
  }));
  const got = await handOver(incident("south", { requestedResources }));
  const [first, second] = got.requestedResources;
  const vehicle = { requestId: "1", timestamp: QUOTED_AT, resourceName: "RTW-3", resourceId: "7", message: "Freitext" };
  expect((await south.ask("POST", hrefOf(first, "confirmTurnOutForResourceRequest"), vehicle)).status).toBe(400);
  expect((await south.ask("POST", hrefOf(second, "acceptResourceRequest"), vehicle)).status).toBe(400);
  const answers = [
    [
      "acceptTemporary",
      hrefOf(first, "temporarilyAcceptResourceRequest"),
      { requestId: "1", timestamp: QUOTED_AT, message: "gleich" },
    ],
    ["accept", hrefOf(first, "acceptResourceRequest"), vehicle],
    ["accept", hrefOf(first, "acceptResourceRequest"), { ...vehicle, resourceName: "NEF-1" }],
    [
      "reject",
      hrefOf(second, "rejectResourceRequest"),
      { requestId: "2", timestamp: QUOTED_AT, reason: "keiner frei" },
    ],
    ["confirmTurnOut", `incidents/${got.sharedIncidentId}/resourceRequest/7/confirmTurnOut`, vehicle],
  ];
  for (const [, target, body] of answers) expect((await south.ask("POST", target, body)).status).toBe(202);
  await north.gets(got.sharedIncidentId, "confirmTurnOut");
  expect(north.taken(got.sharedIncidentId)).toEqual(answers.map(([word, , body]) => [word, body]));
});

test("both catalogues come from the partner's system, with ETags on either side", async () => {
  const [north, south] = [scene.north.els, scene.south.els];
  const entries = [{ abbreviation: "B1", description: "kleiner Brand", classificationGroup: "fw", farbe: "rot" }];
  south.catalogues.classifications = entries;
  const { body, headers } = await north.ask("GET", "classifications?partner=south");
  expect(body).toEqual(entries);
  const known = { headers: { "If-None-Match": headers.etag } };
  expect((await north.ask("GET", "classifications/?partner=south", undefined, known)).status).toBe(304);
  await until("a conditional request", () => south.calls.some(({ status }) => status === 304));
  expect(await north.ask("GET", "resourceTypes?partner=south")).toMatchObject({ status: 200, body: [] });

  const item = { abbreviation: "TLF", description: "Tanklöschfahrzeug" };
  north.intercept = ({ path }) => path === "/api/resourceTypes" && [200, { itemcollection: [{ item, links: [] }] }];
  const linked = { headers: { Accept: "application/vnd.simplemedia+json" } };
  expect((await south.ask("GET", "resourceTypes?partner=north", undefined, linked)).body.itemcollection).toEqual([
    { item, links: [] },
  ]);
  expect(await north.ask("GET", "resourceTypes")).toMatchObject({
    status: 400,
    body: expect.stringContaining("south, vendor"),
  });
});

test("a link is followed on the system's own host and port, and never anywhere else", async () => {
  const [north, south] = [scene.north.els, scene.south.els];
  const elsewhere = new DispatchSystem(scene.north.sparePort, "");
  await elsewhere.start();
  let connections = 0;
  elsewhere.server.on("connection", () => connections++);
  const links = [
    { rel: "confirm", href: `${north.url}/eigen/entschieden` },
    { rel: "retrieved", href: `${elsewhere.url}/api/retrieved` },
    { href: `${north.url}/umgezogen/messages/ ` },
  ];
  north.intercept = ({ path }) =>
    path.startsWith("/eigen") ? [200] : path.startsWith("/umgezogen") && [307, "", { location: elsewhere.url }];
  const got = await handOver(incident("south", { links }));
  const id = got.sharedIncidentId;
  expect(JSON.stringify(got)).not.toContain(north.url);
  await south.acknowledge(id, "retrieved");
  await south.acknowledge(id, "confirm");
  await south.say(id, "Hallo");
  await north.gets(id, "messages");
  await elsewhere.stop();
  expect(north.taken(id).map(([word]) => word)).toEqual(["retrieved", "entschieden", "messages"]);
  expect(connections).toBe(0);
});

test.each([
  ["sharedIncidentId is missing", { sharedIncidentId: null }],
  ["sentByElsAt must be a time in ISO 8601 and UTC", { sentByElsAt: "14.07.2026 21:05" }],
  ["patients[0].appendices[0].key is missing", { patients: [{ appendices: [{ value: "x" }] }] }],
  ['The partner "mars" is unknown', { target: "mars" }],
  ["one requestId twice", { requestedResources: [{ requestId: 1 }, { requestId: "1" }] }],
  ["larger than 524288 bytes", { id: "x".repeat(600_000) }],
])("a wrong incident gets 400: %s", async (words, change) => {
  const answer = await scene.north.els.ask("POST", "incidents", incident("south", change));
  expect(answer).toMatchObject({ status: 400, body: expect.stringContaining(words) });
});

test("an unknown incident gets 404, and nobody acknowledges an incident of their own", async () => {
  const { els } = scene.north;
  expect((await els.say(randomUUID(), "Hallo")).status).toBe(404);
  const { sharedIncidentId } = await handOver(incident("south"));
  expect((await els.acknowledge(sharedIncidentId, "confirm")).status).toBe(404);
  expect((await els.ask("POST", "incidents", "{")).status).toBe(400);
});

test.each(["Accepted", "Rejected"])(
  "once %s, an incident is in no file of either bridge or the Lagemodul",
  async (status) => {
    const { north, south, ucrm } = scene;
    const [name, cause] = [`Patient-${randomUUID()}`, `Grund-${randomUUID()}`];
    const { sharedIncidentId: id } = await handOver(incident("south", { patients: Array(50).fill(patient(name)) }));
    expect([onDisk(name, north.dir), onDisk(name, south.dir)]).toEqual([true, true]);
    expect((await south.els.ask("GET", `incidents/${id}`)).body.patients).toHaveLength(50);
    expect((await south.els.ask("GET", "incidents")).body.map((each) => each.sharedIncidentId)).toContain(id);

    await south.els.acknowledge(id, "confirm", status, { cause });
    expect(await north.els.gets(id, "confirm")).toMatchObject({ status, cause });
    await until("the erasure", () => ![name, cause].some((text) => onDisk(text, north.dir, south.dir, ucrm.dir)));
    for (const { els } of [north, south]) expect((await els.ask("GET", `incidents/${id}`)).status).toBe(204);
  },
);

async function signedIn(site) {
  const { url, username, password } = await consoleOf(site);
  const visitor = new Visitor(url);
  await visitor.signIn(username, password);
  return visitor;
}

test("the recipient's mappings and the sender's blacklist, as set on the consoles, change what arrives", async () => {
  const [atNorth, atSouth] = await Promise.all([scene.north, scene.south].map(signedIn));
  await atSouth.post(`/partner/${OIDS.north}/stichworte`, { theirs: "RD2", own: "Notfall" });
  await atSouth.post(`/partner/${OIDS.north}/einsatzmitteltypen`, { theirs: "RTW", own: "Rettungswagen" });
  await atNorth.post(`/partner/${OIDS.south}/sperrliste`, {
    field: ["informers", "PatientDateOfBirth"],
    others: "pegelstand",
  });

  const requestedResources = ["RTW", "Boot"].map((resourceType) => ({ requestId: resourceType, resourceType }));
  const more = { classifications: ["rd2", "<b>H9"], requestedResources, resources: [{ patients: [patient()] }] };
  const got = await handOver(incident("south", more));
  expect(got.classifications).toEqual(["Notfall", "<b>H9"]);
  expect(got.requestedResources.map(({ resourceType }) => resourceType)).toEqual(["Rettungswagen", "Boot"]);
  expect(valuesOf(got)).toMatchObject({
    UnmappedClassifications: "<b>H9",
    MappedClassifications: "rd2 → Notfall",
    UnmappedResourceTypes: "Boot",
  });
  expect(JSON.stringify(got)).not.toMatch(/Melder|1954|Pegelstand/);
  expect(valuesOf(got.resources[0].patients[0]).PatientLastName).toBe("Beispiel");
  expect((await atSouth.get(`/partner/${OIDS.north}/stichworte`)).text).toContain("&lt;b>H9");
  expect((await atNorth.get("/verwaltung/protokoll")).text).toContain("setBlacklist");
  expect(await scene.north.els.ask("POST", "handovers", dataset("south"))).toMatchObject({
    status: 400,
    body: expect.stringContaining("The blacklist for south"),
  });
});
