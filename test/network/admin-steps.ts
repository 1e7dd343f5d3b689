/** Steps that the tests of `vidal admin`, `vidal lagemodul` and the other administrative commands have in common. */
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, expect } from "@jest/globals";
import { until } from "../support/until.js";
import { statusOf, receiveAndCommit, withId } from "./network.js";

export const ADHOC = "vidal_adhoc/adhoc";
export const note = (MessageText = "Die Erft steigt.") => ({ Subject: "Pegel", MessageText });

/** Expects a command that was run with --json to succeed, and returns its parsed output. */
export async function resultOf(running) {
  const { code, stdout, stderr } = await running;
  expect({ code, stderr }).toEqual({ code: 0, stderr: "" });
  return JSON.parse(stdout);
}

/** Expects a command to fail, and returns what it wrote to stderr. */
export async function errorOutputOf(running) {
  const { code, stderr } = await running;
  expect(code).toBe(1);
  return stderr;
}

/** Call once at the top of a test file, for a folder that is deleted afterwards. */
export function useScratch() {
  const dir = mkdtempSync(join(tmpdir(), "vidal-admin-"));
  afterAll(() => rmSync(dir, { recursive: true, force: true }));
  /** Writes `value` as JSON to a file in the folder, and returns the file's path. */
  const save = (name, value) => {
    const file = join(dir, name);
    writeFileSync(file, JSON.stringify(value));
    return file;
  };
  /** The options that make a command manage this Lagemodul as its operator. */
  const adminOptionsFor = (extra) => ["--admin", save(`${extra.oid}.json`, extra.adminProfile)];
  return { dir, save, adminOptionsFor };
}

export async function registerEntryOf(admin, oid) {
  return (await admin.register()).find((entry) => entry.oid === oid);
}

/** Waits until a sent message is in this state for its first recipient. */
export function waitForState(sender, { messageId }, state) {
  return until(state, async () => (await sender.messageState(messageId)).recipients[0].state === state);
}

/**
 * Sends a message, commits it at the recipient and waits for status 200, so that nothing stays in the sender's outbox.
 */
export async function deliver(sender, recipient) {
  const { messageId } = await sender.send(recipient.oid, ADHOC, note());
  await receiveAndCommit(recipient, withId(messageId));
  expect(await statusOf(sender, messageId)).toMatchObject({ statusCode: 200 });
}

export const noticeWith =
  (Event, text) =>
  ({ type, data }) =>
    type === "vidal_system/notice" && data.Event === Event && data.Text.includes(text);
