import { demoEntryNamed } from "../../cli/demo/manifest.js";
import { DemoNetwork, type DemoNetworkOptions } from "../../cli/demo/network.js";
import type { ProcessSpec } from "../../cli/supervisor/process-spec.js";
import { importReleased } from "./release.js";

interface ReleasedDemoModule {
  Network: {
    prepare(options: DemoNetworkOptions): Promise<{
      specs: Record<string, ProcessSpec>;
      certificates: { forBrokers(): Promise<void> };
    }>;
  };
}

/**
 * A demo network in which some services run the release, until they are upgraded to this checkout. A released service
 * gets its command and its configuration from the release's own demo, so it sees no key that was added since.
 */
export class MixedNetwork {
  private constructor(
    readonly demo: DemoNetwork,
    private readonly currentSpecs: Record<string, ProcessSpec>,
  ) {}

  /** `released` names the processes that begin as the release, such as `node-b`. Nothing runs yet. */
  static async prepare(options: DemoNetworkOptions, released: string[]): Promise<MixedNetwork> {
    const release = await importReleased<ReleasedDemoModule>("cli/demo/network.js");
    // Both demos use one folder, so they agree on passwords and certificates.
    const releasedDemo = await release.Network.prepare(options);
    // Each demo begins to make a CA if it finds none, so the first must have finished before the second looks.
    await releasedDemo.certificates.forBrokers();
    const demo = await DemoNetwork.prepare(options);
    const network = new MixedNetwork(demo, { ...demo.specs });
    for (const name of released) demo.specs[name] = demoEntryNamed(releasedDemo.specs, name);
    return network;
  }

  /** Starts these services from this checkout, on the data that the release has left. It then waits for the network. */
  async upgrade(...names: string[]): Promise<void> {
    for (const name of names) {
      const current = demoEntryNamed(this.currentSpecs, name);
      if (this.demo.specs[name] !== current) await this.demo.supervisor.stop(name);
      this.demo.specs[name] = current;
      await this.demo.start(name);
    }
    await this.demo.settle();
  }
}
