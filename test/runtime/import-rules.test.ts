import { expect, test } from "@jest/globals";
import { ESLint } from "eslint";
import tseslint from "typescript-eslint";

const eslint = new ESLint({ overrideConfig: tseslint.configs.disableTypeChecked });

async function complaints(filePath, code) {
  const [{ messages }] = await eslint.lintText(code, { filePath });
  return messages.map(({ message }) => message);
}

test.each([
  ["platform/a.ts", 'import "../schemas/index.js";', "platform/ may not import from schemas/"],
  ["ldd/deep/a.ts", 'export * from "../../lagemodul/outbox.js";', "ldd/ may not import from lagemodul/"],
  ["common/pki/a.ts", 'await import("../../client/index.js");', "common/ may not import from client/"],
  ["client/a.ts", 'export type A = import("../cli/main.js").A;', "client/ may not import from cli/"],
  ["cli/a.ts", 'export { a } from "../test/a.js";', "cli/ may not import from test/"],
  ["lagemodul/a.ts", 'import "amqplib/callback_api.js";', "Only platform/ and cli/ may import amqplib"],
])("%s may not say %s", async (file, code, complaint) => {
  expect(await complaints(file, code)).toEqual([expect.stringContaining(complaint)]);
});

test.each([
  ["platform/a.ts", 'import "amqplib"; import "../common/log/log.js";'],
  ["lagemodul/routes/a.ts", 'import "../platform/link.js";'],
  ["cli/a.ts", 'import "../ldb/main.js";'],
])("%s may say %s", async (file, code) => {
  expect(await complaints(file, code)).toEqual([]);
});
