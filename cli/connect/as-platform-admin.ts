import { readAdminProfile } from "../../client/admin/connection.js";
import { LagemodulAdmin, PlatformAdmin } from "../../client/admin/platform.js";
import { isOid } from "../../common/protocol/address/oid.js";
import { VidalError } from "../../common/base/errors.js";
import type { AdminProfile } from "../../common/admin/api/profile.js";
import { demoEntryNamed, demoOidNamed, readDemoManifest } from "../demo/manifest.js";
import type { OperatorOptions, PlatformAdminOptions } from "./platform-options.js";

/** The OID for what a person typed: an OID, or a name in the demo. */
export function resolveOid({ demo }: { demo?: string }, name: string): string {
  if (isOid(name)) return name;
  if (demo === undefined) {
    throw new VidalError("INVALID_REQUEST", `"${name}" is no OID. Give numbers joined by dots, as the register lists.`);
  }
  return demoOidNamed(readDemoManifest(demo), name);
}

/** A Lagemodul's name among the demo's processes: `mettmann` is short for `lagemodul-mettmann`. */
export function lagemodulProcessName(name: string): string {
  return name.startsWith("lagemodul-") ? name : `lagemodul-${name}`;
}

function adminProfileOf({ admin, demo }: OperatorOptions, process: string | undefined, usage: string): AdminProfile {
  if (admin !== undefined) return readAdminProfile(admin);
  if (demo !== undefined && process !== undefined) return demoEntryNamed(readDemoManifest(demo).management, process);
  throw new VidalError("INVALID_REQUEST", `Say what to manage: --admin FILE, or ${usage}.`);
}

export async function asPlatformAdmin<T>(
  options: PlatformAdminOptions,
  work: (admin: PlatformAdmin) => Promise<T>,
): Promise<T> {
  const admin = new PlatformAdmin(adminProfileOf(options, options.node ?? "node-a", "--demo DIR"));
  return work(admin).finally(admin.close);
}

export async function asLagemodulOperator<T>(
  options: OperatorOptions,
  work: (admin: LagemodulAdmin, profile: AdminProfile) => Promise<T>,
): Promise<T> {
  const process = options.lagemodul && lagemodulProcessName(options.lagemodul);
  const profile = adminProfileOf(options, process, "--demo DIR --lagemodul NAME");
  const admin = new LagemodulAdmin(profile);
  return work(admin, profile).finally(admin.close);
}
