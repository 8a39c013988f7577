// What each credential is shown, and what names and other sites can't do.

import assert from "node:assert/strict";
import { once } from "node:events";
import { createServer } from "node:http";
import { test } from "node:test";
import { cells, downloaded, open, state } from "./browser.js";
import { connect } from "./grpc.js";
import { writePlan } from "./plan.js";
import { folder, freePort, KEYS, serve, WITH_KEYS } from "./processes.js";

test("a token sees no other party's numbers or names, and no total cost", async (t) => {
  const [server, plan] = [await serve(t, ["--store=memory", WITH_KEYS]), writePlan(folder(t))];
  const created = await server.session("create", plan, "--key", KEYS.acme);
  const page = await open(t, created.links.bakery);
  await state(page, "Waiting");
  // All that the server sends this token, from before the first round.
  const headers = { authorization: `Bearer ${created.tokens.bakery}` };
  const stream = await fetch(`${server.url}/api/v1/sessions/${created.id}/events?details=true`, { headers });
  for (const name of ["mill", "haulier", "bakery"]) server.agent(plan, created, name);
  const sent = await stream.text();
  await state(page, "Converged");

  const { result } = await server.session("get", created.id, "--key", KEYS.acme);
  const [own, ...others] = result.agents;
  assert.equal(own.name, "bakery");
  const files = [await downloaded(page, "What was agreed", "CSV"), await downloaded(page, "What was agreed", "JSON")];
  files.push(await downloaded(page, "Prices", "CSV"));
  const seen = [sent, ...files, await page.locator("main").innerText()].join("\n");
  assert(seen.includes(`${own.payment}`) && seen.includes(`${own.solution[0]}`) && seen.includes("order_apr"));
  const mill = others.find((/** @type {{ name: string }} */ { name }) => name === "mill");
  const secrets = [result.cost, result.cost_bound, mill.payment, ...mill.solution, ...result.constraints[1].prices];
  const numbers = (/** @type {string} */ text) => new Set(text.match(/-?\d[\d.]*(e-?\d+)?/g)?.map(Number));
  const [shown, allowed] = [numbers(seen), numbers(JSON.stringify([own, result.constraints[0]]))];
  // A small whole number could be a count of rounds.
  const telling = secrets.filter((secret) => !allowed.has(secret) && (secret % 1 !== 0 || Math.abs(secret) > 1e5));
  assert(telling.length >= 3);
  assert.deepEqual(
    telling.filter((secret) => shown.has(secret)),
    [],
  );
  assert.doesNotMatch(seen, /pickup_|Total cost/);
  assert.doesNotMatch(sent, /"cost(_bound)?":[^n]/);
  assert.deepEqual(
    (await cells(page, "Agents")).map(([name]) => name),
    ["bakery"],
  );
  assert.equal(await page.getByRole("button", { name: /Cancel|Delete/ }).count(), 0);

  await page.goto(`${server.url}/#`);
  await page.getByRole("heading", { name: "Sign in" }).waitFor();
  assert(!server.process.log.includes(created.tokens.bakery));
});

test("a key sees no other tenant", async (t) => {
  const server = await serve(t, ["--store=memory", WITH_KEYS]);
  const problem = { blocks: [{ name: "a", size: 1 }] };
  const [own, other] = [
    await connect(t, server, KEYS.acme).create(problem),
    await connect(t, server, KEYS.globex).create(problem),
  ];
  const page = await open(t, `${server.url}/#key=${KEYS.acme}`);
  assert.deepEqual(
    (await cells(page, "Sessions")).map(([id]) => id),
    [own.id],
  );
  assert.equal(page.url(), `${server.url}/#`);
  await page.goto(`${server.url}/#session=${other.id}`);
  await page.getByRole("heading", { name: "No such session" }).waitFor();

  await page.getByRole("button", { name: "Sign out" }).click();
  for (const [credential, answer] of [
    ["wrong-key", "no API key of the server"],
    ["clé", "only ASCII"],
    [KEYS.globex, "Not everyone has joined"],
  ]) {
    await page.getByLabel("API key").fill(`${credential}`);
    await page.keyboard.press("Enter");
    await page.getByText(`${answer}`).waitFor();
  }
});

test("names with markup or formulas stay text on the page and in the CSV", async (t) => {
  const server = await serve(t);
  const [client, agent, constraint] = [connect(t, server), '<img src=x onerror="alert(1)">', "=cap()"];
  const names = ["<script>alert(1)</script>", '=HYPERLINK("x","y")', "+1", "-2", " @SUM(A1)", "a;=1", 'é, "b"'];
  const terms = { [agent]: { rows: 1, columns: 7, values: [1, 0, 0, 0, 0, 0, 0] } };
  const created = await client.create({
    blocks: [{ name: agent, size: 7, names, domain: { box: { lower: [-3], upper: [-3] } } }],
    constraints: [{ name: constraint, relation: "RELATION_AT_MOST", bound: [0], terms }],
  });
  const list = await open(t, server.url);
  await list.getByText("<img src=x").waitFor();
  const page = await open(t, `${server.url}/#session=${created.id}`);
  await page.getByText('Waiting for agent "<img src=x').waitFor();
  client.play(created, agent, ({ own }) => own.values);
  await state(page, "Converged");
  assert.deepEqual(
    await cells(page, "Solution"),
    names.map((name) => [agent, name, "-3"]),
  );
  assert.deepEqual(await cells(page, "Prices"), [[constraint, names[0], "0"]]);
  for (const each of [page, list]) assert.equal(await each.locator("main img, main script").count(), 0);

  const safe = [
    '"<script>alert(1)</script>"',
    `"'=HYPERLINK(""x"",""y"")"`,
    `"'+1"`,
    `"'-2"`,
    `"' @SUM(A1)"`,
    `"a;'=1"`,
    '"é, ""b"""',
  ];
  const rows = (await downloaded(page, "Solution", "CSV")).split("\r\n").slice(1, -1);
  assert.deepEqual(
    rows,
    safe.map((name, at) => `"<img src=x onerror=""alert(1)"">",${at},${name},-3`),
  );
  assert.match(await downloaded(page, "Prices", "CSV"), /\n"'=cap\(\)",0,/);
});

test("the policy stops markup, and another host or origin is refused", async (t) => {
  const server = await serve(t);
  const { id } = await connect(t, server).create({ blocks: [{ name: "a", size: 1 }] });
  const rebound = await open(t, `http://other.test:${server.port}/api/v1/sessions`);
  assert.match(await rebound.content(), /NOT_ALLOWED/);

  // These pages break the rules on purpose, so they are not among those that `open` watches.
  const own = await rebound.context().newPage();
  await own.goto(server.url);
  await assert.rejects(
    own.evaluate(() => {
      document.body.innerHTML = "<b>markup</b>";
    }),
    /TrustedHTML/,
  );

  const port = await freePort();
  const site = createServer((_, response) => response.end("another site")).listen(port, "127.0.0.1");
  t.after(() => site.close());
  await once(site, "listening");
  const other = await rebound.context().newPage();
  await other.goto(`http://127.0.0.1:${port}`);
  const cancel = `${server.url}/api/v1/sessions/${id}/cancel`;
  const post = (/** @type {string} */ action) =>
    document.body.appendChild(Object.assign(document.createElement("form"), { action, method: "post" })).submit();
  const [answer] = await Promise.all([other.waitForResponse(cancel), other.evaluate(post, cancel)]);
  assert.equal(answer.status(), 403);
  assert.equal((await server.session("get", id)).state, "waiting");
});
