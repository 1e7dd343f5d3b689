import { randomBytes } from "node:crypto";
import { hasCode } from "../common/base/errors.js";
import type { ConnectionTestResult } from "../common/protocol/link/wire-format.js";
import type { ConnectionTestAnswer, PongMessage } from "../schemas/index.js";
import type { VidalClient } from "./client.js";
import type { Message } from "./message.js";

const DEFAULT_TIMEOUT_SECONDS = 10;

export interface ProbeOptions {
  /** How long to wait for the answer. By default 10. */
  timeoutSeconds?: number;
}

export interface PingResult {
  /** The Lagemodul or node that answered. */
  oid: string;
  info?: string;
  milliseconds: number;
}

export interface ConnectionTest extends ConnectionTestResult {
  url: string;
  /** The node's OID, if the Lagemodul is linked to it. */
  node?: string;
  /** The stations that answered, in order: the own Lagemodul, then the node. */
  stations: { station: "lagemodul" | "node"; oid: string; time: string }[];
}

const newToken = (): string => randomBytes(8).toString("hex");
const elapsedMs = (startedAt: number): number => Math.round(performance.now() - startedAt);

/** A participant does not answer pings, so its Lagemodul does in its place. */
async function responderFor(client: VidalClient, target: string | undefined): Promise<string> {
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
  client: VidalClient,
  target: string | undefined,
  { timeoutSeconds = DEFAULT_TIMEOUT_SECONDS }: ProbeOptions,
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

async function testNode(
  client: VidalClient,
  node: string,
  timeoutSeconds: number,
): Promise<Omit<ConnectionTest, "url">> {
  let stations: ConnectionTest["stations"] = [];
  const until = (answers: Message[]): boolean => {
    stations = answers
      .map(({ data }) => data as ConnectionTestAnswer)
      .map(({ Station: station, Oid: oid, Time: time }) => ({ station, oid, time }));
    return answers.some(({ source }) => source === node);
  };
  const startedAt = performance.now();
  try {
    await client.request(node, "vidal_system/connectionTest", { Token: newToken() }, { timeoutSeconds, until });
    return { node, passed: true, milliseconds: elapsedMs(startedAt), stations };
  } catch (error) {
    if (!hasCode(error, "NO_ANSWER")) throw error;
    const reason = `The node did not answer within ${timeoutSeconds} s. Have the Lagemodul's operator run "vidal doctor".`;
    return { node, passed: false, milliseconds: elapsedMs(startedAt), stations, reason };
  }
}

export async function testConnection(
  client: VidalClient,
  { timeoutSeconds = DEFAULT_TIMEOUT_SECONDS }: ProbeOptions,
): Promise<ConnectionTest[]> {
  const { accesses } = await client.status();
  return Promise.all(
    accesses.map(async ({ url, node, state, reason = "The Lagemodul is still connecting. Try again." }) =>
      node && state === "ready"
        ? { url, ...(await testNode(client, node, timeoutSeconds)) }
        : { url, node, passed: false, milliseconds: 0, stations: [], reason },
    ),
  );
}
