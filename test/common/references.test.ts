import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, expect, test } from "@jest/globals";
import fc from "fast-check";
import { Type } from "typebox";
import { HttpsUrl, readConfig } from "../../common/base/config/config-file.js";
import { FilePath, Strict } from "../../common/base/schema-check.js";

const dir = mkdtempSync(join(tmpdir(), "vidal-references-"));
afterAll(() => rmSync(dir, { recursive: true }));

const Config = Strict({
  broker: Type.Optional(Strict({ password: Type.String() })),
  peers: Type.Optional(Type.Array(HttpsUrl)),
  key: Type.Optional(FilePath),
});

function read(config, onSource?) {
  writeFileSync(join(dir, "config.json"), JSON.stringify(config));
  return readConfig(join(dir, "config.json"), Config, onSource);
}

function passwordFrom(content) {
  writeFileSync(join(dir, "secret"), content);
  return read({ broker: { password: { fromFile: "secret" } } }).broker.password;
}

test("a string at any depth comes from a file or the environment, and each source is told", () => {
  process.env.VIDAL_TEST_PEER = "https://b.example:8190";
  writeFileSync(join(dir, "secret"), "geheim\n");
  const sources = [];
  const config = {
    broker: { password: { fromFile: "secret" } },
    peers: [{ fromEnv: "VIDAL_TEST_PEER" }],
    key: "a.key",
  };
  expect(read(config, (source) => sources.push(source))).toEqual({
    broker: { password: "geheim" },
    peers: ["https://b.example:8190"],
    key: join(dir, "a.key"),
  });
  expect(sources).toEqual([
    { key: ["broker", "password", "fromFile"], file: join(dir, "secret") },
    { key: ["peers", "0"], variable: "VIDAL_TEST_PEER" },
    { key: ["key"], file: join(dir, "a.key") },
  ]);
});

test("a secret's file gives the same value however an editor saved it", () => {
  const property = fc.property(fc.string({ unit: "grapheme", minLength: 1 }), (secret) => {
    const forms = [secret, `${secret}\n`, `\uFEFF${secret}\r\n`, Buffer.from(`\uFEFF${secret}\r\n`, "utf16le")];
    expect(forms.map(passwordFrom)).toEqual(forms.map(() => secret));
  });
  fc.assert(property, { seed: 1, numRuns: 20 });
});

test.each([
  [{ fromFile: "hunter2" }, "names a file that does not exist"],
  [{ fromFile: "." }, "must name a plain file"],
  [{ fromEnv: "hunter2" }, "names an environment variable that is empty or not set"],
  [{ fromEnv: "toString" }, "names an environment variable that is empty or not set"],
  [{ fromEnv: "HOME", or: "hunter2" }, "must be either"],
  [{ fromFile: 7 }, "must be either"],
])("the reference %j is refused by its key alone", (password, fault) => {
  expect(() => read({ broker: { password } })).toThrow(`"broker.password" ${fault}`);
  expect(() => read({ broker: { password } })).not.toThrow("hunter2");
});

test("an empty, oversized or wrongly encoded file is refused", () => {
  expect(() => passwordFrom("\n")).toThrow('"broker.password" names an empty file');
  expect(() => passwordFrom("x".repeat(70_000))).toThrow("at most 64 kB");
  expect(() => passwordFrom(Buffer.from("grün", "latin1"))).toThrow("not UTF-8");
  expect(() => passwordFrom(Buffer.from("gruen", "utf16le"))).toThrow("not UTF-8");
});

test("a value from outside that does not fit is not repeated", () => {
  process.env.VIDAL_TEST_PEER = "hunter2";
  const reading = () => read({ peers: [{ fromEnv: "VIDAL_TEST_PEER" }] });
  expect(reading).toThrow('"peers.0" must be an address');
  expect(reading).not.toThrow("hunter2");
});
