// A session's life, as the page shows it.

import assert from "node:assert/strict";
import { readFileSync, writeFileSync } from "node:fs";
import { test } from "node:test";
import { agentIs, cells, downloaded, open, state } from "./browser.js";
import { connect, createGate } from "./grpc.js";
import { writePlan } from "./plan.js";
import { BINARY, folder, freePort, KEYS, repository, run, serve, start, until, WITH_KEYS } from "./processes.js";

const DUOPOLY = repository("examples/duopoly.toml");

/** The firm b of the duopoly, behind a gate. @param {ReturnType<typeof connect>} client @param {import("./processes.js").Created} created */
function gatedFirm(client, created) {
  const gate = createGate();
  client.play(created, "b", async ({ own, others }) => {
    await gate.pass();
    return [6 - 2 * (own.values[0] ?? 0) - (others.a?.values[0] ?? 0)];
  });
  return gate;
}

test("a session is followed from waiting to converged, through a killed agent and a restart of the server", async (t) => {
  const server = await serve(t, [`--store=sqlite://${folder(t)}/equipoise.db`]);
  const list = await open(t, server.url);
  await list.getByText("There are no sessions yet").waitFor();
  const created = await server.session("create", DUOPOLY, "--method=golden-ratio");
  await list.getByRole("row", { name: /Waiting/ }).waitFor();
  const page = await open(t, server.url);
  await page.getByRole("link", { name: created.id }).click();
  await state(page, "Waiting");
  await agentIs(page, "a", "Not joined");

  const agent = server.agent(DUOPOLY, created, "a");
  await agentIs(page, "a", "Connected");
  await page.getByText('Waiting for agent "b" to join').waitFor();
  const gate = gatedFirm(connect(t, server), created);
  gate.allow(6);
  await page.getByRole("img", { name: /^Residual over 6 rounds, in 6 points/ }).waitFor();
  await page.getByText(/This round has waited .* for b\./).waitFor();
  await agentIs(page, "b", "Awaited for");
  await list.getByRole("row", { name: /Running Residual .* 6 / }).waitFor();

  await agent.stop("SIGKILL");
  await state(page, "Paused");
  await agentIs(page, "a", "Absent");
  const again = server.agent(DUOPOLY, created, "a");
  await agentIs(page, "a", "Connected");
  await state(page, "Running");

  await server.process.stop("SIGKILL");
  for (const each of [page, list]) await each.getByText("The server does not answer").waitFor();
  await server.startAgain();
  await page.getByText("The server does not answer").waitFor({ state: "detached" });
  gate.allow(Infinity);
  await state(page, "Converged");
  await list.getByRole("row", { name: /Converged/ }).waitFor();
  assert.equal(await again.ended, 0);

  const stored = await server.session("get", created.id);
  await page.getByText(`An equilibrium was found after ${stored.rounds} rounds`).waitFor();
  const curve = await page.getByRole("img", { name: /^Residual/ }).getAttribute("aria-label");
  assert.match(`${curve}`, new RegExp(`in ${stored.rounds} points`), "the curve has the rounds before the restart");
  const shown = (await cells(page, "Solution")).map(([name, , value]) => [name, Number(value).toFixed(3)]);
  assert.deepEqual(shown, [
    ["a", "4.000"],
    ["b", "1.000"],
  ]);
  assert.deepEqual(JSON.parse(await downloaded(page, "Solution", "JSON")), stored);
  const [a, b] = stored.result.agents;
  const csv = `\ufeffagent,index,variable,value\r\n"a",0,,${a.solution[0]}\r\n"b",0,,${b.solution[0]}\r\n`;
  assert.equal(await downloaded(page, "Solution", "CSV"), csv);
});

test("a party's link shows the command that joins its seat, whatever its name", async (t) => {
  const [server, files, name] = [await serve(t, ["--store=memory", WITH_KEYS]), folder(t), "-it's $(a) firm"];
  writeFileSync(
    `${files}/game.toml`,
    readFileSync(DUOPOLY, "utf8").replace('"a"', () => `"${name}"`),
  );
  const created = await server.session("create", `${files}/game.toml`, "--key", KEYS.acme);
  const page = await open(t, created.links[name]);
  await agentIs(page, name, "Not joined");
  assert.equal(page.url(), `${server.url}/#session=${created.id}`);
  assert(!(await page.content()).includes(created.tokens[name]));
  await page.reload();
  await page.getByRole("button", { name: "Show token" }).click();
  const command = `${await page.locator("pre").textContent()}`;
  start(t, ["-c", command.replace("equipoise agent FILE", `exec '${BINARY}' agent '${files}/game.toml'`)], "sh");
  await agentIs(page, name, "Connected");

  await server.session("replace-token", created.id, `--name=${name}`, "--key", KEYS.acme);
  await page.getByText(/or it was replaced/).waitFor();
});

