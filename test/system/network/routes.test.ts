import { readFileSync } from "node:fs";
import { createServer } from "node:https";
import { connect } from "node:net";
import { afterEach, expect, test } from "@jest/globals";
import { reduceReport } from "../../../client/index.js";
import { sofortmeldung } from "../../../cli/demo/exercises/story-content.js";
import { freePortRange } from "../../../cli/supervisor/ports.js";
import { LinkProxy } from "../../chaos/link-proxy.js";
import { certify, configOf, useExtraLagemodule } from "../../network/extra-lagemodule.js";
import { drain, statusOf, receiveAndCommit, useNetwork, withId } from "../../network/network.js";
import { until } from "../../support/until.js";

const network = useNetwork();
const startExtraLagemodul = useExtraLagemodule(network);
const { client, oid } = network;
const ADHOC = "vidal_adhoc/adhoc";
const note = (MessageText = "Der Pegel steigt.") => ({ MessageText });
const urlOf = (node) => configOf(network, node).url;
const access = (...routes) => ({ routes });
const cleanUps = [];
afterEach(() => Promise.all(cleanUps.splice(0).map((cleanUp) => cleanUp())));

async function linkToPort(port) {
  const link = new LinkProxy("lagemodul", "network", await freePortRange(1), port);
  cleanUps.push(() => link.cut());
  return Object.assign(link, { url: `https://127.0.0.1:${link.port}` });
}

const linkTo = (node) => linkToPort(Number(new URL(urlOf(node)).port));

const onRoute = (extra, route) =>
  until(`route ${route}`, async () =>
    (await extra.admin.status()).accesses.every((each) => each.state === "ready" && each.route === route),
  );

async function exchange(one, other) {
  for (const [from, to] of [
    [one, other],
    [other, one],
  ]) {
    const { messageId } = await from.send(to.oid, ADHOC, note());
    await receiveAndCommit(to, withId(messageId));
    expect(await statusOf(from, messageId)).toMatchObject({ statusCode: 200 });
  }
}

test("Lagemodule that reach different nodes only are joined by the federation, also after both brokers have crashed", async () => {
  const [one, other] = await Promise.all(
    ["node-a", "node-b"].map((node) =>
      startExtraLagemodul({ configure: () => ({ accesses: [access({ url: urlOf(node) })] }) }),
    ),
  );
  await exchange(one.client, other.client);

  const federated = async (node) => (await network.platformAdmin(node).status()).peers[0].federated;
  await network.kill("broker-a", "broker-b");
  await until("the nodes to notice", async () => !(await federated("node-a")) && !(await federated("node-b")));
  const waiting = await one.client.send(other.client.oid, ADHOC, note());
  await network.start("broker-b");
  expect(await federated("node-b")).toBe(false);
  await network.start("broker-a");
  await until("a probe to cross", async () => (await federated("node-a")) && federated("node-b"));
  await receiveAndCommit(other.client, withId(waiting.messageId));
  await exchange(one.client, other.client);
});

test("50 sends into a link that stalls without closing all arrive, once, through the other node", async () => {
  const link = await linkTo("node-a");
  const extra = await startExtraLagemodul({
    configure: () => ({ accesses: [access({ url: link.url }), access({ url: urlOf("node-b") })] }),
  });
  await exchange(extra.client, client("koeln"));
  link.stall();
  const sent = await Promise.all(
    Array.from({ length: 50 }, (_, i) => extra.client.send(oid("koeln"), ADHOC, note(`${i}`), { ack: "NONE" })),
  );
  const arrived = [];
  const collectArrivals = async () => {
    arrived.push(...(await drain(client("koeln"))).filter(({ source }) => source === extra.client.oid));
  };
  await until("all 50", async () => {
    await collectArrivals();
    return arrived.length >= 50;
  });
  await until("the stall to be noticed", async () => (await extra.admin.status()).accesses[0].state === "down");

  // What the stalled link held now reaches node A after all.
  link.heal();
  await onRoute(extra, 0);
  await exchange(extra.client, client("koeln"));
  await collectArrivals();
  expect(arrived.map(({ messageId }) => messageId).sort()).toEqual(sent.map(({ messageId }) => messageId).sort());
});

test("routes are tried in order, through an HTTPS proxy too, and the first is taken again once it works", async () => {
  const tls = certify(network.dir, "broker", ["1.2.3.0.2.9"]);
  const tunnels = [];
  const proxy = createServer({ cert: readFileSync(tls.cert), key: readFileSync(tls.key) }).on(
    "connect",
    ({ url }, socket) => {
      tunnels.push(url);
      const target = connect(Number(url.split(":")[1]), "127.0.0.1", () => socket.write("HTTP/1.1 200 OK\r\n\r\n"));
      for (const [from, to] of [
        [socket, target],
        [target, socket],
      ])
        from.on("error", () => to.destroy()).pipe(to);
    },
  );
  await new Promise((resolve) => proxy.listen(0, "127.0.0.1", resolve));
  cleanUps.push(() => proxy.close());
  const link = await linkTo("node-a");
  const tunnelled = { url: urlOf("node-a"), proxy: `https://localhost:${proxy.address().port}`, proxyCa: tls.ca };
  const extra = await startExtraLagemodul({ configure: () => ({ accesses: [access({ url: link.url }, tunnelled)] }) });
  await onRoute(extra, 0);

  link.cut();
  await onRoute(extra, 1);
  await exchange(extra.client, client("koeln"));
  expect(tunnels).toContain(new URL(urlOf("node-a")).host);
  link.heal();
  await onRoute(extra, 0);
});

