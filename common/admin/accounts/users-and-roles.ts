/** The schemas of users and roles, and the rules for names and passwords. */
import { Type, type Static } from "typebox";
import { Strict } from "../../base/schema-check.js";
import { toNfc } from "../../base/text/nfc.js";
import { accountError } from "./account-error.js";

/** The only built-in role. It has every permission, including those that later releases add. */
export const ADMINISTRATOR = "administrator";

export const ACCOUNT_LIMITS = { users: 1000, roles: 100, passwordCharacters: { min: 12, max: 200 } } as const;

/** The name of a user or role. Letter case does not matter. */
export const AccountName = Type.String({
  pattern: "^[\\p{L}\\p{N}][\\p{L}\\p{M}\\p{N}._@-]{0,63}$",
  "x-expected": "1 to 64 letters, digits and . _ @ -, such as e.mustermann",
});

export const Fingerprint = Type.String({
  pattern: "^[0-9A-Fa-f]{2}(:?[0-9A-Fa-f]{2}){31}$",
  "x-expected": "the SHA-256 of a certificate's public key, in hex",
});

const Label = Type.String({ pattern: "^\\P{Cc}{0,200}$", "x-expected": "one line of up to 200 characters" });

export const RoleDefinition = Strict({
  description: Type.Optional(Label),
  permissions: Type.Array(Type.String({ maxLength: 100 }), { maxItems: 200 }),
  totpRequired: Type.Optional(Type.Boolean({ description: "Its holders need a second factor beside the password" })),
});
export type RoleDefinition = Static<typeof RoleDefinition>;

export const Role = Type.Object({
  name: Type.String(),
  description: Type.String(),
  permissions: Type.Array(Type.String()),
  totpRequired: Type.Boolean(),
  builtIn: Type.Boolean(),
});
export type Role = Static<typeof Role>;

export const UserChange = Strict({
  fullName: Type.Optional(Label),
  roles: Type.Optional(Type.Array(AccountName, { maxItems: ACCOUNT_LIMITS.roles })),
  disabled: Type.Optional(Type.Boolean()),
  certificates: Type.Optional(Type.Array(Fingerprint, { maxItems: 10 })),
});
export type UserChange = Static<typeof UserChange>;

export const User = Type.Object({
  name: Type.String(),
  fullName: Type.String(),
  roles: Type.Array(Type.String()),
  disabled: Type.Boolean(),
  certificates: Type.Array(Type.String(), { description: "The SHA-256 of each bound certificate's public key" }),
  hasPassword: Type.Boolean(),
  mustChangePassword: Type.Boolean(),
  hasTotp: Type.Boolean(),
  createdAt: Type.String(),
  lastSignInAt: Type.Optional(Type.String()),
});
export type User = Static<typeof User>;

/** A user who has proved who they are, by a session or a certificate, with the permissions that they have now. */
export interface AuthenticatedPerson<P extends string = string> {
  name: string;
  fullName: string;
  roles: string[];
  /** The list is empty while `pending` is set. */
  permissions: P[];
  /** What the person must do before anything else. */
  pending?: "change-password" | "enrol-totp";
}

/** Returns the form in which the name of a user or role is stored and compared. */
export function canonicalName(name: string): string {
  return toNfc(name.trim().toLowerCase());
}

export function canonicalFingerprint(fingerprint: string): string {
  return fingerprint.replaceAll(":", "").toLowerCase();
}

/**
 * Throws if the password is too short or too long, or has fewer than five different characters beside the user's name.
 */
export function checkNewPassword(password: string, name: string): void {
  const { min, max } = ACCOUNT_LIMITS.passwordCharacters;
  const characters = [...password.slice(0, 4 * max).normalize("NFC")];
  if (characters.length < min || characters.length > max) {
    throw accountError(
      "weak-password",
      `A password has ${min} to ${max} characters. A few unrelated words make a good one.`,
    );
  }
  if (new Set(canonicalName(password).replaceAll(name, "")).size < 5) {
    throw accountError("weak-password", "This password is too easy to guess. Use a few unrelated words, not the name.");
  }
}
