import { randomPassword } from "../../protocol/pki/password.js";
import type { Accounts } from "../accounts/accounts.js";
import type { ACCOUNT_ROUTES } from "../api/account-routes.js";
import type { Permission } from "../api/standard-schemas.js";
import type { RouteHandlers } from "./handler.js";

export interface AccountHandlerDeps {
  accounts: Accounts;
  permissions: Permission[];
}

export const accountHandlers: RouteHandlers<typeof ACCOUNT_ROUTES, AccountHandlerDeps> = {
  users: {
    handle: ({ accounts }) => ({ users: accounts.users() }),
  },
  createUser: {
    audit: ({ body }, result) => ({ object: result?.user.name ?? body.name }),
    handle: async ({ accounts }, { body }) => {
      const { name, withPassword = !body.certificates?.length, ...user } = body;
      const password = withPassword ? randomPassword() : undefined;
      return {
        user: await accounts.createUser(name, { ...user, password, mustChangePassword: withPassword }),
        password,
      };
    },
  },
  updateUser: {
    handle: ({ accounts }, { params, body }) => accounts.updateUser(params.name, body),
  },
  removeUser: {
    handle: ({ accounts }, { params }) => accounts.removeUser(params.name),
  },
  resetPassword: {
    handle: async ({ accounts }, { params }) => {
      const password = randomPassword();
      await accounts.setPassword(params.name, password, { mustChangePassword: true });
      return { password };
    },
  },
  resetTotp: {
    handle: ({ accounts }, { params }) => accounts.removeTotp(params.name),
  },
  permissions: {
    handle: ({ permissions }) => ({ permissions }),
  },
  roles: {
    handle: ({ accounts }) => ({ roles: accounts.roles() }),
  },
  setRole: {
    handle: ({ accounts }, { params, body }) => accounts.setRole(params.name, body),
  },
  removeRole: {
    handle: ({ accounts }, { params }) => accounts.removeRole(params.name),
  },
};
