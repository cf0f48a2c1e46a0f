"use strict";

const byId = (id) => document.getElementById(id);
const report = JSON.parse(byId("data").textContent);
const comparisons = report.exhibits;
const uprightSize = ["width", "height"].map((_, i, sides) => report.picture[sides[(i + report.picture.turns) % 2]]);
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const percent = (share) => `${Number((100 * share).toPrecision(2))}%`;
const isPressed = (id) => byId(id).getAttribute("aria-pressed") === "true";
const setPressed = (id, pressed) => byId(id).setAttribute("aria-pressed", pressed);

function element(name, properties, ...children) {
  const made = Object.assign(document.createElement(name), properties);
  made.append(...children);
  return made;
}

// At the mean rate, so it is only near the truth where the rate varies.
function frameName(frame) {
  if (!report.rate) return `Frame ${frame}`;
  return `Frame ${frame} (${new Date(Math.round(1000 * frame / report.rate)).toISOString().slice(11, 23)})`;
}

function onKeys(target, actions) {
  target.addEventListener("keydown", (event) => {
    const action = actions[event.key.length === 1 ? event.key.toLowerCase() : event.key];
    if (!action || event.ctrlKey || event.metaKey || event.altKey || event.target.type === "number") return;
    event.preventDefault();
    event.stopPropagation();
    action();
  });
}
