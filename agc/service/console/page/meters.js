// The quality of telemetry: each meter, and the units and messages in sum.

import { $, html, keep, mark, rove, write } from "./dom.js";
import { fixed, words } from "./format.js";
import { orderMeter } from "./orders.js";

const QUALITIES = {
  good: ["good"],
  quality: ["flagged", "bad"],
  substituted: ["substituted", "warn"],
  spike: ["spike", "warn"],
};

export function showMeters({ meters, units, dropped, digits }) {
  const causes = Object.entries(dropped);
  const count = causes.reduce((sum, [, each]) => sum + each, 0);
  write(
    $("quality"),
    `${units.good} of ${units.total} units good · ${fixed(count, 0)} messages dropped`,
  );
  $("quality").title = causes.map(([cause, each]) => `${words(cause)}: ${each}`).join("\n");
  const sorted = meters.toSorted((a, b) => (a.quality === "good") - (b.quality === "good"));
  keep(
    $("meters"),
    sorted,
    (meter) => meter.point,
    build,
    (row, meter) => {
      const [, value, age, quality] = row.children;
      const inHz = meter.point.startsWith("frequency/");
      write(value, `${fixed(meter.value, inHz ? 3 : digits)} ${inHz ? "Hz" : "MW"}`);
      write(age, meter.age_s == null ? "" : `${fixed(meter.age_s, 0)} s old`);
      mark(quality.firstChild, ...(QUALITIES[meter.quality] ?? [meter.quality, "bad"]));
    },
  );
}

function build({ point }) {
  const button = html("button", {}, point);
  button.onclick = () => orderMeter(point);
  const cells = [
    html("td", { class: "number" }),
    html("td", { class: "number" }),
    html("td", {}, html("span")),
  ];
  return html("tr", {}, html("th", { scope: "row" }, button), ...cells);
}

rove($("meters"));
