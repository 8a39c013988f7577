// The server's routes, and following them through broken connections and restarts.

/** @import { Context, Details, Update } from "./types.d.ts" */

/** How long an answer may stay silent, beside the heartbeats that it has promised. */
const PATIENCE_MS = 30_000;
const LONGEST_PAUSE_MS = 3000;

/** A refusal by the server, or by a proxy before it. */
export class Refusal extends Error {
  /** @param {{ reason: string | null, message: string, retry: boolean }} error */
  constructor({ reason, message, retry }) {
    super(`${message.charAt(0).toUpperCase()}${message.slice(1)}.`);
    this.reason = reason;
    this.retry = retry;
  }
}

/** @param {unknown} error */
export function explain(error) {
  return error instanceof Refusal ? error.message : "The server does not answer.";
}

/** @param {string} id */
export function sessionPath(id) {
  return `sessions/${encodeURIComponent(id)}`;
}

/** @param {string} method @param {string} path @param {string | null} credential @param {AbortSignal} signal */
export async function call(method, path, credential, signal) {
  if (credential && !/^[!-~]+$/.test(credential)) {
    const message = "a key or a token has only ASCII characters, and no spaces; copy it again";
    throw new Refusal({ reason: "BAD_CREDENTIAL", message, retry: false });
  }
  const headers = new Headers(credential ? { authorization: `Bearer ${credential}` } : {});
  const response = await fetch(`api/v1/${path}`, { method, headers, signal });
  if (response.ok) return response;
  const body = await response.json().catch(() => null);
  const message = `a proxy answers with the status ${response.status}`;
  throw new Refusal(body?.error ?? { reason: null, message, retry: true });
}

/** Waits, unless the signal fires first. @param {number} milliseconds @param {AbortSignal} signal */
export function pause(milliseconds, signal) {
  return new Promise((resolve) => {
    const end = () => {
      signal.removeEventListener("abort", end);
      resolve(null);
    };
    signal.addEventListener("abort", end);
    setTimeout(end, milliseconds);
  });
}

/**
 * Repeats `attempt` until it succeeds, the user leaves, or the server refuses for good. The attempt calls `heard`
 * whenever bytes come, and is ended if they stop. A hidden tab makes none, as over HTTP/1 a browser has only six
 * connections to a server.
 * @param {Context} context
 * @param {(signal: AbortSignal, heard: (heartbeatSeconds: number) => void) => Promise<void>} attempt
 */
async function persist({ signal, setOffline }, attempt) {
  for (let failures = 0; !signal.aborted; ) {
    if (document.hidden) {
      await pause(250, signal);
      continue;
    }
    const own = new AbortController();
    const end = () => own.abort();
    let silence = setTimeout(end, PATIENCE_MS);
    document.addEventListener("visibilitychange", end, { signal: own.signal });
    try {
      return await attempt(AbortSignal.any([signal, own.signal]), (heartbeatSeconds) => {
        clearTimeout(silence);
        silence = setTimeout(end, Math.min(PATIENCE_MS + 2000 * heartbeatSeconds, 2 ** 30));
        failures = 0;
        setOffline(null);
      });
    } catch (error) {
      if (error instanceof Refusal && !error.retry) throw error;
      // One broken stream is no news: a session that moves between replicas ends its streams.
      if (failures++ > 0 && !signal.aborted && !document.hidden) setOffline(explain(error));
    } finally {
      clearTimeout(silence);
      end();
    }
    await pause(Math.min(250 * 2 ** failures, LONGEST_PAUSE_MS), signal);
  }
}

/** A view's own fault must not pass for a broken connection. @param {AbortSignal} signal @param {() => void} show */
function deliver(signal, show) {
  try {
    if (!signal.aborted) show();
  } catch (error) {
    reportError(error);
  }
}

/** Reads a route's JSON. @template T @param {Context} context @param {string} path @param {(answer: T) => void} show */
export function read(context, path, show) {
  return persist(context, async (signal, heard) => {
    const answer = await (await call("GET", path, context.credential, signal)).json();
    heard(0);
    deliver(context.signal, () => show(answer));
  });
}

/** The lines of a stream. One can have many megabytes. @param {Response} response @param {() => void} heard */
async function* lines(response, heard) {
  const reader = response.body?.pipeThrough(new TextDecoderStream()).getReader();
  let begun = "";
  for (let piece = await reader?.read(); piece && !piece.done; piece = await reader?.read()) {
    heard();
    const parts = piece.value.split("\n");
    parts[0] = begun + parts[0];
    begun = parts.pop() ?? "";
    yield* parts;
  }
}

/**
 * Shows a session as it moves on, until it has finished. A browser's EventSource can't send a header.
 * @param {Context} context @param {string} id @param {(update: Update) => void} show
 */
export function follow(context, id, show) {
  return persist(context, async (signal, heard) => {
    const response = await call("GET", `${sessionPath(id)}/events?details=true`, context.credential, signal);
    /** @type {Details} */
    let details = { heartbeat_seconds: 60, trace: [], variable_names: [], row_names: [] };
    let event = "";
    for await (const line of lines(response, () => heard(details.heartbeat_seconds))) {
      if (line.startsWith("event: ")) event = line.slice(7);
      if (!line.startsWith("data: ")) continue;
      const json = line.slice(6);
      const data = JSON.parse(json);
      if (event === "error") throw new Refusal(data.error);
      if (event === "details") details = data;
      else deliver(context.signal, () => show({ session: data, details, json }));
      if (data.state === "finished") return;
      event = "";
    }
    throw new Error("the stream has ended early");
  });
}
