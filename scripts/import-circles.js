// Finds circles of imports. The usual ESLint plugins pass over type imports, and those count here: a circle of types
// also means that no file in it can be understood without the others.
import { existsSync, readFileSync, statSync } from "node:fs";
import { dirname, resolve } from "node:path";
import ts from "typescript";

/** The imports of each file that has been read, with the time of its last change, since an editor lints for hours. */
const knownImports = new Map();

/** The source file that a relative specifier names, or undefined for a package or a file that does not exist. */
export function sourceFileOf(importer, specifier) {
  if (!specifier.startsWith(".")) return undefined;
  const stem = resolve(dirname(importer), specifier).replace(/\.js$/, "");
  return [`${stem}.ts`, `${stem}.tsx`].find((file) => existsSync(file));
}

function importsOf(file) {
  const changedAt = statSync(file, { throwIfNoEntry: false })?.mtimeMs;
  if (changedAt === undefined) return [];
  if (knownImports.get(file)?.changedAt !== changedAt) {
    const { importedFiles } = ts.preProcessFile(readFileSync(file, "utf8"));
    const files = importedFiles.flatMap(({ fileName }) => sourceFileOf(file, fileName) ?? []);
    knownImports.set(file, { changedAt, files });
  }
  return knownImports.get(file).files;
}

/** The shortest chain of imports from `start` to `goal`, both included, or undefined if there is none. */
export function importChain(start, goal, mayPass = () => true) {
  // A Map's iterator also visits the entries that are added on the way, which makes this a breadth-first search.
  const chains = new Map([[start, [start]]]);
  for (const [file, chain] of chains) {
    if (file === goal) return chain;
    if (!mayPass(file)) continue;
    for (const next of importsOf(file)) {
      if (!chains.has(next)) chains.set(next, [...chain, next]);
    }
  }
  return undefined;
}
