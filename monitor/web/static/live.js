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
  lost.lastElementChild.textContent = problem ? `${problem} What you see is from ${updatedAt.toLocaleString("en-GB")}. The page keeps trying.` : "";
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
    if (!page.querySelector("[data-live]")) throw new Error("Another server answers at its address.");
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
  done: ["Record a scheduled job", "Record", "Recorded"],
  inspect: ["Record an inspection", "Record", "Inspection recorded"],
  replace: ["Record a replacement", "Record", "Replacement recorded"],
  rebaseline: ["Relearn the friction baseline", "Relearn", "Relearning"],
  freeze: ["Freeze the friction baseline", "Freeze", "Baseline frozen"],
  unfreeze: ["Unfreeze the friction baseline", "Unfreeze", "Baseline released"],
  exclude: ["Exclude a period", "Exclude", "Period excluded"],
  impact: ["Exclude an impact", "Exclude", "Impact excluded"],
  rescale: ["Rescale a period", "Rescale", "Period rescaled"],
  offer: ["Rescale the past", "Rescale", "Period rescaled"],
  keep: ["Keep the past as it was counted", "Keep", "Kept"],
  undo: ["Undo an entry", "Undo", "Undone"],
};
// These are tried first, to show the figures before and after. The values are their names in the API.
const CORRECTIONS = { exclude: "exclude", impact: "exclude", rescale: "rescale", offer: "rescale" };
const dialog = document.getElementById("action");
const form = dialog.querySelector("form");
const refusal = form.querySelector("[role=alert]");
const preview = form.querySelector(".preview");
let asked;
let toastTimer;

function openDialog(details) {
  asked = { ...details };
  form.reset();
  for (const part of form.querySelectorAll("[data-for]")) {
    part.hidden = !part.dataset.for.split(" ").includes(asked.action);
    for (const field of part.querySelectorAll("[name]")) field.disabled = part.hidden;
  }
  form.querySelector("h2").textContent = ACTIONS[asked.action][0];
  showPreview(null);
  form.querySelector(".subject").textContent = asked.subject;
  form.elements.by.value = remembered("by") ?? "";
  form.elements.note.value = asked.note ?? "";
  form.elements.result.value = asked.result ?? "ok"; // after an incident it is empty, and must be chosen
  if (asked.action === "replace") listGears();
  refusal.hidden = true;
  dialog.showModal();
}

// The list only helps with typing, so the dialog works without it.
async function listGears() {
  const list = document.getElementById("gears");
  if (list.children.length) return;
  const codes = await fetch(address("api/gears")).then((response) => (response.ok ? response.json() : []), () => []);
  list.replaceChildren(...codes.map((code) => new Option(code)));
}

function showPreview(correction) {
  preview.hidden = !correction;
  form.elements.confirm.textContent = needsPreview() ? "Show the effect" : ACTIONS[asked.action][1];
  if (!correction) return;
  const [period, remarks] = preview.querySelectorAll("p");
  const [from, to] = [correction.from, correction.to].map((t) => new Date(1000 * t).toLocaleString("en-GB"));
  period.textContent = `Nothing is changed yet. ${correction.only_impact ? `The impact is at ${from}.` : `The period is ${from} to ${to}.`}`;
  remarks.textContent = correction.remarks.join(" ");
  const rows = preview.querySelector("tbody");
  rows.replaceChildren();
  for (const change of correction.changes.filter(([, before, after]) => before !== after)) {
    const row = rows.insertRow();
    change.forEach((text, nth) => Object.assign(row.insertCell(), { textContent: text, className: nth ? "right" : "" }));
  }
  form.elements.confirm.scrollIntoView({ block: "nearest" });
}

function needsPreview() {
  return asked.action in CORRECTIONS && preview.hidden;
}

function requestBody() {
  const { by, note, when, hours, from, to, torque, speed, result, new_gear } = Object.fromEntries(new FormData(form));
  const seconds = (local) => (local ? new Date(local).getTime() / 1000 : undefined);
  const number = (text) => (text ? Number(text) : undefined);
  if (by) remembered("by", by);
  if (asked.action === "unsilence") return { action: "silence", target: asked.target, hours: 0 };
  return {
    action: CORRECTIONS[asked.action] ?? asked.action,
    target: asked.target,
    by,
    note,
    result,
    new_gear: new_gear?.trim() || undefined,
    when: seconds(when),
    from: seconds(from) ?? number(asked.from),
    to: seconds(to) ?? number(asked.to),
    impact: number(asked.impact),
    torque: number(torque ?? asked.torque),
    speed: number(speed ?? asked.speed),
    dry_run: needsPreview() || undefined,
    hours: hours && Number(hours),
    job: asked.job,
    entry: asked.entry && Number(asked.entry),
  };
}

async function send(path, body) {
  const options = { method: "POST", headers: { "content-type": "application/json" }, body: JSON.stringify(body) };
  try {
    const response = await fetch(address(path), { ...options, signal: AbortSignal.timeout(PATIENCE_MS) });
    return response.ok ? { answer: await response.json() } : { problem: `Nothing was recorded: ${await complaint(response)}.` };
  } catch {
    return { problem: "The service did not answer, so it is not known whether this was recorded. Check the log before you try again." };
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
  const isTrial = needsPreview();
  const { answer, problem } = await send("api/actions", requestBody());
  form.elements.confirm.disabled = false;
  Object.assign(refusal, { textContent: problem ?? "", hidden: !problem });
  if (problem) return dialog.open || dialog.showModal();
  if (isTrial) return showPreview(answer.correction);
  dialog.close();
  toast(`${done}. ${answer.finding ?? ""}`);
  refresh({ force: true });
});
form.addEventListener("input", (event) => event.target.closest(".pair") && showPreview(null));
form.elements.cancel.addEventListener("click", () => dialog.close());

// The no-load test's buttons. Its progress and its result come with the page.
document.addEventListener("submit", async (event) => {
  const { noLoad: path, target } = event.target.dataset;
  if (!path) return;
  event.preventDefault();
  const numbers = [...new FormData(event.target)].filter(([, value]) => value).map(([name, value]) => [name, Number(value)]);
  const { problem } = await send(path, { target, ...Object.fromEntries(numbers) });
  if (problem) toast(problem);
  refresh({ force: true });
});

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
