import { Type } from "typebox";
import { Strict } from "../../base/schema-check.js";
import { VidalError } from "../../base/errors.js";
import { routesFor, type AdminCaller } from "../management/handler.js";
import { Administrator, AdminSession, Code, Password, SignInRequest } from "./standard-schemas.js";
import { ANYONE, SIGNED_IN, type StandardHandlerDeps } from "../management/standard-settings.js";

const route = routesFor<StandardHandlerDeps, typeof ANYONE | typeof SIGNED_IN>();

function sessionOf({ token }: AdminCaller): string {
  if (token !== undefined) return token;
  throw new VidalError("INVALID_REQUEST", `This needs a session. Sign in by password with "vidal account sign-in".`);
}

/** The caller's own account. `SignIn` writes the audit entries of these. */
export const SESSION_ROUTES = {
  signIn: route({
    method: "POST",
    path: "/session",
    permission: ANYONE,
    summary: "Sign in by password, and by code if the account has a second factor",
    command: "account sign-in",
    body: SignInRequest,
    result: AdminSession,
    creates: true,
    handle: ({ signIn }, { body, caller }) => signIn.signIn({ ...body, source: caller.source }),
  }),
  whoAmI: route({
    method: "GET",
    path: "/session",
    permission: SIGNED_IN,
    summary: "Who the caller is, and what they may do",
    command: "account whoami",
    result: Administrator,
    handle: (_parts, { caller }) => caller.person!,
  }),
  signOut: route({
    method: "DELETE",
    path: "/session",
    permission: SIGNED_IN,
    summary: "End this session",
    command: "account sign-out",
    handle: ({ signIn }, { caller }) => signIn.signOut(sessionOf(caller)),
  }),
  changePassword: route({
    method: "PUT",
    path: "/session/password",
    permission: SIGNED_IN,
    summary: "Change one's own password, which ends one's other sessions",
    command: "account password",
    body: Strict({ currentPassword: Password, newPassword: Password }),
    handle: ({ signIn }, { body, caller }) =>
      signIn.changePassword(sessionOf(caller), body.currentPassword, body.newPassword),
  }),
  beginTotp: route({
    method: "POST",
    path: "/session/totp",
    permission: SIGNED_IN,
    summary: "Get a secret for an authenticator app",
    command: "account totp",
    body: Strict({ password: Password }),
    result: Type.Object({ secret: Type.String(), uri: Type.String() }),
    handle: ({ signIn }, { body, caller }) => signIn.beginTotp(sessionOf(caller), body.password),
  }),
  confirmTotp: route({
    method: "PUT",
    path: "/session/totp",
    permission: SIGNED_IN,
    summary: "Turn the second factor on, with a code made from that secret",
    command: "account totp",
    body: Strict({ code: Code }),
    handle: ({ signIn }, { body, caller }) => signIn.confirmTotp(sessionOf(caller), body.code),
  }),
  openApi: route({
    method: "GET",
    path: "/openapi.json",
    permission: SIGNED_IN,
    summary: "This description",
    command: "openapi",
    result: Type.Object({}),
    handle: ({ openApi }) => openApi(),
  }),
};
