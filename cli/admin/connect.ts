import { readAdminProfile } from "../../client/admin-connection.js";
import { LagemodulAdmin, PlatformAdmin } from "../../client/admin.js";
import { isOid } from "../../common/address/oid.js";
import { VidalError } from "../../common/errors/error.js";
import type { AdminProfile } from "../../common/management/profile.js";
import { named, oidNamed, readManifest } from "../demo/manifest.js";
import type { OperatorOptions, PlatformOptions } from "./options.js";

/** The OID for what a person typed: an OID, or a name in the demo. */
export function oidFor({ demo }: { demo?: string }, name: string): string {
  if (isOid(name)) return name;
  if (demo === undefined) {
    throw new VidalError("INVALID_REQUEST", `"${name}" is no OID. Give numbers joined by dots, as the register lists.`);
  }
  return oidNamed(readManifest(demo), name);
}

/** A Lagemodul's name among the demo's processes: `mettmann` is short for `lagemodul-mettmann`. */
export function lagemodulProcess(name: string): string {
  return name.startsWith("lagemodul-") ? name : `lagemodul-${name}`;
}

function profileOf({ admin, demo }: OperatorOptions, process: string | undefined, usage: string): AdminProfile {
  if (admin !== undefined) return readAdminProfile(admin);
  if (demo !== undefined && process !== undefined) return named(readManifest(demo).management, process);
  throw new VidalError("INVALID_REQUEST", `Say what to manage: --admin FILE, or ${usage}.`);
}

export async function asPlatformAdmin<T>(
  options: PlatformOptions,
  work: (admin: PlatformAdmin) => Promise<T>,
): Promise<T> {
  const admin = new PlatformAdmin(profileOf(options, options.node ?? "node-a", "--demo DIR"));
  return work(admin).finally(admin.close);
}

export async function asOperator<T>(
  options: OperatorOptions,
  work: (admin: LagemodulAdmin, profile: AdminProfile) => Promise<T>,
): Promise<T> {
  const process = options.lagemodul && lagemodulProcess(options.lagemodul);
  const profile = profileOf(options, process, "--demo DIR --lagemodul NAME");
  const admin = new LagemodulAdmin(profile);
  return work(admin, profile).finally(admin.close);
}
