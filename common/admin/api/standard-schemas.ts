/** The schemas of what the standard management routes, which every service has, take and return. */
import { Type, type Static } from "typebox";
import { Strict } from "../../base/schema-check.js";
import { AccountName, User, UserChange } from "../accounts/users-and-roles.js";

export const Password = Type.String({ maxLength: 1000 });
export const Code = Type.String({ maxLength: 20, description: "From the authenticator app" });

export const Administrator = Type.Object({
  name: Type.String(),
  fullName: Type.String(),
  roles: Type.Array(Type.String()),
  permissions: Type.Array(Type.String(), { description: "Empty while something is pending" }),
  pending: Type.Optional(Type.Enum(["change-password", "enrol-totp"])),
});
export type Administrator = Static<typeof Administrator>;

export const SignInRequest = Strict({
  name: Type.String({ maxLength: 200 }),
  password: Password,
  code: Type.Optional(Code),
  deviceToken: Type.Optional(Type.String({ maxLength: 100, description: "From an earlier sign-in" })),
});
export type SignInRequest = Static<typeof SignInRequest>;

export const AdminSession = Type.Object({
  token: Type.String({ description: "Send it as `Authorization: Bearer`" }),
  deviceToken: Type.String({ description: "With it, others' wrong passwords never delay the next sign-in" }),
  person: Administrator,
});
export type AdminSession = Static<typeof AdminSession>;

export const NewUser = Strict({
  name: AccountName,
  ...UserChange.properties,
  withPassword: Type.Optional(Type.Boolean({ description: "By default true, unless it has a certificate" })),
});
export type NewUser = Static<typeof NewUser>;

const FirstPassword = Type.String({ description: "Shown this once, and to be changed at the first sign-in" });
export const CreatedUser = Type.Object({ user: User, password: Type.Optional(FirstPassword) });
export type CreatedUser = Static<typeof CreatedUser>;

export const Permission = Type.Object({ name: Type.String(), description: Type.String() });
export type Permission = Static<typeof Permission>;

export const LogQuery = Strict({
  lines: Type.Optional(Type.Integer({ minimum: 1, maximum: 500, description: "100 unless given" })),
});

export const LogLines = Type.Object({
  lines: Type.Array(Type.Object({ time: Type.String(), level: Type.Integer(), msg: Type.Optional(Type.String()) }), {
    maxItems: 500,
    description: "Oldest first, with further fields that depend on the line",
  }),
});
export type LogLine = Static<typeof LogLines>["lines"][number] & Record<string, unknown>;
