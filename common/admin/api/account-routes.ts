import { Type } from "typebox";
import { randomPassword } from "../../protocol/pki/password.js";
import { Role, RoleDefinition, User, UserChange } from "../accounts/users-and-roles.js";
import { routesFor } from "../management/handler.js";
import { CreatedUser, NewUser, Permission } from "./standard-schemas.js";
import type { StandardHandlerDeps, StandardPermission } from "../management/standard-settings.js";

const route = routesFor<StandardHandlerDeps, StandardPermission>();

export const ACCOUNT_ROUTES = {
  users: route({
    method: "GET",
    path: "/users",
    permission: "accounts.read",
    summary: "List the administrators",
    command: "account list",
    result: Type.Object({ users: Type.Array(User) }),
    handle: ({ accounts }) => ({ users: accounts.users() }),
  }),
  createUser: route({
    method: "POST",
    path: "/users",
    permission: "accounts.change",
    summary: "Add an administrator",
    command: "account add",
    body: NewUser,
    result: CreatedUser,
    creates: true,
    audit: ({ body }, result) => ({ object: result?.user.name ?? body.name }),
    handle: async ({ accounts }, { body }) => {
      const { name, withPassword = !body.certificates?.length, ...user } = body;
      const password = withPassword ? randomPassword() : undefined;
      return {
        user: await accounts.createUser(name, { ...user, password, mustChangePassword: withPassword }),
        password,
      };
    },
  }),
  updateUser: route({
    method: "PATCH",
    path: "/users/:name",
    permission: "accounts.change",
    summary: "Change an administrator's name, roles or certificates, or disable them",
    command: "account change",
    body: UserChange,
    result: User,
    handle: ({ accounts }, { params, body }) => accounts.updateUser(params.name, body),
  }),
  removeUser: route({
    method: "DELETE",
    path: "/users/:name",
    permission: "accounts.change",
    summary: "Remove an administrator; their audit entries stay",
    command: "account remove",
    handle: ({ accounts }, { params }) => accounts.removeUser(params.name),
  }),
  resetPassword: route({
    method: "POST",
    path: "/users/:name/password",
    permission: "accounts.change",
    summary: "Give an administrator a new first password, and end their sessions",
    command: "account reset-password",
    result: Type.Object({ password: Type.String() }),
    handle: async ({ accounts }, { params }) => {
      const password = randomPassword();
      await accounts.setPassword(params.name, password, { mustChangePassword: true });
      return { password };
    },
  }),
  resetTotp: route({
    method: "DELETE",
    path: "/users/:name/totp",
    permission: "accounts.change",
    summary: "Remove an administrator's second factor, and end their sessions",
    command: "account reset-totp",
    handle: ({ accounts }, { params }) => accounts.removeTotp(params.name),
  }),
  permissions: route({
    method: "GET",
    path: "/permissions",
    permission: "accounts.read",
    summary: "List the permissions from which roles are composed",
    command: "role permissions",
    result: Type.Object({ permissions: Type.Array(Permission) }),
    handle: ({ permissions }) => ({ permissions }),
  }),
  roles: route({
    method: "GET",
    path: "/roles",
    permission: "accounts.read",
    summary: "List the roles",
    command: "role list",
    result: Type.Object({ roles: Type.Array(Role) }),
    handle: ({ accounts }) => ({ roles: accounts.roles() }),
  }),
  setRole: route({
    method: "PUT",
    path: "/roles/:name",
    permission: "accounts.change",
    summary: "Make or replace a role",
    command: "role set",
    body: RoleDefinition,
    result: Role,
    handle: ({ accounts }, { params, body }) => accounts.setRole(params.name, body),
  }),
  removeRole: route({
    method: "DELETE",
    path: "/roles/:name",
    permission: "accounts.change",
    summary: "Remove a role that nobody holds",
    command: "role remove",
    handle: ({ accounts }, { params }) => accounts.removeRole(params.name),
  }),
};
