import { randomBytes, scrypt, timingSafeEqual } from "node:crypto";
import { Type } from "typebox";
import { oneAtATime } from "../../base/time/one-at-a-time.js";

/**
 * At this cost scrypt needs 32 MiB, and from that size on glibc gives memory back at once. The 16 MiB of the next lower
 * cost would stay allocated in every thread that has ever hashed.
 */
const LOG2_COST = 15;

/**
 * This hash matches no password, but takes as long to check as a real one. Checking it hides that an account does not
 * exist.
 */
export const DUMMY_HASH = `scrypt:${LOG2_COST}:${"A".repeat(22)}:${"A".repeat(43)}`;

/**
 * Passwords are hashed one at a time. Many at once would take much memory, and occupy the threads that also sync the
 * disk.
 */
const inTurn = oneAtATime();

export const PasswordHash = Type.String({
  pattern: "^scrypt:1[4-7]:[\\w-]{22}:[\\w-]{43}$",
  "x-expected": `a hash made by "vidal password"`,
});

function derive(password: string, salt: Buffer, log2Cost: number): Promise<Buffer> {
  const options = { N: 2 ** log2Cost, maxmem: 256 * 1024 * 1024 };
  return inTurn(
    () =>
      new Promise((resolve, reject) =>
        scrypt(password.normalize("NFC"), salt, 32, options, (error, key) => (error ? reject(error) : resolve(key))),
      ),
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
