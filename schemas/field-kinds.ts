/**
 * The kinds of field in AP2's tables, in the forms that people and their systems really write.
 * Every pattern is anchored and unambiguous or bounded, so a backtracking engine runs it in linear time too.
 */
import type { Definition, FieldKind } from "./definition.js";
import { DATE_TIME, EXPECTED_TIME } from "./time-patterns.js";

export function text(title: string, maxLength: number): Definition<string> {
  const expected = `text of 1 to ${maxLength} characters`;
  return { title, type: "string", "x-kind": "text", "x-expected": expected, minLength: 1, maxLength };
}

export function patterned(
  title: string,
  pattern: string,
  expected: string,
  kind: FieldKind = "text",
): Definition<string> {
  return { title, type: "string", "x-kind": kind, "x-expected": expected, pattern };
}

/** A whole number of at most `digits` digits, as a number or as text. */
export function count(title: string, digits: number): Definition<number | string> {
  const maximum = 10 ** digits - 1;
  return {
    title,
    type: ["integer", "string"],
    "x-kind": "integer",
    "x-expected": `a whole number from 0 to ${maximum}`,
    minimum: 0,
    maximum,
    pattern: `^[0-9]{1,${digits}}$`,
  };
}

/** A whole number that only programs of this network write, so it is never accepted as text. */
export function integer(title: string, minimum: number): Definition<number> {
  return { title, type: "integer", "x-kind": "integer", "x-expected": `a whole number from ${minimum}`, minimum };
}

/** One of the listed numbers, as a number or as text. */
export function code<const N extends number>(title: string, values: readonly N[]): Definition<N | `${N}`> {
  const expected = `one of ${values.join(", ")}`;
  const forms = [...values, ...values.map(String)];
  return { title, type: ["integer", "string"], "x-kind": "integer", "x-expected": expected, enum: forms };
}

export function codeRange(title: string, first: number, last: number): Definition<number | string> {
  const values = Array.from({ length: last - first + 1 }, (_, index) => first + index);
  return { ...code(title, values), "x-expected": `a whole number from ${first} to ${last}` };
}

export function choice<const V extends string>(title: string, values: readonly V[]): Definition<V> {
  return { title, type: "string", "x-kind": "choice", "x-expected": `one of ${values.join(", ")}`, enum: values };
}

export function decimal(title: string): Definition<number | string> {
  return {
    title,
    type: ["number", "string"],
    "x-kind": "decimal",
    "x-expected": 'a number from 0 with up to two decimals, such as 7.35 or "7,35"',
    minimum: 0,
    maximum: 999_999_999.99,
    pattern: "^[0-9]{1,9}([.,][0-9]{1,2})?$",
  };
}

export function flag(title: string): Definition<boolean | string> {
  const pattern = "^([Tt][Rr][Uu][Ee]|[Ff][Aa][Ll][Ss][Ee])$";
  return { title, type: ["boolean", "string"], "x-kind": "boolean", "x-expected": "true or false", pattern };
}

export function time(title: string): Definition<string> {
  return patterned(title, DATE_TIME, EXPECTED_TIME, "time");
}

export function ags(title: string): Definition<string> {
  return patterned(title, "^[0-9]{8}$", 'an AGS of eight digits as text, such as "05158000"', "ags");
}

export function oid(title: string): Definition<string> {
  return patterned(title, "^[0-9]+(\\.[0-9]+)*\\.?$", "an OID, such as 1.2.3.1.276.5");
}

export function mail(title: string): Definition<string> {
  const label = "[^\\s@,;<>.]+";
  const pattern = `^[^\\s@,;<>]+@${label}(\\.${label})+$`;
  return { ...patterned(title, pattern, "one e-mail address, such as lage@kreis.example.de"), maxLength: 254 };
}

export function telephone(title: string): Definition<string> {
  const pattern = "^\\(?\\+?[ (]{0,2}([0-9][ \u00a0\u202f()./\u2013\u22c5-]{0,4}){3,24}$";
  return patterned(title, pattern, "one telephone number, such as 02104 99-0 or +49 2104 990");
}

export function licencePlate(title: string): Definition<string> {
  const letter = "[A-Za-zÄÖÜäöü]";
  const gap = "[ :\u2013-]{0,3}";
  const pattern = `^${letter}{1,3}${gap}(${letter}{1,2}${gap})?[0-9]{1,6}([ -][0-9]{1,5})?( ?[EHeh])?$`;
  return patterned(title, pattern, "a licence plate, such as ME-FW 112 or NRW 8-1234");
}

export function coordinate(title: string): Definition<string> {
  const fraction = "(\\.[0-9]{1,20})?";
  const projected = `[0-9]{1,8}${fraction}, ?[0-9]{1,7}${fraction}, ?(25832|25833|4647)`;
  const longitude = `-?(180(\\.0{1,20})?|(1[0-7][0-9]|0?[0-9]{1,2})${fraction})`;
  const latitude = `-?(90(\\.0{1,20})?|[0-8]?[0-9]${fraction})`;
  return patterned(
    title,
    `^(${projected}|${longitude}, ?${latitude}, ?4326)$`,
    "east,north,EPSG in 25832, 25833 or 4647 (such as 350120,5685210,25832) or lon,lat,4326 (such as 6.97,51.25,4326)",
    "coordinate",
  );
}
