/**
 * The schemas of the Client API's requests. As in UCRI2, a message may hold further fields; they are accepted, but not
 * passed on.
 */
import type { ValidateFunction } from "ajv";
import { VidalError } from "../../common/base/errors.js";
import { LIMITS } from "../../common/base/limits.js";
import { Oid } from "../../common/protocol/address/oid.js";
import { LONGEST_TIMEOUT_SECONDS } from "../../common/protocol/envelope/envelope.js";
import type { InboxRef, SentMessage } from "../../common/protocol/http/client-api.js";
import { createAjv, describeErrors } from "../../schemas/index.js";

const ajv = createAjv({ validateSchema: false, meta: false });
const MAX_LIST = 2000;
/** This is twice as many values as the largest valid request has. */
const MAX_VALUES = 16_000;

/**
 * Says why a request is too large to validate, if it is. Collecting every error of a huge request would take long, so
 * this runs first.
 */
function excessIn(body: unknown): string | undefined {
  let values = 0;
  const walk = (value: unknown, name: string): string | undefined => {
    if (typeof value !== "object" || value === null) return undefined;
    const isList = Array.isArray(value);
    if (isList && value.length > MAX_LIST) return `${JSON.stringify(name.slice(0, 60))} has too many items.`;
    const keys = Object.keys(value);
    values += keys.length;
    if (values > MAX_VALUES) return `It has more than ${MAX_VALUES} values. Leave out unknown fields.`;
    for (const key of keys) {
      const excess = walk((value as Record<string, unknown>)[key], isList ? name : key);
      if (excess) return excess;
    }
    return undefined;
  };
  return walk(body, "body");
}

function checker<T>(what: string, schema: object): (body: unknown) => T {
  let validate: ValidateFunction | undefined;
  return (body) => {
    if (body === undefined) throw new VidalError("INVALID_JSON", `${what} has no body. Send it as a JSON object.`);
    const excess = excessIn(body);
    if (excess) throw new VidalError("INVALID_REQUEST", `${what} is not valid. ${excess}`);
    validate ??= ajv.compile(schema);
    if (validate(body)) return body as T;
    const errors = describeErrors(validate.errors ?? []);
    validate.errors = null;
    throw new VidalError("INVALID_REQUEST", `${what} is not valid. ${errors.join(" ")}`);
  };
}

const oid = { ...Oid };
const text = (maxLength: number): object => ({ type: "string", maxLength });
const sequenceId = { type: "integer" };
const object = (properties: object, required: string[], closed = false): object => ({
  type: "object",
  properties,
  required,
  ...(closed ? { additionalProperties: false } : {}),
});

function messageSchema(required: string[], closed: boolean): object {
  const contentType = { enum: ["application/json", "application/jose"] };
  const payload = {
    appId: text(1000),
    appVersion: text(1000),
    schemaId: text(1000),
    contentType,
    data: { type: "string" },
  };
  const properties = {
    messageId: { type: "string", format: "uuid" },
    source: oid,
    destinations: { type: "array", items: oid, minItems: 1, maxItems: 1 },
    sentDate: { type: "string", format: "date-time", maxLength: 64 },
    timeout: { type: "integer", minimum: 10, maximum: LONGEST_TIMEOUT_SECONDS },
    ack: { enum: ["NONE", "NACK", "ALL"] },
    description: text(10_000),
    tags: { type: "array", items: text(2000), maxItems: 100 },
    signature: text(10_000),
    payload: object(payload, Object.keys(payload), closed),
  };
  return object(properties, ["source", "destinations", "payload", ...required], closed);
}

export type SendRequest = Pick<SentMessage, "source" | "destinations" | "payload"> & Partial<SentMessage>;

export const checkSend = checker<SendRequest>("The message", messageSchema([], false));

const SET_BY_UCRM = ["messageId", "sentDate", "timeout", "ack"];

export const checkPeerSend = checker<SentMessage>("The message", messageSchema(SET_BY_UCRM, false));

/** Checks a message that another Lagemodul has accepted. Such a message has all its defaults, and no unknown fields. */
export const checkSentMessage = checker<SentMessage>("A message", messageSchema(SET_BY_UCRM, true));

export interface ReceiveRequest {
  destinations: string[];
  maxMessages?: number;
  maxDelay?: number;
  vidal?: { withProof?: boolean; after?: number; skip?: InboxRef[] };
}

const inboxRef = object({ destination: oid, sequenceId }, ["destination", "sequenceId"], true);

export const checkReceive = checker<ReceiveRequest>(
  "The receive request",
  object(
    {
      destinations: { type: "array", items: oid, minItems: 1, maxItems: LIMITS.participantsPerLagemodul },
      maxMessages: { type: "integer", minimum: 1 },
      maxDelay: { type: "integer", minimum: 0, maximum: 30 },
      vidal: object(
        { withProof: { type: "boolean" }, after: sequenceId, skip: { type: "array", items: inboxRef } },
        [],
        true,
      ),
    },
    ["destinations"],
  ),
);

export interface MessageRef {
  destination: string;
  sequenceId: number;
  refusal?: string;
}

export const checkCommit = checker<MessageRef>(
  "The commit",
  object({ destination: oid, sequenceId }, ["destination", "sequenceId"]),
);

const outcome = object({ destination: oid, sequenceId, refusal: text(1000) }, ["destination", "sequenceId"], true);
export const checkSettle = checker<{ messages: MessageRef[] }>(
  "The request",
  object({ messages: { type: "array", items: outcome } }, ["messages"], true),
);

const time = { type: "string", format: "date-time" };
export const checkDowntime = checker<{ from?: string; until: string; reason: string }>(
  "The down-time",
  object({ from: time, until: time, reason: { ...text(200), minLength: 1 } }, ["until", "reason"], true),
);