test("solve --page shows a plan's cost, names and prices until Ctrl-C", async (t) => {
  const solve = start(t, ["solve", writePlan(folder(t)), "--page", "--json"]);
  const page = await open(t, await until("it prints a link", () => solve.log.match(/http:\S+(?=\n)/)?.[0]));
  await page.getByText("The parties agreed on a plan").waitFor();
  await until("it says that it stays", () => solve.log.includes("until you press Ctrl-C") && solve.out.endsWith("\n"));
  const { cost, report } = JSON.parse(solve.out);
  await page.reload();
  const chart = `${await page.getByRole("img", { name: /^Cost/ }).getAttribute("aria-label")}`.replaceAll(",", "");
  const [, shown, bound] = chart.match(/now (\S+) with the bound (\S+)/) ?? [];
  assert(
    [shown, bound].every((it) => Math.abs(Number(it) / cost - 1) < 1e-4),
    chart,
  );
  await page.getByRole("searchbox", { name: /What was agreed/ }).fill("order_dec");
  const [row] = await until("it finds the name", async () => {
    const rows = await cells(page, "What was agreed");
    return rows.length === 1 ? rows : null;
  });
  assert(row?.[0] === "order_dec" && Math.abs(Number(row[1]) - report.shared.order_dec) < 0.01, `${row}`);
  assert.match(await downloaded(page, "Prices", "CSV"), /"agreement \d",\d+,"pickup_mar",-?\d/);
  assert.equal(await solve.stop("SIGINT"), 0);
});

test("demo --page keeps both its sessions", async (t) => {
  const demo = start(t, ["demo", "--page"]);
  // Extragradient takes thousands of rounds, so it is cut short.
  const [, url, id, key] = await until("it prints a second link", () =>
    demo.log.match(/of eg: (\S+)#session=(\w+)&key=(\w+)\n/),
  );
  await run(BINARY, ["session", "cancel", `${id}`, `--key=${key}`, `--server=${url}`]);
  await until("it says that it stays", () => demo.log.includes("until you press Ctrl-C"));
  const page = await open(t, `${demo.log.match(/http:\S+/)}`);
  await state(page, "Converged");
  await page.getByRole("link", { name: "All sessions" }).click();
  const [eg, auto] = (await cells(page, "Sessions")).map((row) => row[1]);
  assert.deepEqual([auto, await demo.stop("SIGINT")], ["Converged", eg === "Cancelled" ? 3 : 0]);
});

test("the page is live over the server's own TLS, and behind deploy/nginx.conf with and without TLS", async (t) => {
  const files = folder(t);
  const [certificate, key] = [`${files}/tls.crt`, `${files}/tls.key`];
  const subject = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=plans.test".split(" ");
  await run("openssl", [...subject, "-out", certificate, "-keyout", key]);
  const secure = await serve(t, ["--store=memory", `--tls-certificate=${certificate}`, `--tls-key=${key}`]);
  const direct = await open(t, `https://127.0.0.1:${secure.port}`, { ignoreHTTPSErrors: true });
  await direct.getByText("There are no sessions yet").waitFor();

  const server = await serve(t, ["--store=memory", "--page-hosts=plans.test"]);
  const [tls, plain] = [await freePort(), await freePort()];
  const site = readFileSync(repository("deploy/nginx.conf"), "utf8")
    .replace(/:743\d /g, `:${server.port} `)
    .replace(":7420 http2;", `:${tls} ssl http2; ssl_certificate ${certificate}; ssl_certificate_key ${key};`)
    .replace(":7480;", `:${plain};`);
  const temporary = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"]
    .map((kind) => `${kind}_temp_path ${kind};`)
    .join("");
  writeFileSync(
    `${files}/nginx.conf`,
    `daemon off; master_process off; pid nginx.pid; events {} http { access_log off; ${temporary}\n${site} }`,
  );
  start(t, ["-p", files, "-e", "stderr", "-c", `${files}/nginx.conf`], "nginx");
  await until("nginx answers", () =>
    fetch(`http://127.0.0.1:${plain}/readyz`).then(
      ({ ok }) => ok,
      () => false,
    ),
  );
  for (const origin of [`https://plans.test:${tls}`, `http://plans.test:${plain}`]) {
    const created = await server.session("create", DUOPOLY);
    const page = await open(t, `${origin}/#session=${created.id}`, { ignoreHTTPSErrors: true });
    await state(page, "Waiting");
    server.agent(DUOPOLY, created, "a");
    await agentIs(page, "a", "Connected");
    await page.getByRole("button", { name: "Cancel session" }).click();
    await page.getByRole("button", { name: "Yes, cancel it" }).click();
    await state(page, "Cancelled");
  }
  const foreign = await open(t, `http://other.test:${plain}`);
  assert.match(await foreign.content(), /page_hosts/);
});
