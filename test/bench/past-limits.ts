/** Calls past each limit of the Client API, with the refusal that docs/limits.md promises. */
import { UCRI_BASE, VIDAL_BASE } from "../../common/protocol/http/client-api.js";
import { LIMITS } from "../../common/base/limits.js";
import { RECIPIENT, SENDER, type Call } from "./capped-lagemodul.js";

export interface Refusal {
  code: number;
  /** What the refusal's `reason` must say. */
  names: RegExp;
}

export type CallPastLimit = Call & Refusal;

/** How much data fits into a request beside its other fields. */
export const MAX_DATA_BYTES = LIMITS.requestBytes - 1000;

const post = (path: string, json: string): Call => ({ path, body: Buffer.from(json) });
const many = <T>(count: number, make: (index: number) => T): T[] => Array.from({ length: count }, (_, i) => make(i));
const nested = (levels: number): string => "[".repeat(levels) + "]".repeat(levels);
const keys = (count: number): object => Object.fromEntries(many(count, (i) => [`k${i.toString(36)}`, 0]));

const INCIDENT = { appId: "incident_transfer", schemaId: "incident", contentType: "application/json" };
const SEALED = { appId: "vidal_adhoc", schemaId: "adhoc", contentType: "application/jose" };

export function send(data: string, more = {}, type = INCIDENT): Call {
  const message = { source: SENDER, destinations: [RECIPIENT], payload: { ...type, appVersion: "1.0", data }, ...more };
  return post(`${UCRI_BASE}/messaging/send`, JSON.stringify(message));
}

/** Sends content that counts as encrypted by its sender, so that no schema limits its size. */
export const sendSealed = (bytes: number): Call => send("x".repeat(bytes), { ack: "NONE" }, SEALED);

export const receive = (more: object): Call =>
  post(`${UCRI_BASE}/messaging/receive`, JSON.stringify({ destinations: [RECIPIENT], maxDelay: 0, ...more }));

export const commit = (sequenceId: number): Call =>
  post(`${UCRI_BASE}/messaging/commit`, JSON.stringify({ destination: RECIPIENT, sequenceId }));

const ref = (more = {}): object => ({ destination: RECIPIENT, sequenceId: 1, ...more });
const settle = (messages: object[]): Call => post(`${VIDAL_BASE}/inbox/settle`, JSON.stringify({ messages }));
const group = (description: string, members: string[]): Call =>
  post(`${VIDAL_BASE}/groups`, JSON.stringify({ description, members }));
const invalid = (call: Call, names: RegExp, code = 460): CallPastLimit => ({ ...call, code, names });

const TOO_LARGE = /larger than 2097152 bytes/;
const TOO_DEEP = /deeper than 32 levels/;

export function callsPastLimits(): Record<string, CallPastLimit> {
  const oneTooMany = sendSealed(LIMITS.requestBytes + 1 - sendSealed(0).body!.length);
  const huge = sendSealed(64 * 1024 * 1024);
  const { path } = huge;
  return {
    "a body of 2 MiB and a byte": invalid(oneTooMany, TOO_LARGE),
    "a body of 64 MiB": invalid(huge, TOO_LARGE),
    "a body of 64 MiB, its length undeclared": invalid({ ...huge, chunked: true }, TOO_LARGE),
    "headers of 17 KiB": invalid({ path, headers: { "x-note": "x".repeat(17 * 1024) } }, /headers are too long/),
    "33 levels": invalid(post(path, nested(33)), TOO_DEEP),
    "a million levels": invalid(post(path, nested(MAX_DATA_BYTES / 2)), TOO_DEEP),
    "a million levels in data": invalid(send(nested(MAX_DATA_BYTES / 2)), TOO_DEEP, 464),
    "700,000 objects in data": invalid(send(`{"issue":[${"{},".repeat(690_000)}{}]}`), /no valid incident/, 464),
    "an OID of 201 characters": invalid(send("{}", { destinations: [`${"1.".repeat(100)}1`] }), /destinations/),
    "a timeout of 86,401 s": invalid(send("{}", { timeout: 86_401 }), /timeout/),
    "a description of 10,001 characters": invalid(send("{}", { description: "x".repeat(10_001) }), /description/),
    "101 tags": invalid(send("{}", { tags: many(101, String) }), /tags/),
    "a million tags": invalid(send("{}", { tags: many(1_000_000, () => 0) }), /tags.* too many/),
    "2,001 messages to skip": invalid(receive({ vidal: { skip: many(2001, () => ref()) } }), /skip.* too many/),
    "2,001 messages to settle": invalid(settle(many(2001, () => ref())), /messages.* too many/),
    "200,000 unknown keys": invalid(receive({ vidal: keys(200_000) }), /more than 16000 values/),
    "2,000 messages of 100 unknown keys": invalid(settle(many(2000, () => ref(keys(100)))), /more than 16000 values/),
    "a refusal of 1,001 characters": invalid(settle([ref({ refusal: "x".repeat(1001) })]), /refusal/),
    "a maxDelay of 31 s": invalid(receive({ maxDelay: 31 }), /maxDelay/),
    "a group of 1,001": invalid(
      group(
        "Alle",
        many(1001, (i) => `${SENDER}.${i}`),
      ),
      /members.*1000/,
    ),
    "a group of 300,000": invalid(
      group(
        "Alle",
        many(300_000, () => "1.2"),
      ),
      /members.*1000/,
    ),
    "a group's description of 201 characters": invalid(group("x".repeat(201), []), /description/),
  };
}
