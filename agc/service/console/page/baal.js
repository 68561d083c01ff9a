// Reporting ACE against frequency error, between the two curves ACE = -10 B (3 eps1)^2 / error.

import { $, clamp, fit, remPx, svg } from "./dom.js";
import { fixed, signed } from "./format.js";

export function showBaal({ trend, digits, scores }) {
  const [drawing, rem] = [$("baal"), remPx()];
  const [width, height] = fit(drawing);
  const label = (x, y, text, style = "") => svg("text", { x, y, class: `soft ${style}` }, text);
  drawing.setAttribute(
    "aria-label",
    `ACE against frequency: ${scores.baal_minutes} minutes beyond BAAL`,
  );
  if (!trend.baal_mw_hz) {
    drawing.replaceChildren(label(width / 2, height / 2, "With no bias there is no BAAL"));
    return;
  }

  const kneeHz = 3 * trend.epsilon1_hz;
  const reach = (column, least) =>
    Math.max(least, ...trend.minutes.map((each) => 1.15 * Math.abs(each[column])));
  const [reachHz, reachMw] = [reach(0, 2.5 * kneeHz), reach(1, (2.5 * trend.baal_mw_hz) / kneeHz)];
  const x = (hz) => (width / 2) * (1 + clamp(hz / reachHz, -1, 1));
  const y = (mw) => (height / 2) * (1 - clamp(mw / reachMw, -1, 1));

  const parts = [1, -1].flatMap((sign) => {
    const firstHz = trend.baal_mw_hz / reachMw;
    const curve = Array.from({ length: 41 }, (_, step) => {
      const hz = sign * firstHz * (reachHz / firstHz) ** (step / 40);
      return `${x(hz)},${y(trend.baal_mw_hz / hz)}`;
    }).join(" ");
    const corner = [x(sign * reachHz), y(sign * reachMw)];
    return [
      svg("polygon", { class: "beyond", points: `${curve} ${corner}` }),
      svg("polyline", { class: "line dashed", points: curve }),
      label(
        corner[0] - sign * 0.4 * rem,
        corner[1] + sign * rem,
        "beyond",
        sign > 0 ? "end" : "start",
      ),
    ];
  });
  parts.push(
    svg("path", { class: "axis", d: `M0 ${y(0)}H${width}M${x(0)} 0V${height}` }),
    label(x(0) - 0.3 * rem, 0.7 * rem, `${signed(reachMw, digits - 1)} MW`, "end"),
    label(width, y(0) + 0.8 * rem, `+${fixed(1000 * reachHz, 0)} mHz`, "end"),
  );
  const size = 0.25 * rem;
  for (const [hz, mw, beyond] of trend.minutes) {
    parts.push(
      beyond
        ? svg("rect", {
            class: "alarming",
            x: x(hz) - size,
            y: y(mw) - size,
            width: 2 * size,
            height: 2 * size,
          })
        : svg("circle", { class: "line", cx: x(hz), cy: y(mw), r: size }),
    );
  }
  if (trend.now) {
    const [across, up] = [x(trend.now[0]), y(trend.now[1])];
    const d = `M${across - 2 * size} ${up}h${4 * size}M${across} ${up - 2 * size}v${4 * size}`;
    parts.push(svg("path", { class: "now", d }));
  }
  drawing.replaceChildren(...parts);
}
