import { expect, test } from "@jest/globals";
import fc from "fast-check";
import { parseJson } from "../../common/base/text/json.js";

const awkward = fc.string({ unit: fc.constantFrom(...'"\\:{}[],aü') });
const value = fc.jsonValue({ maxDepth: 4, stringUnit: fc.constantFrom(...'"\\:{}[],aü') });

test("whatever its strings hold, JSON passes unless one object has a key twice", () => {
  fc.assert(
    fc.property(awkward, value, fc.nat(2), (key, inner, indent) => {
      const member = `${JSON.stringify(key)} : ${JSON.stringify(inner, null, indent)}`;
      const apart = `[{${member}},{${member},"other":{${member}}}]`;
      expect(parseJson(apart, "It")).toEqual(JSON.parse(apart));
      expect(() => parseJson(`[{${member},"other":{},${member}}]`, "It")).toThrow("twice");
    }),
    { seed: 1 },
  );
});

test("nesting is limited to 32 levels", () => {
  const nested = (levels) => "[".repeat(levels) + "]".repeat(levels);
  expect(parseJson(nested(32), "It")).toHaveLength(1);
  expect(() => parseJson(nested(33), "It")).toThrow("deeper than 32");
});

test("too deep a text is refused before it is parsed, and a broken one is never quoted", () => {
  expect(() => parseJson(`{"a":1,"a":${"[".repeat(1_000_000)}`, "It")).toThrow("deeper than 32");
  for (const broken of [`{"a":"secret":"secret":1}`, `{"\\x":1}`, `{"a`, `"a":"a":`])
    expect(() => parseJson(broken, "It")).toThrow(/^It is not valid JSON( \(line 1, column \d+\))?\. Check/);
});
