/**
 * Keeps the parts of a page that are marked `data-live` current, and warns when they no longer are.
 *
 * The page's body carries the version of the server's state that it shows. Every 1.5 seconds this script asks `/live`
 * for the current version. If that differs, the script fetches the page's `data-source` and patches each live part with
 * the element of the same id. It patches instead of replacing, so that focus, scrolling, open details and typed text
 * survive. The new version is noted only after the fetch has succeeded, so a failed one is repeated.
 *
 * It polls instead of holding a stream open, because a browser allows six connections to a host, and a Stab has more
 * tabs open than that.
 *
 * A page that silently stopped updating would pass for a quiet situation. So when the server does not answer or the
 * session has ended, a notice appears that says how old the page is.
 */
import { Idiomorph } from "./idiomorph.js";

const POLL_MS = 1500;
const TIMEOUT_MS = 8000;

const berlin = new Intl.DateTimeFormat("de-DE", { timeZone: "Europe/Berlin", timeStyle: "short" });
const { dataset } = document.body;
/** A page is fetched this often even without a change, because ages such as "vor 5 Min." go out of date. */
const refreshMs = 1000 * Number(dataset.refresh ?? 20);
let shownAt = Date.now();
let heardAt = Date.now();

function get(url) {
  return fetch(url, { headers: { "x-live": "1" }, signal: AbortSignal.timeout(TIMEOUT_MS) });
}

/** Shows the notice "away" or "signed-out", or hides both if `kind` is undefined. */
function showConnectionNotice(kind) {
  for (const notice of document.querySelectorAll("[data-trouble]")) {
    notice.hidden = notice.dataset.trouble !== kind;
    notice.querySelector("time").textContent = berlin.format(heardAt);
  }
}

/** These callbacks keep a patch from changing what the user has opened, chosen or typed. */
const callbacks = {
  beforeAttributeUpdated: (name, element) => !(name === "open" && element.matches("details")),
  beforeNodeMorphed: (node) => !node.matches?.("select, textarea, input:not([type=hidden])"),
};

async function refresh() {
  const answer = await get(dataset.source);
  if (!answer.ok) throw new Error(`HTTP ${answer.status}`);
  const fresh = new DOMParser().parseFromString(await answer.text(), "text/html");
  for (const part of document.querySelectorAll("[data-live]")) {
    const next = fresh.getElementById(part.id);
    if (next && !next.isEqualNode(part)) Idiomorph.morph(part, next, { morphStyle: "outerHTML", callbacks });
  }
  if (dataset.source === location.pathname + location.search) document.title = fresh.title;
  shownAt = Date.now();
}

async function poll() {
  try {
    const answer = await get("/live");
    if (answer.status === 401) showConnectionNotice("signed-out");
    else {
      const { version, csrfToken } = await answer.json();
      // A new sign-in in another tab changes the CSRF token. Updating it lets this page's forms still be sent.
      for (const input of document.querySelectorAll("input[name=csrf]")) input.value = csrfToken;
      if (version !== dataset.version || Date.now() - shownAt > refreshMs) await refresh();
      dataset.version = version;
      heardAt = Date.now();
      showConnectionNotice(undefined);
    }
  } catch {
    showConnectionNotice("away");
  }
  setTimeout(poll, POLL_MS);
}

if (dataset.source) setTimeout(poll, POLL_MS);
