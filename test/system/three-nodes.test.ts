import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { expect, test } from "@jest/globals";
import { DemoNetwork } from "../../cli/demo/network.js";
import { brokerControl } from "../../cli/external-servers/broker.js";
import { freePortRange } from "../../cli/supervisor/ports.js";
import { PlatformAdmin, VidalClient } from "../../client/index.js";
import { statusOf, receiveAndCommit, withId } from "../network/network.js";
import { until } from "../support/until.js";

const ROOT = "1.3.6.1.4.1.32473.7";

test("three nodes, one on a cluster with quorum queues, work under another root OID by configuration alone", async () => {
  const dir = mkdtempSync(join(tmpdir(), "vidal-three-"));
  // Mettmann reaches node A only and the Bezirk node C only; Köln keeps B and C.
  const network = await DemoNetwork.prepare({
    dir,
    port: await freePortRange(200),
    rootOid: ROOT,
    sites: 3,
    cluster: 3,
    lagemodule: ["mettmann", "koeln", "bezirk"],
    configure: (name, config) =>
      /mettmann|bezirk/.test(name) ? { ...config, accesses: config.accesses.slice(0, 1) } : config,
  });
  const open = [];
  try {
    await network.startAll();
    const { participants, management } = network.manifest();
    const [mettmann, koeln, bezirk] = ["mettmann", "koeln", "bezirk"].map(
      (name) => new VidalClient(participants[name]),
    );
    const admins = ["node-a", "node-b", "node-c"].map((node) => new PlatformAdmin(management[node]));
    open.push(mettmann, koeln, bezirk, ...admins);
    const group = await mettmann.groups.create({ description: "Drei Knoten", members: [koeln.oid, bezirk.oid] });
    expect(group.id.startsWith(`${ROOT}.2.276.5.`)).toBe(true);
    for (const admin of admins) expect(await admin.groups()).toEqual([group]);
    const everyoneGets = async () => {
      const { messageId } = await mettmann.send(group.id, "vidal_adhoc/adhoc", { MessageText: "An alle" });
      for (const member of [koeln, bezirk]) {
        await receiveAndCommit(member, withId(messageId));
        expect(await statusOf(mettmann, messageId, member.oid)).toMatchObject({ statusCode: 200 });
      }
    };
    await everyoneGets();

    const queues = (broker) => brokerControl(network.brokers[broker], ["list_queues", "name", "type", "members"]);
    const own = `to.${management["lagemodul-mettmann"].oid}`;
    expect(await queues("broker-a")).toMatch(new RegExp(`${own}\\s+quorum\\s+\\[\\S+, \\S+, \\S+\\]`));
    expect(await queues("broker-c")).not.toContain(own);

    // Kill the member of site A's cluster to which the node and the other brokers are connected.
    await network.kill("broker-a");
    await until("node A to move to another member", async () => (await admins[0].status()).broker.accepting);
    await everyoneGets();
  } finally {
    await Promise.all(open.map((connection) => connection.close()));
    await network.stop();
    rmSync(dir, { recursive: true, force: true });
  }
}, 300_000);
