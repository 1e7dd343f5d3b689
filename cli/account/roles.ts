/** Runs the subcommands of `vidal role`. */
import type { Role } from "../../common/admin/accounts/users-and-roles.js";
import type { ServiceAdminOptions } from "../connect/admin-options.js";
import { asServiceAdmin } from "../connect/as-administrator.js";
import { formatTable } from "../output/format.js";
import { printResult } from "../output/print.js";

export interface RoleOptions extends ServiceAdminOptions {
  permissions: string[];
  description?: string;
  requireTotp?: boolean;
}

function rolesText(roles: Role[]): string {
  const rows = roles.map(({ name, description, totpRequired, builtIn, permissions }) => [
    name,
    description,
    totpRequired ? "required" : undefined,
    builtIn ? "all" : permissions.join(", "),
  ]);
  return formatTable(["Role", "Description", "Second factor", "Permissions"], rows);
}

export async function listRoles(options: ServiceAdminOptions): Promise<void> {
  const roles = await asServiceAdmin(options, (admin) => admin.roles());
  printResult(options, { roles }, rolesText(roles));
}

export async function listPermissions(options: ServiceAdminOptions): Promise<void> {
  const permissions = await asServiceAdmin(options, (admin) => admin.permissions());
  const rows = permissions.map(({ name, description }) => [name, description]);
  printResult(options, { permissions }, formatTable(["Permission", "Allows to"], rows));
}

export async function setRole(name: string, options: RoleOptions): Promise<void> {
  const { permissions, description, requireTotp: totpRequired } = options;
  const role = await asServiceAdmin(options, (admin) =>
    admin.setRole(name, { permissions, description, totpRequired }),
  );
  printResult(options, role, rolesText([role]));
}

export async function removeRole(name: string, options: ServiceAdminOptions): Promise<void> {
  await asServiceAdmin(options, (admin) => admin.removeRole(name));
  printResult(options, {}, `The role ${name} is removed.`);
}
