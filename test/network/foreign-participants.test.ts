import { randomInt } from "node:crypto";
import { afterEach, expect, test } from "@jest/globals";
import { until } from "../support/until.js";
import { entry, envelope, ForeignUcrm, NOTE, note, reportPeerRequestCheck } from "../ucrm/foreign-ucrm.js";
import { useExtraLagemodule } from "./extra-lagemodule.js";
import { statusOf, receiveAndCommit, useNetwork, withId } from "./network.js";

const network = useNetwork();
const startExtraLagemodul = useExtraLagemodule(network);
reportPeerRequestCheck();
let peer;
afterEach(() => peer.stop());

async function startPeering(certified) {
  peer = await new ForeignUcrm(`2.25.${randomInt(1e9)}`).start();
  peer.others.push(entry(network.oid("koeln"), { systemName: "gestohlen" }));
  const configure = (_config, { sparePort }) => {
    peer.lagemodulUrl = `http://127.0.0.1:${sparePort}`;
    return { p2p: { port: sparePort, security: "plain-http" }, peers: [peer.settings()] };
  };
  return startExtraLagemodul({ subtrees: certified ? [peer.oid] : [], configure });
}

test("a Lagemodul whose certificate does not cover a peer's OIDs does not start", async () => {
  await expect(startPeering(false)).rejects.toThrow(/certificate does not cover 2\.25\.\d+\. Request one with --oid/);
});

test("the whole network reaches a foreign UCRM's participants, they answer, and the rules apply to both", async () => {
  const extra = await startPeering(true);
  const [mettmann, koeln] = ["mettmann", "koeln"].map(network.client);
  await until("it to be online", async () => (await mettmann.registryEntry(peer.els)).status === "online");
  expect(await mettmann.registryEntry(peer.els)).toMatchObject({
    ...entry(peer.els),
    foreignUcrm: peer.oid,
    lagemodul: extra.oid,
  });
  expect((await mettmann.registryEntry(koeln.oid)).systemName).not.toBe("gestohlen");
  const shown = (await peer.call("GET", "/registry")).body.commParticipants;
  expect(shown.map(({ id }) => id)).toEqual(expect.arrayContaining([mettmann.oid, koeln.oid]));
  expect(shown.filter(({ type }) => type === "ucrm").map(({ id }) => id)).toEqual([extra.oid]);

  const send = (from) => from.send(peer.els, NOTE, note(), { ack: "ALL" });
  const taken = await send(mettmann);
  const refused = await send(koeln);
  expect(await peer.arrival(taken.messageId)).toEqual(taken);
  await peer.report(taken);
  const cause = { code: 468, reason: "Nicht heute", message: "Bitte anrufen" };
  await peer.report(await peer.arrival(refused.messageId), { statusCode: 502, cause });
  expect((await statusOf(mettmann, taken.messageId)).statusCode).toBe(200);
  expect(await statusOf(koeln, refused.messageId)).toMatchObject({ statusCode: 502, cause });

  const answer = envelope(peer.els, mettmann.oid, NOTE, note("Verstanden"), { signature: "e30.b3du.c2ln" });
  expect((await peer.send(answer)).status).toBe(200);
  expect(await receiveAndCommit(mettmann, withId(answer.messageId))).toMatchObject(answer);
  await peer.transport({ refMessageId: answer.messageId, statusCode: 200 });
  expect((await peer.send(envelope(koeln.oid, mettmann.oid, NOTE, note()))).body.code).toBe(478);

  const admin = network.platformAdmin();
  await admin.setRules([
    { effect: "deny", from: peer.oid, to: koeln.oid },
    { effect: "deny", from: koeln.oid, to: peer.oid },
  ]);
  try {
    await until("the rule", async () =>
      /^Rule 1/.test((await peer.send(envelope(peer.els, koeln.oid, NOTE, note()))).body.reason),
    );
    await until("the rule", () =>
      send(koeln).then(
        () => false,
        ({ code }) => code === "FORBIDDEN_OID",
      ),
    );
  } finally {
    await admin.setRules([]);
  }
  expect(peer.faults).toEqual([]);
});
