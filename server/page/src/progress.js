// How far a session has come: its figures, the residual against the rounds, and a plan's cost.

/** @import { Point, Session, Update } from "./types.d.ts" */

import { colour, createChart, WHOLE_STEPS } from "./chart.js";
import { card, el, patch, setText } from "./dom.js";
import { isPlan } from "./ending.js";
import { count, counted, duration, number, small } from "./format.js";

/** @param {string} name @param {string} value @param {string} note */
function figure(name, value, note) {
  return el("div", {}, el("dt", {}, name), el("dd", {}, value), el("dd", { class: "note" }, note));
}

/** @param {Session} session */
function figures(session) {
  const { rounds, residual, threshold, cost, cost_bound, gap_bound, method } = session.result ?? session;
  const shown = [
    figure("Rounds", count(rounds), `method ${isPlan(session) ? "bundle" : method}`),
    figure(
      isPlan(session) ? "Relative error" : "Residual",
      small(residual),
      residual === null ? "" : `threshold ${small(threshold)}`,
    ),
    figure("Time", duration(session.seconds), rounds > 0 ? `${duration(session.seconds / rounds)} a round` : ""),
  ];
  const bound = cost_bound === null ? "no proven bound" : `proven bound ${number(cost_bound, 8)}`;
  if (cost !== null) shown.push(figure("Total cost", number(cost, 8), bound));
  else if (gap_bound !== null)
    shown.push(figure("Gap at most", small(Math.max(gap_bound, 0)), "if the game is monotone"));
  return shown;
}

/** The power of ten. The chart has these on a linear scale, so no size of a number can upset it. @param {number | null} value */
function power(value) {
  return value ? Math.log10(value) : null;
}

/** The first costs are far off, and would hide how the cost closes on its bound. @param {Point[]} points */
function closing(points) {
  const bounded = points.filter((point) => point.cost_bound !== null);
  return bounded.length > 1 ? bounded.slice(-Math.ceil(0.8 * points.length)) : points;
}

/** @param {Point[]} points @returns {[number, number]} */
function costRange(points) {
  const costs = points.flatMap((point) => [point.cost, point.cost_bound]).filter((cost) => cost !== null);
  if (costs.length === 0) return [0, 1];
  const [least, most] = [Math.min(...costs), Math.max(...costs)];
  const margin = Math.max(0.15 * (most - least), 1e-5 * Math.abs(most)) || 1;
  return [least - margin, most + margin];
}

/** @param {AbortSignal} signal */
export function createProgress(signal) {
  /** The server's trace, and the same with the session as it stands. @type {Point[]} */
  let trace = [];
  /** @type {Point[]} */
  let points = [];
  /** @type {Point[]} */
  let costs = [];
  /** @type {import("uplot").Scale} */
  const x = { range: () => [0, Math.max(points.at(-1)?.rounds ?? 0, 5)] };
  /** @type {import("uplot").Axis} */
  const rounds = { incrs: WHOLE_STEPS, values: (_, ticks) => ticks.map(count) };
  const round = (/** @type {Point | undefined} */ point) => `Round ${count(point?.rounds ?? 0)}`;
  const dashed = { stroke: colour("second"), width: 1.5, dash: [6, 4] };

  const residual = createChart(
    {
      series: [{ stroke: colour("accent"), spanGaps: true }, dashed],
      keys: [
        ["best so far", "first"],
        ["threshold", "second"],
      ],
      scales: { x, y: { range: (_, least, most) => [Math.floor(least - 0.2), Math.ceil(most + 0.1)] } },
      axes: {
        x: rounds,
        y: { incrs: WHOLE_STEPS, values: (_, ticks) => ticks.map((tick) => (tick ? `1e${tick}` : "1")) },
      },
      describe: (at) => `${round(points[at])}: ${small(points[at]?.residual)}`,
    },
    signal,
  );
  const cost = createChart(
    {
      series: [{ stroke: colour("accent") }, dashed],
      keys: [
        ["total cost", "first"],
        ["proven bound", "second"],
      ],
      scales: {
        x: { range: (_, first, last) => [first, Math.max(last, first + 5)] },
        y: { range: () => costRange(costs) },
      },
      axes: { x: rounds, y: { values: (_, ticks) => ticks.map((tick) => number(tick, 9)) } },
      describe: (at) => `${round(costs[at])}: ${number(costs[at]?.cost, 8)}, bound ${number(costs[at]?.cost_bound, 8)}`,
    },
    signal,
  );
  const [list, residualCard, costCard] = [
    el("dl", { class: "figures" }),
    card("Residual by round"),
    card("Cost by round"),
  ];
  residualCard.append(residual.element);
  costCard.append(cost.element);
  const charts = el("div", { class: "columns" }, residualCard, costCard);

  return {
    figures: list,
    charts,
    /** @param {Update} update */
    show({ session, details }) {
      const now = session.result ?? session;
      // After a restart the server's trace begins later, and the rounds may have stepped back.
      const from = details.trace[0]?.rounds ?? now.rounds + 1;
      trace = [...trace.filter((point) => point.rounds < from), ...details.trace];
      points = [...trace.filter((point) => point.rounds < now.rounds), now];
      patch(list, figures(session));
      list.hidden = now.rounds === 0;
      residualCard.hidden = !points.some((point) => point.residual);
      costCard.hidden = now.cost === null;
      charts.hidden = residualCard.hidden && costCard.hidden;
      const [xs, name] = [points.map((point) => point.rounds), isPlan(session) ? "Relative error" : "Residual"];
      const span = `over ${counted(now.rounds, "round")}, in ${counted(points.length, "point")}`;
      if (!residualCard.hidden) {
        setText(residualCard.querySelector("h2") ?? residualCard, `${name} by round`);
        const summary = `${name} ${span}: now ${small(now.residual)}, with the threshold ${small(now.threshold)}`;
        residual.show([xs, points.map((point) => power(point.residual)), xs.map(() => power(now.threshold))], summary);
      }
      if (!costCard.hidden) {
        const summary = `Cost by round: now ${number(now.cost, 8)}, with the bound ${number(now.cost_bound, 8)}`;
        costs = closing(points);
        const bounds = costs.map((point) => point.cost_bound);
        cost.show([costs.map((point) => point.rounds), costs.map((point) => point.cost), bounds], summary);
      }
    },
  };
}
