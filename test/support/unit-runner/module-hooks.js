// Lets Node import the TypeScript sources directly, so that the unit tests need no build.
import { existsSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { transformFileSync } from "@swc/core";
import { SWC_OPTIONS } from "../swc-options.js";

const JEST_GLOBALS = new URL("jest-globals.js", import.meta.url).href;
const TESTS = new URL("../../", import.meta.url).href;
const SUPPORT = new URL("../", import.meta.url).href;

const isTypeScript = (url) => /\.tsx?(\?.*)?$/.test(url);

function sourceOf(specifier, parentUrl) {
  const candidates = [".ts", ".tsx"].map((ending) => new URL(specifier.replace(/\.js$/, ending), parentUrl));
  return candidates.find((url) => existsSync(url));
}

export function resolve(specifier, context, nextResolve) {
  if (specifier === "@jest/globals") return { url: JEST_GLOBALS, shortCircuit: true };
  const source =
    specifier.startsWith(".") &&
    !context.parentURL.includes("/node_modules/") &&
    sourceOf(specifier, context.parentURL);
  if (!source) return nextResolve(specifier, context);
  // The runner imports each test file with a query of its own. A fixture inherits that query and is thus evaluated
  // once for each test file, which its `afterAll` relies on. The product and test/support are evaluated only once.
  if (source.href.startsWith(TESTS) && !source.href.startsWith(SUPPORT))
    source.search = new URL(context.parentURL).search;
  return { url: source.href, shortCircuit: true };
}

export function load(url, context, nextLoad) {
  if (!isTypeScript(url)) return nextLoad(url, context);
  const { code } = transformFileSync(fileURLToPath(url), { ...SWC_OPTIONS, sourceMaps: "inline" });
  return { format: "module", source: code, shortCircuit: true };
}
