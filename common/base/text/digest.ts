import { hash } from "node:crypto";

/** The SHA-256 of the text's UTF-8 bytes, in base64url. */
export function digestOf(text: string): string {
  return hash("sha256", text, "base64url");
}
