// Keeps a page up to date, and sends what people record.
"use strict";

const PATIENCE_MS = 20000;
const refreshMs = 1000 * document.body.dataset.refreshS;
// A page opened as http://user:password@host may not fetch addresses that are relative to that.
const address = (relative) => new URL(relative, location.origin + location.pathname + location.search);
const clock = (when) => when.toLocaleTimeString("en-GB");

// Storage may be switched off, and nothing depends on it.
function remembered(key, value) {
  try {
    if (value !== undefined) localStorage.setItem(`strainwatch.${key}`, value);
    return localStorage.getItem(`strainwatch.${key}`);
  } catch {
    return null;
  }
}

function hideDismissed() {
  for (const notice of document.querySelectorAll("[data-dismiss]")) {
    notice.hidden = remembered(notice.dataset.dismiss) !== null;
  }
}

// Renewing

let updatedAt = new Date();
let newestRequest = 0;
let timer;

function isInUse(part) {
  const selection = getSelection();
  return charts.isZoomed(part) || (!selection.isCollapsed && part.contains(selection.anchorNode) && part.matches(":hover"));
}

function renew(part, fresh) {
  const opened = new Map([...part.querySelectorAll("details")].map((one) => [one.dataset.key, one.open]));
  const scrolled = [...part.querySelectorAll(".scroll, .tall")].map((one) => [one.scrollLeft, one.scrollTop]);
  const focused = part.contains(document.activeElement) && document.activeElement.outerHTML;
  sent.set(part.dataset.live, fresh.innerHTML);
  charts.remove(part);
  part.replaceChildren(...fresh.childNodes);
  for (const one of part.querySelectorAll("details")) one.open = opened.get(one.dataset.key) ?? one.open;
  adopt(part);
  part.querySelectorAll(".scroll, .tall").forEach((one, nth) => one.scrollTo(...(scrolled[nth] ?? [0, 0])));
  if (!focused) return;
  [...part.querySelectorAll("a, button, summary")].find((one) => one.outerHTML === focused)?.focus({ preventScroll: true });
}

function showContact(problem) {
  const lost = document.getElementById("lost");
  if (!problem) updatedAt = new Date();
  lost.hidden = !problem;
  lost.lastElementChild.textContent = problem ? `${problem} What you see is from ${updatedAt.toLocaleString("en-GB")}. Trying again.` : "";
  document.body.classList.toggle("lost", Boolean(problem));
  document.getElementById("updated").textContent = `Updated ${clock(updatedAt)}`;
}

async function fetchPage() {
  let response;
  try {
    response = await fetch(address(""), { signal: AbortSignal.timeout(PATIENCE_MS) });
    if (response.ok) return new DOMParser().parseFromString(await response.text(), "text/html");
  } catch {
    throw new Error("It does not answer.");
  }
  throw new Error(`It answers: ${await complaint(response)}.`);
}

async function complaint(response) {
  return (await response.json().catch(() => ({}))).error ?? `error ${response.status}`;
}

// They change with an upgrade, after which the new parts need the new scripts and styles.
function assets(page) {
  return [...page.querySelectorAll("[src^='static/'], [href^='static/']")].map((one) => one.outerHTML).join();
}

async function refresh({ force = false } = {}) {
  const request = ++newestRequest;
  let problem = null;
  clearTimeout(timer);
  try {
    const page = await fetchPage();
    if (request !== newestRequest) return;
    if (!page.querySelector("[data-live]")) throw new Error("Something else answers in its place.");
    if (assets(page) !== assets(document) && !dialog.open) return location.reload();
    for (const fresh of page.querySelectorAll("[data-live]")) {
      const part = document.querySelector(`[data-live="${fresh.dataset.live}"]`);
      if (part && fresh.innerHTML !== sent.get(fresh.dataset.live) && (force || !isInUse(part))) renew(part, fresh);
    }
    hideDismissed();
  } catch (error) {
    if (request !== newestRequest) return;
    problem = error.message;
  }
  showContact(problem);
  refreshLater();
}

function refreshLater() {
  if (refreshMs) timer = setTimeout(() => document.hidden || refresh(), refreshMs);
}

