// Named numbers as CSV that a spreadsheet opens safely.

/** An agent's variables, or a constraint's prices. @typedef {{ name: string, values: (number | null)[], names: string[] }} Group */

const ROWS_AT_ONCE = 20_000;

/**
 * A spreadsheet would run what starts like a formula, so that gets an apostrophe. Some split cells at semicolons.
 * @param {string} text
 */
function cell(text) {
  return `"${text.replace(/(^|;)(?=[\s"]*[=+\-@＝＋－＠])/g, "$1'").replaceAll('"', '""')}"`;
}

/** It lets the page answer between batches of rows. @param {string} header @param {Group[]} groups */
export async function toCsv(header, groups) {
  // Without the byte-order mark, Excel does not read UTF-8.
  const parts = [new Blob([`\ufeff${header}\r\n`])];
  let rows = [];
  for (const { name, values, names } of groups) {
    const group = cell(name);
    for (const [at, value] of values.entries()) {
      rows.push(`${group},${at},${names[at] ? cell(names[at]) : ""},${value ?? ""}\r\n`);
      if (rows.length < ROWS_AT_ONCE) continue;
      parts.push(new Blob([rows.join("")]));
      rows = [];
      await new Promise((resolve) => setTimeout(resolve));
    }
  }
  return new Blob([...parts, rows.join("")], { type: "text/csv" });
}
