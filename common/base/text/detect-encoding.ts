/** Finds out how a person's text file is encoded, or says why that cannot be known. */
import { isUtf8 } from "node:buffer";
import iconv from "iconv-lite";
import { VidalError } from "../errors.js";
import type { InputFile } from "./input-file.js";

export interface DecodedText {
  text: string;
  /** A remark for the user. It is set if the encoding had to be guessed to be Windows-1252. */
  note?: string;
}

const BYTE_ORDER_MARKS: [encoding: string, bytes: number[]][] = [
  ["utf-32le", [0xff, 0xfe, 0, 0]],
  ["utf-32be", [0, 0, 0xfe, 0xff]],
  ["utf-8", [0xef, 0xbb, 0xbf]],
  ["utf-16le", [0xff, 0xfe]],
  ["utf-16be", [0xfe, 0xff]],
];

/**
 * Excel writes these code pages as "CSV (MS-DOS)" and "CSV (Macintosh)". Read as Windows-1252, their umlauts turn into
 * other signs.
 */
const OTHER_CODE_PAGES = ["cp850", "macintosh"];
const GERMAN_LETTER_IN_WORD = /(?<=[A-Za-z])[äöü](?=[a-z])|(?<=[aeiouäöü])ß|(?<![\p{L}\d] ?)[ÄÖÜ](?=[a-z]{2})/gu;
/** Matches the UTF-8 bytes of an umlaut or ß in text that was decoded as Latin-1. */
const UTF8_UMLAUT = /\xc3[\xa4\xb6\xbc\x84\x96\x9c\x9f]/;

export function decodeFile(file: InputFile, encoding?: string): DecodedText {
  if (encoding !== undefined && !iconv.encodingExists(encoding)) {
    throw refusal(`--encoding ${String(encoding)} is unknown. Use utf-8, utf-16le, windows-1252, cp850 or macintosh.`);
  }
  const marked = BYTE_ORDER_MARKS.find(([, mark]) => mark.every((byte, index) => file.bytes[index] === byte))?.[0];
  const known = marked ?? encoding ?? unmarkedUtf16(file.bytes) ?? (isUtf8(file.bytes) ? "utf-8" : undefined);
  if (!marked && file.bytes.includes(0) && !/^(utf|ucs)-?(16|32|2|4)/i.test(known ?? "")) {
    throw refusal(`${file.name} is no text file. Save it again as UTF-8 text.`);
  }
  return known ? { text: decodeExactly(file, known) } : decodeCodePage(file);
}

function refusal(message: string): VidalError {
  return new VidalError("INVALID_REQUEST", message);
}

/** Mostly Latin text in UTF-16 has a zero in every other byte. */
function unmarkedUtf16(bytes: Buffer): string | undefined {
  const start = bytes.subarray(0, 400);
  const zerosAt = (parity: number): number => start.filter((byte, index) => byte === 0 && index % 2 === parity).length;
  if (zerosAt(1) > start.length / 4 && zerosAt(0) < start.length / 20) return "utf-16le";
  if (zerosAt(0) > start.length / 4 && zerosAt(1) < start.length / 20) return "utf-16be";
  return undefined;
}

function decodeExactly({ name, bytes }: InputFile, encoding: string): string {
  const text = iconv.decode(bytes, encoding, { stripBOM: false });
  const damage = text.search(/[\ufffd\p{Cs}]/u);
  // A file may really hold a replacement character. In that case the text encodes to the same bytes again.
  const isUnicode = /^utf/i.test(encoding);
  const intact = isUnicode ? !/\p{Cs}/u.test(text) && iconv.encode(text, encoding).equals(bytes) : damage < 0;
  if (intact || (damage < 0 && /^utf-?(16|32)$/i.test(encoding))) return text.replace(/^\ufeff+/, "");
  throw refusal(
    `${name}, line ${lineAt(text, damage < 0 ? text.length : damage)}: these bytes are not valid ` +
      `${encoding.toUpperCase()}. Save the file as UTF-8, or name its real encoding with --encoding.`,
  );
}

/**
 * Decodes a file that is not Unicode as Windows-1252, unless its German letters make more sense in another code page.
 */
function decodeCodePage(file: InputFile): DecodedText {
  const raw = file.bytes.toString("latin1");
  if (UTF8_UMLAUT.test(raw)) {
    const utf8 = file.bytes.toString("utf8");
    throw refusal(
      `${file.name} mixes encodings: it has UTF-8 umlauts, and in line ${lineAt(utf8, utf8.indexOf("\ufffd"))} ` +
        "bytes that are not UTF-8. Retype the text there, and save the file as UTF-8.",
    );
  }
  const first = raw.search(/[\x80-\xff]/);
  const wordIn = (encoding: string): string => {
    const before = /\w{0,20}$/.exec(raw.slice(Math.max(0, first - 20), first))?.[0] ?? "";
    const rest = /^[\w\x80-\xff]{1,20}/.exec(raw.slice(first, first + 20))?.[0] ?? "";
    return iconv.decode(Buffer.from(before + rest, "latin1"), encoding);
  };
  const sample = file.bytes.subarray(Math.max(0, first - 1), first + 1_000_000);
  const umlautsIn = (encoding: string): number =>
    iconv.decode(sample, encoding).match(GERMAN_LETTER_IN_WORD)?.length ?? 0;
  const [likeliest = "windows-1252"] = ["windows-1252", ...OTHER_CODE_PAGES].sort(
    (a, b) => umlautsIn(b) - umlautsIn(a),
  );
  const place = `line ${lineAt(raw, first)} reads "${wordIn("windows-1252")}"`;
  if (likeliest !== "windows-1252") {
    throw refusal(
      `The encoding of ${file.name} is unclear: ${place} in windows-1252 and "${wordIn(likeliest)}" in ${likeliest}. ` +
        `Say which is right, for example with --encoding ${likeliest}.`,
    );
  }
  return {
    text: decodeExactly(file, "windows-1252"),
    note: `${file.name} is taken to be Windows-1252: ${place}. If that is wrong, give --encoding.`,
  };
}

/** The number of the line in which this index lies, counted from 1. */
export function lineAt(text: string, index: number): number {
  return (text.slice(0, index).match(/\r\n?|\n/g)?.length ?? 0) + 1;
}
