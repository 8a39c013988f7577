// Who has joined, who is slow, and who the round is waiting for.

/** @import { Agent, Session } from "./types.d.ts" */
/** @import { Column } from "./table.js" */

import { badge, card, el, setText } from "./dom.js";
import { isPlan, LONG_WAIT } from "./ending.js";
import { count, counted, duration, number, small } from "./format.js";
import { createTable } from "./table.js";

const PAGE_SIZE = 12;

/** @param {Agent} agent */
function pace(agent) {
  return agent.tasks > 0 ? agent.task_seconds / agent.tasks : 0;
}

/** The absent first, then those who hold up the round, then the slow. @param {Agent} a @param {Agent} b */
function byConcern(a, b) {
  const waited = (/** @type {Agent} */ agent) => (agent.pending_seconds >= LONG_WAIT ? agent.pending_seconds : 0);
  return Number(a.connected) - Number(b.connected) || waited(b) - waited(a) || pace(b) - pace(a);
}

/** @param {Agent} agent @param {Session} session */
function presence(agent, session) {
  if (!agent.connected) return session.state === "waiting" ? badge("Not joined", "warn") : badge("Absent", "bad");
  if (agent.pending_seconds < LONG_WAIT) return badge("Connected", "good");
  return badge(`Awaited for ${duration(agent.pending_seconds)}`, "warn");
}

/** @param {Agent} agent @param {number} slowest */
function paceBar(agent, slowest) {
  const bar = el("span");
  bar.style.width = `${slowest > 0 ? Math.round((100 * pace(agent)) / slowest) : 0}%`;
  const track = slowest > 0 && el("span", { class: "bar wide" }, bar);
  return el("span", { class: "pace" }, track, el("span", {}, duration(pace(agent))));
}

/** @param {boolean} isParty */
export function createAgents(isParty) {
  const [tally, table] = [el("span", { class: "note" }), createTable("Agents", PAGE_SIZE)];
  const element = card(isParty ? "Your agent" : "Agents", tally);
  element.classList.add("agents");
  element.append(table.element);
  return {
    element,
    /** @param {Session} session */
    show(session) {
      const isLong = session.agents.length > PAGE_SIZE;
      const agents = isLong ? session.agents.toSorted(byConcern) : session.agents;
      const slowest = isParty ? 0 : agents.reduce((most, agent) => Math.max(most, pace(agent)), 0);
      const shares = new Map(session.result?.agents.map((share) => [share.name, share]));
      const [isOver, pays] = [session.state === "finished", isPlan(session)];
      const connected = `${count(agents.filter((agent) => agent.connected).length)} of ${count(agents.length)} connected`;
      const order = isOver ? ", the slowest first" : ", the absent and slow first";
      setText(tally, isParty ? "" : `${isOver ? counted(agents.length, "agent") : connected}${isLong ? order : ""}`);
      /** @type {Column} */
      const standing = isOver ? [pays ? "Pays" : "Likely error", "number"] : ["State"];
      /** @param {Agent} agent */
      const stands = (agent) => {
        const share = shares.get(agent.name);
        if (!isOver) return presence(agent, session);
        return pays ? number(share?.payment, 8) : small(share?.error_estimate);
      };
      table.show(
        [["Agent", "name"], standing, ["Tasks", "number wide"], ["Time a task", "number"]],
        agents.length,
        (at) => {
          const agent = agents[at];
          return agent ? [agent.name, stands(agent), count(agent.tasks), paceBar(agent, slowest)] : [];
        },
      );
    },
  };
}
