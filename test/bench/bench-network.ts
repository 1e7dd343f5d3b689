/** A demo network without LDD and LDB, with the baseline relay beside it and clients for both. */
import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { tlsOf } from "../../cli/demo/certificates.js";
import { filesOf, PORT_RANGE, urlOf } from "../../cli/demo/layout.js";
import { DemoNetwork, type DemoNetworkOptions } from "../../cli/demo/network.js";
import { freePortRange } from "../../cli/supervisor/ports.js";
import type { Profile } from "../../client/index.js";
import { PlainClient } from "./plain-client.js";
import { printProgress } from "./result.js";
import { brokerPid } from "./process-usage.js";

export class BenchNetwork {
  private readonly clients: PlainClient[] = [];

  private constructor(
    readonly network: DemoNetwork,
    private readonly relayPort: number,
  ) {}

  static async run<T>(options: DemoNetworkOptions, work: (bench: BenchNetwork) => Promise<T>): Promise<T> {
    const port = await freePortRange(PORT_RANGE + 1);
    const bench = new BenchNetwork(
      await DemoNetwork.prepare({ ...options, port, progress: printProgress }),
      port + PORT_RANGE,
    );
    try {
      await bench.network.startAll();
      return await work(bench);
    } finally {
      for (const client of bench.clients) client.close();
      await bench.network.stop();
    }
  }

  profile(participant: string): Profile {
    return this.network.manifest().participants[participant]!;
  }

  async client(who: string | Profile): Promise<PlainClient> {
    const client = await PlainClient.signIn(typeof who === "string" ? this.profile(who) : who);
    this.clients.push(client);
    return client;
  }

  /** Starts the relay, and returns a sender and a recipient on it. */
  async relay(): Promise<[PlainClient, PlainClient]> {
    const { dir } = this.network.layout;
    const { ca, cert, key } = tlsOf(dir, "lagemodul-mettmann");
    await this.network.supervisor.start({
      ...filesOf(dir, "relay"),
      name: "relay",
      command: process.execPath,
      args: [join(import.meta.dirname, "relay.js"), String(this.relayPort), ca, cert, key],
      env: {},
      ports: [this.relayPort],
      ready: async () => (await readFile(filesOf(dir, "relay").logFile, "utf8")).includes("Ready"),
    });
    const at = (name: string): Promise<PlainClient> =>
      this.client({ ...this.profile(name), url: urlOf(this.relayPort) });
    return [await at("mettmann"), await at("mettmann2")];
  }

  pid(name: string): number {
    const pid = this.network.supervisor.pid(name);
    if (pid === undefined) throw new Error(`${name} has ended. See its log.`);
    return name.startsWith("broker") ? brokerPid(pid)! : pid;
  }
}
