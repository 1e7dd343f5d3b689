import iconv from "iconv-lite";
import { VidalError } from "../errors.js";

const utf8 = new TextDecoder("utf-8", { fatal: true });

function markedCharset(bytes: Uint8Array): string | undefined {
  if (bytes[0] === 0xef && bytes[1] === 0xbb && bytes[2] === 0xbf) return "utf-8";
  if (bytes[0] === 0xff && bytes[1] === 0xfe) return "utf-16le";
  if (bytes[0] === 0xfe && bytes[1] === 0xff) return "utf-16be";
  return undefined;
}

function decodeStrictly(bytes: Uint8Array, charset: string): string {
  if (charset === "utf-8") return utf8.decode(bytes);
  const decoder = new TextDecoder(charset, { fatal: true });
  if (decoder.encoding !== "windows-1252") return decoder.decode(bytes);
  // Some Node releases read windows-1252 as Latin-1, which turns „ “ – and € into control characters.
  const text = iconv.decode(Buffer.from(bytes), "windows-1252");
  if (text.includes("\uFFFD")) throw new TypeError("undefined byte");
  return text;
}

/**
 * Decodes bytes by their byte-order mark, or else by the declared charset, or else as UTF-8. An invalid byte is an
 * error, and is never replaced.
 */
export function decodeText(bytes: Uint8Array, what: string, declaredCharset?: string): string {
  const charset = markedCharset(bytes) ?? declaredCharset?.toLowerCase() ?? "utf-8";
  try {
    return decodeStrictly(bytes, charset);
  } catch (error) {
    const unknown = (error as { code?: string }).code === "ERR_ENCODING_NOT_SUPPORTED";
    const reason = unknown ? "declares an unknown charset" : "holds bytes that are not valid";
    throw new VidalError(
      "INVALID_JSON",
      `${what} ${reason} ${charset.slice(0, 40).toUpperCase()}. Encode it as UTF-8, or declare its real charset.`,
    );
  }
}
