// What an operator can order. Each is a command of the MQTT interface.

import { newId, post, token } from "./daemon.js";
import { confirm, report } from "./dialog.js";
import { $, html, mark } from "./dom.js";
import { DRILLS } from "./drills.js";
import { words } from "./format.js";

const UNIT_MODES = [
  "regulating",
  "economic",
  "base_loaded",
  "ramping",
  "emergency_only",
  "manual",
  "off",
];
const AREA_MODES = ["tie_line_bias", "flat_frequency", "flat_tie_line"];

let view;

export function showOrders(latest) {
  view = latest;
  $("drills").hidden = !view.has_drills;
}

const named = (names) => names.map((name) => [name, words(name)]);
const pathOf = (area) => `areas/${encodeURIComponent(area)}/command`;

function order(title, fields, plan, area = view.area) {
  if (view.has_token) confirm({ title, path: pathOf(area), fields, plan });
  else
    mark(
      $("outcome"),
      "This console only watches: start the daemon with --http-token-file.",
      "warn",
    );
}

const ORDERS = {
  Suspend: ({ name }) => [[], () => [`Stop sending setpoints in ${name}`, { op: "suspend" }]],
  Monitor: ({ name }) => [
    [],
    () => [`Compute setpoints in ${name}, and send none`, { op: "monitor" }],
  ],
  Resume: ({ name }) => [
    [],
    () => [`Take control of ${name}, and move its units`, { op: "resume" }],
  ],
  Schedule: ({ name }) => [
    [
      { name: "mw", label: "Own export, MW" },
      { name: "minutes", label: "Ramp, minutes", value: 10 },
    ],
    ({ mw, minutes }) => [
      `Ramp the scheduled export of ${name}, beyond its transactions and the pool, to ${mw} MW over ${minutes} minutes`,
      { op: "set_schedule", mw, ramp_s: 60 * minutes },
    ],
  ],
  Frequency: ({ scheduled_frequency_hz: value }) => [
    [{ name: "hz", label: "Frequency, Hz", value }],
    ({ hz }) => [`Aim at ${hz} Hz in all of this daemon's areas`, { op: "set_frequency", hz }],
  ],
  "Area mode": ({ name, mode: value }) => [
    [{ name: "mode", label: "Mode", options: named(AREA_MODES), value }],
    ({ mode }) => [`Control ${name} by ${words(mode)}`, { op: "set_area_mode", mode }],
  ],
};

export function orderUnit(name) {
  const unit = view.units.rows.find((each) => each.name === name);
  const is = (op) => (values) => values.op === op;
  const ops = [
    ["set_unit_mode", "its mode"],
    ["set_limits", "its limits"],
    ["set_fuel_price", "its fuel price"],
  ];
  const based = ({ mode }) => ["base_loaded", "ramping", "emergency_only"].includes(mode);
  const fields = [
    { name: "op", label: "Change", options: ops },
    {
      name: "mode",
      label: "Mode",
      options: named(UNIT_MODES),
      value: unit.mode,
      when: is("set_unit_mode"),
    },
    { name: "mw", label: "Base, MW", optional: true, when: based },
    {
      name: "ramp_s",
      label: "Ramp, seconds",
      optional: true,
      when: ({ mode }) => mode === "ramping",
    },
    { name: "low_mw", label: "Low, MW", value: unit.ordered_mw[0], when: is("set_limits") },
    { name: "high_mw", label: "High, MW", value: unit.ordered_mw[1], when: is("set_limits") },
    { name: "factor", label: "Times the file's price", value: 1, when: is("set_fuel_price") },
  ];
  order(`Unit ${name}`, fields, (values) => {
    const { op, mode, mw, ramp_s: rampS, low_mw: lowMw, high_mw: highMw, factor } = values;
    const where = !based(values)
      ? ""
      : mode === "ramping"
        ? `, to ${mw} MW`
        : mw == null
          ? ", where it is"
          : `, at ${mw} MW`;
    const question = {
      set_unit_mode: `Put ${name} in the mode ${words(mode)}${where}${rampS == null ? "" : ` over ${rampS} s`}`,
      set_limits: `Keep ${name} from ${lowMw} to ${highMw} MW`,
      set_fuel_price: `Price the fuel of ${name} at ${factor} times the system file's`,
    }[op];
    return [question, { ...values, unit: name }];
  });
}

export function orderMeter(point) {
  const substituting = ({ op }) => op === "substitute";
  const unit = point.startsWith("frequency/") ? "Hz" : "MW";
  const fields = [
    {
      name: "op",
      label: "Order",
      options: [
        ["substitute", "put a value in its place"],
        ["release", "trust it again"],
      ],
    },
    { name: "value", label: `Value, ${unit}`, when: substituting },
    { name: "minutes", label: "For, minutes", value: 60, when: substituting },
  ];
  const area = view.area;
  order(`Meter ${point}`, fields, ({ op, value, minutes }) =>
    op === "release"
      ? [`Use the readings of ${point} in ${area} again`, { op, point }]
      : [
          `Take ${point} in ${area} to be ${value} ${unit} for ${minutes} minutes`,
          { op, point, value, duration_s: 60 * minutes },
        ],
  );
}

/** One alarm is acknowledged at a click, since that moves nothing. */
export async function acknowledge({ area, code, subject, text }) {
  const [question, body] = [`Acknowledge “${text}”`, { op: "acknowledge", code, subject }];
  if (token.get()) report(question, await post(pathOf(area), { id: newId(), ...body }));
  else order("Acknowledge", [], () => [question, body], area);
}

function addButton(group, label, act) {
  const button = html("button", { class: "order" }, `${label}…`);
  button.onclick = () => view && act();
  $(group).append(button);
}

for (const [title, make] of Object.entries(ORDERS)) {
  addButton("orders", title, () => order(title, ...make(view.own)));
}
for (const [title, make] of Object.entries(DRILLS)) {
  addButton("drills", title, () => confirm({ title, path: "console/drill", ...make(view) }));
}
$("acknowledge").onclick = () => {
  const area = view.area;
  order("Acknowledge", [], () => [`Acknowledge every alarm of ${area}`, { op: "acknowledge" }]);
};
