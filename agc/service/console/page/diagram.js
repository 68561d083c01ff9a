// Areas round a ring, and a line for the ties between each pair.

import { $, fit, remPx, svg } from "./dom.js";
import { fixed, signed, statusLevel, statusText } from "./format.js";

const OVERLOAD = 1.05;
const MOST_AREAS = 5; // Beyond this, only the chosen area and its neighbours can be read.

export function showDiagram(view) {
  const drawing = $("diagram");
  document.body.classList.toggle("untied", !view.ties.length);
  const endsOf = (ties) => ties.flatMap((tie) => [tie.from, tie.to]);
  let ties = view.ties;
  let names = [...new Set([...Object.keys(view.areas), ...endsOf(ties)])];
  if (names.length > MOST_AREAS) {
    ties = ties.filter((tie) => [tie.from, tie.to].includes(view.area));
    names = [...new Set([view.area, ...endsOf(ties)])];
  }

  // A crowded ring is drawn on a larger sheet, which is then scaled to fit.
  const zoom = Math.max(1, names.length / 3.6);
  const [width, height] = fit(drawing).map((px) => px * zoom);
  const rem = remPx();
  const box = [10.2 * rem, 4.2 * rem];
  const places = ring(names, width - box[0] - 4, height - box[1] - 4);
  drawing.setAttribute("viewBox", `${-width / 2} ${-height / 2} ${width} ${height}`);

  const links = corridors(ties);
  const drawn = links.map((link) => drawLink(link, places, view.digits, rem));
  drawing.replaceChildren(
    ...drawn.map(([line]) => line),
    ...names.map((name) => drawArea(name, view, places.get(name), box, ties.length > 0)),
    ...drawn.map(([, plate]) => plate),
  );
  const spoken = links.map(
    (link) =>
      `${link.from} to ${link.to}: ${fixed(link.mw, view.digits)} MW, scheduled ${fixed(link.scheduled_mw, view.digits)}`,
  );
  drawing.setAttribute("aria-label", spoken.join(". ") || "No ties");
}

function ring(names, width, height) {
  const angles = names.map((_, index) => (2 * Math.PI * index) / names.length);
  const stretch = (values, size) => {
    const [low, high] = [Math.min(...values), Math.max(...values)];
    return values.map((value) =>
      high - low < 1e-6 ? 0 : size * ((value - low) / (high - low) - 0.5),
    );
  };
  const xs = stretch(angles.map(Math.sin), width);
  const ys = stretch(
    angles.map((angle) => -Math.cos(angle)),
    height,
  );
  return new Map(names.map((name, index) => [name, [xs[index], ys[index]]]));
}

/** The ties between each pair of areas, summed. A sum with an unknown part is unknown. */
function corridors(ties) {
  const byPair = new Map();
  for (const tie of ties) {
    const pair = [tie.from, tie.to].sort().join("/");
    const link = byPair.get(pair) ?? { ...tie, mw: 0, scheduled_mw: 0, names: [], overloaded: [] };
    const sign = tie.from === link.from ? 1 : -1;
    for (const key of ["mw", "scheduled_mw"]) {
      link[key] = link[key] == null || tie[key] == null ? null : link[key] + sign * tie[key];
    }
    link.names.push(tie.name);
    if (tie.limit_mw && Math.abs(tie.mw) > OVERLOAD * tie.limit_mw) link.overloaded.push(tie.name);
    byPair.set(pair, link);
  }
  return [...byPair.values()];
}

function drawLink(link, places, digits, rem) {
  const sign = link.mw < 0 ? -1 : 1; // Figures are along the arrow.
  const [[x1, y1], [x2, y2]] = [places.get(link.from), places.get(link.to)];
  const line = svg("line", { class: link.mw == null ? "line dashed" : "line", x1, y1, x2, y2 });
  // Lines across the ring would have their plates on top of each other at its centre.
  const share = places.size > 3 && Math.hypot(x1 + x2, y1 + y2) < 6 * rem ? 0.33 : 0.5;
  const name = link.names.length > 1 ? `${link.names.length} ties` : link.names[0];
  const fault = link.mw == null ? "no reading" : link.overloaded.length ? "overloaded" : "";
  const degrees = (Math.atan2(sign * (y2 - y1), sign * (x2 - x1)) * 180) / Math.PI;
  const halfWidth = Math.max(3.9, 0.3 * name.length + 1.2) * rem;
  const plate = svg(
    "g",
    {
      transform: `translate(${x1 + share * (x2 - x1)} ${y1 + share * (y2 - y1)})`,
      class: fault && "on-alarming",
    },
    svg("title", {}, link.names.join(", ")),
    svg("text", { y: -0.6 * rem, class: "soft" }, name),
    fault === "no reading"
      ? svg("text", { y: 0.6 * rem, class: "strong" }, `■ ${fault}`)
      : pair(
          0.6 * rem,
          fixed(sign * link.mw, digits),
          fault ? `■ ${fault}` : fixed(link.scheduled_mw && sign * link.scheduled_mw, digits),
        ),
  );
  if (link.mw) {
    const transform = `translate(${(0.28 * name.length + 0.9) * rem} ${-0.6 * rem}) rotate(${degrees}) scale(${0.1 * rem})`;
    plate.append(svg("path", { class: "arrow", d: "M6 0L-1 -4.5V-1.5H-6V1.5H-1V4.5Z", transform }));
  }
  const ground = svg("rect", {
    class: fault ? "alarming" : "plate",
    transform: plate.getAttribute("transform"),
    x: -halfWidth,
    y: -1.35 * rem,
    width: 2 * halfWidth,
    height: 2.7 * rem,
  });
  return [line, svg("g", {}, ground, plate)];
}

function drawArea(name, view, [x, y], [width, height], tied) {
  const area = Object.hasOwn(view.areas, name) ? view.areas[name] : null;
  const style = !area ? "foreign" : name === view.area ? "chosen" : "";
  const row = height / 3.3;
  const group = svg(
    "g",
    { transform: `translate(${x} ${y})` },
    svg("rect", { class: `box ${style}`, x: -width / 2, y: -height / 2, width, height, rx: 3 }),
    svg(
      "text",
      { class: "strong", y: area ? -row : 0 },
      name.length > 16 ? `${name.slice(0, 15)}…` : name,
    ),
  );
  if (area) {
    const exports = [area.net_interchange_mw, area.scheduled_interchange_mw].map((mw) =>
      signed(mw, view.digits),
    );
    const last = statusLevel(area)
      ? `▲ ${statusText(area)}`
      : `ACE ${signed(area.ace_mw, view.digits)}`;
    group.append(
      tied ? pair(0, ...exports) : svg("text", { class: "soft" }, "no ties"),
      svg("text", { y: row, class: statusLevel(area) ? "strong" : "soft" }, last),
    );
  }
  return group;
}

const pair = (y, actual, scheduled) =>
  svg("text", { y }, svg("tspan", { class: "strong" }, actual), ` / ${scheduled}`);
