/**
 * Time-based one-time passwords (RFC 6238), with the settings that every authenticator app supports: SHA-1, six digits
 * and steps of 30 seconds. The library is loaded on first use.
 */

export interface TotpOffer {
  /** The secret in Base32, to type into the app. */
  secret: string;
  /** An otpauth:// address, to show as a QR code. */
  uri: string;
}

export async function newTotpOffer(issuer: string, label: string): Promise<TotpOffer> {
  const { TOTP } = await import("otpauth");
  const totp = new TOTP({ issuer: issuer.replaceAll(":", " "), label });
  return { secret: totp.secret.base32, uri: totp.toString() };
}

/** Returns the time step for which `code` is right, or undefined. The clocks may differ by one step. */
export async function stepOfCode(secret: string, code: string, timestamp: number): Promise<number | undefined> {
  const token = code.replaceAll(/\s/g, "");
  if (!/^\d{6}$/.test(token)) return undefined;
  const { TOTP } = await import("otpauth");
  const totp = new TOTP({ secret });
  const offset = totp.validate({ token, timestamp, window: 1 });
  return offset === null ? undefined : totp.counter({ timestamp }) + offset;
}
