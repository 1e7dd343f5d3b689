/**
 * Escapes text for a spreadsheet cell, so that every text survives export and import exactly. An apostrophe is put
 * before any text that Excel or our own import would change, and the import takes it off again.
 */
import { toNfc } from "../text/nfc.js";

const FORMULA_START = /^[=+\-@＝＋－＠'#]/;
const MONTH =
  "jan(uary?)?|feb(ruary?)?|m(ä|ae?)r(z|ch)?|mrz|apr(il)?|ma[iy]|ju[nl][iey]?|aug(ust)?|sep(t|tember)?|o[kc]t(ober)?|nov(ember)?|de[cz](ember)?";
/** The letters that Excel accepts within a number, date or time: a month's name, an exponent's E, AM and PM. */
const WORDS_IN_NUMBERS = new RegExp(`${MONTH}|(?<=\\d)e(?=[+-]?\\d)|(?<=\\d ?)[ap]m$|(?<=\\d )[ap]$`, "giu");
const TRUTH_VALUE = /^(wahr|falsch|true|false)$/i;

/**
 * Removes what people and their editors add to a cell unawares: blanks at either end, carriage returns, decomposed
 * umlauts.
 */
function tidy(text: string): string {
  const visible = /[^\s\u200b](.*[^\s\u200b])?/s.exec(text)?.[0] ?? "";
  return toNfc(visible.replace(/\r\n?/g, "\n"));
}

/** Whether Excel would take the text for a formula, a number, a date or a truth value. */
function excelWouldConvert(text: string): boolean {
  if (FORMULA_START.test(text) || TRUTH_VALUE.test(text)) return true;
  return /\d/.test(text) && !/\p{L}/u.test(text.replace(WORDS_IN_NUMBERS, ""));
}

function needsEscape(text: string): boolean {
  return excelWouldConvert(text) || tidy(text) !== text;
}

export function isEscapedCell(cell: string): boolean {
  return cell.startsWith("'") && needsEscape(cell.slice(1));
}

/**
 * The text that a cell stands for. Other programs write `="05158000"` to keep a leading zero, so that form is read too.
 */
export function unescapeCell(cell: string): string {
  if (isEscapedCell(cell)) return cell.slice(1);
  const text = tidy(cell);
  return /^="([\d.]+)"$/.exec(text)?.[1] ?? text;
}

/**
 * Whether the cell holds one of Excel's marks for a value that it could not compute or has shortened, such as `#NV` or
 * `1E+11`.
 */
export function isExcelDamage(cell: string): boolean {
  return /^(#(N\/A|NV|[A-ZÄÖÜ_/0]{3,12}[!?]|#{3,})|\d([.,]\d+)?E\+\d\d)$/.test(tidy(cell));
}

export function escapeForCsv(text: string): string {
  return needsEscape(text) ? `'${text}` : text;
}

/**
 * Escapes text for an XLSX cell that is marked as text. Excel leaves such a cell alone, so only our own import could
 * change it.
 */
export function escapeForTextCell(text: string): string {
  return unescapeCell(text) === text && !isExcelDamage(text) ? text : `'${text}`;
}
