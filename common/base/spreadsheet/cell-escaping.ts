/**
 * Text on its way through a spreadsheet. An apostrophe goes before any text that Excel or our own reading would change,
 * and reading takes it off again, so every text comes back exactly.
 */
import { toNfc } from "../text/nfc.js";

const FORMULA_START = /^[=+\-@＝＋－＠'#]/;
const MONTH =
  "jan(uary?)?|feb(ruary?)?|m(ä|ae?)r(z|ch)?|mrz|apr(il)?|ma[iy]|ju[nl][iey]?|aug(ust)?|sep(t|tember)?|o[kc]t(ober)?|nov(ember)?|de[cz](ember)?";
const WORDS_IN_NUMBERS = new RegExp(`${MONTH}|(?<=\\d)e(?=[+-]?\\d)|(?<=\\d ?)[ap]m$|(?<=\\d )[ap]$`, "giu");
const TRUTH_VALUE = /^(wahr|falsch|true|false)$/i;

/** A typed cell without what people and their editors add unawares. */
function tidy(text: string): string {
  const visible = /[^\s\u200b](.*[^\s\u200b])?/s.exec(text)?.[0] ?? "";
  return toNfc(visible.replace(/\r\n?/g, "\n"));
}

/** Whether Excel would take it for a formula, a number, a date or a truth value. */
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

/** The text that a cell stands for. `="05158000"` is how other programs keep a leading zero. */
export function unescapeCell(cell: string): string {
  if (isEscapedCell(cell)) return cell.slice(1);
  const text = tidy(cell);
  return /^="([\d.]+)"$/.exec(text)?.[1] ?? text;
}

/** Excel's own marks for a value that it could not compute or has shortened. */
export function isExcelDamage(cell: string): boolean {
  return /^(#(N\/A|NV|[A-ZÄÖÜ_/0]{3,12}[!?]|#{3,})|\d([.,]\d+)?E\+\d\d)$/.test(tidy(cell));
}

export function escapeForCsv(text: string): string {
  return needsEscape(text) ? `'${text}` : text;
}

/** For a cell that is marked as text already, so that only our own reading could change it. */
export function escapeForTextCell(text: string): string {
  return unescapeCell(text) === text && !isExcelDamage(text) ? text : `'${text}`;
}
