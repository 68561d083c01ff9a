// The standing alarms of every area: new ones first, and the chosen area's first among those.

import { $, html, keep, mark, rove, write } from "./dom.js";
import { acknowledge } from "./orders.js";

export function showAlarms({ alarms, areas }) {
  const total = (key) => Object.values(areas).reduce((sum, area) => sum + area[key], 0);
  const hidden = total("alarms") > alarms.length ? `, ${alarms.length} shown` : "";
  write(
    $("alarm-count"),
    alarms.length ? `${total("alarms")} standing, ${total("unacknowledged")} new${hidden}` : "none",
  );
  const several = Object.keys(areas).length > 1;
  keep(
    $("alarms"),
    alarms,
    (alarm) => `${alarm.area}/${alarm.code}/${alarm.subject}`,
    build,
    (item, alarm) => {
      const [sign, text, button] = item.children;
      mark(sign, alarm.acknowledged ? "seen" : "new", alarm.acknowledged ? "warn" : "bad");
      write(text, several ? `${alarm.area}: ${alarm.text}` : alarm.text);
      // It is not removed or disabled, which would drop the keyboard's focus.
      button.setAttribute("aria-disabled", alarm.acknowledged);
    },
  );
}

function build(alarm) {
  const button = html("button", { class: "order", "aria-label": `Ack ${alarm.text}` }, "Ack");
  button.onclick = () => button.ariaDisabled === "true" || acknowledge(alarm);
  return html("li", {}, html("span", { class: "mark" }), html("span", { class: "text" }), button);
}

rove($("alarms"));
