import { VidalError } from "../common/base/errors.js";
import type { Ack, WaitingMessage } from "../common/protocol/http/client-api.js";
import type { Messages, MessageType } from "../schemas/index.js";

/** The content's type for a built-in message type. It is `unknown` for an application that the platform has added. */
export type Content<T extends string> = T extends MessageType ? Messages[T] : unknown;

/** A message type, built in or not, in the form `appId/schemaId`. */
export type AnyMessageType = MessageType | (string & {});

export interface Message<T extends string = string> extends WaitingMessage {
  type: T;
  /** The parsed `payload.data`, not normalised. It is undefined if the sender encrypted the payload itself. */
  data: Content<T>;
}

export interface SendOptions {
  /** Sending again under the same id never delivers twice. */
  messageId?: string;
  /** The time until the deadline for delivery, from 10 to 86,400. The default is an hour. */
  timeoutSeconds?: number;
  /** Which statuses the sender gets. The default is `ALL` for `vidal_*` applications, and `NONE` for others. */
  ack?: Ack;
  appVersion?: string;
  description?: string;
  tags?: string[];
  /** The OID to send as, for a gateway or an account with several OIDs. The default is the profile's OID. */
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

/** Checks a message's type, and narrows the type of its `data`. */
export function isMessage<T extends MessageType>(message: Message, type: T): message is Message & Message<T> {
  return message.type === type && message.data !== undefined;
}
