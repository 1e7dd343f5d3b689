/** RFC 6238 as every authenticator app has it: SHA-1, six digits, 30 seconds. The library loads on first use. */

export interface TotpOffer {
  /** Base32, to type into the app. */
  secret: string;
  /** An otpauth:// address, to show as a QR code. */
  uri: string;
}

export async function newTotpOffer(issuer: string, label: string): Promise<TotpOffer> {
  const { TOTP } = await import("otpauth");
  const totp = new TOTP({ issuer: issuer.replaceAll(":", " "), label });
  return { secret: totp.secret.base32, uri: totp.toString() };
}

/** The time step for which `code` is right, allowing one step of clock difference; undefined if there is none. */
export async function stepOfCode(secret: string, code: string, timestamp: number): Promise<number | undefined> {
  const token = code.replaceAll(/\s/g, "");
  if (!/^\d{6}$/.test(token)) return undefined;
  const { TOTP } = await import("otpauth");
  const totp = new TOTP({ secret });
  const offset = totp.validate({ token, timestamp, window: 1 });
  return offset === null ? undefined : totp.counter({ timestamp }) + offset;
}
