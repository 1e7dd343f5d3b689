import { createHash } from "node:crypto";
import { existsSync, readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { basename, dirname, extname, join } from "node:path";

const require = createRequire(import.meta.url);
const PACKAGE = dirname(require.resolve("vidal/package.json"));
const BUILT_IN_ASSETS = ["base.css", "components.css", "forms.css", "live.js", "forms.js", "icon.svg"].map(
  (name) => `common/web/pages/assets/${name}`,
);
const TYPES: Record<string, string> = { ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml" };

/** Reads an asset from the source folders in a checkout, or from the build's copy in an installed package. */
function read(path: string): Buffer {
  return readFileSync(join(PACKAGE, existsSync(join(PACKAGE, path)) ? "" : "dist", path));
}

/**
 * Style sheets and scripts, served as they are written. Their address holds a digest of their content, so browsers may
 * cache them for good.
 */
export class Assets {
  private readonly files = new Map<string, Buffer>();
  /** The files that every page links to. idiomorph.js is not among them, because live.js imports it. */
  private readonly linked: string[];
  private readonly base: string;

  /** `further` are paths into `assets` folders of this package, such as `lagebild/assets/map.css`. */
  constructor(further: string[] = []) {
    for (const path of [...BUILT_IN_ASSETS, ...further]) this.files.set(basename(path), read(path));
    this.linked = [...this.files.keys()];
    this.files.set("idiomorph.js", readFileSync(require.resolve("idiomorph/dist/idiomorph.esm.js")));
    const digest = createHash("sha256").update(Buffer.concat([...this.files.values()]));
    this.base = `/assets/${digest.digest("hex").slice(0, 12)}`;
  }

  urls(extension: ".css" | ".js" | ".svg"): string[] {
    return this.linked.filter((name) => extname(name) === extension).map((name) => `${this.base}/${name}`);
  }

  find(name: string): { type: string; content: Buffer } | undefined {
    const content = this.files.get(name);
    return content && { type: `${TYPES[extname(name)]}; charset=utf-8`, content };
  }
}
