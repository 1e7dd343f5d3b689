/**
 * Reads what the nodes, the archive and the LDB hold, as their users and operators would, and adds it to the history.
 */
import { spawn } from "node:child_process";
import { once } from "node:events";
import { createInterface } from "node:readline";
import { isDeepStrictEqual } from "node:util";
import { VIDAL } from "../../cli/demo/service-process.js";
import { isMessage, VidalClient, type Message, type PlatformAdmin } from "../../client/index.js";
import type { EventBody } from "./checker/events.js";
import { digestOf } from "./history.js";
import type { Testbed } from "./testbed.js";
import { RESOURCE_FIELDS } from "./traffic.js";

type Registers = EventBody<"registers">["nodes"];

/** A node's register and groups, without what may differ between nodes, such as who is connected to each. */
async function contentsOf(node: PlatformAdmin): Promise<Registers[string]> {
  const register = (await node.register()).map(
    ({ oid, name, operator, certificate, encryptionKeyId, participants }) => ({
      oid,
      name,
      operator,
      certificate,
      encryptionKeyId,
      participants: participants.map(({ status, ...participant }) => participant),
    }),
  );
  return {
    register: register.sort((a, b) => a.oid.localeCompare(b.oid)),
    groups: (await node.groups()).sort((a, b) => a.id.localeCompare(b.id)),
  };
}

export async function recordRegisters(testbed: Testbed): Promise<void> {
  const nodes: Registers = {};
  await testbed.waitFor("the registers to agree", async () => {
    for (const [name, node] of Object.entries(testbed.nodes)) nodes[name] = await contentsOf(node);
    return isDeepStrictEqual(nodes["node-a"], nodes["node-b"]);
  });
  testbed.history.record("registers", { nodes });
}

export async function recordArchive({ manifest, history }: Testbed): Promise<void> {
  const succeeds = async (command: string, onLine: (line: string) => void): Promise<boolean> => {
    const args = [VIDAL, "ldd", command, "--config", manifest.processes.ldd!.config!, "--json"];
    const child = spawn(process.execPath, args, { stdio: ["ignore", "pipe", "inherit"] });
    createInterface(child.stdout).on("line", onLine);
    const [exitCode] = await once(child, "close");
    return exitCode === 0;
  };
  const listed = succeeds("list", (line) => {
    const { messageId: id, source, destinations, type, payload } = JSON.parse(line) as Message;
    if (!type.startsWith("vidal_system/"))
      history.record("archived", { id, digest: digestOf(source, destinations[0], type, payload.data) });
  });
  history.record("archive", {
    verified: (await Promise.all([listed, succeeds("verify", () => undefined)])).every(Boolean),
  });
}

/** Queries the LDB as the participant "bezirk". Close its other client first, or that one would consume the answer. */
export async function recordDatabase(testbed: Testbed): Promise<void> {
  const client = new VidalClient(testbed.manifest.participants.bezirk!);
  const query = { SelectionKeys: ["ResourceId", ...RESOURCE_FIELDS], SelectionCriteria: [] };
  const pages = await client
    .request(
      testbed.oid("ldb"),
      "vidal_query/dataQuery",
      { SelectionDataset: "resources", ...query },
      { timeoutSeconds: 90 },
    )
    .finally(() => client.close());
  const items = pages.flatMap((page) => (isMessage(page, "vidal_query/dataQueryResult") ? page.data.Items : []));
  const records = items.map(({ ResourceId, ...fields }) => [
    String(ResourceId),
    Object.fromEntries(Object.entries(fields).filter(([, value]) => value !== null)),
  ]);
  testbed.history.record("database", { records: Object.fromEntries(records) });
}
