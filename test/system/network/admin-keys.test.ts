import { createPrivateKey } from "node:crypto";
import { join } from "node:path";
import { expect, test } from "@jest/globals";
import Database from "better-sqlite3";
import { compactDecrypt } from "jose";
import { ADHOC, deliver, note, waitForState, registerEntryOf, resultOf } from "../../network/admin-steps.js";
import { useExtraLagemodule } from "../../network/extra-lagemodule.js";
import { statusOf, receiveAndCommit, useNetwork, withId } from "../../network/network.js";
import { until } from "../../support/until.js";

const network = useNetwork();
const startExtraLagemodul = useExtraLagemodule(network);
const { client, oid, platformAdmin } = network;
const keyOf = async (lagemodul) => (await registerEntryOf(platformAdmin(), lagemodul)).encryptionKeyId;

async function replacesKey(lagemodul, cause) {
  const before = await keyOf(lagemodul);
  await cause();
  await until("a new key", async () => (await keyOf(lagemodul)) !== before);
}

function inStoreOf(extra, work) {
  const store = new Database(join(extra.dir, "lagemodul.db"));
  try {
    return work(store);
  } finally {
    store.close();
  }
}

test("keys rotated twice on both sides while a recipient is away leave its whole backlog readable", async () => {
  const [sender, recipient] = await Promise.all([startExtraLagemodul(), startExtraLagemodul()]);
  const bystander = await keyOf(oid("lagemodul-koeln"));
  await recipient.stop();
  const sent = [];
  const send = async () => {
    sent.push(await sender.client.send(recipient.client.oid, ADHOC, note()));
    await waitForState(sender.client, sent.at(-1), "offered");
  };
  await send();
  await replacesKey(sender.oid, () => resultOf(network.vidal(["admin", "rotate-keys", sender.oid, "--json"])));
  await send();
  await replacesKey(sender.oid, () => platformAdmin("node-b").rotateKeys(sender.client.oid));
  await send();
  // While it is logged out, the sender learns of no new key. So it seals one more message for the recipient's first
  // key.
  await sender.admin.logOutOfPlatform();
  const late = await sender.client.send(recipient.client.oid, ADHOC, note());
  const { value: carried } = await sender.admin.exportForCourier().next();

  await replacesKey(recipient.oid, () => platformAdmin().rotateKeys(recipient.oid).then(recipient.start));
  for (const { messageId } of sent) await receiveAndCommit(recipient.client, withId(messageId));
  await replacesKey(recipient.oid, () => platformAdmin().rotateKeys(recipient.oid));
  expect(await recipient.admin.importFromCourier(carried)).toMatchObject({ delivered: 1, skipped: 3, faults: [] });
  await receiveAndCommit(recipient.client, withId(late.messageId));
  await sender.admin.logInToPlatform();
  for (const { messageId } of [...sent, late]) {
    expect(await statusOf(sender.client, messageId)).toMatchObject({ statusCode: 200 });
  }
  expect(await keyOf(oid("lagemodul-koeln"))).toBe(bystander);
});

test("a running Lagemodul replaces its keys when they are 30 days old", async () => {
  const extra = await startExtraLagemodul();
  await replacesKey(extra.oid, async () => {
    await extra.stop();
    const nearlyDue = Date.now() - 30 * 86_400_000 + 4000;
    inStoreOf(extra, (store) => store.prepare("UPDATE keys SET created_at = ?").run(nearlyDue));
    await extra.start();
  });
  await deliver(client("koeln"), extra.client);
});

test("no key that a removed member holds or has been given opens what the group is sent afterwards", async () => {
  const [sender, member] = await Promise.all([startExtraLagemodul(), startExtraLagemodul()]);
  const { id } = await sender.client.groups.create({ description: "Stab", members: [member.client.oid, oid("koeln")] });
  await Promise.all([sender.admin.logOutOfPlatform(), member.stop()]);
  await sender.client.send(id, ADHOC, note("vorher"));
  await sender.client.groups.update(id, { remove: [member.client.oid] });
  const later = await sender.client.send(id, ADHOC, note("nachher"));
  const [before, after] = (await sender.admin.exportForCourier().next()).value.envelopes;

  const jwk = inStoreOf(member, (store) =>
    store.prepare("SELECT encryption FROM keys ORDER BY rowid DESC").pluck().all(),
  );
  const privateKeys = jwk.map((json) => createPrivateKey({ key: JSON.parse(json), format: "jwk" }));
  const opened = async (jwes, keys) => {
    const attempts = await Promise.allSettled(jwes.flatMap((jwe) => keys.map((key) => compactDecrypt(jwe, key))));
    return attempts.flatMap(({ value }) => (value ? [value.plaintext] : []));
  };
  const wrapped = [...before.keys, ...after.keys].map(({ jwe }) => jwe);
  const contentKeys = await opened(wrapped, privateKeys);
  const readable = await opened([before.payload, after.payload], contentKeys);
  expect(readable.map((bytes) => /vorher|nachher/.exec(Buffer.from(bytes).toString())[0])).toEqual(["vorher"]);

  await sender.admin.logInToPlatform();
  await receiveAndCommit(client("koeln"), withId(later.messageId));
  await sender.client.groups.delete(id);
});
