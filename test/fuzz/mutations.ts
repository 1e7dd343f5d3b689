/** Arbitraries that damage a good input a little, since wholly random input stops at a parser's first check. */
import fc from "fast-check";

/** Characters and words that are likely to confuse a parser. */
const TOKENS = [
  ...`"'\\/{}[]<>():;,.=+-#%&*|@!?~ \t\r\n\x00019eExäß²１\u00a0\u0301\u200b\u2028\ufeff\ufffd😀`,
  "\ud83d",
  "\\ud83d",
  "\\u0000",
  "\r\n",
  "..",
  "/../",
  "%00",
  "%zz",
  "00",
  "-1",
  "1e999",
  "9".repeat(20),
  "9".repeat(400),
  "null",
  "true",
  "__proto__",
  "constructor",
  "toString",
  "[".repeat(40),
];
const NAMES = ["__proto__", "constructor", "toString", "length", "", "0", "fromEnv", "ID"];
const ODD_VALUES = [
  null,
  true,
  false,
  0,
  -1,
  0.5,
  2 ** 53,
  1e308,
  "",
  " ",
  "0",
  "ä".repeat(300),
  [],
  [null],
  [[]],
  {},
  { toString: 1 },
  JSON.parse(`{"__proto__":{"a":1}}`),
];

const place = fc.noBias(fc.nat());
const upToThree = (edit) => fc.array(edit, { maxLength: 3 });
const mutated = (seeds, edit, apply) =>
  fc.tuple(fc.constantFrom(...seeds), upToThree(edit)).map(([seed, edits]) => edits.reduce(apply, seed));

const splice = (token) =>
  fc.record({ kind: fc.constantFrom("put", "put", "put", "drop", "repeat", "end"), place, length: fc.nat(8), token });

/** Applies one edit to a text or a buffer, and returns the result in pieces for the caller to join. */
function spliced(whole, { kind, place, length, token }) {
  const at = place % (whole.length + 1);
  const before = whole.slice(0, at);
  if (kind === "put") return [before, token, whole.slice(at + (length % 2))];
  if (kind === "drop") return [before, whole.slice(at + length)];
  return kind === "repeat" ? [whole.slice(0, at + length), whole.slice(at)] : [before];
}

const textEdit = (words) => splice(fc.constantFrom(...TOKENS, ...words));
const editText = (text, edit) => spliced(text, edit).join("");

/** One of `seeds` with up to three edits. `words` are further tokens to insert, which mean something to this parser. */
export function mutatedText(seeds, words = []) {
  return mutated(seeds, textEdit(words), editText);
}

export function mutatedBytes(seeds) {
  const token = fc.oneof(fc.uint8Array({ minLength: 1, maxLength: 2 }), fc.constantFrom(...TOKENS));
  const buffers = seeds.map((seed) => Buffer.from(seed));
  return mutated(buffers, splice(token.map((each) => Buffer.from(each))), (bytes, edit) =>
    Buffer.concat(spliced(bytes, edit)),
  );
}

function placesIn(holder) {
  return Object.entries(holder).flatMap(([key, inner]) => [
    [holder, key],
    ...(typeof inner === "object" && inner !== null ? placesIn(inner) : []),
  ]);
}

function editValue(json, { kind, place, value, name, text }) {
  const root = { value: JSON.parse(json) };
  const places = placesIn(root);
  const [holder, key] = places[place % places.length];
  const old = holder[key];
  const put = (at, inner) => Object.defineProperty(holder, at, { value: inner, enumerable: true, configurable: true });
  if (kind === "edit" && typeof old === "string") put(key, editText(old, text));
  else if (kind === "remove" && holder !== root) delete holder[key];
  else if (kind === "copy") put(Array.isArray(holder) ? holder.length : (name ?? key.toUpperCase()), old);
  else put(key, value);
  return JSON.stringify(root.value);
}

/**
 * One of `seeds` as JSON text, with values replaced, edited, removed or copied at any depth. It is always valid JSON.
 */
export function mutatedJson(seeds, words = []) {
  const edit = fc.record({
    kind: fc.constantFrom("edit", "edit", "replace", "remove", "copy"),
    place,
    value: fc.constantFrom(...ODD_VALUES, ...words),
    name: fc.constantFrom(undefined, ...NAMES),
    text: textEdit(words),
  });
  return mutated(
    seeds.map((seed) => JSON.stringify(seed)),
    edit,
    editValue,
  );
}
