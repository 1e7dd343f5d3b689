import { VidalError } from "../../base/errors.js";
import type { SignIn } from "../accounts/sign-in.js";
import type { SESSION_ROUTES } from "../api/session-routes.js";
import type { AdminCaller, RouteHandlers } from "./handler.js";

export interface SessionHandlerDeps {
  signIn: SignIn;
  openApi: () => object;
}

function sessionTokenOf({ token }: AdminCaller): string {
  if (token !== undefined) return token;
  throw new VidalError("INVALID_REQUEST", `This needs a session. Sign in by password with "vidal account sign-in".`);
}

/** `Management` does not audit these routes, because `SignIn` writes their audit entries itself. */
export const sessionHandlers: RouteHandlers<typeof SESSION_ROUTES, SessionHandlerDeps> = {
  signIn: {
    handle: ({ signIn }, { body, caller }) => signIn.signIn({ ...body, source: caller.source }),
  },
  whoAmI: {
    handle: (_deps, { caller }) => caller.person!,
  },
  signOut: {
    handle: ({ signIn }, { caller }) => signIn.signOut(sessionTokenOf(caller)),
  },
  changePassword: {
    handle: ({ signIn }, { body, caller }) =>
      signIn.changePassword(sessionTokenOf(caller), body.currentPassword, body.newPassword),
  },
  beginTotp: {
    handle: ({ signIn }, { body, caller }) => signIn.beginTotp(sessionTokenOf(caller), body.password),
  },
  confirmTotp: {
    handle: ({ signIn }, { body, caller }) => signIn.confirmTotp(sessionTokenOf(caller), body.code),
  },
  openApi: {
    handle: ({ openApi }) => openApi(),
  },
};
