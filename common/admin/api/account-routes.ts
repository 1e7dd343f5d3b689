import { Type } from "typebox";
import { Role, RoleDefinition, User, UserChange } from "../accounts/users-and-roles.js";
import type { StandardPermission } from "./permissions.js";
import type { RouteTable } from "./route.js";
import { CreatedUser, NewUser, Permission } from "./standard-schemas.js";

/** The routes by which administrators manage users and roles. */
export const ACCOUNT_ROUTES = {
  users: {
    method: "GET",
    path: "/users",
    permission: "accounts.read",
    summary: "List the administrators",
    command: "account list",
    result: Type.Object({ users: Type.Array(User) }),
  },
  createUser: {
    method: "POST",
    path: "/users",
    permission: "accounts.change",
    summary: "Add an administrator",
    command: "account add",
    body: NewUser,
    result: CreatedUser,
    creates: true,
  },
  updateUser: {
    method: "PATCH",
    path: "/users/:name",
    permission: "accounts.change",
    summary: "Change an administrator's name, roles or certificates, or disable them",
    command: "account change",
    body: UserChange,
    result: User,
  },
  removeUser: {
    method: "DELETE",
    path: "/users/:name",
    permission: "accounts.change",
    summary: "Remove an administrator; their audit entries stay",
    command: "account remove",
  },
  resetPassword: {
    method: "POST",
    path: "/users/:name/password",
    permission: "accounts.change",
    summary: "Give an administrator a new first password, and end their sessions",
    command: "account reset-password",
    result: Type.Object({ password: Type.String() }),
  },
  resetTotp: {
    method: "DELETE",
    path: "/users/:name/totp",
    permission: "accounts.change",
    summary: "Remove an administrator's second factor, and end their sessions",
    command: "account reset-totp",
  },
  permissions: {
    method: "GET",
    path: "/permissions",
    permission: "accounts.read",
    summary: "List the permissions from which roles are composed",
    command: "role permissions",
    result: Type.Object({ permissions: Type.Array(Permission) }),
  },
  roles: {
    method: "GET",
    path: "/roles",
    permission: "accounts.read",
    summary: "List the roles",
    command: "role list",
    result: Type.Object({ roles: Type.Array(Role) }),
  },
  setRole: {
    method: "PUT",
    path: "/roles/:name",
    permission: "accounts.change",
    summary: "Make or replace a role",
    command: "role set",
    body: RoleDefinition,
    result: Role,
  },
  removeRole: {
    method: "DELETE",
    path: "/roles/:name",
    permission: "accounts.change",
    summary: "Remove a role that nobody holds",
    command: "role remove",
  },
} as const satisfies RouteTable<StandardPermission>;
