/**
 * Access to the demo network that the tests in test/network and test/system/network share. start-demo.js starts it
 * once, and the test files take turns on it. The functions that only need a client also serve tests elsewhere.
 */
import { spawn } from "node:child_process";
import { afterAll, afterEach, beforeEach } from "@jest/globals";
import { sendControlRequest } from "../../cli/demo/control.js";
import { readDemoManifest } from "../../cli/demo/manifest.js";
import { VIDAL } from "../../cli/demo/service-process.js";
import { LagemodulAdmin, PlatformAdmin, VidalClient } from "../../client/index.js";
import { until } from "../support/until.js";
import { useOpenApiCheck } from "./openapi.js";

export const STATUS = "transport_layer_messages/message_delivery_status";

/** Waits for a matching message, commits that one alone, and returns it. */
export function receiveAndCommit(client, matches, options = {}) {
  return until(`a message for ${client.oid}`, async () => {
    const message = (await client.receive({ maxDelaySeconds: 1, maxMessages: 1000, ...options })).find(matches);
    if (message) await client.commit(message);
    return message;
  });
}

export const withId = (messageId) => (message) => message.messageId === messageId;

/** Waits for the status of a sent message, for one recipient or any, and returns its data. */
export async function statusOf(sender, messageId, recipient?) {
  const matches = ({ type, data }) =>
    type === STATUS && data.refMessageId === messageId && (!recipient || data.destination === recipient);
  return (await receiveAndCommit(sender, matches)).data;
}

/** Commits and returns every message that is in the inbox now. */
export async function drain(client) {
  const all = [];
  for (;;) {
    const messages = await client.receive({ maxDelaySeconds: 0, maxMessages: 1000 });
    if (messages.length === 0) return all;
    await client.commit(...messages);
    all.push(...messages);
  }
}

/** Runs the built `vidal` command. */
export function vidal(args, { input = "", cwd = undefined, env = process.env } = {}) {
  return new Promise((resolve, reject) => {
    const child = spawn(process.execPath, [VIDAL, ...args], { cwd, env });
    const output = { stdout: "", stderr: "" };
    for (const name of ["stdout", "stderr"]) {
      child[name].setEncoding("utf8").on("data", (text) => {
        output[name] += text;
      });
    }
    child.on("error", reject).on("close", (code) => resolve({ code, ...output }));
    child.stdin.on("error", () => undefined).end(input);
  });
}

/**
 * Call once at the top of a test file. Before each test the five participants' inboxes are emptied, and after it
 * whatever it killed is started again. Notices from an earlier test may still arrive, so match what you wait for.
 */
export function useNetwork() {
  const dir = process.env.VIDAL_DEMO_DIR;
  const manifest = readDemoManifest(dir);
  const open = new Map();
  const killed = new Set();
  const once = (key, make) => {
    if (!open.has(key)) open.set(key, make());
    return open.get(key);
  };

  const network = {
    dir,
    manifest,
    /** Throws if a Client API answer so far broke the OpenAPI file. It runs after each test by itself. */
    verifyAnswers: useOpenApiCheck(),
    /** The OID of the demo's participant, service, node or Lagemodul with this name. */
    oid: (name) => ({ ...manifest.management, ...manifest.participants, ...manifest.services })[name].oid,
    client: (name) => once(name, () => new VidalClient(manifest.participants[name], { retrySeconds: 60 })),
    platformAdmin: (node = "node-a") => once(node, () => new PlatformAdmin(manifest.management[node])),
    lagemodulAdmin: (name) => once(name, () => new LagemodulAdmin(manifest.management[name])),
    async kill(...names) {
      for (const name of names) killed.add(name);
      await Promise.all(names.map((name) => sendControlRequest(dir, "kill", name)));
    },
    async start(...names) {
      await Promise.all(names.map((name) => sendControlRequest(dir, "start", name)));
      for (const name of names) killed.delete(name);
    },
    /** The `vidal` command, with `--demo DIR` added. */
    vidal: (args, options?) => vidal([...args, "--demo", dir], options),
  };

  beforeEach(() => Promise.all(Object.keys(manifest.participants).map((name) => drain(network.client(name)))));
  afterEach(() => network.start(...killed));
  afterAll(() => Promise.all([...open.values()].map((connection) => connection.close())));
  return network;
}
