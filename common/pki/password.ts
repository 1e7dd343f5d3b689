import { randomBytes, scrypt, timingSafeEqual } from "node:crypto";
import { Type } from "typebox";

const LOG2_COST = 14;

export const PasswordHash = Type.String({
  pattern: "^scrypt:1[4-7]:[\\w-]{22}:[\\w-]{43}$",
  "x-expected": `a hash made by "vidal password"`,
});

function derive(password: string, salt: Buffer, log2Cost: number): Promise<Buffer> {
  const options = { N: 2 ** log2Cost, maxmem: 256 * 1024 * 1024 };
  return new Promise((resolve, reject) =>
    scrypt(password.normalize("NFC"), salt, 32, options, (error, key) => (error ? reject(error) : resolve(key))),
  );
}

export function randomPassword(): string {
  return randomBytes(18).toString("hex");
}

export async function hashPassword(password: string, salt: Buffer = randomBytes(16)): Promise<string> {
  const key = await derive(password, salt, LOG2_COST);
  return ["scrypt", LOG2_COST, salt.toString("base64url"), key.toString("base64url")].join(":");
}

export async function passwordMatches(password: string, hash: string): Promise<boolean> {
  const [, log2Cost, salt = "", key = ""] = hash.split(":");
  const derived = await derive(password, Buffer.from(salt, "base64url"), Number(log2Cost));
  return timingSafeEqual(derived, Buffer.from(key, "base64url"));
}
