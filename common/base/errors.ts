import { toWellFormed } from "./text/well-formed.js";

/** Every error code, with the HTTP status and the UCRI2 error code that an HTTP answer carries for it. */
const CODES = {
  INVALID_REQUEST: { http: 400, ucri: 460 },
  UNKNOWN_APP: { http: 400, ucri: 461 },
  UNKNOWN_APP_VERSION: { http: 400, ucri: 462 },
  UNKNOWN_SCHEMA: { http: 400, ucri: 463 },
  INVALID_PAYLOAD: { http: 400, ucri: 464 },
  INVALID_JSON: { http: 400, ucri: 465 },
  UNSUPPORTED_APP: { http: 400, ucri: 466 },
  FORBIDDEN_APP: { http: 400, ucri: 467 },
  UNSUPPORTED_MESSAGE: { http: 400, ucri: 468 },
  UNKNOWN_DESTINATION: { http: 400, ucri: 470 },
  FORBIDDEN_OID: { http: 400, ucri: 478 },
  /** A certificate, signature or record does not verify. */
  UNTRUSTED: { http: 400, ucri: 479 },
  UNAUTHORIZED: { http: 401, ucri: 475 },
  FORBIDDEN: { http: 403, ucri: 478 },
  NOT_FOUND: { http: 404, ucri: 470 },
  CONFLICT: { http: 409, ucri: 460 },
  INTERNAL: { http: 500, ucri: 491 },
  /** Nothing was changed, and the same call may work later. UCRI2 allows no 429 or 503. */
  UNAVAILABLE: { http: 500, ucri: 491 },
  /** The other side did not answer, so the outcome is unknown. */
  UNREACHABLE: { http: 500, ucri: 491 },
  INVALID_CONFIGURATION: { http: 500, ucri: 491 },
  /** A request got no complete answer in time. */
  NO_ANSWER: { http: 500, ucri: 491 },
  /** A request was answered with the application's `error` message, which is in `details`. */
  REFUSED: { http: 500, ucri: 491 },
} as const;

export type VidalErrorCode = keyof typeof CODES;

export interface ErrorBody {
  code: number;
  reason: string;
  error: VidalErrorCode;
}

/**
 * VIDaL's only error type. Its message names the cause and the remedy, and never holds a message's content or a secret.
 */
export class VidalError extends Error {
  override readonly name = "VidalError";

  constructor(
    readonly code: VidalErrorCode,
    message: string,
    readonly details?: Record<string, unknown>,
  ) {
    super(message);
  }

  /** @internal */
  get httpStatus(): number {
    return CODES[this.code].http;
  }

  /** @internal */
  toBody(): ErrorBody {
    return { code: CODES[this.code].ucri, reason: toWellFormed(this.message), error: this.code };
  }

  /** @internal */
  static fromBody(httpStatus: number, body: unknown): VidalError {
    const { error, reason } = (body ?? {}) as Partial<ErrorBody>;
    const fallback = httpStatus >= 500 || httpStatus === 429 ? "UNAVAILABLE" : "INVALID_REQUEST";
    const code = error !== undefined && Object.hasOwn(CODES, error) ? error : fallback;
    return new VidalError(code, typeof reason === "string" ? reason : `The server answered HTTP ${httpStatus}.`);
  }
}

export function hasCode(error: unknown, ...codes: VidalErrorCode[]): error is VidalError {
  return error instanceof VidalError && codes.includes(error.code);
}

/** True if trying the same thing again later may work. */
export function isTransient(error: unknown): boolean {
  return hasCode(error, "UNAVAILABLE", "UNREACHABLE");
}

/** The message of whatever was thrown, which need not be an `Error`. */
export function errorMessage(error: unknown): string {
  const message = (error as { message?: unknown } | undefined)?.message;
  return typeof message === "string" ? message : String(error);
}
