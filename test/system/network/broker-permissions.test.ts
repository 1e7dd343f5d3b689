/**
 * Tests what the brokers' users are not allowed to do. Every network test shows that their permissions are enough,
 * since the demo's brokers have the same ones.
 */
import { readFileSync } from "node:fs";
import { expect, test } from "@jest/globals";
import { connect, credentials } from "amqplib";
import { tlsOf } from "../../../cli/demo/certificates.js";
import { linkUser } from "../../../cli/external-servers/broker-definitions.js";
import { createCertificateRequest, issueCertificate } from "../../../common/protocol/pki/certificate-authority.js";
import { configOf } from "../../network/extra-lagemodule.js";
import { useNetwork } from "../../network/network.js";

const network = useNetwork();
const { urls, username, password } = configOf(network, "node-a").broker;
const INBOX = `to.${network.oid("lagemodul-mettmann")}`;
const LINK = "federation: vidal -> broker-b";
const EMPTY = Buffer.alloc(0);

const pemOf = (name) =>
  Object.fromEntries(
    Object.entries(tlsOf(network.dir, name)).map(([part, file]) => [part, readFileSync(file, "utf8")]),
  );
const asNode = { ...pemOf("node-a"), credentials: credentials.plain(username, password) };
const asLink = { ...pemOf("broker-b"), credentials: credentials.external() };

/** Connects as `user` and runs `act`. It returns "allowed", "refused", or the text of any other error. */
async function outcome(user, act = () => undefined) {
  let connection, channelError;
  try {
    connection = (await connect(urls[0], user)).on("error", () => undefined);
    const channel = (await connection.createConfirmChannel()).on("error", (error) => {
      channelError = error;
    });
    await act(channel);
    await channel.waitForConfirms();
    return "allowed";
  } catch (error) {
    const { message } = channelError ?? error;
    return /ACCESS.REFUSED/.test(message) ? "refused" : message;
  } finally {
    await connection?.close().catch(() => undefined);
  }
}

test.each([
  [
    "keep a Lagemodul's queue",
    "allowed",
    "refused",
    (c) => c.assertQueue("to.9.9").then(() => c.deleteQueue("to.9.9")),
  ],
  ["publish to the exchange", "allowed", "refused", (c) => c.publish("vidal", "9.9", EMPTY)],
  ["publish past the exchange", "allowed", "refused", (c) => c.publish("", "held.9.9", EMPTY)],
  ["bind a Lagemodul's queue", "allowed", "refused", (c) => c.bindQueue(INBOX, "vidal", INBOX.slice(3))],
  ["read a Lagemodul's queue", "allowed", "refused", (c) => c.get(INBOX)],
  ["read site b's link", "refused", "allowed", (c) => c.get(LINK)],
  ["keep another site's link", "refused", "refused", (c) => c.assertQueue("federation: vidal -> broker-c")],
  ["keep any other queue", "refused", "refused", (c) => c.assertQueue("tap")],
  ["keep any other exchange", "refused", "refused", (c) => c.assertExchange("tap", "fanout")],
  ["delete the exchange", "refused", "refused", (c) => c.deleteExchange("vidal")],
])("to %s: the node is %s, and site b's link %s", async (_what, node, link, act) => {
  expect([await outcome(asNode, act), await outcome(asLink, act)]).toEqual([node, link]);
});

test("only a broker's certificate signs in as its link: no password, and no other role under its name", async () => {
  const pem = pemOf("node-a");
  const request = createCertificateRequest(pem.key, {
    name: "broker-b",
    role: "participant",
    oids: ["9.9"],
    hosts: [],
  });
  const namesake = { ...pem, cert: issueCertificate(pemOf("ca"), request, 1) };
  expect(await outcome(asLink)).toBe("allowed");
  expect(await outcome({ ...namesake, credentials: credentials.external() })).toBe("refused");
  expect(await outcome({ ...pem, credentials: credentials.plain(linkUser("broker-b"), "") })).toBe("refused");
  expect(await outcome({ ...pem, credentials: credentials.plain("guest", "guest") })).toBe("refused");
});
