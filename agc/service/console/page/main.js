// Polls the daemon, hands each answer to the panels, and says when the answers stop.

import { showAlarms } from "./alarms.js";
import { showBaal } from "./baal.js";
import { poll, token } from "./daemon.js";
import { showDiagram } from "./diagram.js";
import { $, html, keep, mark, write } from "./dom.js";
import { showFigures } from "./figures.js";
import { digitsFor, statusLevel, statusText, time } from "./format.js";
import { showMeters } from "./meters.js";
import { showOrders } from "./orders.js";
import { showTrends } from "./trends.js";
import { showUnits } from "./units.js";

const LOST_MS = 3500;
const PANELS = [
  showHeader,
  showFigures,
  showDiagram,
  showTrends,
  showBaal,
  showUnits,
  showAlarms,
  showMeters,
  showOrders,
];

let view;
let chosen = "";
let heardMs = performance.now();
let cycledMs = heardMs;

function readAddress() {
  const given = new URLSearchParams(location.hash.slice(1));
  if (given.get("token")) token.set(given.get("token"));
  chosen = given.get("area") ?? chosen;
  // The token must not stay in the address bar, where it would be seen and bookmarked.
  const hash = chosen && `#${new URLSearchParams({ area: chosen })}`;
  history.replaceState(null, "", location.pathname + hash);
}

function show(answer) {
  const own = answer.areas[answer.area];
  if (own.ts !== view?.own.ts) cycledMs = performance.now();
  view = { ...answer, own, digits: digitsFor(answer.rating_mw) };
  for (const panel of PANELS) panel(view);
  heardMs = performance.now(); // Last, so that a page that fails to draw counts as lost.
  watch();
}

function showHeader({ name, areas, area, own }) {
  write($("name"), name);
  write($("clock"), `${time(own.ts)} UTC`);
  keep(
    $("areas"),
    Object.values(areas),
    (each) => each.name,
    buildTab,
    (tab, each) => {
      const [, status, alarms] = tab.children;
      tab.setAttribute("aria-current", each.name === area);
      mark(status, statusText(each), statusLevel(each));
      alarms.hidden = !each.alarms;
      mark(
        alarms,
        `${each.alarms} alarm${each.alarms > 1 ? "s" : ""}`,
        each.unacknowledged ? "bad" : "warn",
      );
    },
  );
}

function buildTab({ name }) {
  const tab = html("button", {}, html("b", {}, name), html("span"), html("span"));
  tab.onclick = () => (location.hash = new URLSearchParams({ area: name }));
  return tab;
}

function watch() {
  const nowMs = performance.now();
  const lost = nowMs - heardMs > LOST_MS;
  const stalled = view && nowMs - cycledMs > Math.max(3000 * view.cycle_s, 6000);
  const since = view?.own.ts == null ? "" : ` These figures are from ${time(view.own.ts)} UTC.`;
  const fault = lost
    ? `CONNECTION LOST: the daemon does not answer.${since}`
    : stalled && `NO CYCLE: ${view.trouble ?? "the daemon waits for its clock"}.${since}`;
  document.body.classList.toggle("lost", Boolean(fault));
  $("lost").hidden = !fault;
  write($("lost"), fault || "");
  for (const button of document.querySelectorAll(".order")) button.disabled = lost;

  const [text, level] = (!fault && view && notice(view)) || ["", null];
  $("notice").hidden = !text;
  mark($("notice"), text, level);
  const unseen = Object.values(view?.areas ?? {}).reduce(
    (sum, each) => sum + each.unacknowledged,
    0,
  );
  document.title = `${fault ? "LOST · " : unseen ? `(${unseen}) ` : ""}${view?.name ?? "agc"} · agc`;
}

function notice({ own, trouble }) {
  if (trouble) return [`The daemon is in trouble: ${trouble}.`, "bad"];
  if (!own.leads)
    return [`This daemon stands by for ${own.name}. Give orders at the leader.`, "warn"];
  if (!statusLevel(own)) return null;
  const why = own.status === "monitoring" ? "no setpoint is sent" : own.reason;
  return [`${own.name} is ${own.status}: ${why}.`, statusLevel(own)];
}

readAddress();
const refresh = poll(
  () => ({ area: chosen, span_s: $("span").value, find: $("find").value.trim() }),
  show,
);
addEventListener("hashchange", () => (readAddress(), refresh()));
addEventListener("resize", refresh);
addEventListener("visibilitychange", refresh);
$("span").onchange = $("find").oninput = refresh;
addEventListener("keydown", (event) => {
  if (event.key === "/" && !event.target.closest("input, dialog")) {
    $("find").focus();
    event.preventDefault();
  }
});
setInterval(watch, 500);
