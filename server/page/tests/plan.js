// A plan of three parties over a year: a mill makes flour, a haulier moves it, and a bakery needs it.

import { writeFileSync } from "node:fs";
import { join } from "node:path";

const MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"];
const DEMAND = [62, 58, 74, 91, 70, 55, 48, 52, 77, 96, 118, 135];
const GRAIN = [212, 215, 221, 226, 234, 229, 204, 188, 191, 198, 205, 210];

/** @typedef {(month: string, at: number, last: string) => { cost: string, rows: string[], bounds: string[] }} Party */

/** @type {Record<string, Party>} */
const PARTIES = {
  mill: (m, at, last) => ({
    cost: `+ ${GRAIN[at]} make_${m} + 265 overtime_${m} + 5 silo_${m}`,
    rows: [`make_${m} + overtime_${m} ${last && `+ silo_${last}`} - silo_${m} - pickup_${m} = 0`],
    bounds: [`make_${m} <= 92`, `overtime_${m} <= 30`, `silo_${m} <= 60`],
  }),
  haulier: (m, _, last) => ({
    cost: `+ 18 own_${m} + 41 hired_${m} + 9 depot_${m}`,
    rows: [
      `pickup_${m} ${last && `+ depot_${last}`} - depot_${m} - order_${m} = 0`,
      `own_${m} + hired_${m} - order_${m} >= 0`,
    ],
    bounds: [`own_${m} <= 95`, `pickup_${m} <= 160`, `depot_${m} <= 20`],
  }),
  bakery: (m, at, last) => ({
    cost: `+ 330 spot_${m} + 8 store_${m}`,
    rows: [`order_${m} + spot_${m} ${last && `+ store_${last}`} - store_${m} = ${DEMAND[at]}`],
    bounds: [`store_${m} <= 35`],
  }),
};

/** Writes each party's LP file, and returns the folder. @param {string} folder */
export function writePlan(folder) {
  for (const [name, party] of Object.entries(PARTIES)) {
    const months = MONTHS.map((month, at) => party(month, at, MONTHS[at - 1] ?? ""));
    const rows = months.flatMap(({ rows }) => rows).map((row, at) => ` r${at}: ${row}`);
    const [costs, bounds] = [
      months.map(({ cost }) => ` ${cost}`),
      months.flatMap(({ bounds }) => bounds.map((it) => ` ${it}`)),
    ];
    writeFileSync(
      join(folder, `${name}.lp`),
      ["Minimize", " cost:", ...costs, "Subject To", ...rows, "Bounds", ...bounds, "End\n"].join("\n"),
    );
  }
  return folder;
}
