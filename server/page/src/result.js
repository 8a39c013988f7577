// The solution and the prices of a finished session, and their downloads.

/** @import { Group } from "./csv.js" */
/** @import { Update } from "./types.d.ts" */

import { toCsv } from "./csv.js";
import { button, card, download, el } from "./dom.js";
import { caveat, isPlan } from "./ending.js";
import { createValues } from "./values.js";

/** @param {string | undefined} lines */
function split(lines) {
  return lines ? lines.split("\n") : [];
}

/** The copies of a plan's variables agree, so each is shown once. @param {Group[]} parties @returns {Group} */
function agreed(parties) {
  /** @type {Map<string, number | null>} */
  const shared = new Map();
  for (const { names, values } of parties) {
    for (const [at, name] of names.entries()) if (!shared.has(name)) shared.set(name, values[at] ?? null);
  }
  return { name: "", names: [...shared.keys()], values: [...shared.values()] };
}

/** @param {Update} update @param {boolean} isParty @param {AbortSignal} signal */
export function resultCards({ session, details, json }, isParty, signal) {
  const { agents = [], constraints = [] } = session.result ?? {};
  if (agents.length === 0) return [];
  const solution = agents.map(({ name, solution }, at) => ({
    name,
    values: solution,
    names: split(details.variable_names[at]),
  }));
  const prices = constraints.map(({ name, prices }, at) => ({
    name,
    values: prices,
    names: split(details.row_names[at]),
  }));
  /** @param {string} what @param {string} header @param {Group[]} groups */
  const csv = (what, header, groups) =>
    button("Download CSV", async () => download(`${session.id}-${what}.csv`, await toCsv(header, groups)));
  const whole = button("Download JSON", () =>
    download(`${session.id}.json`, new Blob([json, "\n"], { type: "application/json" })),
  );

  const isAnswer = session.status === "converged";
  const isAgreed =
    isAnswer && isPlan(session) && solution.every(({ names }) => names.length > 0 && !names.includes(""));
  const title = isAgreed ? "What was agreed" : isParty ? "Your share" : isAnswer ? "Solution" : "Best point";
  const owner = isAgreed || isParty ? "" : "Agent";
  const values = createValues(title, [owner, "Variable", "Value"], isAgreed ? [agreed(solution)] : solution, signal);
  const first = card(title, values.search, csv("solution", "agent,index,variable,value", solution), whole);
  if (!isAnswer) first.append(el("p", { class: "caveat" }, caveat(session)));
  first.append(values.element);
  if (!prices.some((group) => group.values.length > 0)) return [first];

  // Where each variable has one price, the constraints that hold them say nothing more.
  const rows = isAgreed ? prices.flatMap(({ names, values }) => values.map((_, at) => names[at] ?? "")) : [""];
  const isPlain = !rows.includes("") && new Set(rows).size === rows.length;
  const priced = createValues(
    "Prices",
    [isPlain ? "" : "Constraint", isPlain ? "Variable" : "Row", "Price"],
    prices,
    signal,
  );
  const second = card("Prices", priced.search, csv("prices", "constraint,index,variable,price", prices));
  second.append(priced.element);
  return [first, second];
}
