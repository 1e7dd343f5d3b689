import { spawnSync } from "node:child_process";
import { mkdirSync, mkdtempSync, readdirSync, rmSync, statSync, symlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { afterEach, beforeEach, expect, test } from "@jest/globals";
import { checkNodeVersion, needsInstall } from "../../scripts/dependencies.js";
import { ROOT } from "../../scripts/step.js";

let root;
beforeEach(() => {
  root = mkdtempSync(join(tmpdir(), "vidal set-up "));
});
afterEach(() => rmSync(root, { recursive: true }));

function write(path, content) {
  mkdirSync(dirname(join(root, path)), { recursive: true });
  writeFileSync(join(root, path), typeof content === "string" ? content : JSON.stringify(content));
}

const node = (...args) => spawnSync(process.execPath, args, { cwd: ROOT, encoding: "utf8" });

test("Node's version is compared by number", () => {
  for (const old of ["18.20.4", "20.9.0"]) expect(() => checkNodeVersion(ROOT, old)).toThrow(`this is ${old}`);
  for (const good of ["20.19.0", "100.0.0"]) expect(() => checkNodeVersion(ROOT, good)).not.toThrow();
});

test("dependencies are installed when missing or stale, but never through a link", () => {
  const lock = (version) => ({ packages: { "node_modules/a": { version } } });
  write("package-lock.json", { packages: { "": {}, "node_modules/b": { optional: true }, ...lock("2.0.0").packages } });
  expect(needsInstall(root)).toBe(true);

  write("node_modules/a/index.js", "");
  write("node_modules/.package-lock.json", lock("1.0.0"));
  expect(needsInstall(root)).toBe(true);
  write("node_modules/.package-lock.json", lock("2.0.0"));
  expect(needsInstall(root)).toBe(false);

  rmSync(join(root, "node_modules"), { recursive: true });
  symlinkSync("elsewhere", join(root, "node_modules"));
  expect(needsInstall(root)).toBe(false);
});

test("the build runs when a source changed, leaves an executable and the assets, and drops what has no source", () => {
  const program = 'import { ensureBuilt } from "./scripts/build.js"; await ensureBuilt(process.argv[1]);';
  const build = () => node("--input-type=module", "-e", program, root).stderr;
  write("package.json", { bin: { vidal: "dist/cli/main.js" } });
  write("tsconfig.json", {
    compilerOptions: { rootDir: ".", outDir: "dist", lib: ["ES5"], noCheck: true },
    include: ["cli"],
  });
  write("cli/main.ts", "export {};");
  write("cli/old.ts", "export {};");
  write("cli/assets/live.js", "");
  expect([build(), build()]).toEqual(["Building\n", ""]);
  expect(statSync(join(root, "dist/cli/main.js")).mode & 0o111).toBe(0o111);

  rmSync(join(root, "cli/old.ts"));
  expect(build()).toBe("Building\n");
  expect(readdirSync(join(root, "dist/cli"))).toEqual(["assets", "main.js"]);
  expect(readdirSync(join(root, "dist/cli/assets"))).toEqual(["live.js"]);
});

test("the count comes from jest's results, and a suite that does not load is a failure", () => {
  const results = join(root, "results.json");
  const count = () => {
    node(
      "node_modules/jest/bin/jest.js",
      "--config",
      join(root, "package.json"),
      "-i",
      "--json",
      "--outputFile",
      results,
    );
    return node("scripts/count-tests.js", results);
  };
  expect(node("scripts/count-tests.js", results).status).toBe(1);

  write("package.json", { jest: { transform: {} } });
  write("good.test.js", 'test("a", () => {}); test.skip("b", () => {});');
  expect(count()).toMatchObject({ status: 0, stdout: "1 skipped\n1 passed, 0 failed\n" });

  write("bad.test.js", 'test("c", () => { throw new Error(); });');
  write("broken.test.js", 'require("./absent.js");');
  expect(count()).toMatchObject({ status: 1, stdout: "1 skipped\n1 passed, 2 failed\n" });
});
