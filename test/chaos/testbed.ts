import { join } from "node:path";
import type { DemoManifest } from "../../cli/demo/manifest.js";
import { DemoNetwork } from "../../cli/demo/network.js";
import { PORT_RANGE } from "../../cli/demo/layout.js";
import { freePortRange } from "../../cli/supervisor/ports.js";
import { LagemodulAdmin, PlatformAdmin, VidalClient } from "../../client/index.js";
import { errorMessage } from "../../common/base/errors.js";
import { until } from "../support/until.js";
import { History } from "./history.js";
import { LinkProxy } from "./link-proxy.js";

const LINK_PORTS = 40;
const WAIT_TIMEOUT_MS = 240_000;

export const SITES = ["a", "b"];
/**
 * The Lagemodule that carry the traffic. Each runs as the process `lagemodul-NAME`, and has a participant called NAME.
 */
export const LAGEMODULE = ["mettmann", "koeln", "bezirk"];

export function printProgress(line: string): void {
  process.stderr.write(`${line}\n`);
}

/** A demo network with a proxy on every link, the clients that use it, and the history of what they see. */
export class Testbed {
  readonly manifest: DemoManifest;
  readonly history: History;
  /** The SDK clients, by participant name. They never retry a call themselves, so that every try can be counted. */
  readonly clients: Record<string, VidalClient> = {};
  readonly nodes: Record<string, PlatformAdmin> = {};
  readonly lagemodule: Record<string, LagemodulAdmin> = {};
  /** The process name of each participant's Lagemodul, by the participant's OID. */
  readonly homes: Record<string, string> = {};

  private constructor(
    readonly network: DemoNetwork,
    readonly links: LinkProxy[],
  ) {
    this.manifest = network.manifest();
    this.history = new History(join(network.layout.dir, "history.jsonl"));
  }

  static async prepare(dir: string, services: string[], firstPort?: number): Promise<Testbed> {
    const port = firstPort ?? (await freePortRange(PORT_RANGE + LINK_PORTS));
    const links: LinkProxy[] = [];
    // The demo asks this for the port under which one process reaches another, and gets that of a proxy.
    const reach = (from: string, to: string, target: number): number => {
      const known = links.find((link) => link.from === from && link.to === to);
      if (known) return known.port;
      const link = new LinkProxy(from, to, port + PORT_RANGE + links.length, target);
      links.push(link);
      return link.port;
    };
    const lagemodule = [...LAGEMODULE, ...services];
    return new Testbed(await DemoNetwork.prepare({ dir, port, reach, lagemodule, progress: printProgress }), links);
  }

  async start(seed: number): Promise<void> {
    await this.network.startAll();
    const { participants, management, services } = this.manifest;
    for (const [name, profile] of Object.entries(participants))
      this.clients[name] = new VidalClient(profile, { retrySeconds: 0 });
    for (const { node } of this.network.layout.sites) this.nodes[node] = new PlatformAdmin(management[node]!);
    for (const { name, participants } of this.network.layout.lagemodule) {
      this.lagemodule[name] = new LagemodulAdmin(management[name]!);
      for (const { oid } of participants) this.homes[oid] = name;
    }
    this.history.record("setup", { seed, homes: this.homes, ldd: this.oid("ldd"), ldb: services.ldb?.oid ?? "" });
  }

  oid(name: string): string {
    return (this.manifest.participants[name] ?? this.manifest.services[name])?.oid ?? "";
  }

  /** The links between a site and everything outside it. */
  linksOutOf(site: string): LinkProxy[] {
    const inside = (name: string): boolean => [`node-${site}`, `broker-${site}`].includes(name);
    return this.links.filter(({ from, to }) => inside(from) !== inside(to));
  }

  /** Waits for a condition, and returns whether it was met. It records nothing: the checker judges the consequences. */
  async waitFor(what: string, ask: () => boolean | Promise<boolean>, timeoutMs = WAIT_TIMEOUT_MS): Promise<boolean> {
    return until(what, ask, { timeoutMs, intervalMs: 250 }).catch(() => false);
  }

  /** Waits for something that must happen, and records whether it did. */
  async expect(what: string, ask: () => boolean | Promise<boolean>, timeoutMs?: number): Promise<void> {
    const met = await this.waitFor(what, ask, timeoutMs);
    if (met) this.history.record("expectation", { what, met });
    else this.fail(what);
  }

  /** Records that an expectation was not met. The run goes on, and its verdict will name the failure. */
  fail(expected: string, error?: unknown): void {
    const what = error === undefined ? expected : `${expected} (${errorMessage(error)})`;
    printProgress(`  NOT MET: ${what}`);
    this.history.record("expectation", { what, met: false });
  }

  async stop(): Promise<void> {
    const connections = [this.clients, this.nodes, this.lagemodule].flatMap((each) => Object.values(each));
    await Promise.all(connections.map((connection: { close: () => Promise<void> }) => connection.close()));
    await this.history.close();
    await this.network.stop();
  }
}
