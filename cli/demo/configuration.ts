import type { Profile } from "../../client/profile.js";
import {
  lagemodulConfiguration,
  ldbConfiguration,
  lddConfiguration,
  nodeConfiguration,
  profileOf,
  type Places,
  type Reach,
} from "../init/configuration.js";
import { servicesOf } from "../init/plan.js";
import { tlsOf } from "./certificates.js";
import { filesOf, type Layout, type Site, type Station } from "./layout.js";
import type { State } from "./state.js";

export type { Reach };

/** The configurations that `vidal init` makes, with the demo's places for files and its secrets written out. */
export class Configurations {
  private readonly places: Places<string>;

  constructor(
    private readonly layout: Layout,
    secrets: State["secrets"],
    reach: Reach,
  ) {
    this.places = {
      dataDir: (name) => filesOf(layout.dir, name).dir,
      tls: (name) => tlsOf(layout.dir, name),
      password: (name) => secrets[name]!.password,
      passwordHash: (name) => secrets[name]!.hash,
      reach,
    };
  }

  password(name: string): string {
    return this.places.password(name);
  }

  profile(name: string): Profile & { ags: string } {
    const station = this.stationOf(name);
    return { ...profileOf(station, name, this.places), ags: station.ags };
  }

  /** The OIDs of LDD and LDB, where they run. */
  services(): Record<string, string> {
    return servicesOf(this.layout);
  }

  node(site: Site): object {
    return nodeConfiguration(this.layout, site, this.places);
  }

  lagemodul(station: Station): object {
    return lagemodulConfiguration(this.layout, station, this.places);
  }

  ldd(): object {
    return { ...lddConfiguration(this.stationOf("ldd"), this.places), management: { port: this.layout.ports.ldd } };
  }

  ldb(): object {
    const { redis, ldb } = this.layout.ports;
    return {
      dataDir: this.places.dataDir("ldb"),
      ...ldbConfiguration(this.stationOf("ldb"), redis, this.places),
      management: { port: ldb },
    };
  }

  private stationOf(participant: string): Station {
    return this.layout.stations.find(({ participants }) => participants.some(({ name }) => name === participant))!;
  }
}
