import { format, resolveConfig } from "prettier";
import { commandsPage } from "./commands.js";
import { configurationPage } from "./configuration.js";
import { metricsPage } from "./metrics.js";

const PAGES = {
  "docs/reference/commands.md": commandsPage,
  "docs/reference/configuration.md": configurationPage,
  "docs/reference/metrics.md": metricsPage,
};

const NOTICE = "<!-- `npm run docs` writes this page from the code. Change the code, not the page. -->";

/**
 * Returns the text of each generated page by its path. `load` imports one of VIDaL's modules by its path in the
 * repository: the script loads the built module, and the test loads its source.
 */
export async function referencePages(load) {
  const options = { ...(await resolveConfig(new URL(import.meta.url))), parser: "markdown" };
  const pages = {};
  for (const [path, page] of Object.entries(PAGES)) {
    const paragraphs = [NOTICE, ...(await page(load))];
    pages[path] = await format(paragraphs.filter(Boolean).join("\n\n"), options);
  }
  return pages;
}
