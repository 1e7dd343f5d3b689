import { fileURLToPath } from "node:url";
import { expect, test } from "@jest/globals";
import ts from "typescript";
import { VidalError } from "../../client/index.js";
import { examplesIn, page } from "./vendors-page.js";

const inProject = (path) => fileURLToPath(new URL(`../../${path}`, import.meta.url));

test("the vendors' SDK examples type-check, and a misspelt field would not", () => {
  const { config } = ts.readConfigFile(inProject("tsconfig.json"), ts.sys.readFile);
  const { options } = ts.convertCompilerOptionsFromJson(config.compilerOptions, inProject(""));
  options.paths = { vidal: [inProject("client/index.ts")] };
  const sources = new Map([
    [inProject("right.ts"), examplesIn("ts")],
    [inProject("wrong.ts"), examplesIn("ts").replace("data.Subject", "data.Subjekt")],
  ]);
  const host = ts.createCompilerHost(options);
  host.readFile = (file) => sources.get(file) ?? ts.sys.readFile(file);
  const program = ts.createProgram([...sources.keys()], options, host);
  const faults = [...sources.keys()].map((file) =>
    program
      .getSemanticDiagnostics(program.getSourceFile(file))
      .map(({ messageText }) => ts.flattenDiagnosticMessageText(messageText, "\n")),
  );
  expect(faults).toEqual([[], [expect.stringContaining("Subjekt")]]);
});

test("the vendors' table of errors gives each its real status and code", () => {
  const rows = [...page.matchAll(/^\| (\d{3}) +\| (\d{3}) +\| `(\w+)`/gm)];
  expect(rows.length).toBeGreaterThan(15);
  for (const [, http, code, name] of rows) {
    const error = new VidalError(name, "");
    expect([name, error.httpStatus, error.toBody().code]).toEqual([name, Number(http), Number(code)]);
  }
});
