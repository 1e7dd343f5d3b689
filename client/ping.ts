import { randomBytes } from "node:crypto";
import { hasCode } from "../common/base/errors.js";
import type { Account, RegistryEntry } from "../common/protocol/http/client-api.js";
import type { PongMessage } from "../schemas/index.js";
import type { Message } from "./message.js";
import type { RequestOptions } from "./request.js";

export const DEFAULT_PING_TIMEOUT_SECONDS = 10;

export interface ProbeOptions {
  /** How long to wait for the answer. The default is 10. */
  timeoutSeconds?: number;
}

export interface PingResult {
  /** The Lagemodul or node that answered. */
  oid: string;
  info?: string;
  milliseconds: number;
}

/** What a ping needs of `VidalClient`. */
interface PingClient {
  account(): Promise<Account>;
  registryEntry(oid: string): Promise<RegistryEntry>;
  request(
    destination: string,
    type: "vidal_system/ping",
    data: { Token: string },
    options: RequestOptions,
  ): Promise<Message[]>;
}

export const newToken = (): string => randomBytes(8).toString("hex");
export const elapsedMs = (startedAt: number): number => Math.round(performance.now() - startedAt);

/** A participant does not answer pings, so its Lagemodul does in its place. */
async function responderFor(client: PingClient, target: string | undefined): Promise<string> {
  if (target === undefined) return (await client.account()).lagemodul;
  try {
    return (await client.registryEntry(target)).lagemodul;
  } catch (error) {
    // Nodes are not in the registry. For any other OID, the send says what is wrong with it.
    if (hasCode(error, "NOT_FOUND")) return target;
    throw error;
  }
}

export async function ping(
  client: PingClient,
  target: string | undefined,
  { timeoutSeconds = DEFAULT_PING_TIMEOUT_SECONDS }: ProbeOptions,
): Promise<PingResult> {
  const oid = await responderFor(client, target);
  const Token = newToken();
  const isPong = ({ source, data }: Message): boolean => source === oid && (data as PongMessage).Token === Token;
  const startedAt = performance.now();
  const until = (answers: Message[]): boolean => answers.some(isPong);
  const answers = await client.request(oid, "vidal_system/ping", { Token }, { timeoutSeconds, until });
  return {
    oid,
    info: (answers.find(isPong)!.data as PongMessage).Info ?? undefined,
    milliseconds: elapsedMs(startedAt),
  };
}
