import { spawn } from "node:child_process";
import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { closeSync, existsSync, openSync } from "node:fs";
import { expect, test } from "@jest/globals";
import iconv from "iconv-lite";
import { VIDAL } from "../../cli/demo/service-process.js";
import { until } from "../support/until.js";
import { drain, receiveAndCommit, useNetwork, withId } from "./network.js";

const network = useNetwork();
const ADHOC = "vidal_adhoc/adhoc";
const TEXT = '{ "Subject": "Düsseldorf",\r\n  "MessageText": "5 € – \\u009b" }\r\n';

const send = (input, ...more) =>
  network.vidal(["send", "-", "--as", "mettmann", "--to", "koeln", "--type", ADHOC, "--json", ...more], { input });
const adhocIn = (output) =>
  (output.match(/.+\n/g) ?? []).map((line) => JSON.parse(line)).filter(({ payload }) => payload.schemaId === "adhoc");
const receive = async (...more) =>
  adhocIn((await network.vidal(["receive", "--as", "koeln", "--json", ...more])).stdout);
const startReceive = (stdout, ...more) =>
  spawn(process.execPath, [VIDAL, "receive", "--demo", network.dir, "--as", "koeln", "--json", ...more], {
    stdio: ["ignore", stdout, "ignore"],
  });

/** Sends, and returns once the message waits in Köln's inbox. */
async function deliver(MessageText) {
  const { messageId } = await network.client("mettmann").send(network.oid("koeln"), ADHOC, { MessageText });
  const state = async () => (await network.client("mettmann").messageState(messageId)).recipients[0].state;
  await until("the message to be stored", async () => (await state()) === "stored");
  return messageId;
}

test("a file's text arrives unchanged, and --wait ends when it is committed", async () => {
  const id = randomUUID();
  const sending = send(iconv.encode(TEXT, "windows-1252"), "--wait", "--message-id", id, "--timeout", "120");
  const [message] = await until("the message", async () => {
    const messages = await receive("--wait", "10");
    return messages.length > 0 && messages;
  });
  expect(message).toMatchObject({ messageId: id, timeout: 120, payload: { data: TEXT }, data: JSON.parse(TEXT) });
  const { code, stdout } = await sending;
  expect([code, JSON.parse(stdout).recipients]).toMatchObject([0, [{ oid: network.oid("koeln"), state: "committed" }]]);
});

test("send fails for an invalid message, and with --wait for one that its recipient refuses", async () => {
  expect(await send('{"Betreff": "x"}')).toMatchObject({ code: 1, stderr: expect.stringContaining("Betreff") });
  const id = randomUUID();
  const sending = send(TEXT, "--wait", "--message-id", id);
  const koeln = network.client("koeln");
  await koeln.refuse(
    await until("the message", async () => (await koeln.receive()).find(withId(id))),
    "Nicht zuständig",
  );
  expect(await sending).toMatchObject({ code: 1, stdout: expect.stringContaining("Nicht zuständig") });
});

test("--keep leaves the messages waiting, and without it they are gone", async () => {
  const ids = [await deliver("eins"), await deliver("zwei")];
  expect((await receive("--keep")).map(({ messageId }) => messageId)).toEqual(ids);
  expect((await receive()).map(({ messageId }) => messageId)).toEqual(ids);
  expect(await receive()).toEqual([]);
});

const withDevFull = existsSync("/dev/full") ? test : test.skip;

withDevFull("a message that cannot be written out stays in the inbox", async () => {
  const id = await deliver("bleibt");
  const full = openSync("/dev/full", "w");
  const [code] = await once(startReceive(full), "close");
  closeSync(full);
  expect(code).toBe(1);
  await receiveAndCommit(network.client("koeln"), withId(id));
});

test("--follow outlasts its Lagemodul, and ends in order on a signal", async () => {
  const child = startReceive("pipe", "--follow");
  const closed = once(child, "close");
  let output = "";
  child.stdout.on("data", (chunk) => {
    output += chunk;
  });
  const arrives = async (MessageText) => {
    await network.client("mettmann").send(network.oid("koeln"), ADHOC, { MessageText });
    await until(MessageText, () => output.includes(MessageText));
  };
  try {
    await arrives("vorher");
    await network.kill("lagemodul-koeln");
    await network.start("lagemodul-koeln");
    await arrives("nachher");
  } finally {
    child.kill("SIGTERM");
  }
  expect((await closed)[0]).toBe(0);
  expect(adhocIn(output).map(({ data }) => data.MessageText)).toEqual(["vorher", "nachher"]);
  expect((await drain(network.client("koeln"))).filter(({ type }) => type === ADHOC)).toEqual([]);
});
