// The row of large figures.

import { $, html, keep, mark, write } from "./dom.js";
import { fixed, signed, words } from "./format.js";

const BAAL_ALLOWED_MINUTES = 30;

export function showFigures(view) {
  keep(
    $("figures"),
    figures(view),
    ([name]) => name,
    ([name]) =>
      html(
        "div",
        {},
        html("dt", {}, name),
        html("dd", { class: "value" }),
        html("dd", { class: "note" }, html("span")),
      ),
    (tile, [, value, note, level]) => {
      write(tile.children[1], value);
      mark(tile.children[2].firstChild, note, level);
    },
  );
}

/** Each is a name, a value, a note, and the note's level if all is not well. */
function figures({ own, scores, units, digits, trend, ties, pool_saving_per_h: poolSaving }) {
  const mw = (value) => fixed(value, digits);
  const costDigits = own.cost_per_h < 100 ? 2 : 0;
  const errorHz = own.frequency_hz - own.scheduled_frequency_hz;
  const far = Math.abs(errorHz) > 3 * trend.epsilon1_hz;
  const short = own.reserve_mw < own.contingency_mw;
  const poor = scores.cps1_hour_pct != null && scores.cps1_hour_pct < 100;
  const minutes = scores.baal_minutes;
  const tied = ties.some((tie) => [tie.from, tie.to].includes(own.name));
  const unknown = ["–", "unknown", "bad"];
  return [
    [
      "Frequency, Hz",
      ...(own.frequency_hz == null
        ? unknown
        : [
            fixed(own.frequency_hz, 3),
            far ? (errorHz < 0 ? "low" : "high") : `aim ${fixed(own.scheduled_frequency_hz, 3)}`,
            far && "warn",
          ]),
    ],
    [
      "ACE, MW",
      ...(own.ace_mw == null
        ? unknown
        : [
            signed(own.ace_mw, digits),
            words(own.region),
            { assist: "warn", emergency: "bad" }[own.region],
          ]),
    ],
    tied && [
      "Export, MW",
      mw(own.net_interchange_mw),
      `scheduled ${mw(own.scheduled_interchange_mw)}`,
    ],
    [
      "Reserve, MW",
      mw(own.reserve_mw),
      `${short ? "below" : "to cover"} ${mw(own.contingency_mw)}`,
      short && "warn",
    ],
    [
      "CPS1 last hour, %",
      fixed(scores.cps1_hour_pct, 0),
      poor ? "below 100" : `last day ${fixed(scores.cps1_day_pct, 0)}`,
      poor && "warn",
    ],
    [
      "Beyond BAAL, minutes",
      fixed(minutes, 0),
      `of ${BAAL_ALLOWED_MINUTES} allowed`,
      minutes >= BAAL_ALLOWED_MINUTES / 2 ? "bad" : minutes && "warn",
    ],
    ["Lambda, per MWh", fixed(own.price, 2), `cost ${fixed(own.cost_per_h, costDigits)} an hour`],
    [
      "Saving, per hour",
      fixed(units.saving_per_h, costDigits),
      poolSaving == null ? "over even loading" : `and the pool ${fixed(poolSaving, costDigits)}`,
    ],
  ].filter(Boolean);
}
