import type { Profile } from "../../client/profile.js";
import {
  lagemodulConfiguration,
  ldbConfiguration,
  lddConfiguration,
  nodeConfiguration,
  profileOf,
  type ConfigLocations,
  type PortMapper,
} from "../init/configuration.js";
import { centralServiceOids, type PlannedLagemodul, type PlannedSite } from "../init/plan.js";
import { tlsOf } from "./certificates.js";
import { filesOf, type DemoLayout } from "./layout.js";
import type { DemoState } from "./state.js";

/**
 * Builds the same configurations as `vidal init`, but with the demo's paths, and with the secrets in the files
 * themselves.
 */
export class DemoConfigurations {
  private readonly locations: ConfigLocations<string>;

  constructor(
    private readonly layout: DemoLayout,
    secrets: DemoState["secrets"],
    reach: PortMapper,
  ) {
    this.locations = {
      dataDir: (name) => filesOf(layout.dir, name).dir,
      tls: (name) => tlsOf(layout.dir, name),
      password: (name) => secrets[name]!.password,
      passwordHash: (name) => secrets[name]!.hash,
      reach,
    };
  }

  password(name: string): string {
    return this.locations.password(name);
  }

  profile(name: string): Profile & { ags: string } {
    const lagemodul = this.lagemodulOf(name);
    return { ...profileOf(lagemodul, name, this.locations), ags: lagemodul.ags };
  }

  /** Returns the OIDs of the LDD and the LDB by their names, as far as this demo runs them. */
  serviceOids(): Record<string, string> {
    return centralServiceOids(this.layout);
  }

  node(site: PlannedSite): object {
    return nodeConfiguration(this.layout, site, this.locations);
  }

  lagemodul(lagemodul: PlannedLagemodul): object {
    return lagemodulConfiguration(this.layout, lagemodul, this.locations);
  }

  ldd(): object {
    return {
      ...lddConfiguration(this.lagemodulOf("ldd"), this.locations),
      management: { port: this.layout.ports.ldd },
    };
  }

  ldb(): object {
    const { redis, ldb } = this.layout.ports;
    return {
      ...ldbConfiguration(this.lagemodulOf("ldb"), redis, this.locations),
      management: { port: ldb },
    };
  }

  private lagemodulOf(participant: string): PlannedLagemodul {
    return this.layout.lagemodule.find(({ participants }) => participants.some(({ name }) => name === participant))!;
  }
}
