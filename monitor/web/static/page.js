// What every page does, live or not.
"use strict";

function adopt(root) {
  for (const time of root.querySelectorAll("time")) {
    const when = new Date(time.dateTime);
    time.textContent = when.toLocaleString("en-GB", { dateStyle: "medium", timeStyle: "short" });
    time.title = when.toString();
  }
  charts.add(root);
}

// live.js compares what the service sends with what it sent before, not with what scripts made of it.
const sent = new Map([...document.querySelectorAll("[data-live]")].map((part) => [part.dataset.live, part.innerHTML]));
adopt(document);

document.addEventListener("click", (event) => {
  if (event.target.closest("[data-print]")) print();
});

// In a recording's file, the views are parts of one page.
function markView() {
  for (const link of document.querySelectorAll(".top nav a[href^='#']")) {
    link.ariaCurrent = link.hash === (location.hash || "#fleet") ? "page" : null;
  }
}
addEventListener("hashchange", markView);
markView();

document.querySelector("[data-sieve]")?.addEventListener("input", (event) => {
  const words = event.target.value.toLowerCase().split(/\s+/);
  for (const row of document.querySelectorAll(".fleet tbody tr")) {
    const names = row.querySelector(".who").textContent.toLowerCase();
    row.hidden = !words.every((word) => names.includes(word));
  }
});
