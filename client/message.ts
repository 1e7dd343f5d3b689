import { VidalError } from "../common/base/errors.js";
import type { Ack, WaitingMessage } from "../common/protocol/http/client-api.js";
import type { Messages, MessageType } from "../schemas/index.js";

/** The content of a built-in message type; anything for an application that the platform has added. */
export type Content<T extends string> = T extends MessageType ? Messages[T] : unknown;

/** `appId/schemaId`. */
export type AnyMessageType = MessageType | (string & {});

export interface Message<T extends string = string> extends WaitingMessage {
  type: T;
  /** `payload.data`, parsed and not normalised; undefined if the sender encrypted it itself. */
  data: Content<T>;
}

export interface SendOptions {
  /** Sending again under the same id never delivers twice. */
  messageId?: string;
  /** 10 to 86,400; by default an hour. */
  timeoutSeconds?: number;
  /** By default `ALL` for `vidal_*` applications, and `NONE` for others. */
  ack?: Ack;
  appVersion?: string;
  description?: string;
  tags?: string[];
  /** For a gateway, or an account with several OIDs. */
  source?: string;
}

export function splitMessageType(type: string): { appId: string; schemaId: string } {
  const [appId, schemaId, ...rest] = type.split("/");
  if (appId && schemaId && rest.length === 0) return { appId, schemaId };
  throw new VidalError("INVALID_REQUEST", `A type is appId/schemaId, such as vidal_adhoc/adhoc, not "${type}".`);
}

export function toMessage(waiting: WaitingMessage): Message {
  const { appId, schemaId, contentType, data } = waiting.payload;
  const parsed: unknown = contentType === "application/json" ? JSON.parse(data) : undefined;
  return { ...waiting, type: `${appId}/${schemaId}`, data: parsed };
}

/** Tells a message's type, and types its `data`. */
export function isMessage<T extends MessageType>(message: Message, type: T): message is Message & Message<T> {
  return message.type === type && message.data !== undefined;
}
