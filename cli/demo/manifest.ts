import { existsSync, readFileSync } from "node:fs";
import { join, resolve } from "node:path";
import type { Profile } from "../../client/profile.js";
import type { AdminProfile } from "../../common/admin/api/profile.js";
import { VidalError } from "../../common/base/errors.js";

/** `demo.json`: what a running demo tells its users. Every path in it is absolute. */
export interface DemoManifest {
  participants: Record<string, Profile & { ags: string }>;
  services: Record<string, { oid: string }>;
  /** `config` is the configuration file of one of VIDaL's own services. RabbitMQ, Redis and epmd have none here. */
  processes: Record<string, { pid: number; dir: string; config?: string }>;
  /** `metrics` and `snmp` list every node, every Lagemodul, `ldd` and `ldb`, under its name in `processes`. */
  metrics: Record<string, string>;
  snmp: Record<
    string,
    { port: number } & Record<"user" | "authProtocol" | "authKey" | "privProtocol" | "privKey" | "root", string>
  >;
  /** Pages in the browser, with a user who may do everything. A Lagebild is a participant too, with this `oid`. */
  consoles: Record<string, { url: string; username: string; password: string; oid?: string }>;
  /** The management API of each node and Lagemodul, the LDD and the LDB, under its name in `processes`. */
  management: Record<string, AdminProfile & { oid: string }>;
}

export function manifestFile(dir: string): string {
  return join(resolve(dir), "demo.json");
}

export function readDemoManifest(dir: string): DemoManifest {
  const file = manifestFile(dir);
  if (existsSync(file)) return JSON.parse(readFileSync(file, "utf8")) as DemoManifest;
  throw new VidalError("NOT_FOUND", `No demo is ready in ${resolve(dir)}. Start one with "vidal demo --dir ${dir}".`);
}

/** Returns the OID of one of the demo's participants, services, nodes or Lagemodule. */
export function demoOidNamed({ management, participants, services }: DemoManifest, name: string): string {
  return demoEntryNamed({ ...management, ...participants, ...services }, name).oid;
}

/** Looks up a name that a person typed. If it is unknown, the error lists the names to choose from. */
export function demoEntryNamed<T>(entries: Record<string, T>, name: string): T {
  const entry = Object.hasOwn(entries, name) ? entries[name] : undefined;
  if (entry) return entry;
  throw new VidalError("NOT_FOUND", `The demo has no "${name}". Choose from: ${Object.keys(entries).join(", ")}.`);
}

/** A Lagemodul's name among the demo's processes: `mettmann` is short for `lagemodul-mettmann`. */
export function lagemodulProcessName(name: string): string {
  return name.startsWith("lagemodul-") ? name : `lagemodul-${name}`;
}
