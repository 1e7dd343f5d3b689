import { existsSync, readFileSync } from "node:fs";
import { expect, test } from "@jest/globals";
import Slugger from "github-slugger";
import { marked } from "marked";
import { pages, root } from "./pages.js";

function tokensIn(markdown, ...types) {
  const found = [];
  marked.walkTokens(marked.lexer(markdown), (token) => {
    if (types.includes(token.type)) found.push(token);
  });
  return found;
}

const plainText = ({ tokens, text }) => tokens?.map(plainText).join("") ?? text;

function anchorsOf(file) {
  const slugger = new Slugger();
  return tokensIn(readFileSync(file, "utf8"), "heading").map((heading) => slugger.slug(plainText(heading)));
}

function brokenLinks(markdown, base) {
  const resolves = (target) =>
    target.href.startsWith(root.href) &&
    existsSync(target) &&
    (!target.hash || anchorsOf(target).includes(decodeURIComponent(target.hash.slice(1))));
  return tokensIn(markdown, "link", "image")
    .map(({ href }) => href)
    .filter((href) => !URL.canParse(href) && !resolves(new URL(href, base)));
}

test.each(pages)("every relative link and anchor in %s leads somewhere", (page) => {
  const file = new URL(page, root);
  expect(brokenLinks(readFileSync(file, "utf8"), file)).toEqual([]);
});

test("a missing file, a missing anchor and a link out of the repository are found, also in a table", () => {
  const markdown =
    "[a](#client-api) ![b](none.png) [c](https://example.org/x) `[d](code.md)`\n\n| x |\n| - |\n| [e](#none) [f](../..) |";
  expect(brokenLinks(markdown, new URL("docs/limits.md", root))).toEqual(["none.png", "#none", "../.."]);
});
