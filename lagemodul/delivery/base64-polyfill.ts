/**
 * Supplies `Uint8Array.fromBase64` and `toBase64`, which Node has only from version 25 on. Without them, jose spends
 * longer on base64 than on encrypting.
 */

interface Options {
  alphabet?: "base64" | "base64url";
  omitPadding?: boolean;
}

export function toBase64(this: Uint8Array, { alphabet = "base64", omitPadding = false }: Options = {}): string {
  const text = Buffer.from(this.buffer, this.byteOffset, this.length).toString(alphabet);
  const digits = Math.ceil((4 * this.length) / 3);
  return omitPadding ? text.slice(0, digits) : text.padEnd(4 * Math.ceil(digits / 4), "=");
}

/**
 * `Buffer` skips characters that it cannot read, so the bytes are accepted only if they encode to the same text again.
 */
export function fromBase64(text: string, { alphabet = "base64" }: Options = {}): Uint8Array {
  const bytes = new Uint8Array(Buffer.from(text, alphabet));
  if (toBase64.call(bytes, { alphabet, omitPadding: !text.endsWith("=") }) === text) return bytes;
  throw new SyntaxError(`The text is no ${alphabet}.`);
}

export function installBase64Polyfill(): void {
  if ("fromBase64" in Uint8Array) return;
  Object.defineProperty(Uint8Array, "fromBase64", { value: fromBase64, configurable: true, writable: true });
  Object.defineProperty(Uint8Array.prototype, "toBase64", { value: toBase64, configurable: true, writable: true });
}
