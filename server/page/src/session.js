// One session, for its tenant or for one party.

/** @import { Context } from "./types.d.ts" */

import { createAgents } from "./agents.js";
import { call, explain, follow, sessionPath } from "./api.js";
import { badge, button, confirmed, el, patch, setText } from "./dom.js";
import { stateOf, story } from "./ending.js";
import { date } from "./format.js";
import { createJoin } from "./join.js";
import { isToken } from "./place.js";
import { createProgress } from "./progress.js";
import { resultCards } from "./result.js";

/** @param {Context} context @param {string} id */
function createActions({ credential, signal }, id) {
  const trouble = el("p", { class: "caveat", role: "alert" });
  /** @param {string} method @param {string} path */
  const change = async (method, path) => {
    setText(trouble, "");
    try {
      await (await call(method, path, credential, signal)).text();
      return true;
    } catch (error) {
      setText(trouble, `That did not work. ${explain(error)}`);
      return false;
    }
  };
  const cancel = button("Cancel session", async () => {
    const effect = "It ends for every party, with its best point so far, and can't be resumed.";
    if (await confirmed("Cancel this session?", effect, "Yes, cancel it"))
      await change("POST", `${sessionPath(id)}/cancel`);
  });
  const erase = async () => {
    const effect = "It is removed with its result, for every party. If it still runs, it is cancelled first.";
    if (
      (await confirmed("Delete this session?", effect, "Yes, delete it")) &&
      (await change("DELETE", sessionPath(id)))
    ) {
      location.hash = "";
    }
  };
  return { cancel, trouble, element: el("div", { class: "controls" }, cancel, button("Delete", erase, "danger")) };
}

/** @param {Context} context @param {string} id */
export function showSession(context, id) {
  const { root, credential, signal } = context;
  const token = credential !== null && isToken(credential) ? credential : null;
  const [state, about, headline, sentence] = [
    el("span", { id: "state" }),
    el("p", { class: "note" }),
    el("h2", { "aria-live": "polite" }),
    el("p"),
  ];
  const [progress, agents] = [createProgress(signal), createAgents(token !== null)];
  const [join, actions] = token ? [createJoin(token), null] : [null, createActions(context, id)];
  const title = el("h1", { tabindex: "-1" }, "Session ", el("span", { class: "id" }, id));
  const top = el(
    "div",
    { class: "top" },
    el("div", {}, el("div", { class: "title" }, title, state), about),
    actions?.element ?? null,
  );
  const summary = el(
    "section",
    { "aria-label": "Summary" },
    el("div", { class: "story" }, headline, sentence),
    progress.figures,
  );
  const back = !token && el("a", { href: "#", class: "back" }, "All sessions");
  const view = el(
    "div",
    { class: "stack" },
    el("div", {}, back, top, actions?.trouble ?? null),
    summary,
    join?.element ?? null,
    progress.charts,
    agents.element,
  );

  return follow(context, id, (update) => {
    const { session } = update;
    const [{ label, tone }, [said, why]] = [stateOf(session), story(session)];
    document.title = `${label} · ${id} · Equipoise`;
    patch(state, [badge(label, tone)]);
    const seat = token ? ` · You are ${session.agents[0]?.name ?? "one party"}, and see only your own share` : "";
    setText(about, `Created ${date(session.created)}${seat}`);
    summary.className = `card summary ${tone}`;
    setText(headline, said);
    setText(sentence, why);
    if (actions) actions.cancel.hidden = session.state === "finished";
    progress.show(update);
    agents.show(session);
    join?.show(session);
    const [solution, prices] = resultCards(update, token !== null, signal);
    if (solution) summary.after(solution);
    if (prices) view.append(prices);
    if (!view.isConnected) {
      root.replaceChildren(view);
      title.focus();
    }
  });
}