test("on a narrow route only the essential types travel, in both directions, and the rest waits for a wide one", async () => {
  const link = await linkTo("node-a");
  link.cut();
  const routes = [{ url: link.url }, { url: urlOf("node-a"), narrow: true }];
  const extra = await startExtraLagemodul({
    configure: () => ({ accesses: [access(...routes)], essential: ["vidal_reports/situationReport"] }),
  });
  await onRoute(extra, 1);
  const ids = {
    ReportId: "05162000.2607142105",
    ReportIdSequence: 0,
    ReportType: 1,
    ReportTimestamp: "2026-07-14T21:05:00+02:00",
  };
  const full = { ...sofortmeldung(), ...ids, EventDetailsPersonsMissing: 2, PressRelease: "Lang. ".repeat(300) };
  const report = reduceReport(full);
  expect(report).toMatchObject({ ...ids, Exercise: true, EventType: "Hochwasser", EventDetailsPersonsMissing: 2 });
  expect(report).not.toHaveProperty("PressRelease");

  const pairs = [
    [extra.client, client("koeln")],
    [client("koeln"), extra.client],
  ];
  const held = [];
  for (const [from, to] of pairs) {
    held.push((await from.send(to.oid, ADHOC, note())).messageId);
    const { messageId } = await from.send(to.oid, "vidal_reports/situationReport", report);
    await receiveAndCommit(to, withId(messageId));
    expect(await statusOf(from, messageId)).toMatchObject({ statusCode: 200 });
    expect((await drain(to)).filter(({ type }) => type === ADHOC)).toEqual([]);
  }

  // With its sender down, only the node can have kept the message.
  await network.kill("lagemodul-koeln");
  link.heal();
  await receiveAndCommit(extra.client, withId(held[1]));
  await network.start("lagemodul-koeln");
  await receiveAndCommit(client("koeln"), withId(held[0]));
});

test("a node delivers by POST where that is asked for, and by the stream while the POST fails", async () => {
  const more = {};
  const extra = await startExtraLagemodul({
    configure: () => more,
  });
  const link = await linkToPort(extra.sparePort);
  more.push = { url: link.url, listen: { port: extra.sparePort } };
  await extra.stop();
  await extra.start();
  await onRoute(extra, 0);
  const { messageId } = await client("koeln").send(extra.client.oid, ADHOC, note());
  await receiveAndCommit(extra.client, withId(messageId));
  const failures = () =>
    ["node-a", "node-b"].filter((node) =>
      new RegExp(`${extra.oid}".*POST failed`).test(readFileSync(`${network.dir}/logs/${node}.log`, "utf8")),
    );
  expect(failures()).toEqual([]);

  link.cut();
  await exchange(client("koeln"), extra.client);
  expect(failures()).not.toEqual([]);
});

test("a gateway sends and receives for its whole subtree, also a foreign one that its certificate names", async () => {
  const foreign = `2.16.840.${Date.now()}`;
  const extra = await startExtraLagemodul({
    subtrees: [foreign],
    configure: ({ participants: [own], accounts: [account] }) => ({
      participants: [
        { ...own, gateway: true },
        { oid: foreign, systemName: "Nachbarland", gateway: true },
      ],
      accounts: [{ ...account, oids: [own.oid, foreign] }],
    }),
  });
  const first = `${extra.client.oid}.4.7`;
  const second = `${extra.client.oid}.9`;
  for (const behind of [first, second]) {
    const { messageId } = await client("koeln").send(behind, ADHOC, note());
    expect(await receiveAndCommit(extra.client, withId(messageId))).toMatchObject({
      destination: behind,
      sequenceId: 1,
    });
    expect(await statusOf(client("koeln"), messageId)).toMatchObject({ statusCode: 200, destination: behind });
  }
  for (const source of [first, `${foreign}.12`]) {
    const { messageId } = await extra.client.send(oid("koeln"), ADHOC, note(), { source, ack: "NONE" });
    expect(await receiveAndCommit(client("koeln"), withId(messageId))).toMatchObject({ source });
  }
  const { messageId } = await client("koeln").send(`${foreign}.12`, ADHOC, note());
  await until(
    "its Lagemodul to have it",
    async () => (await client("koeln").messageState(messageId)).recipients[0].state === "stored",
  );
  await expect(client("koeln").send(`${foreign}0.12`, ADHOC, note())).rejects.toMatchObject({
    code: "UNKNOWN_DESTINATION",
  });
  await expect(extra.client.send(oid("koeln"), ADHOC, note(), { source: oid("land") })).rejects.toMatchObject({
    code: "FORBIDDEN_OID",
  });
});
