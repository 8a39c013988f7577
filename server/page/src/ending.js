// How a session stands or ended, in plain words.

/** @import { Session, Status } from "./types.d.ts" */

import { counted, duration, someOf } from "./format.js";

/** A round that has waited this many seconds for an agent is worth a word. */
export const LONG_WAIT = 0.5;

/** The label, the tone, the headline, and what it means for the numbers. @type {Record<Status, [string, string, string, string]>} */
const ENDINGS = {
  converged: ["Converged", "good", "An equilibrium was found", ""],
  round_limit: [
    "Round limit",
    "warn",
    "The session stopped at its limit",
    "The numbers are the best so far, and not the answer.",
  ],
  time_limit: ["Time limit", "warn", "The time ran out", "The numbers are the best so far, and not the answer."],
  stalled: ["Stalled", "warn", "Progress stopped short of the tolerance", "The numbers are the best so far."],
  diverged: ["Diverged", "bad", "The problem has no solution as it is stated", "The numbers are no answer."],
  not_monotone: [
    "Not monotone",
    "bad",
    "The method found no equilibrium of this game",
    "The numbers are the best so far, and not the answer.",
  ],
  cancelled: ["Cancelled", "idle", "The session was cancelled", "The numbers are the best so far, and not the answer."],
  failed: ["Failed", "bad", "The session failed", "The numbers are the best so far, and not the answer."],
};

/** @type {Record<Session["state"], [string, string]>} */
const STATES = {
  waiting: ["Waiting", "warn"],
  running: ["Running", "live"],
  paused: ["Paused", "warn"],
  finished: ["Finished", "idle"],
};

/** @param {Session} session */
export function isPlan(session) {
  return session.cost !== null || (session.result ?? session).method === "bundle";
}

/** @param {Session} session */
export function stateOf(session) {
  const [label, tone] = session.status ? ENDINGS[session.status] : STATES[session.state];
  return { label, tone };
}

/** What the numbers of a result are worth. @param {Session} session */
export function caveat(session) {
  return session.status ? ENDINGS[session.status][3] : "";
}

/** A headline, and the sentence under it. @param {Session} session @returns {[string, string]} */
export function story(session) {
  const { status, state, message, agents, rounds } = session;
  if (status) {
    const headline = status === "converged" && isPlan(session) ? "The parties agreed on a plan" : ENDINGS[status][2];
    const when = rounds > 0 ? `after ${counted(rounds, "round")}` : "before the first round";
    return [`${headline} ${when}`, message === `${headline}.` ? "" : message];
  }
  if (state === "waiting") return ["Not everyone has joined yet", message];
  if (state === "paused") return ["The rounds are paused", message];
  const late = agents.filter((agent) => agent.pending_seconds >= LONG_WAIT);
  const longest = late.reduce((most, agent) => Math.max(most, agent.pending_seconds), 0);
  const waiting = `This round has waited ${duration(longest)} for ${someOf(late.map((agent) => agent.name))}.`;
  return ["The rounds are under way", late.length > 0 ? waiting : "Everyone has joined."];
}
