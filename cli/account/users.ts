/** Runs the subcommands of `vidal account` that manage a service's administrators. */
import type { User } from "../../common/admin/accounts/users-and-roles.js";
import { VidalError } from "../../common/base/errors.js";
import type { ServiceAdminOptions } from "../connect/admin-options.js";
import { asServiceAdmin } from "../connect/as-administrator.js";
import { formatTable, formatTime } from "../output/format.js";
import { printResult } from "../output/print.js";
import { fingerprintOfFile } from "./bootstrap.js";

export interface UserOptions extends ServiceAdminOptions {
  fullName?: string;
  roles?: string[];
  certificate?: string[];
  unbind?: boolean;
  disable?: boolean;
  enable?: boolean;
}

const firstPasswordText = (password: string): string =>
  `The first password is ${password}\nIt is shown this once, and must be changed at the first sign-in.`;

function usersText(users: User[]): string {
  const rows = users.map(({ name, fullName, roles, disabled, hasPassword, hasTotp, certificates, lastSignInAt }) => {
    const ways = [
      hasPassword && (hasTotp ? "password and code" : "password"),
      certificates.length > 0 && "certificate",
    ];
    return [
      name,
      fullName,
      roles.join(", "),
      disabled ? "DISABLED" : ways.filter(Boolean).join("; "),
      formatTime(lastSignInAt),
    ];
  });
  return formatTable(["Name", "Full name", "Roles", "Acts by", "Last sign-in"], rows);
}

export async function listUsers(options: ServiceAdminOptions): Promise<void> {
  const users = await asServiceAdmin(options, (admin) => admin.users());
  printResult(options, { users }, usersText(users));
}

export async function addUser(name: string, options: UserOptions): Promise<void> {
  const { fullName, roles } = options;
  const certificates = options.certificate?.map(fingerprintOfFile);
  const made = await asServiceAdmin(options, (admin) => admin.createUser({ name, fullName, roles, certificates }));
  printResult(options, made, usersText([made.user]) + (made.password ? `\n${firstPasswordText(made.password)}` : ""));
}

export async function changeUser(name: string, options: UserOptions): Promise<void> {
  const { fullName, roles, unbind, disable, enable } = options;
  const certificates = unbind ? [] : options.certificate?.map(fingerprintOfFile);
  const disabled = enable ? false : disable;
  const wanted = { fullName, roles, certificates, disabled };
  if (Object.values(wanted).every((value) => value === undefined)) {
    throw new VidalError("INVALID_REQUEST", "Say what to change, such as --roles or --disable.");
  }
  const user = await asServiceAdmin(options, (admin) => admin.updateUser(name, wanted));
  printResult(options, user, usersText([user]));
}

export async function removeUser(name: string, options: ServiceAdminOptions): Promise<void> {
  await asServiceAdmin(options, (admin) => admin.removeUser(name));
  printResult(options, {}, `${name} is removed.`);
}

export async function resetPassword(name: string, options: ServiceAdminOptions): Promise<void> {
  const reset = await asServiceAdmin(options, (admin) => admin.resetPassword(name));
  printResult(options, reset, firstPasswordText(reset.password));
}

export async function resetTotp(name: string, options: ServiceAdminOptions): Promise<void> {
  await asServiceAdmin(options, (admin) => admin.resetTotp(name));
  printResult(options, {}, `${name} has no second factor now, and can enrol a new one.`);
}
