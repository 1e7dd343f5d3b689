import { expect, test } from "@jest/globals";
import { statusOf, receiveAndCommit, useNetwork, withId } from "./network.js";
import { refusal, useRawApi } from "./raw-api.js";

const network = useNetwork();
const connect = useRawApi();
const { client, oid } = network;
const [mettmann, mettmann2, koeln] = ["mettmann", "mettmann2", "koeln"].map((name) =>
  connect(network.manifest.participants[name]),
);
const GROUPS = "/vidal/v1/groups";
const NOBODY = "1.2.3.1.276.5.9.9.99.9.9.9";

async function create(members, description = "Hochwasser „Düssel“") {
  const { status, body } = await mettmann.call("POST", GROUPS, { description, members });
  expect(status).toBe(201);
  return { group: body, path: `${GROUPS}/${body.id}` };
}

test("a group is made, seen everywhere, changed, handed over and deleted", async () => {
  const { group, path } = await create([koeln.oid, koeln.oid]);
  expect(group).toMatchObject({ owner: mettmann.oid, members: [mettmann.oid, koeln.oid], version: 1 });
  expect((await koeln.get(path)).body).toEqual(group);
  expect((await koeln.get(GROUPS)).body.groups).toContainEqual(group);
  expect((await koeln.get(`${GROUPS}?member=${oid("land")}`)).body.groups).not.toContainEqual(group);

  const change = { description: "Neu", members: [oid("land")] };
  const changed = { ...group, ...change, members: [mettmann.oid, oid("land")], version: 2 };
  for (const body of [change, change, {}]) expect((await mettmann.call("PATCH", path, body)).body).toEqual(changed);
  const handedOver = (await mettmann.call("PATCH", path, { owner: koeln.oid })).body;
  expect(handedOver).toEqual({ ...changed, owner: koeln.oid, members: [koeln.oid, ...changed.members], version: 3 });

  expect(await mettmann.call("DELETE", path)).toMatchObject(refusal(478, koeln.oid, 403));
  expect((await koeln.call("DELETE", path)).status).toBe(204);
  for (const [method, body] of [["GET"], ["PATCH", change], ["DELETE"]]) {
    expect(await mettmann.call(method, path, body)).toMatchObject(refusal(470, group.id, 404));
  }
  expect((await mettmann.get(GROUPS)).body.groups.map(({ id }) => id)).not.toContain(group.id);
  expect(await mettmann.send(group.id)).toMatchObject(refusal(470, "deleted"));
});

test("only the owner changes a group: no member, and no neighbour on its Lagemodul", async () => {
  const { group, path } = await create([koeln.oid, mettmann2.oid]);
  for (const other of [koeln, mettmann2]) {
    expect(await other.call("PATCH", path, { owner: other.oid })).toMatchObject(refusal(478, "owner", 403));
    expect(await other.call("DELETE", path)).toMatchObject(refusal(478, "owner", 403));
    const inItsName = { description: "x", members: [], owner: mettmann.oid };
    expect(await other.call("POST", GROUPS, inItsName)).toMatchObject(refusal(478, "owner"));
  }
  expect((await koeln.get(path)).body).toEqual(group);
});

test("a wrong group or change is refused with its field, and changes nothing", async () => {
  const { group, path } = await create([]);
  const wrong = [
    [{ members: [NOBODY] }, 470, NOBODY],
    [{ members: [group.id] }, 470, "members"],
    [{ members: [oid("lagemodul-koeln")] }, 470, "is a Lagemodul"],
    [{ members: ["Köln"] }, 460, "members.0"],
    [{ members: Array(1001).fill(koeln.oid) }, 460, "members"],
    [{ member: [] }, 460, 'did you mean "members"'],
    [{ description: "" }, 460, "description"],
    [{ description: "x".repeat(201) }, 460, "description"],
    [{ owner: NOBODY }, 470, "owner"],
  ];
  const before = (await mettmann.get(GROUPS)).body;
  for (const [fields, code, words] of wrong) {
    const body = { description: "Falsch", members: [koeln.oid], ...fields };
    expect(await mettmann.call("POST", GROUPS, body)).toMatchObject(refusal(code, words));
    expect(await mettmann.call("PATCH", path, body)).toMatchObject(refusal(code, words));
  }
  for (const id of [NOBODY, "Lage", "%00", "1".repeat(1000)]) {
    expect((await mettmann.get(`${GROUPS}/${id}`)).status).toBe(404);
  }
  expect((await mettmann.get(GROUPS)).body).toEqual(before);
});

test("a member receives under its own OID, and the sender hears of each member", async () => {
  const { group } = await create([koeln.oid, mettmann2.oid]);
  const { messageId } = (await mettmann.send(group.id)).body;
  for (const name of ["koeln", "mettmann2"]) {
    const message = await receiveAndCommit(client(name), withId(messageId));
    expect(message).toMatchObject({ destination: oid(name), destinations: [group.id] });
    expect(await statusOf(client("mettmann"), messageId, oid(name))).toMatchObject({ statusCode: 200 });
  }
  expect(await koeln.receive({ destinations: [group.id] })).toMatchObject(refusal(478, group.id));
});
