/**
 * Conveniences for forms: confirmation, a guard against double sending, filtering and autosave. Forms also work without
 * this script.
 */
const SAVE_AFTER_MS = 600;
const RETRY_MS = 3000;
/** A form that was sent is locked for this long. The lock has to expire, because a download loads no new page. */
const LOCK_MS = 4000;

document.addEventListener("submit", (event) => {
  const form = event.target;
  const question = event.submitter?.dataset.confirm;
  if (form.hasAttribute("aria-busy") || (question && !window.confirm(question))) {
    event.preventDefault();
    return;
  }
  form.setAttribute("aria-busy", "true");
  setTimeout(() => form.removeAttribute("aria-busy"), LOCK_MS);
});

for (const button of document.querySelectorAll("[data-print]")) {
  button.hidden = false;
  button.addEventListener("click", () => window.print());
}

// An input with `data-narrows` filters the labels within the element of that id. Ticked ones stay visible.
for (const input of document.querySelectorAll("[data-narrows]")) {
  input.closest("[hidden]")?.removeAttribute("hidden");
  input.addEventListener("keydown", (event) => {
    if (event.key === "Enter") event.preventDefault();
  });
  input.addEventListener("input", () => {
    const wanted = input.value.trim().toLowerCase();
    for (const label of document.getElementById(input.dataset.narrows).querySelectorAll("label"))
      label.hidden = !label.control.checked && !label.textContent.toLowerCase().includes(wanted);
  });
}

/** Posts the form to its `data-autosave` address after each change, and when the tab is hidden or closed. */
function saveAsTyped(form) {
  const status = form.querySelector("[data-saved]");
  let timer;
  let unsaved = false;
  let failing = false;
  const showStatus = (text) => {
    status.textContent = text;
    status.className = failing ? "fault" : "hint";
  };
  const save = async (keepalive = false) => {
    clearTimeout(timer);
    if (!unsaved) return;
    unsaved = false;
    const body = new URLSearchParams(new FormData(form));
    const request = { method: "POST", body, keepalive, headers: { "x-live": "1" } };
    const answer = await fetch(form.dataset.autosave, request).catch(() => undefined);
    failing = !answer?.ok;
    if (!failing) {
      showStatus("Entwurf gespeichert.");
      return;
    }
    unsaved = true;
    timer = setTimeout(save, RETRY_MS);
    if (answer?.status === 409) showStatus(await answer.text());
    else if (answer?.status === 401) showStatus("Nicht gespeichert: Bitte in einem zweiten Tab neu anmelden.");
    else showStatus("Nicht gespeichert: Der Server antwortet nicht. Bitte diesen Tab offen lassen.");
  };
  form.addEventListener("input", () => {
    unsaved = true;
    clearTimeout(timer);
    timer = setTimeout(save, SAVE_AFTER_MS);
  });
  // This listener is on the document so that it runs after the one above, and sees whether that cancelled the sending.
  document.addEventListener("submit", (event) => {
    if (event.target === form && !event.defaultPrevented) unsaved = false;
  });
  document.addEventListener("visibilitychange", () => {
    if (document.hidden) save(true);
  });
  window.addEventListener("pagehide", () => save(true));
  window.addEventListener("beforeunload", (event) => {
    if (unsaved && failing) event.preventDefault();
  });
}

document.querySelectorAll("form[data-autosave]").forEach(saveAsTyped);
document.getElementById("faults")?.focus();
