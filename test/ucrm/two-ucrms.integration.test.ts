import { createPublicKey } from "node:crypto";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "@jest/globals";
import { JsonConnection } from "../../common/protocol/http/json-connection.js";
import { drain, STATUS } from "../network/network.js";
import { useOpenApiCheck } from "../network/openapi.js";
import { until } from "../support/until.js";
import { newKey, NOTE, note, P2P, textOf } from "./foreign-ucrm.js";
import { useStandalone } from "./standalone.js";

useOpenApiCheck();
const startStandalone = useStandalone();
const pki = (ucrm, file) => join(ucrm.dir, "pki", file);

test("two Lagemodule peer over mutual TLS, and a crash of either loses and repeats nothing", async () => {
  const pair = [];
  const configure = (_config, self) => {
    const other = pair.find((each) => each !== self);
    const [login, account] = [self, other].map(({ oid }) => ({ username: oid, password: `von ${oid}` }));
    const peer = {
      oid: other.oid,
      url: `https://localhost:${other.p2pPort}`,
      ca: pki(other, "ca.crt"),
      login,
      account,
    };
    return { p2p: { port: self.p2pPort }, peers: [peer] };
  };
  for (const oid of ["1.2.3.9.1", "2.25.7"]) pair.push(await startStandalone({ oid, configure, start: false }));
  const [west, east] = pair;
  // Each Lagemodul needs the other's ca.crt. A first start writes its own, even though it then fails for want of the
  // other's.
  await expect(west.start()).rejects.toThrow(/Cannot read the "ca" of peer 2\.25\.7/);
  await east.start();
  await west.start();

  const [sender, recipient] = [west.client("els"), east.client("els")];
  const texts = Array.from({ length: 60 }, (_, i) => `${i}`);
  await until("the registry", () => sender.registryEntry(recipient.oid));
  for (const text of texts) {
    await sender.send(recipient.oid, NOTE, note(text), { ack: "ALL" });
    const victim = { 20: east, 40: west }[text];
    if (victim) await victim.kill().then(victim.start);
  }
  const [received, statuses] = [[], []];
  await until("every status", async () => {
    received.push(...(await drain(recipient)));
    return statuses.push(...(await drain(sender))) >= texts.length;
  });
  expect(received.map(textOf)).toEqual(texts);
  expect(statuses.map(({ type, data }) => [type, data.refMessageId, data.statusCode])).toEqual(
    received.map(({ messageId }) => [STATUS, messageId, 200]),
  );
  await until("its availability", async () => (await sender.registryEntry(recipient.oid)).status === "online");

  const signIn = async (holder) => {
    const [cert, key] = holder ? ["ucrm.crt", "ucrm.key"].map((file) => readFileSync(pki(holder, file))) : [];
    const connection = new JsonConnection({
      url: `https://localhost:${east.p2pPort}`,
      pem: { ca: readFileSync(pki(east, "ca.crt")), cert, key },
    });
    const headers = { authorization: `Basic ${Buffer.from(`${west.oid}:von ${west.oid}`).toString("base64")}` };
    return connection
      .call("GET", `${P2P}/token`, { headers })
      .then(
        () => "yes",
        ({ code }) => code,
      )
      .finally(() => connection.close());
  };
  expect(await signIn(west)).toBe("yes");
  expect(await signIn(undefined)).toBe("UNREACHABLE");
  // The test's CAs share a key, so TLS accepts this certificate, and only its OID shows that it is the wrong one.
  expect(await signIn(east)).toBe("UNAUTHORIZED");
});

test("a participant's own public key is in the registry", async () => {
  const key = createPublicKey(newKey()).export({ format: "jwk" });
  const ucrm = await startStandalone({ participants: { els: { oid: "1.2.3.9.1.1", key }, stab: "1.2.3.9.1.2" } });
  const entryOf = (name) => ucrm.client("stab").registryEntry(ucrm.client(name).oid);
  expect(await entryOf("els")).toMatchObject({ key, transmitsUnsignedMessages: false });
  expect(await entryOf("stab")).not.toHaveProperty("key");
});
