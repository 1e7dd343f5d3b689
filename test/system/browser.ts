/** Real Chromium for the tests of pages. A test fails on a script error, a breach of the CSP or a foreign request. */
import { existsSync, readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { delimiter, join } from "node:path";
import { afterAll, afterEach, expect } from "@jest/globals";
import { chromium } from "playwright-core";
import { waitAtMost } from "../../common/base/time/wait.js";

const AXE = readFileSync(createRequire(import.meta.url).resolve("axe-core/axe.min.js"), "utf8");
const QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"];

function findChromium() {
  const folders = (process.env.PATH ?? "").split(delimiter);
  const names = ["chromium", "chromium-browser", "google-chrome"];
  const found = names.flatMap((name) => folders.map((folder) => join(folder, name))).find(existsSync);
  if (!found) throw new Error("These tests need Chromium on PATH. Install it, on Debian with: apt install chromium");
  return found;
}

/** Fails with each rule of WCAG 2.1 AA, or of axe's best practice, that the page breaks as it is now. */
export async function expectAccessible(page) {
  await page.evaluate(`if (!window.axe) { ${AXE} }`);
  const { violations } = await page.evaluate(`axe.run({ preload: false, resultTypes: ["violations"] })`);
  const found = violations.flatMap(({ id, nodes }) =>
    nodes.map((node) => `${id}: ${node.html} ${node.failureSummary}`),
  );
  expect({ page: page.url(), found }).toEqual({ page: page.url(), found: [] });
}

export async function signIn(page, { username, password, code = "" }) {
  await page.goto("/anmelden");
  await page.getByLabel("Benutzername").fill(username);
  await page.getByLabel("Passwort").fill(password);
  if (code) await page.getByLabel("Code aus").fill(code);
  await page.getByRole("button", { name: "Anmelden" }).click();
  await page.getByRole("button", { name: "Abmelden" }).waitFor();
}

/** Call once at the top of a test file. Pages are closed after each test. */
export function useBrowser() {
  let browser;
  const contexts = [];
  const pageErrors = [];

  afterEach(async () => {
    // Closing a page that is just navigating can hang. A page that stays open ends with the browser.
    await waitAtMost(10_000, Promise.all(contexts.splice(0).map((context) => context.close())));
    expect(pageErrors.splice(0)).toEqual([]);
  });
  afterAll(async () => (await browser)?.close());

  /**
   * Opens a page with its own cookies, whose `goto` takes paths. Given a username, as in an entry of `consoles` in
   * demo.json, it signs in. `options` are Playwright's, such as `colorScheme` or `javaScriptEnabled`. Every dialog is
   * accepted.
   */
  async function open({ url, username = "", password = "" }, options = {}) {
    browser ??= chromium.launch({ executablePath: findChromium(), args: QUIET });
    // A time zone far from Berlin reveals any time that the browser formats instead of the server.
    const usual = {
      baseURL: url,
      locale: "de-DE",
      timezoneId: "Pacific/Auckland",
      viewport: { width: 1440, height: 900 },
    };
    const context = await (await browser).newContext({ ...usual, ...options });
    contexts.push(context);
    context.setDefaultTimeout(60_000);
    context.on("dialog", (dialog) => dialog.accept().catch(() => undefined));
    context.on("weberror", (error) => pageErrors.push(`script error: ${error.error().message}`));
    context.on("request", (request) => {
      const target = request.url();
      if (!target.startsWith("data:") && new URL(target).origin !== new URL(url).origin)
        pageErrors.push(`foreign request: ${target}`);
    });
    context.on("console", (message) => {
      // Chromium logs every request that is refused or reaches no server. Only a missing asset is a mistake of the
      // page.
      const expected =
        message.text().startsWith("Failed to load resource") && !message.location().url.includes("/assets/");
      if (message.type() === "error" && !expected) pageErrors.push(`console: ${message.text()}`);
    });
    const page = await context.newPage();
    if (username) await signIn(page, { username, password });
    return page;
  }

  return { open };
}
