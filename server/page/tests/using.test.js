// Large sessions, the keyboard, a phone, and the two colour schemes.

/** @import { TestContext } from "node:test" */
/** @import { Page } from "playwright-core" */

import assert from "node:assert/strict";
import { test } from "node:test";
import { agentIs, cells, downloaded, open, state } from "./browser.js";
import { connect, createGate } from "./grpc.js";
import { KEYS, serve, until, WITH_KEYS } from "./processes.js";

/**
 * A page is quick if its size does not grow with the data, and that is asserted. The longest time for which it did
 * not answer depends on the machine, and is only reported.
 * @param {TestContext} t @param {Page} page
 */
async function isLight(t, page) {
  assert((await page.locator("*").count()) < 800);
  const longest = await page.evaluate(() => {
    const observer = new PerformanceObserver(() => {});
    observer.observe({ type: "longtask", buffered: true });
    return Math.max(50, ...observer.takeRecords().map((task) => task.duration));
  });
  t.diagnostic(`no task of the page took over ${longest} ms`);
}

test("1,000 sessions are listed a page at a time", async (t) => {
  const server = await serve(t, ["--store=memory", "--max-memory=100GiB"]);
  const client = connect(t, server);
  const ids = [];
  for (let made = 0; made < 1000; made++) ids.push((await client.create({ blocks: [{ name: "a", size: 1 }] })).id);
  ids.sort().reverse();
  const page = await open(t, server.url);
  assert.deepEqual(
    (await cells(page, "Sessions")).map(([id]) => id),
    ids.slice(0, 50),
  );
  await page.getByRole("link", { name: "Older" }).click();
  await page.getByRole("link", { name: "Newest" }).waitFor();
  assert.deepEqual(
    (await cells(page, "Sessions")).map(([id]) => id),
    ids.slice(50, 100),
  );
  await isLight(t, page);
  await page.getByRole("searchbox").fill(`${ids[999]}`);
  await page.keyboard.press("Enter");
  await page.getByRole("heading", { name: `Session ${ids[999]}` }).waitFor();
});

test("of 1,000 agents, the one that is missing or slow comes first", async (t) => {
  const server = await serve(t);
  const [client, gate] = [connect(t, server), createGate()];
  const blocks = Array.from({ length: 1000 }, (_, at) => ({ name: `firm ${at}`, size: 1, sees: {} }));
  const created = await client.create({ blocks }, { method: "golden-ratio", maxRounds: 3 });
  const page = await open(t, `${server.url}/#session=${created.id}`);
  for (const { name } of blocks)
    if (name !== "firm 777") client.play(created, name, ({ own }) => own.values.map((x) => x - 1));
  await page.getByText("999 of 1,000 connected").waitFor();
  assert.deepEqual((await cells(page, "Agents"))[0]?.slice(0, 2), ["firm 777", "Not joined"]);
  client.play(created, "firm 777", () => gate.pass().then(() => [1]));
  await page.getByText(/has waited .* for firm 777\.$/).waitFor();
  await agentIs(page, "firm 777", "Awaited");
  gate.allow(Infinity);
  await state(page, "Round limit");
  await page.getByText("not the answer").waitFor();
  await page.getByRole("region", { name: "Agents" }).getByRole("button", { name: "Next" }).click();
  await page.getByText("13 to 24 of 1,000").waitFor();
  await isLight(t, page);
});

test("1,000,000 named variables are drawn, searched and saved", async (t) => {
  const [server, size] = [await serve(t), 1_000_000];
  const [client, start] = [connect(t, server), Array.from({ length: size }, (_, at) => Math.sin(at / 50_000) * at)];
  const names = start.map((_, at) => `flow_${at}`);
  const created = await client.create({ blocks: [{ name: "grid", size, start, names }] }, { method: "golden-ratio" });
  const page = await open(t, `${server.url}/#session=${created.id}`);
  client.play(created, "grid", () => new Promise(() => {}));
  await state(page, "Running");
  await page.getByRole("button", { name: "Cancel session" }).click();
  await page.getByRole("button", { name: "Yes, cancel it" }).click();
  await page.getByRole("img", { name: "1,000,000 numbers" }).waitFor();
  await page.getByRole("searchbox", { name: /Best point/ }).fill("flow_987654");
  await until("it finds the name", async () => (await cells(page, "Best point"))[0]?.[1] === "flow_987654");
  const rows = (await downloaded(page, "Best point", "CSV")).split("\r\n");
  assert.deepEqual([rows.length, rows.at(-2)], [size + 2, `"grid",999999,"flow_999999",${start.at(-1)}`]);
  await isLight(t, page);
});

