// Shows the state that feed.py publishes.

import { showAlarm } from "./alarm.js";
import { drawChart } from "./charts.js";
import { byId, follow, make, say } from "./common.js";

const BUTTONS = ["pause", "resume", "stop", "validate"];
const NARROWEST_CARD_PX = 205;
const LOST =
  "This page has lost its server, and no longer shows or controls the run. The run may still " +
  "be going: look at its terminal, or start closedloop watch again.";

let state = null;

function fill(id, children) {
  const text = children.map((child) => child.textContent).join("");
  if (byId(id).textContent !== text) byId(id).replaceChildren(...children);
}

function showStatus(status, buttons) {
  say("status", status);
  byId("status").className = `badge ${status}`;
  document.title = `${status} · ${state?.name ?? "closedloop"}`;
  for (const button of BUTTONS) byId(button).disabled = !buttons.includes(button);
  byId("mark").disabled = !buttons.length;
}

function showText() {
  const pair = ([term, text]) => make("div", "", make("dt", "", term), make("dd", "", text));
  showStatus(state.status, state.can_validate ? [...state.buttons, "validate"] : state.buttons);
  showAlarm(state.alarm);
  for (const id of ["name", "caveat"]) say(id, state[id]);
  byId("reason").textContent = state.reason;
  say("trial", state.trace.title);
  say("flags", state.trace.flags);
  fill("rows", state.rows.map(pair));
  fill("notes", state.notes.map(pair));
  fill("warnings", state.warnings.map((text) => make("p", "warning", text)));
}

function showCharts() {
  const groups = { trace: state.trace.charts, search: state.search, health: state.health };
  const boxes = new Map();
  for (const [id, charts] of Object.entries(groups)) {
    const cards = charts.map((chart) => {
      const box = make("div", "chart");
      boxes.set(box, chart);
      return id === "trace" ? box : make("section", "", make("h2", "", chart.title), box);
    });
    byId(id).replaceChildren(...cards);
  }
  balanceRows(byId("health"));
  // Only now that all are in place do the boxes have their sizes.
  for (const [box, chart] of boxes) drawChart(box, chart);
}

// Five cards stand as five, or as three and two, but never as four and one.
function balanceRows(grid) {
  const fitting = Math.max(1, Math.floor(grid.clientWidth / NARROWEST_CARD_PX));
  const rows = Math.ceil(grid.children.length / fitting);
  const columns = Math.ceil(grid.children.length / rows) || 1;
  grid.style.gridTemplateColumns = `repeat(${columns}, 1fr)`;
}

async function press(button, body) {
  say("refusal", "");
  try {
    const answer = await fetch(button, { method: "POST", body });
    if (!answer.ok) say("refusal", await answer.text());
    return answer.ok;
  } catch {
    say("refusal", `The request to ${button} did not reach the run. Use its terminal.`);
    return false;
  }
}

async function mark(event) {
  event.preventDefault();
  if (await press("mark", byId("mark-text").value)) byId("mark-text").value = "";
}

function show(news) {
  state = news;
  say("connection", "");
  showText();
  showCharts();
}

function lost() {
  if (state && !state.live && state.status !== "unreadable") {
    say("connection", "This is how the run ended. The page no longer updates.");
    return false;
  }
  say("connection", LOST);
  showStatus("disconnected", []);
  return true;
}

for (const button of BUTTONS) byId(button).addEventListener("click", () => press(button));
byId("marking").addEventListener("submit", mark);
addEventListener("resize", () => state && showCharts());
follow(show, lost);
