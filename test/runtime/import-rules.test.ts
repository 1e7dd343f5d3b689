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
  ["common/protocol/a.ts", 'await import("../../client/index.js");', "common/ may not import from client/"],
  ["client/a.ts", 'export type A = import("../cli/main.js").A;', "client/ may not import from cli/"],
  ["cli/a.ts", 'export { a } from "../test/a.js";', "cli/ may not import from test/"],
  ["lagemodul/a.ts", 'import "amqplib/callback_api.js";', "Only platform/ and cli/ may import amqplib"],
  ["common/base/a.ts", 'import "../protocol/address/oid.js";', "common/base/ may not import from common/protocol/"],
  ["common/admin/a.ts", 'import "../web/pages/index.js";', "common/admin/ may not import from common/web/"],
  ["ldd/a.ts", 'import "../common/sixth/a.js";', "common/sixth is in none of the groups"],
  [
    "common/base/storage/tx.ts",
    'export type { Store } from "./store.js";',
    "circle: common/base/storage/tx.ts → common/base/storage/store.ts → common/base/storage/tx.ts",
  ],
  ["lagemodul/clock/clock.ts", 'export type A = import("../main.js").A;', "This import closes a circle"],
])("%s may not say %s", async (file, code, complaint) => {
  expect(await complaints(file, code)).toEqual([expect.stringContaining(complaint)]);
});

test.each([
  ["platform/a.ts", 'import "amqplib"; import "../common/base/log/log.js";'],
  ["lagemodul/routes/a.ts", 'import "../platform/link.js";'],
  ["cli/a.ts", 'import "../ldb/main.js";'],
  ["common/web/a.ts", 'import "../base/errors.js"; import "./pages/index.js";'],
])("%s may say %s", async (file, code) => {
  expect(await complaints(file, code)).toEqual([]);
});