document.addEventListener("visibilitychange", () => refreshMs && !document.hidden && refresh());

// Searching

const search = document.querySelector("form.search");
let typing;

function applySearch() {
  const query = new URLSearchParams([...new FormData(search)].filter(([, value]) => value));
  history.replaceState(null, "", `?${query}`);
  refresh({ force: true });
}

search?.addEventListener("input", () => {
  clearTimeout(typing);
  typing = setTimeout(applySearch, 200);
});
search?.addEventListener("submit", (event) => {
  event.preventDefault();
  applySearch();
});

// Actions: [the dialog's title, its button, what is said afterwards]

const ACTIONS = {
  acknowledge: ["Acknowledge the alert", "Acknowledge", "Acknowledged"],
  silence: ["Silence the alert", "Silence", "Silenced"],
  unsilence: ["End the silence", "End silence", "No longer silenced"],
  regrease: ["Record a regrease", "Record", "Regrease recorded"],
  oil: ["Record an oil change", "Record", "Oil change recorded"],
  inspect: ["Record an inspection", "Record", "Inspection recorded"],
  replace: ["Record a replacement", "Record", "Replacement recorded"],
  rebaseline: ["Relearn the friction baseline", "Relearn", "Relearning"],
  freeze: ["Freeze the friction baseline", "Freeze", "Baseline frozen"],
  unfreeze: ["Unfreeze the friction baseline", "Unfreeze", "Baseline released"],
  undo: ["Undo an entry", "Undo", "Undone"],
};
const dialog = document.getElementById("action");
const form = dialog.querySelector("form");
const refusal = form.querySelector("[role=alert]");
let asked;
let toastTimer;

function openDialog(details) {
  asked = { ...details };
  form.reset();
  for (const part of form.querySelectorAll("[data-for]")) {
    part.hidden = !part.dataset.for.split(" ").includes(asked.action);
    for (const field of part.querySelectorAll("[name]")) field.disabled = part.hidden;
  }
  [form.querySelector("h2").textContent, form.elements.confirm.textContent] = ACTIONS[asked.action];
  form.querySelector(".subject").textContent = asked.subject;
  form.elements.by.value = remembered("by") ?? "";
  refusal.hidden = true;
  dialog.showModal();
}

function requestBody() {
  const { by, note, when, hours } = Object.fromEntries(new FormData(form));
  if (by) remembered("by", by);
  if (asked.action === "unsilence") return { action: "silence", target: asked.target, hours: 0 };
  return {
    action: asked.action,
    target: asked.target,
    by,
    note,
    when: when ? new Date(when).getTime() / 1000 : undefined,
    hours: hours && Number(hours),
    entry: asked.entry && Number(asked.entry),
  };
}

async function send() {
  const options = { method: "POST", headers: { "content-type": "application/json" }, body: JSON.stringify(requestBody()) };
  try {
    const response = await fetch(address("api/actions"), { ...options, signal: AbortSignal.timeout(PATIENCE_MS) });
    return response.ok ? null : `Not recorded: ${await complaint(response)}.`;
  } catch {
    return "The service did not answer, so this may or may not be on record. Look before you try again.";
  }
}

function toast(text) {
  const element = Object.assign(document.getElementById("toast"), { textContent: text, hidden: false });
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => (element.hidden = true), 5000);
}

form.addEventListener("submit", async (event) => {
  event.preventDefault();
  const done = `${ACTIONS[asked.action][2]}: ${asked.subject}`;
  form.elements.confirm.disabled = true;
  const problem = await send();
  form.elements.confirm.disabled = false;
  Object.assign(refusal, { textContent: problem, hidden: !problem });
  if (problem) return dialog.open || dialog.showModal();
  dialog.close();
  toast(done);
  refresh({ force: true });
});
form.elements.cancel.addEventListener("click", () => dialog.close());

document.addEventListener("click", (event) => {
  const button = event.target.closest("button");
  const notice = button?.closest("[data-dismiss]");
  if (button?.dataset.action) openDialog(button.dataset);
  if (notice) {
    remembered(notice.dataset.dismiss, "dismissed");
    notice.hidden = true;
  }
});

hideDismissed();
showContact(null);
refreshLater();
