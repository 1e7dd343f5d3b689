import { readAdminProfile } from "../../client/admin-connection.js";
import { ServiceAdmin } from "../../client/service-admin.js";
import { VidalError } from "../../common/errors/error.js";
import type { AdminProfile } from "../../common/management/profile.js";
import { named, readManifest } from "../demo/manifest.js";
import type { ServiceOptions } from "./options.js";

export function serviceProfile({ admin, demo, service = "node-a" }: ServiceOptions): AdminProfile {
  if (admin !== undefined) return readAdminProfile(admin);
  if (demo !== undefined) return named(readManifest(demo).management, service);
  throw new VidalError("INVALID_REQUEST", "Say which service: --admin FILE, or --demo DIR.");
}

/** Runs `work`, and closes the connection afterwards. */
export function using<Admin extends { close: () => Promise<void> }, T>(
  admin: Admin,
  work: (admin: Admin) => Promise<T>,
): Promise<T> {
  return work(admin).finally(admin.close);
}

export function atService<T>(options: ServiceOptions, work: (admin: ServiceAdmin) => Promise<T>): Promise<T> {
  return using(new ServiceAdmin(serviceProfile(options)), work);
}
