import { expect, test } from "@jest/globals";
import fc from "fast-check";
import { base64url } from "jose";
import { fromBase64, toBase64 } from "../../lagemodul/delivery/base64-polyfill.js";

const URL_SAFE = { alphabet: "base64url", omitPadding: true };

test("bytes are written as jose and btoa write them, and read back", () => {
  fc.assert(
    fc.property(fc.uint8Array(), (whole) => {
      const bytes = whole.subarray(1);
      const texts = [toBase64.call(bytes, URL_SAFE), toBase64.call(bytes)];
      expect(texts).toEqual([base64url.encode(bytes), btoa(String.fromCharCode(...bytes))]);
      expect([[...fromBase64(texts[0], URL_SAFE)], [...fromBase64(texts[1])]]).toEqual([[...bytes], [...bytes]]);
    }),
    { seed: 1 },
  );
});

test.each(["A", "AA*A", "AA+/", "AA=", "AAAA=", "AA==AA", "AB"])("%j is refused", (text) => {
  expect(() => fromBase64(text, URL_SAFE)).toThrow("no base64url");
});
