/** Runs the subcommands of `vidal account` that concern one's own account: sign-in, password and second factor. */
import { renderUnicodeCompact } from "uqr";
import { readAdminProfile, readSavedSession, sessionFileOf } from "../../client/admin/connection.js";
import { ServiceAdmin } from "../../client/admin/service.js";
import type { Administrator, AdminSession } from "../../common/admin/api/standard-schemas.js";
import { hasCode, VidalError } from "../../common/base/errors.js";
import type { ServiceAdminOptions } from "../connect/admin-options.js";
import { asServiceAdmin, withConnection } from "../connect/as-administrator.js";
import { writeJson } from "../files/durable-file.js";
import { printNote, printResult, type OutputOptions } from "../output/print.js";
import { withSecretPrompt, type AskForSecret } from "./secret-prompt.js";

export interface OwnAccountOptions extends OutputOptions {
  admin: string;
}

function personText({ name, roles, permissions, pending }: Administrator): string {
  const lines = [`You are ${name}.`, `Roles: ${roles.join(", ") || "none"}`];
  return [...lines, pending ? `First: ${pending}` : `Permissions: ${permissions.join(", ") || "none"}`].join("\n");
}

async function replacePassword(admin: ServiceAdmin, ask: AskForSecret, current: string): Promise<string> {
  const password = await ask("New password");
  if (password !== (await ask("New password again"))) {
    throw new VidalError("INVALID_REQUEST", `The two passwords differ. Try again with "vidal account password".`);
  }
  await admin.changePassword(current, password);
  return password;
}

async function enrolAuthenticator(admin: ServiceAdmin, ask: AskForSecret, password: string): Promise<void> {
  const { secret, uri } = await admin.beginTotp(password);
  if (process.stderr.isTTY) printNote(renderUnicodeCompact(uri));
  printNote(`Add this account to your authenticator app. Its secret is ${secret}`);
  await admin.confirmTotp(await ask("Code from the app"));
}

/**
 * Signs in, and saves the session beside the profile. If the account first needs a new password or a second factor, it
 * leads the person through that too.
 */
export async function signIn(givenName: string | undefined, options: OwnAccountOptions): Promise<void> {
  const profile = { ...readAdminProfile(options.admin), password: undefined, token: undefined };
  const name = givenName ?? profile.username;
  if (name === undefined) {
    throw new VidalError("INVALID_REQUEST", `Say who you are: give your name, or put "username" in ${options.admin}.`);
  }
  const person = await withSecretPrompt(async (ask) => {
    let password = await ask(`Password of ${name}`);
    const request = { name, password, deviceToken: readSavedSession(options.admin, profile.url).deviceToken };
    const { token, deviceToken } = await withConnection(new ServiceAdmin(profile), (admin) =>
      admin.signIn(request).catch(async (error: unknown): Promise<AdminSession> => {
        if (!hasCode(error, "UNAUTHORIZED") || !error.message.includes("second factor")) throw error;
        return admin.signIn({ ...request, code: await ask("Code from the app") });
      }),
    );
    await writeJson(sessionFileOf(options.admin), { url: profile.url, token, deviceToken });
    return withConnection(new ServiceAdmin({ ...profile, token }), async (admin) => {
      if ((await admin.whoAmI()).pending === "change-password") password = await replacePassword(admin, ask, password);
      if ((await admin.whoAmI()).pending === "enrol-totp") await enrolAuthenticator(admin, ask, password);
      return admin.whoAmI();
    });
  });
  printResult(options, person, personText(person));
}

export async function signOut(options: OwnAccountOptions): Promise<void> {
  const { url } = readAdminProfile(options.admin);
  const { token, deviceToken } = readSavedSession(options.admin, url);
  if (token === undefined) {
    printResult(options, {}, "You are not signed in.");
    return;
  }
  await asServiceAdmin(options, (admin) => admin.signOut()).catch((error: unknown) => {
    if (!hasCode(error, "UNAUTHORIZED")) throw error;
  });
  await writeJson(sessionFileOf(options.admin), { url, deviceToken });
  printResult(options, {}, "You are signed out.");
}

export async function whoAmI(options: ServiceAdminOptions): Promise<void> {
  const person = await asServiceAdmin(options, (admin) => admin.whoAmI());
  printResult(options, person, personText(person));
}

export async function changePassword(options: OwnAccountOptions): Promise<void> {
  await withSecretPrompt((ask) =>
    asServiceAdmin(options, async (admin) => replacePassword(admin, ask, await ask("Old password"))),
  );
  printResult(options, {}, "The password is changed, and your other sessions have ended.");
}

export async function enrolTotp(options: OwnAccountOptions): Promise<void> {
  await withSecretPrompt((ask) =>
    asServiceAdmin(options, async (admin) => enrolAuthenticator(admin, ask, await ask("Password"))),
  );
  printResult(options, {}, "Signing in now needs a code too.");
}
