// Writes the pages under docs/reference/ from the built code. `npm run docs` builds first, and then runs this.
import { mkdirSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { ROOT } from "../step.js";
import { referencePages } from "./pages.js";

const pages = await referencePages((path) => import(`../../dist/${path}`));
for (const [path, text] of Object.entries(pages)) {
  mkdirSync(dirname(join(ROOT, path)), { recursive: true });
  writeFileSync(join(ROOT, path), text);
}
