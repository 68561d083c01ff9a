// The table of units.

import { $, clamp, html, keep, mark, rove, write } from "./dom.js";
import { fixed, time, words } from "./format.js";
import { orderUnit } from "./orders.js";

const TROUBLES = {
  unit_offline: ["offline", "bad"],
  unit_not_following: ["not following", "bad"],
  unit_limits: ["impossible limits", "bad"],
  unit_meter_offset: ["meter offset", "warn"],
  unit_in_zone: ["in a zone", "warn"],
  unit_not_started: ["has not started", "bad"],
  unit_not_stopped: ["has not stopped", "warn"],
  unplanned_start: ["needed, off plan", "warn"],
  stop_deferred: ["kept on", "warn"],
  water_unpriced: ["free water", "warn"],
  substituted: ["substituted", "warn"],
  telemetry_missing: ["no reading", "bad"],
  telemetry_stale: ["stale reading", "bad"],
  telemetry_quality: ["flagged reading", "bad"],
};

export function showUnits({ units, digits, own }) {
  const { rows, total, found } = units;
  const more = found > rows.length ? ": narrow the search for the rest" : "";
  write(
    $("count"),
    rows.length < total ? `${rows.length} of ${total}${more}` : `${total} in ${own.name}`,
  );
  write($("setpoint-title"), own.status === "monitoring" ? "Would send" : "Setpoint");
  // A unit in trouble must not be hidden far down a long table.
  const sorted = rows.length > 12 ? rows.toSorted((a, b) => !a.trouble - !b.trouble) : rows;
  keep(
    $("units"),
    sorted,
    (unit) => unit.name,
    build,
    (row, unit) => update(row, unit, digits),
  );
}

function build({ name }) {
  const button = html("button", {}, name);
  button.onclick = () => orderUnit(name);
  const number = () => html("td", { class: "number" });
  const parts = ["output", "range", "setpoint"].map((part) => html("div", { class: part }));
  return html(
    "tr",
    {},
    html("th", { scope: "row" }, button),
    html("td"),
    html("td"),
    ...[1, 2, 3, 4].map(number),
    html("td", { class: "gauge" }, html("div", { class: "bar" }, ...parts)),
    number(),
    html("td", {}, html("span")),
  );
}

function update(row, unit, digits) {
  const [, kind, mode, output, setpoint, low, high, gauge, cost, state] = row.children;
  write(kind, unit.kind + (unit.charge_pct == null ? "" : `, ${fixed(unit.charge_pct, 0)}%`));
  write(mode, words(unit.mode));
  write(output, fixed(unit.mw, digits));
  write(setpoint, fixed(unit.setpoint_mw, digits));
  write(low, fixed(unit.low_mw, digits));
  write(high, fixed(unit.high_mw, digits));
  write(cost, fixed(unit.incremental_cost, 2));
  mark(state.firstChild, ...stateOf(unit));

  const [leastMw, mostMw] = [Math.min(unit.range_mw[0], 0), Math.max(unit.range_mw[1], 0)];
  const place = (mw) =>
    `${(100 * clamp((mw - leastMw) / (mostMw - leastMw || 1), 0, 1)).toFixed(1)}%`;
  const spans = [
    [Math.min(unit.mw, 0), Math.max(unit.mw, 0)],
    [unit.low_mw, unit.high_mw],
    [unit.setpoint_mw, unit.setpoint_mw],
  ];
  spans.forEach(([fromMw, toMw], index) => {
    const part = gauge.firstChild.children[index];
    part.hidden = fromMw == null;
    part.style.setProperty("--from", place(fromMw));
    part.style.setProperty("--to", place(toMw));
  });
}

function stateOf(unit) {
  if (unit.trouble) return TROUBLES[unit.trouble] ?? [words(unit.trouble), "warn"];
  const { on, ts } = unit.turn ?? {};
  if (unit.turn && ts == null) return [on ? "starting" : "stopping"];
  if (unit.turn && on === unit.offline)
    return [`${on ? "starts" : "stops"} ${time(ts).slice(0, 5)}`];
  if (unit.offline) return ["not running"];
  if (unit.setpoint_mw == null) return ["no setpoint"];
  if (unit.setpoint_mw >= unit.high_mw - 1e-3) return ["at its high limit"];
  return [unit.setpoint_mw <= unit.low_mw + 1e-3 ? "at its low limit" : ""];
}

rove($("units"));
