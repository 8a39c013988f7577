// The real binary, as servers and agents on loopback that end with their test.

/** @import { TestContext } from "node:test" */

import { execFile, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { createServer } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";

/** Far longer than anything should take, so that only a hang reaches it. */
export const PATIENCE = 120_000;
export const KEYS = { acme: "acme-0123456789+abcdef", globex: "globex-0123456789abcdef" };
export const WITH_KEYS = `--keys=acme=${KEYS.acme},globex=${KEYS.globex}`;

/** @param {string} path */
export const repository = (path) => fileURLToPath(new URL(`../../../${path}`, import.meta.url));
export const BINARY = process.env.EQUIPOISE_BINARY ?? repository("target/debug/equipoise");
const env = Object.fromEntries(Object.entries(process.env).filter(([name]) => !name.startsWith("EQUIPOISE_")));

/** @template T @param {string} what @param {() => T | Promise<T>} attempt */
export async function until(what, attempt) {
  for (const end = Date.now() + PATIENCE; Date.now() < end; await sleep(25)) {
    const found = await attempt();
    if (found) return found;
  }
  throw new Error(`waited in vain until ${what}`);
}

/** @param {TestContext} t */
export function folder(t) {
  const path = mkdtempSync(join(tmpdir(), "equipoise-page-"));
  t.after(() => rmSync(path, { recursive: true, force: true, maxRetries: 5 }));
  return path;
}

/** A port below those that the system deals out, so that it stays free while its server restarts. */
export async function freePort() {
  for (;;) {
    const [port, probe] = [10_000 + Math.floor(Math.random() * 9000), createServer()];
    const isFree = await once(probe.listen(port, "127.0.0.1"), "listening").catch(() => false);
    await once(probe.close(), "close");
    if (isFree) return port;
  }
}

/** @param {TestContext} t @param {string[]} words */
export function start(t, words, program = BINARY) {
  const child = spawn(program, words, { env, stdio: ["ignore", "pipe", "pipe"] });
  const started = {
    out: "",
    log: "",
    ended: once(child, "close").then(([code]) => code),
    /** @param {NodeJS.Signals} signal */
    stop(signal) {
      child.kill(signal);
      return started.ended;
    },
  };
  child.stdout.on("data", (text) => {
    started.out += text;
  });
  child.stderr.on("data", (text) => {
    started.log += text;
  });
  t.after(() => started.stop("SIGKILL"));
  return started;
}

/** @param {string} program @param {string[]} words */
export async function run(program, words) {
  return (await promisify(execFile)(program, words, { env, maxBuffer: 1 << 28 })).stdout;
}

/** @param {TestContext} t @param {string[]} flags */
export async function serve(t, flags = ["--store=memory"]) {
  const port = await freePort();
  const launch = async () => {
    const process = start(t, ["serve", `--listen=127.0.0.1:${port}`, ...flags]);
    await until("the server listens", () => {
      if (process.log.startsWith("error")) throw new Error(process.log);
      return process.log.includes("listening on");
    });
    return process;
  };
  const server = {
    port,
    url: `http://127.0.0.1:${port}`,
    process: await launch(),
    async startAgain() {
      server.process = await launch();
    },
    /** Runs `equipoise session`, and returns its JSON. @param {string[]} words */
    session: async (...words) => JSON.parse(await run(BINARY, ["session", ...words, "--json", "--server", server.url])),
    /** @param {string} file @param {Created} created @param {string} name */
    agent: (file, { id, tokens }, name) =>
      start(t, [
        "agent",
        file,
        `--name=${name}`,
        `--session=${id}`,
        `--token=${tokens[name]}`,
        `--server=${server.url}`,
      ]),
  };
  return server;
}

/** @typedef {{ id: string, tokens: Record<string, string> }} Created */
