/** Keeps the parts of a page that are marked `data-live` current, and says so when the server is away. */
import { Idiomorph } from "./idiomorph.js";

const ASK_MS = 1500;
const TIMEOUT_MS = 8000;

const berlin = new Intl.DateTimeFormat("de-DE", { timeZone: "Europe/Berlin", timeStyle: "short" });
const { dataset } = document.body;
/** Ages such as "vor 5 Min." move on without any change on the server. */
const refreshMs = 1000 * Number(dataset.refresh ?? 20);
let shownAt = Date.now();
let heardAt = Date.now();

function get(url) {
  return fetch(url, { headers: { "x-live": "1" }, signal: AbortSignal.timeout(TIMEOUT_MS) });
}

function showTrouble(kind) {
  for (const notice of document.querySelectorAll("[data-trouble]")) {
    notice.hidden = notice.dataset.trouble !== kind;
    notice.querySelector("time").textContent = berlin.format(heardAt);
  }
}

/** What the user has opened, chosen or typed stays as it is. */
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

// Short questions instead of one open stream: a browser has six connections to a host, and a Stab has more tabs.
async function follow() {
  try {
    const answer = await get("/live");
    if (answer.status === 401) showTrouble("signed-out");
    else {
      const { version, csrfToken } = await answer.json();
      // After a new sign-in in another tab, what was typed here can still be sent.
      for (const input of document.querySelectorAll("input[name=csrf]")) input.value = csrfToken;
      if (version !== dataset.version || Date.now() - shownAt > refreshMs) await refresh();
      dataset.version = version;
      heardAt = Date.now();
      showTrouble(undefined);
    }
  } catch {
    showTrouble("away");
  }
  setTimeout(follow, ASK_MS);
}

if (dataset.source) setTimeout(follow, ASK_MS);
