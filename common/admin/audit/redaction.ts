import { createHash } from "node:crypto";

const SECRET_NAME = /(password|passphrase|secret|token|authorization|(private|auth|priv)key)(hash)?$|^code$/i;
const SECRET_TEXT = /PRIVATE KEY-----|^otpauth:|^scrypt:/;

function withoutSecrets(name: string, value: unknown): unknown {
  const secret = SECRET_NAME.test(name) || (typeof value === "string" && SECRET_TEXT.test(value));
  return secret && typeof value !== "boolean" && value !== undefined ? "(secret)" : value;
}

/**
 * Turns an event's content into the JSON that the audit log keeps. Values that look like secrets, by their name or
 * their text, are replaced. Of content that is too long, only the beginning, the length and a digest are kept.
 */
export function redactedJson(content: unknown, maxCharacters: number): string | undefined {
  const text = JSON.stringify(content, withoutSecrets) as string | undefined;
  if (text === undefined || text.length <= maxCharacters) return text;
  const sha256 = createHash("sha256").update(text).digest("hex");
  return JSON.stringify({ beginning: text.slice(0, maxCharacters / 4), characters: text.length, sha256 });
}
