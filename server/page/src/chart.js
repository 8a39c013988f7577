// A uPlot chart that follows its width and the colour scheme, and reads out the point under the pointer.

/** @import { AlignedData, Axis, Scale, Series } from "uplot" */

import { el, setText } from "./dom.js";

/** @param {string} name */
export function colour(name) {
  return () => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
}

/** @param {Axis} own @returns {Axis} */
function axis(own) {
  const font = `12px ${getComputedStyle(document.body).fontFamily}`;
  return { font, stroke: colour("muted"), grid: { stroke: colour("grid"), width: 1 }, ticks: { show: false }, ...own };
}

/**
 * @param {object} design
 * @param {Series[]} design.series
 * @param {[string, string][]} design.keys each line's name and class, for the legend
 * @param {{ x: Scale, y: Scale }} design.scales
 * @param {{ x: Axis, y: Axis }} design.axes
 * @param {(at: number) => string} design.describe
 * @param {number} [design.height]
 * @param {AbortSignal} signal
 */
export function createChart({ series, keys, scales, axes, describe, height = 230 }, signal) {
  const [area, readout] = [el("div", { class: "plot", role: "img" }), el("span", { class: "readout" })];
  const legend = keys.map(([name, kind]) => el("span", { class: `key ${kind}` }, name));
  /** @type {Axis["size"]} */
  const size = (_, labels) => 16 + 7.2 * Math.max(3, ...(labels ?? []).map((label) => label.length));
  const plot = new uPlot(
    {
      width: 300,
      height,
      padding: [10, 14, 0, 0],
      legend: { show: false },
      cursor: { y: false, drag: { x: false, y: false }, points: { show: false } },
      scales: { x: { time: false, ...scales.x }, y: scales.y },
      axes: [axis({ size: 28, grid: { show: false }, ...axes.x }), axis({ size, ...axes.y })],
      series: [{}, ...series.map((own) => ({ width: 2, points: { show: false }, ...own }))],
      hooks: { setCursor: [({ cursor: { idx } }) => setText(readout, typeof idx === "number" ? describe(idx) : "")] },
    },
    [[], ...series.map(() => [])],
    area,
  );
  const observer = new ResizeObserver(() => {
    if (area.clientWidth > 0) plot.setSize({ width: area.clientWidth, height });
  });
  observer.observe(area);
  matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => plot.redraw(), { signal });
  signal.addEventListener("abort", () => {
    observer.disconnect();
    plot.destroy();
  });
  return {
    element: el("figure", {}, area, el("figcaption", {}, ...legend, readout)),
    /** @param {AlignedData} data @param {string} summary for those who can't see the chart */
    show(data, summary) {
      area.ariaLabel = summary;
      plot.setData(data);
    },
  };
}

/** Steps between ticks that are whole numbers. */
export const WHOLE_STEPS = [0, 1, 2, 3, 4, 5, 6, 7, 8, 9].flatMap((power) =>
  [1, 2, 5].map((step) => step * 10 ** power),
);
