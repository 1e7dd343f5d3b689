import { join } from "node:path";
import type { DemoManifest } from "../../cli/demo/manifest.js";
import { DemoNetwork } from "../../cli/demo/network.js";
import { PORT_RANGE } from "../../cli/demo/layout.js";
import { freePortRange } from "../../cli/supervisor/ports.js";
import { LagemodulAdmin, PlatformAdmin, VidalClient } from "../../client/index.js";
import { errorMessage } from "../../common/base/errors.js";
import { until } from "../support/until.js";
import { History } from "./history.js";
import { Link } from "./link.js";

const LINK_PORTS = 40;
const PATIENCE_MS = 240_000;

export const SITES = ["a", "b"];
/** Each has a participant of the same name. */
export const STATIONS = ["mettmann", "koeln", "bezirk"];

export function say(line: string): void {
  process.stderr.write(`${line}\n`);
}

/** A network of its own with a proxy on every link, the clients that use it, and the history of what they see. */
export class Testbed {
  readonly manifest: DemoManifest;
  readonly history: History;
  /** By participant. They try each call once, so that every try is on record. */
  readonly clients: Record<string, VidalClient> = {};
  readonly nodes: Record<string, PlatformAdmin> = {};
  readonly lagemodule: Record<string, LagemodulAdmin> = {};
  /** Each participant's Lagemodul, by OID. */
  readonly homes: Record<string, string> = {};

  private constructor(
    readonly network: DemoNetwork,
    readonly links: Link[],
  ) {
    this.manifest = network.manifest();
    this.history = new History(join(network.layout.dir, "history.jsonl"));
  }

  static async prepare(dir: string, services: string[], firstPort?: number): Promise<Testbed> {
    const port = firstPort ?? (await freePortRange(PORT_RANGE + LINK_PORTS));
    const links: Link[] = [];
    const reach = (from: string, to: string, target: number): number => {
      const known = links.find((link) => link.from === from && link.to === to);
      if (!known) links.push(new Link(from, to, port + PORT_RANGE + links.length, target));
      return (known ?? links.at(-1)!).port;
    };
    const stations = [...STATIONS, ...services];
    return new Testbed(await DemoNetwork.prepare({ dir, port, reach, lagemodule: stations, progress: say }), links);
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
  linksOutOf(site: string): Link[] {
    const inside = (name: string): boolean => [`node-${site}`, `broker-${site}`].includes(name);
    return this.links.filter(({ from, to }) => inside(from) !== inside(to));
  }

  /** Waits for something whose absence the checker judges later, and returns whether it happened. */
  async happens(what: string, ask: () => boolean | Promise<boolean>, timeoutMs = PATIENCE_MS): Promise<boolean> {
    return until(what, ask, { timeoutMs, intervalMs: 250 }).catch(() => false);
  }

  /** Waits for something that must happen, and records whether it did. */
  async expect(what: string, ask: () => boolean | Promise<boolean>, timeoutMs?: number): Promise<void> {
    const met = await this.happens(what, ask, timeoutMs);
    if (met) this.history.record("expectation", { what, met });
    else this.fail(what);
  }

  fail(expected: string, error?: unknown): void {
    const what = error === undefined ? expected : `${expected} (${errorMessage(error)})`;
    say(`  NOT MET: ${what}`);
    this.history.record("expectation", { what, met: false });
  }

  async stop(): Promise<void> {
    const connections = [this.clients, this.nodes, this.lagemodule].flatMap((each) => Object.values(each));
    await Promise.all(connections.map((connection: { close: () => Promise<void> }) => connection.close()));
    await this.history.close();
    await this.network.stop();
  }
}
