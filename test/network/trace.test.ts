import { randomUUID } from "node:crypto";
import { expect, test } from "@jest/globals";
import { ServiceAdmin } from "../../client/index.js";
import { whereabouts } from "../../common/observe/trace/whereabouts.js";
import { until } from "../support/until.js";
import { statusOf, receiveAndCommit, useNetwork, withId } from "./network.js";

const network = useNetwork();
const { client, oid } = network;

async function traceAt(name, messageId) {
  const admin = new ServiceAdmin(network.manifest.management[name]);
  return admin.trace(messageId).finally(admin.close);
}

test("a trace shows where a message is stuck, and then its whole way, without its content", async () => {
  await network.kill("lagemodul-koeln");
  const group = await client("mettmann").groups.create({ description: "Spur", members: [oid("koeln"), oid("ldd")] });
  const { messageId } = await client("mettmann").send(group.id, "vidal_adhoc/adhoc", { MessageText: "Deichbruch" });
  await statusOf(client("mettmann"), messageId, oid("ldd"));
  const placeOfKoeln = async (...names) =>
    whereabouts(await Promise.all(names.map((name) => traceAt(name, messageId)))).find(
      ({ recipient }) => recipient === oid("koeln"),
    ).place;
  await until("the nodes to say so", async () => (await placeOfKoeln("node-a", "node-b")) === "recipientAway");
  await until("the LDD's Lagemodul to acknowledge", async () =>
    JSON.stringify(await traceAt("node-a", messageId)).includes("handedOver"),
  );

  const { code, stdout } = await network.vidal(["trace", messageId]);
  expect(code).toBe(0);
  expect(stdout).toContain(`${oid("koeln")}: STUCK on the platform: the recipient's Lagemodul is not connected`);
  expect(stdout).toContain(`${oid("ldd")}: Delivered.`);
  expect(stdout).toContain("lagemodul-koeln gave no answer");
  for (const step of ["Accepted and stored", "Uploaded", "Confirmed by the node's broker", "Handed over", "Archived"]) {
    expect(stdout).toContain(step);
  }
  expect(stdout).not.toContain("Deichbruch");

  await network.start("lagemodul-koeln");
  await until("the inbox", async () => (await placeOfKoeln("lagemodul-mettmann")) === "inbox");
  await receiveAndCommit(client("koeln"), withId(messageId));
  await until("the commit", async () => (await placeOfKoeln("lagemodul-koeln")) === "delivered");
  await client("mettmann").groups.delete(group.id);
});

test("an id that nobody knows says what to check", async () => {
  const { code, stderr } = await network.vidal(["trace", randomUUID()]);
  expect([code, stderr]).toEqual([1, expect.stringContaining("Check the id")]);
});
