import { Type } from "typebox";
import { Strict } from "../../base/schema-check.js";
import { ANYONE, SIGNED_IN, type RouteTable } from "./route.js";
import { Administrator, AdminSession, Code, Password, SignInRequest } from "./standard-schemas.js";

/** The routes that need no permission: those about the caller's own account, and the API's description. */
export const SESSION_ROUTES = {
  signIn: {
    method: "POST",
    path: "/session",
    permission: ANYONE,
    summary: "Sign in by password, and by code if the account has a second factor",
    command: "account sign-in",
    body: SignInRequest,
    result: AdminSession,
    creates: true,
  },
  whoAmI: {
    method: "GET",
    path: "/session",
    permission: SIGNED_IN,
    summary: "Who the caller is, and what they may do",
    command: "account whoami",
    result: Administrator,
  },
  signOut: {
    method: "DELETE",
    path: "/session",
    permission: SIGNED_IN,
    summary: "End this session",
    command: "account sign-out",
  },
  changePassword: {
    method: "PUT",
    path: "/session/password",
    permission: SIGNED_IN,
    summary: "Change one's own password, which ends one's other sessions",
    command: "account password",
    body: Strict({ currentPassword: Password, newPassword: Password }),
  },
  beginTotp: {
    method: "POST",
    path: "/session/totp",
    permission: SIGNED_IN,
    summary: "Get a secret for an authenticator app",
    command: "account totp",
    body: Strict({ password: Password }),
    result: Type.Object({ secret: Type.String(), uri: Type.String() }),
  },
  confirmTotp: {
    method: "PUT",
    path: "/session/totp",
    permission: SIGNED_IN,
    summary: "Turn the second factor on, with a code made from that secret",
    command: "account totp",
    body: Strict({ code: Code }),
  },
  openApi: {
    method: "GET",
    path: "/openapi.json",
    permission: SIGNED_IN,
    summary: "This description",
    command: "openapi",
    result: Type.Object({}),
  },
} as const satisfies RouteTable<typeof ANYONE | typeof SIGNED_IN>;
