// Up to millions of named numbers, as a chart and a table that can be searched.

/** @import { Group } from "./csv.js" */
/** @import { Column } from "./table.js" */

import { colour, createChart, WHOLE_STEPS } from "./chart.js";
import { el } from "./dom.js";
import { counted, number } from "./format.js";
import { createTable } from "./table.js";

const PAGE_SIZE = 8;
/** More values than this are drawn as a line. */
const MOST_BARS = 150;
const LONGEST_LABEL = 16;
/** More bars than this have slanted labels. */
const MOST_LEVEL = 4;

/** The values whose own name or whose group's has `query` in it, each as its group and its place there. @param {Group[]} groups @param {string} query */
function select(groups, query) {
  const total = groups.reduce((sum, group) => sum + group.values.length, 0);
  const [owners, places] = [new Uint32Array(total), new Uint32Array(total)];
  /** @type {(number | null)[]} */
  const values = [];
  groups.forEach((group, owner) => {
    const isWhole = group.name.toLowerCase().includes(query);
    group.values.forEach((value, place) => {
      if (!isWhole && !(group.names[place] || `#${place}`).toLowerCase().includes(query)) return;
      owners[values.length] = owner;
      places[values.length] = place;
      values.push(value);
    });
  });
  /** @param {number} at */
  const named = (at) => {
    const [group, place] = [groups[owners[at] ?? 0], places[at] ?? 0];
    return {
      group: group?.name ?? "",
      name: group?.names[place] || `#${place}`,
      isAlone: group?.values.length === 1 && !group.names[0],
    };
  };
  return { values, named };
}

/**
 * @param {string} title
 * @param {[string, string, string]} headings of the group, which is left out if empty, the name and the value
 * @param {Group[]} groups
 * @param {AbortSignal} signal
 */
export function createValues(title, [groupHeading, nameHeading, valueHeading], groups, signal) {
  let chosen = select(groups, "");
  /** @param {number} at */
  const label = (at) => {
    const { group, name, isAlone } = chosen.named(at);
    if (isAlone) return group;
    return groupHeading && groups.length > 1 ? `${group} ${name}` : name;
  };
  const short = (/** @type {string} */ text) =>
    text.length > LONGEST_LABEL ? `${text.slice(0, 7)}…${text.slice(8 - LONGEST_LABEL)}` : text;
  const [bars, line] = [uPlot.paths.bars?.({ size: [0.7, 56] }), uPlot.paths.linear?.()];
  const hasBars = () => chosen.values.length <= MOST_BARS;
  const isSlanted = () => chosen.values.length > MOST_LEVEL;
  const chart = createChart(
    {
      series: [
        {
          stroke: colour("accent"),
          fill: () => (hasBars() ? colour("accent")() : "transparent"),
          width: 1,
          paths: (...given) => (hasBars() ? bars : line)?.(...given) ?? null,
        },
      ],
      keys: [],
      height: 320,
      scales: {
        x: { range: () => [-0.6, chosen.values.length - 0.4] },
        y: {
          range: (_, least, most) => (least || most ? [Math.min(0, 1.05 * least), Math.max(0, 1.05 * most)] : [0, 1]),
        },
      },
      axes: {
        x: {
          incrs: WHOLE_STEPS,
          space: () => (hasBars() ? 16 : 50),
          rotate: () => (isSlanted() ? 55 : 0),
          size: (_, labels) => 28 + (isSlanted() ? 5 * Math.max(0, ...(labels ?? []).map((text) => text.length)) : 0),
          values: (_, ticks) => ticks.map((at) => (at < 0 ? "" : short(label(at)))),
        },
        y: { space: 40, values: (_, ticks) => ticks.map((tick) => number(tick)) },
      },
      describe: (at) => `${label(at)}: ${number(chosen.values[at])}`,
    },
    signal,
  );
  const table = createTable(title, PAGE_SIZE);
  const content = el("div", { class: "columns" }, chart.element, table.element);
  const nothing = el("p", { class: "note", role: "status" }, "No name has that in it.");
  const search = el("input", { type: "search", placeholder: "Find a name", "aria-label": `Find a name in: ${title}` });
  search.hidden = chosen.values.length <= PAGE_SIZE;

  function draw() {
    const { values, named } = chosen;
    /** @type {Column[]} */
    const columns = [
      [groupHeading, "name"],
      [nameHeading, "name"],
      [valueHeading, "number"],
    ];
    const from = groupHeading ? 0 : 1;
    const row = (/** @type {number} */ at) => [named(at).group, named(at).name, number(values[at])].slice(from);
    table.show(columns.slice(from), values.length, row, { rewind: true });
    chart.show([values.map((_, at) => at), values], `${title}: ${counted(values.length, "number")}, as in the table`);
    chart.element.hidden = values.length < 2;
    content.hidden = values.length === 0;
    nothing.hidden = values.length > 0;
  }

  let typing = 0;
  search.addEventListener("input", () => {
    clearTimeout(typing);
    typing = window.setTimeout(() => {
      chosen = select(groups, search.value.trim().toLowerCase());
      draw();
    }, 150);
  });
  draw();
  return { search, element: el("div", {}, content, nothing) };
}
