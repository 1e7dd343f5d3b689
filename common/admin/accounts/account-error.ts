import { VidalError, type VidalErrorCode } from "../../base/errors.js";

/** Every reason for which a sign-in or a change of accounts is refused, with its error code. */
const REASONS = {
  "wrong-credentials": "UNAUTHORIZED",
  "code-needed": "UNAUTHORIZED",
  "wrong-code": "UNAUTHORIZED",
  /** The details of this error also hold `waitSeconds`. */
  wait: "UNAVAILABLE",
  "weak-password": "INVALID_REQUEST",
  "unknown-permission": "INVALID_REQUEST",
  "unknown-role": "NOT_FOUND",
  "unknown-user": "NOT_FOUND",
  "name-taken": "CONFLICT",
  "certificate-taken": "CONFLICT",
  "role-in-use": "CONFLICT",
  "built-in-role": "CONFLICT",
  "last-administrator": "CONFLICT",
  "too-many": "CONFLICT",
  "totp-enrolled": "CONFLICT",
  "totp-not-begun": "CONFLICT",
} as const satisfies Record<string, VidalErrorCode>;

export type AccountErrorReason = keyof typeof REASONS;

/** Makes an error that carries its reason in `details.reason`, so that a page can explain it in German. */
export function accountError(reason: AccountErrorReason, message: string, details: object = {}): VidalError {
  return new VidalError(REASONS[reason], message, { reason, ...details });
}
