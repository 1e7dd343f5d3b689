import js from "@eslint/js";
import { defineConfig, globalIgnores } from "eslint/config";
import tseslint from "typescript-eslint";
import { importRule, MAY_IMPORT } from "./scripts/import-rules.js";

export default defineConfig(
  globalIgnores(["dist/", ".demo/", "coverage/"]),
  js.configs.recommended,
  tseslint.configs.recommended,
  {
    // Node's own globals, such as process, for the files that the compiler does not check.
    files: ["**/*.{js,mjs}"],
    languageOptions: {
      globals: Object.fromEntries(Object.getOwnPropertyNames(globalThis).map((name) => [name, "readonly"])),
    },
  },
  {
    files: ["**/assets/*.js"],
    languageOptions: {
      globals: { window: "readonly", document: "readonly", location: "readonly", DOMParser: "readonly" },
    },
  },
  {
    files: Object.keys(MAY_IMPORT).map((folder) => `${folder}/**/*.{ts,tsx}`),
    extends: [tseslint.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true, tsconfigRootDir: import.meta.dirname } },
    plugins: { vidal: { rules: { imports: importRule } } },
    rules: {
      "vidal/imports": "error",
      "@typescript-eslint/explicit-function-return-type": ["error", { allowExpressions: true }],
      // `async` without `await` is how a function turns what it throws into a rejection.
      "@typescript-eslint/require-await": "off",
    },
  },
  {
    rules: {
      "@typescript-eslint/no-unused-vars": ["error", { argsIgnorePattern: "^_", ignoreRestSiblings: true }],
    },
  },
  {
    files: ["test/**"],
    rules: { "@typescript-eslint/no-explicit-any": "off" },
  },
);
