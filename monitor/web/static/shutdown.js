// Ticks a shutdown's jobs, and records them all at once. It builds on live.js.
"use strict";

(() => {
  const part = document.querySelector("[data-live=shutdown]");
  const workDialog = document.getElementById("work");
  const workForm = workDialog.querySelector("form");
  const workRefusal = workForm.querySelector("[role=alert]");
  const recorded = document.getElementById("recorded");
  const ticked = new Set(); // kept apart from the boxes, which are replaced when the page is renewed
  let undoing = []; // takes back what was last recorded
  let pending;

  const boxes = (root = part) => [...root.querySelectorAll("[data-item]")];
  const counted = (count, word) => `${count} ${word}${count === 1 ? "" : "s"}`;
  const covered = (box) =>
    box.dataset.ticks ? boxes().filter((one) => JSON.parse(one.dataset.item).action === box.dataset.ticks) : boxes(box.closest("tbody"));

  function showTicks() {
    for (const box of boxes()) box.checked = ticked.has(box.dataset.item);
    for (const box of part.querySelectorAll("[data-ticks]")) {
      const states = covered(box).map((one) => one.checked);
      box.disabled = !states.length;
      box.checked = states.length > 0 && states.every(Boolean);
      box.indeterminate = !box.checked && states.some(Boolean);
    }
    const count = boxes().filter((box) => box.checked).length;
    const button = part.querySelector("[data-work=record]");
    if (button) Object.assign(button, { disabled: !count, textContent: `Record ${counted(count, "job")}` });
  }

  part.addEventListener("change", ({ target }) => {
    for (const box of target.dataset.item ? [target] : covered(target)) ticked[target.checked ? "add" : "delete"](box.dataset.item);
    showTicks();
  });
  new MutationObserver(showTicks).observe(part, { childList: true });
  showTicks();

  function refuse(problem) {
    Object.assign(workRefusal, { textContent: problem ?? "", hidden: !problem });
  }

  function ask(work, title, subject) {
    const isUndo = work === undoing;
    pending = work;
    workForm.reset();
    workForm.querySelector("h2").textContent = title;
    workForm.querySelector(".subject").textContent = subject;
    for (const label of workForm.querySelectorAll("[data-unless-undo]")) label.hidden = isUndo;
    Object.assign(workForm.elements.confirm, { textContent: isUndo ? "Undo" : "Record", disabled: false });
    workForm.elements.by.value = remembered("by") ?? "";
    refuse(null);
    workDialog.showModal();
  }

  function askToRecord(most) {
    const chosen = boxes().filter((box) => box.checked);
    const kinds = new Map();
    for (const { dataset } of chosen) kinds.set(dataset.kind, (kinds.get(dataset.kind) ?? 0) + 1);
    const work = chosen.map((box) => JSON.parse(box.dataset.item, (_, value) => value ?? undefined));
    ask(work, `Record ${counted(work.length, "job")}`, [...kinds].map(([kind, count]) => `${count} × ${kind}`).join(", "));
    if (work.length <= most) return;
    refuse(`At most ${most} jobs can be recorded at once. Record one cell at a time.`);
    workForm.elements.confirm.disabled = true;
  }

  document.addEventListener("click", ({ target }) => {
    if (target.dataset.work === "record") askToRecord(Number(target.dataset.most));
    if (target.dataset.work === "undo") ask(undoing, `Undo ${counted(undoing.length, "job")}`, "The entries stay in the history, and are marked as undone.");
  });
  workForm.elements.cancel.addEventListener("click", () => workDialog.close());

  workForm.addEventListener("submit", async (event) => {
    event.preventDefault();
    const { by, note, when } = Object.fromEntries(new FormData(workForm));
    const isUndo = pending === undoing;
    remembered("by", by);
    workForm.elements.confirm.disabled = true;
    const { answer, problem } = await send("api/work", { work: pending, by, note, when: when ? new Date(when).getTime() / 1000 : undefined });
    workForm.elements.confirm.disabled = false;
    refuse(problem);
    if (problem) return workDialog.open || workDialog.showModal();
    workDialog.close();
    const done = `${isUndo ? "Undone" : "Recorded"}: ${counted(pending.length, "job")}`;
    undoing = isUndo ? [] : answer.entries.map(({ target, entry }) => ({ action: "undo", target, entry })).reverse();
    recorded.hidden = isUndo;
    recorded.firstElementChild.textContent = `${done}.`;
    ticked.clear();
    showTicks();
    toast(done);
    refresh({ force: true });
  });
})();
