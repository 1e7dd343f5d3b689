/**
 * A worker thread that sends without a pause until it is told to stop. It runs at the lowest priority, because a real
 * flooder would have a machine of its own and take no processor time from the Lagemodul.
 */
import assert from "node:assert/strict";
import { randomUUID } from "node:crypto";
import { constants, setPriority } from "node:os";
import { parentPort, workerData } from "node:worker_threads";
import type { Profile } from "../../client/index.js";
import { PlainClient } from "./plain-client.js";
import { incident, INCIDENT } from "./load.js";
import { median } from "./result.js";

export interface FloodOrder {
  profile: Profile;
  destination: string;
}

export interface FloodReport {
  accepted: string[];
  refused: number;
  refusalMs: number;
  seconds: number;
}

const PARALLEL = 128;

// On Linux this lowers the priority of the calling thread alone.
setPriority(constants.priority.PRIORITY_LOW);
const { profile, destination } = workerData as FloodOrder;
const client = await PlainClient.signIn(profile);
const accepted: string[] = [];
const refusalsMs: number[] = [];
const start = performance.now();
let stopped = false;
parentPort!.once("message", () => {
  stopped = true;
});
parentPort!.postMessage("started");

async function flood(): Promise<void> {
  while (!stopped) {
    const messageId = randomUUID();
    const sentAt = performance.now();
    const { status, body } = await client.send(destination, INCIDENT, incident(messageId), { messageId });
    if (status === 200) accepted.push(messageId);
    else {
      assert.match(JSON.stringify(body), /"code":491.*requests a second/);
      refusalsMs.push(performance.now() - sentAt);
    }
  }
}

await Promise.all(Array.from({ length: PARALLEL }, flood));
client.close();
const seconds = (performance.now() - start) / 1000;
parentPort!.postMessage({ accepted, refused: refusalsMs.length, refusalMs: median(refusalsMs), seconds });
