/** Comfort for forms, all of which also work without it. */
const SAVE_AFTER_MS = 600;
const RETRY_MS = 3000;
/** A download leaves the page as it is, so a form cannot stay locked until the next one loads. */
const LOCK_MS = 4000;

document.addEventListener("submit", (event) => {
  const form = event.target;
  const question = event.submitter?.dataset.confirm;
  if (form.hasAttribute("aria-busy") || (question && !window.confirm(question))) return event.preventDefault();
  form.setAttribute("aria-busy", "true");
  setTimeout(() => form.removeAttribute("aria-busy"), LOCK_MS);
});

for (const button of document.querySelectorAll("[data-print]")) {
  button.hidden = false;
  button.addEventListener("click", () => window.print());
}

// A search box that narrows the labels within the element it names. What is ticked stays in view.
for (const input of document.querySelectorAll("[data-narrows]")) {
  input.closest("[hidden]")?.removeAttribute("hidden");
  input.addEventListener("keydown", (event) => event.key === "Enter" && event.preventDefault());
  input.addEventListener("input", () => {
    const wanted = input.value.trim().toLowerCase();
    for (const label of document.getElementById(input.dataset.narrows).querySelectorAll("label"))
      label.hidden = !label.control.checked && !label.textContent.toLowerCase().includes(wanted);
  });
}

/** Posts the form to its `data-autosave` address after each change, and once more when the tab goes. */
function saveAsTyped(form) {
  const status = form.querySelector("[data-saved]");
  let timer;
  let unsaved = false;
  let failing = false;
  const say = (text) => {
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
    if (!failing) return say("Entwurf gespeichert.");
    unsaved = true;
    timer = setTimeout(save, RETRY_MS);
    if (answer?.status === 409) say(await answer.text());
    else if (answer?.status === 401) say("Nicht gespeichert: Bitte in einem zweiten Tab neu anmelden.");
    else say("Nicht gespeichert: Der Server antwortet nicht. Bitte diesen Tab offen lassen.");
  };
  form.addEventListener("input", () => {
    unsaved = true;
    clearTimeout(timer);
    timer = setTimeout(save, SAVE_AFTER_MS);
  });
  // On the document, so that it runs after the question above.
  document.addEventListener("submit", (event) => {
    if (event.target === form && !event.defaultPrevented) unsaved = false;
  });
  document.addEventListener("visibilitychange", () => document.hidden && save(true));
  window.addEventListener("pagehide", () => save(true));
  window.addEventListener("beforeunload", (event) => unsaved && failing && event.preventDefault());
}

document.querySelectorAll("form[data-autosave]").forEach(saveAsTyped);
document.getElementById("faults")?.focus();
