// A table that shows one page of any number of rows.

/** @import { Child } from "./dom.js" */

import { button, el, patch, setText } from "./dom.js";
import { count } from "./format.js";

/** A title, and classes: `number` aligns right, and `wide` is left out on a phone. @typedef {[string, string?]} Column */

/** @param {string} label @param {number} pageSize */
export function createTable(label, pageSize) {
  const [head, body, range] = [el("thead"), el("tbody"), el("span")];
  const turn = (/** @type {number} */ by) => () => {
    first += by * pageSize;
    draw();
  };
  const [back, forth] = [button("Previous", turn(-1)), button("Next", turn(1))];
  const pager = el("div", { class: "pager" }, range, back, forth);
  /** @type {{ columns: Column[], length: number, row: (at: number) => Child[] }} */
  let content = { columns: [], length: 0, row: () => [] };
  let first = 0;

  function draw() {
    const { columns, length, row } = content;
    first = Math.max(0, Math.min(first, Math.floor((length - 1) / pageSize) * pageSize));
    const shown = Math.min(pageSize, length - first);
    const titles = columns.map(([title, kind = ""]) => el("th", { scope: "col", class: kind }, title));
    const cell = (/** @type {Child} */ child, /** @type {number} */ at) =>
      el("td", { class: columns[at]?.[1] ?? "" }, child);
    const focused = body.contains(document.activeElement) ? document.activeElement?.getAttribute("href") : null;
    patch(head, [el("tr", {}, ...titles)]);
    patch(
      body,
      Array.from({ length: shown }, (_, at) => el("tr", {}, ...row(first + at).map(cell))),
    );
    // The focus follows a link whose row has moved.
    if (focused)
      [...body.querySelectorAll("a")].find((a) => a.getAttribute("href") === focused)?.focus({ preventScroll: true });
    pager.hidden = length <= pageSize;
    setText(range, `${count(first + 1)} to ${count(first + shown)} of ${count(length)}`);
    // A disabled button would lose the focus.
    back.ariaDisabled = String(first === 0);
    forth.ariaDisabled = String(first + shown >= length);
  }

  return {
    element: el("div", { class: "table" }, el("table", { "aria-label": label }, head, body), pager),
    /** @param {Column[]} columns @param {number} length @param {(at: number) => Child[]} row */
    show(columns, length, row, { rewind = false } = {}) {
      content = { columns, length, row };
      if (rewind) first = 0;
      draw();
    },
  };
}
