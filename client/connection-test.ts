import { hasCode } from "../common/base/errors.js";
import type { LagemodulStatus } from "../common/protocol/http/client-api.js";
import type { ConnectionTestResult } from "../common/protocol/link/wire-format.js";
import type { ConnectionTestAnswer } from "../schemas/index.js";
import type { Message } from "./message.js";
import { DEFAULT_PING_TIMEOUT_SECONDS, elapsedMs, newToken, type ProbeOptions } from "./ping.js";
import type { RequestOptions } from "./request.js";

export interface ConnectionTest extends ConnectionTestResult {
  url: string;
  /** The node's OID, which is known while the Lagemodul is linked to it. */
  node?: string;
  /** The stations that answered, in order: the own Lagemodul, then the node. */
  stations: { station: "lagemodul" | "node"; oid: string; time: string }[];
}

/** What a connection test needs of `VidalClient`. */
interface ConnectionTestClient {
  status(): Promise<LagemodulStatus>;
  request(
    destination: string,
    type: "vidal_system/connectionTest",
    data: { Token: string },
    options: RequestOptions,
  ): Promise<Message[]>;
}

async function testNode(
  client: ConnectionTestClient,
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
  client: ConnectionTestClient,
  { timeoutSeconds = DEFAULT_PING_TIMEOUT_SECONDS }: ProbeOptions,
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
