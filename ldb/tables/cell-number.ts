import { CellError } from "./table.js";

export type DecimalSign = "comma" | "point";

const SPELLINGS: Record<DecimalSign, RegExp> = {
  comma: /^([+-]?(?:\d+|[1-9]\d{0,2}(?:[.\s'’]\d{3})+))?(?:,(\d+))?$/,
  point: /^([+-]?(?:\d+|[1-9]\d{0,2}(?:[,\s'’]\d{3})+))?(?:\.(\d+))?$/,
};

function readWithSign(text: string, sign: DecimalSign): number | undefined {
  const [match, whole = "0", fraction = "0"] = SPELLINGS[sign].exec(text) ?? [];
  const number = Number(`${whole.replace(/[^\d-]/g, "")}.${fraction}`);
  return match && Number.isFinite(number) ? number : undefined;
}

/** Reads German and English spellings alike. `decimal` decides only where they differ, as in 1.234. */
export function readNumber(text: string, decimal?: DecimalSign): number | CellError {
  const comma = readWithSign(text, "comma");
  const point = readWithSign(text, "point");
  if (comma === undefined || point === undefined || comma === point) {
    return comma ?? point ?? new CellError("is no number. Write digits only, such as 12 or 7,35, or leave it empty.");
  }
  if (decimal) return decimal === "comma" ? comma : point;
  return new CellError(
    `is ambiguous: ${comma} with a decimal comma, ${point} with a decimal point. ` +
      "Write it without a thousands separator, or give --decimal comma or --decimal point.",
  );
}

/**
 * Reads a number like 1,2345E+03. Returns undefined if its digits stop short of the units, since Excel has then rounded
 * it.
 */
export function readExponent(text: string): number | undefined {
  const [match, whole, fraction = "", exponent] = /^(\d)(?:[.,](\d+))?e([+-]?\d\d?)$/i.exec(text) ?? [];
  return match && fraction.length >= Number(exponent) ? Number(`${whole}.${fraction}e${exponent}`) : undefined;
}