test("the keyboard alone signs in, opens, cancels and deletes a session", async (t) => {
  const server = await serve(t, ["--store=memory", WITH_KEYS]);
  const client = connect(t, server, KEYS.acme);
  const create = () => client.create({ blocks: [{ name: "a", size: 1 }] });
  const [{ id }, page] = [await create(), await open(t, server.url)];
  const focused = () => page.evaluate(() => document.activeElement?.textContent);
  /** @param {string} label */
  const reach = async (label) => {
    await page.getByText(label, { exact: true }).waitFor();
    for (let tabs = 0; (await focused()) !== label; tabs++) {
      assert(tabs < 20, `Tab does not reach ${label}`);
      await page.keyboard.press("Tab");
    }
  };
  await page.getByLabel("API key").waitFor();
  await page.keyboard.type(`${KEYS.acme}\n`);
  await reach(id);
  await page.getByText((await create()).id).waitFor();
  assert.equal(await focused(), id, "the focus stays on a row that moves");
  await page.keyboard.press("Enter");
  await reach("Delete");
  await page.keyboard.press("Enter");
  await page.keyboard.press("Escape");
  await page.getByRole("dialog").waitFor({ state: "detached" });
  for (const label of ["Cancel session", "Yes, cancel it", "Delete", "Yes, delete it"]) {
    if (label === "Delete") await state(page, "Cancelled");
    await reach(label);
    await page.keyboard.press("Enter");
  }
  assert.notEqual((await cells(page, "Sessions"))[0]?.[0], id);
  assert.equal((await server.session("list", "--key", KEYS.acme)).length, 1);
});

/** The lowest contrast of any text against a card, by the formula of WCAG, and how light a card is. @param {Page} page */
function contrast(page) {
  return page.evaluate(() => {
    /** @param {string} colour */
    const lightness = (colour) => {
      const linear = (colour.match(/\d+/g) ?? []).map((part) => ((Number(part) / 255 + 0.055) / 1.055) ** 2.4);
      return 0.05 + [0.2126, 0.7152, 0.0722].reduce((sum, weight, at) => sum + weight * (linear[at] ?? 0), 0);
    };
    const card = lightness(getComputedStyle(document.querySelector(".card") ?? document.body).backgroundColor);
    const ratios = [...document.querySelectorAll("main *")].map((it) => lightness(getComputedStyle(it).color) / card);
    return { card, least: Math.min(...ratios.map((ratio) => Math.max(ratio, 1 / ratio))) };
  });
}

test("every view fits a phone, and can be read in light and in dark", async (t) => {
  const server = await serve(t);
  const [client, long] = [connect(t, server), "a_party_with_a_very_long_name_".repeat(4)];
  const problem = { blocks: [{ name: long, size: 12, names: Array.from({ length: 12 }, (_, at) => `${long}${at}`) }] };
  const [waiting, done] = [await client.create(problem), await client.create(problem, { method: "golden-ratio" })];
  client.play(done, long, ({ own }) => own.values.map((x, at) => x + 123456.789 * at));
  await server.session("wait", done.id);
  const page = await open(t, server.url, { viewport: { width: 360, height: 740 } });
  for (const [place, words] of [
    ["", "Converged"],
    [`session=${done.id}`, "Solution"],
    [`session=${waiting.id}&token=${waiting.tokens[long]}`, "Join your seat"],
  ]) {
    await page.goto(`${server.url}/#${place}`);
    await page.getByText(`${words}`, { exact: true }).waitFor();
    assert.equal(await page.evaluate(() => document.documentElement.scrollWidth), 360, place);
    for (const colorScheme of /** @type {const} */ (["light", "dark"])) {
      await page.emulateMedia({ colorScheme });
      const { card, least } = await contrast(page);
      assert(card > 0.5 === (colorScheme === "light") && least >= 4.5, `${place} in ${colorScheme}: ${card}, ${least}`);
    }
  }
});
