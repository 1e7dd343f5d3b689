import { readAdminProfile } from "../../client/admin/connection.js";
import { ServiceAdmin } from "../../client/admin/service.js";
import { VidalError } from "../../common/base/errors.js";
import type { AdminProfile } from "../../common/admin/api/profile.js";
import { demoEntryNamed, readDemoManifest } from "../demo/manifest.js";
import type { ServiceAdminOptions } from "./admin-options.js";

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
