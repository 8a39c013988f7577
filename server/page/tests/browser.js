// Headless Chromium. A file of tests fails if a page throws, breaks the content security policy or calls another host.

/** @import { TestContext } from "node:test" */
/** @import { BrowserContextOptions, Page } from "playwright-core" */

import assert from "node:assert/strict";
import { existsSync, readFileSync } from "node:fs";
import { delimiter, join } from "node:path";
import { after } from "node:test";
import { chromium } from "playwright-core";
import { PATIENCE } from "./processes.js";

const onPath = (process.env.PATH ?? "").split(delimiter).map((folder) => join(folder, "chromium"));
const executablePath = process.env.CHROMIUM ?? onPath.find(existsSync);
assert(executablePath, "install chromium, or name it in CHROMIUM");
// Names under .test lead to loopback, and no other name leads anywhere.
const rules = "--host-resolver-rules=MAP *.test 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1";
const browser = await chromium.launch({
  executablePath,
  args: [rules, "--disable-gpu", "--disable-quic", "--no-proxy-server"],
});
/** @type {string[]} */
const faults = [];
after(async () => {
  await browser.close();
  assert.deepEqual(faults, []);
});

/** Opens a link in a browser that knows nothing yet. @param {TestContext} t @param {string} link @param {BrowserContextOptions} options */
export async function open(t, link, options = {}) {
  const context = await browser.newContext({ viewport: { width: 1200, height: 900 }, ...options });
  context.setDefaultTimeout(PATIENCE);
  const page = await context.newPage();
  page.on("pageerror", (error) => faults.push(`${error.stack}`));
  page.on(
    "console",
    (message) => /Content Security Policy|Trusted/.test(message.text()) && faults.push(message.text()),
  );
  page.on("request", (request) => {
    const url = new URL(request.url());
    if (url.origin !== new URL(link).origin || /eqa_|0123456789/.test(url.pathname + url.search)) faults.push(url.href);
  });
  t.after(() => context.close());
  await page.goto(link);
  return page;
}

/** Waits until the session's badge says this. @param {Page} page @param {string} label */
export function state(page, label) {
  return page.locator("#state", { hasText: label }).waitFor();
}

/** The cells of a table, row by row. @param {Page} page @param {string} name */
export async function cells(page, name) {
  const table = page.getByRole("table", { name, exact: true });
  await table.waitFor();
  return table.evaluate((it) =>
    [...it.querySelectorAll("tbody tr")].map((row) => [...row.children].map((cell) => cell.textContent)),
  );
}

/** Waits until an agent's row has these words. @param {Page} page @param {string} name @param {string} words */
export function agentIs(page, name, words) {
  return page
    .getByRole("row")
    .filter({ has: page.getByRole("cell", { name, exact: true }), hasText: words })
    .waitFor();
}

/** The text of the file that a card's button saves. @param {Page} page @param {string} card @param {string} kind */
export async function downloaded(page, card, kind) {
  const button = page
    .getByRole("region", { name: card, exact: true })
    .getByRole("button", { name: `Download ${kind}` });
  const [download] = await Promise.all([page.waitForEvent("download"), button.click()]);
  return readFileSync(await download.path(), "utf8");
}
