import { expect, test } from "@jest/globals";
import { until } from "../support/until.js";
import { ADHOC, note, waitForState, resultOf } from "./admin-steps.js";
import { drain, useNetwork } from "./network.js";

const network = useNetwork();
const { client, oid, platformAdmin } = network;
const command = (...args) => resultOf(network.vidal([...args, "--json"]));

test("the three pings are answered by the own Lagemodul, a node and another Lagemodul, and leave nothing behind", async () => {
  expect(await client("mettmann").ping()).toMatchObject({ oid: oid("lagemodul-mettmann") });
  expect(await client("mettmann").ping(oid("node-b"))).toMatchObject({ oid: oid("node-b"), info: "node" });
  expect(await command("ping", "koeln", "--as", "mettmann")).toMatchObject({ oid: oid("lagemodul-koeln") });
  await expect(client("mettmann").ping(`${oid("lagemodul-koeln")}.99`)).rejects.toThrow("not in the register");
  for (const name of ["mettmann", "koeln"]) {
    expect((await drain(client(name))).filter(({ type }) => /ping|pong/.test(type))).toEqual([]);
  }
});

test("the connection test passes each station, whether a participant, the operator or the platform starts it", async () => {
  const { tests } = await command("connection-test", "--as", "mettmann");
  expect(tests.map(({ passed, stations }) => [passed, ...stations.map((station) => station.oid)])).toEqual(
    ["node-a", "node-b"].map((node) => [true, oid("lagemodul-mettmann"), oid(node)]),
  );
  expect((await command("lagemodul", "connection-test", "--lagemodul", "koeln")).tests).toMatchObject([
    { passed: true },
    { passed: true },
  ]);
  expect((await command("admin", "connection-test", "koeln", "--node", "node-b")).tests).toMatchObject([
    { passed: true },
  ]);
});

test("ping and connection test fail with a remedy while the Lagemodul is away from the platform", async () => {
  const koeln = network.lagemodulAdmin("lagemodul-koeln");
  await koeln.logOutOfPlatform();
  try {
    await expect(client("mettmann").ping(oid("koeln"), { timeoutSeconds: 1 })).rejects.toMatchObject({
      code: "NO_ANSWER",
    });
    const failed = { passed: false, reason: expect.stringContaining("vidal lagemodul login") };
    expect(await client("koeln").testConnection()).toMatchObject([failed, failed]);
    const { code, stdout } = await network.vidal(["admin", "connection-test", "koeln"]);
    expect({ code, stdout }).toEqual({ code: 1, stdout: expect.stringMatching(/FAILED .*vidal doctor/) });
  } finally {
    await koeln.logInToPlatform();
  }
});

test("the status commands show where a message is, how many wait, and that the nodes reach each other", async () => {
  const sent = await client("mettmann").send(oid("bezirk"), ADHOC, note(), { ack: "NONE" });
  await waitForState(client("mettmann"), sent, "stored");
  await until("the federation", async () => (await platformAdmin().status()).peers[0].federated);
  const [message, queues, node] = await Promise.all([
    network.vidal(["status", sent.messageId, "--as", "mettmann"]),
    network.vidal(["status", "--as", "bezirk"]),
    network.vidal(["admin", "status"]),
  ]);
  expect(message.stdout).toMatch(new RegExp(`^${oid("bezirk")} +stored`, "m"));
  expect(queues.stdout).toMatch(new RegExp(`^inbox of ${oid("bezirk")} +[1-9]`, "m"));
  expect(node.stdout).toMatch(new RegExp(`${oid("node-b")} +linked +messages cross`));
});
