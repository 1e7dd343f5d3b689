/** What the tests of the managing commands share. */
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, expect } from "@jest/globals";
import { until } from "../support/until.js";
import { statusOf, take, withId } from "./network.js";

export const ADHOC = "vidal_adhoc/adhoc";
export const note = (MessageText = "Die Erft steigt.") => ({ Subject: "Pegel", MessageText });

/** The result of a command that was run with --json and must have worked. */
export async function resultOf(running) {
  const { code, stdout, stderr } = await running;
  expect({ code, stderr }).toEqual({ code: 0, stderr: "" });
  return JSON.parse(stdout);
}

/** What a command that must have failed says. */
export async function complaintOf(running) {
  const { code, stderr } = await running;
  expect(code).toBe(1);
  return stderr;
}

/** Call once at the top of a test file, for a folder that is deleted afterwards. */
export function useScratch() {
  const dir = mkdtempSync(join(tmpdir(), "vidal-admin-"));
  afterAll(() => rmSync(dir, { recursive: true, force: true }));
  const save = (name, value) => (writeFileSync(join(dir, name), JSON.stringify(value)), join(dir, name));
  /** The options with which a command manages a guest. */
  const operatorOf = (guest) => ["--admin", save(`${guest.oid}.json`, guest.adminProfile)];
  return { dir, save, operatorOf };
}

export async function registered(admin, oid) {
  return (await admin.register()).find((entry) => entry.oid === oid);
}

/** Waits until a sent message is in this state for its first recipient. */
export function reached(sender, { messageId }, state) {
  return until(state, async () => (await sender.messageState(messageId)).recipients[0].state === state);
}

/** Sends, receives and waits for the confirmation, so that nothing stays in the sender's outbox. */
export async function deliver(sender, recipient) {
  const { messageId } = await sender.send(recipient.oid, ADHOC, note());
  await take(recipient, withId(messageId));
  expect(await statusOf(sender, messageId)).toMatchObject({ statusCode: 200 });
}

export const noticeWith =
  (Event, text) =>
  ({ type, data }) =>
    type === "vidal_system/notice" && data.Event === Event && data.Text.includes(text);
