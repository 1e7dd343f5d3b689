/** Connects to a service's management API, with the profile of `--admin` or with one from the demo. */
import { readAdminProfile } from "../../client/admin/connection.js";
import { LagemodulAdmin } from "../../client/admin/lagemodul.js";
import { PlatformAdmin } from "../../client/admin/platform.js";
import { ServiceAdmin } from "../../client/admin/service.js";
import type { AdminProfile } from "../../common/admin/api/profile.js";
import { VidalError } from "../../common/base/errors.js";
import { isOid } from "../../common/protocol/address/oid.js";
import { demoEntryNamed, demoOidNamed, lagemodulProcessName, readDemoManifest } from "../demo/manifest.js";
import type { OperatorOptions, PlatformAdminOptions, ServiceAdminOptions } from "./admin-options.js";

export function serviceAdminProfile({ admin, demo, service = "node-a" }: ServiceAdminOptions): AdminProfile {
  if (admin !== undefined) return readAdminProfile(admin);
  if (demo !== undefined) return demoEntryNamed(readDemoManifest(demo).management, service);
  throw new VidalError("INVALID_REQUEST", "Say which service: --admin FILE, or --demo DIR.");
}

/** Runs `work`, and closes the connection afterwards. */
export function withConnection<Admin extends { close: () => Promise<void> }, T>(
  admin: Admin,
  work: (admin: Admin) => Promise<T>,
): Promise<T> {
  return work(admin).finally(admin.close);
}

export function asServiceAdmin<T>(options: ServiceAdminOptions, work: (admin: ServiceAdmin) => Promise<T>): Promise<T> {
  return withConnection(new ServiceAdmin(serviceAdminProfile(options)), work);
}

function adminProfileOf(
  { admin, demo }: OperatorOptions,
  processName: string | undefined,
  usage: string,
): AdminProfile {
  if (admin !== undefined) return readAdminProfile(admin);
  if (demo !== undefined && processName !== undefined)
    return demoEntryNamed(readDemoManifest(demo).management, processName);
  throw new VidalError("INVALID_REQUEST", `Say what to manage: --admin FILE, or ${usage}.`);
}

export async function asPlatformAdmin<T>(
  options: PlatformAdminOptions,
  work: (admin: PlatformAdmin) => Promise<T>,
): Promise<T> {
  const admin = new PlatformAdmin(adminProfileOf(options, options.node ?? "node-a", "--demo DIR"));
  return withConnection(admin, work);
}

export async function asLagemodulOperator<T>(
  options: OperatorOptions,
  work: (admin: LagemodulAdmin, profile: AdminProfile) => Promise<T>,
): Promise<T> {
  const processName = options.lagemodul && lagemodulProcessName(options.lagemodul);
  const profile = adminProfileOf(options, processName, "--demo DIR --lagemodul NAME");
  return withConnection(new LagemodulAdmin(profile), (admin) => work(admin, profile));
}

/** Returns the OID for what a person typed, which is an OID or a name in the demo. */
export function resolveOid({ demo }: { demo?: string }, name: string): string {
  if (isOid(name)) return name;
  if (demo === undefined) {
    throw new VidalError("INVALID_REQUEST", `"${name}" is no OID. Give numbers joined by dots, as the register lists.`);
  }
  return demoOidNamed(readDemoManifest(demo), name);
}
