// Frequency and Reporting ACE against time.

import { $, remPx, write } from "./dom.js";
import { fixed, signed, time } from "./format.js";

const KEY = "Dashed: the schedule, and BAAL";

let charts = [];
let builtFor;
let view;

export function showTrends(latest) {
  view = latest;
  const colour = (name) => getComputedStyle(document.body).getPropertyValue(`--${name}`);
  const look = `${remPx()} ${colour("ink")}`;
  if (look !== builtFor) {
    for (const chart of charts) chart.destroy();
    charts = [
      build($("frequency"), "Hz", frequencyRange, colour),
      build($("ace"), "ACE, MW", aceRange, colour),
    ];
    builtFor = look;
  }
  const [ts, hz, scheduledHz, aceMw, baalMw] = view.trend.series;
  [
    [ts, hz, scheduledHz],
    [ts, aceMw, baalMw],
  ].forEach((data, index) => {
    const { clientWidth: width, clientHeight: height } = charts[index].root.parentElement;
    if (width !== charts[index].width || height !== charts[index].height) {
      charts[index].setSize({ width, height });
    }
    charts[index].setData(data);
  });
}

function build(panel, label, range, colour) {
  const rem = remPx();
  const font = `${0.9 * rem}px system-ui, sans-serif`;
  const axis = {
    font,
    stroke: colour("soft"),
    grid: { stroke: colour("rule"), width: 1 },
    ticks: { show: false },
  };
  const line = { points: { show: false } };
  const lowest = panel.id === "ace";
  const options = {
    width: panel.clientWidth,
    height: panel.clientHeight,
    padding: [0.5 * rem, 1.3 * rem, lowest ? 0 : 0.5 * rem, 0],
    legend: { show: false },
    cursor: { y: false, drag: { x: false }, points: { show: false }, sync: { key: "time" } },
    tzDate: (ts) => uPlot.tzDate(new Date(ts * 1000), "UTC"),
    scales: { x: { range: timeRange }, y: { range } },
    axes: [
      {
        ...axis,
        size: lowest ? 1.6 * rem : 0,
        space: 5 * rem,
        values: (_, all) => all.map((ts) => (lowest ? time(ts).slice(0, 5) : "")),
        incrs: [60, 120, 300, 600, 1800, 3600, 7200, 14400, 21600],
      },
      { ...axis, size: 3.8 * rem, space: 1.7 * rem, label, labelFont: font, labelSize: 1.2 * rem },
    ],
    series: [
      {},
      { ...line, stroke: colour("ink"), width: 0.12 * rem },
      {
        ...line,
        stroke: colour("soft"),
        width: 0.1 * rem,
        dash: [0.5 * rem, 0.3 * rem],
        paths: lowest ? level : undefined,
      },
    ],
    hooks: { setCursor: [(chart) => describe(chart.cursor.idx)] },
  };
  return new uPlot(options, [[], [], []], panel);
}

/** Only the level runs of a series: BAAL changes sign with frequency, and no line joins the two. */
function level(chart, index) {
  const [ts, values] = [chart.data[0], chart.data[index]];
  const stroke = new Path2D();
  const [low, high] = [chart.scales.y.min, chart.scales.y.max];
  values.forEach((value, at) => {
    if (value == null || value < low || value > high) return;
    const place = [chart.valToPos(ts[at], "x", true), chart.valToPos(value, "y", true)];
    if (value === values[at - 1]) stroke.lineTo(...place);
    else stroke.moveTo(...place);
  });
  return { stroke };
}

function timeRange() {
  const end = view.own.ts ?? 0;
  return [end - view.trend.span_s, end];
}

/** Neither range is ever so narrow that noise looks like an event. */
function frequencyRange() {
  const reach = 3 * view.trend.epsilon1_hz;
  return spanning(view.trend.series[1], view.nominal_hz - reach, view.nominal_hz + reach);
}

function aceRange() {
  const reach = view.trend.baal_mw_hz / (3 * view.trend.epsilon1_hz) || view.rating_mw / 100;
  return spanning(view.trend.series[3], -reach, reach);
}

function spanning(series, least, most) {
  const known = series.filter((value) => value != null);
  const [low, high] = [Math.min(least, ...known), Math.max(most, ...known)];
  return [low - 0.05 * (high - low), high + 0.05 * (high - low)];
}

function describe(at) {
  const [ts, hz, , aceMw] = view.trend.series.map((series) => series[at]);
  write(
    $("cursor"),
    ts == null ? KEY : `${time(ts)} · ${fixed(hz, 3)} Hz · ${signed(aceMw, view.digits)} MW`,
  );
}

write($("cursor"), KEY);
