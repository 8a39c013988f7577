// The sessions of a tenant, newest first.

/** @import { Context, Session } from "./types.d.ts" */
/** @import { Column } from "./table.js" */

import { pause, read } from "./api.js";
import { badge, el, patch } from "./dom.js";
import { stateOf } from "./ending.js";
import { count, date, duration, small } from "./format.js";
import { createTable } from "./table.js";

const PAGE_SIZE = 50;
const REFRESH_MS = 2000;

/** @type {Column[]} */
const COLUMNS = [
  ["Session"],
  ["State"],
  ["Progress", "wide fill"],
  ["Rounds", "number"],
  ["Time", "number wide"],
  ["Created", "number wide"],
];

/** @param {Session} session */
function row(session) {
  const { id, state, status, message, residual, threshold } = session;
  const { label, tone } = stateOf(session);
  const hasFigures = residual !== null && (state === "running" || status === "converged");
  const progress = hasFigures ? `Residual ${small(residual)}, threshold ${small(threshold)}` : message;
  return [
    el("a", { href: `#session=${encodeURIComponent(id)}`, class: "id" }, id),
    badge(label, tone),
    el("span", { class: "note clipped", title: progress }, progress),
    count(session.rounds),
    duration(session.seconds),
    date(session.created),
  ];
}

function createFinder() {
  const input = el("input", {
    type: "search",
    placeholder: "Open by id",
    "aria-label": "Open a session by its id",
    required: "",
  });
  input.pattern = "\\s*[0-9a-f]{20}\\s*";
  input.title = "An id has 20 hexadecimal digits";
  const form = el("form", { class: "controls" }, input, el("button", { type: "submit" }, "Open"));
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    location.hash = `session=${input.value.trim()}`;
  });
  return form;
}

/** @param {Context} context @param {string | null} before */
export async function showList(context, before) {
  const [title, table] = [el("h1", { tabindex: "-1" }, "Sessions"), createTable("Sessions", PAGE_SIZE)];
  const pager = el("nav", { class: "pager", "aria-label": "More sessions" });
  const empty = el(
    "div",
    { class: "empty" },
    el("h2", {}, before ? "There are no older sessions" : "There are no sessions yet"),
    el("p", { class: "note" }, "Create one, and it shows here:"),
    el("pre", {}, el("code", {}, `equipoise session create FILE --server ${location.origin}`)),
  );
  const view = el(
    "div",
    { class: "stack" },
    el("div", { class: "top" }, title, createFinder()),
    el("div", { class: "card" }, table.element, empty, pager),
  );
  document.title = "Sessions · Equipoise";

  /** One more than a page says that there is another. @param {Session[]} listed */
  function show(listed) {
    const sessions = listed.slice(0, PAGE_SIZE);
    table.show(COLUMNS, sessions.length, (at) => (sessions[at] ? row(sessions[at]) : []));
    table.element.hidden = sessions.length === 0;
    empty.hidden = sessions.length > 0;
    const links = before ? [el("a", { href: "#" }, "Newest")] : [];
    if (listed.length > PAGE_SIZE) links.push(el("a", { href: `#before=${sessions.at(-1)?.id}` }, "Older"));
    patch(pager, links);
    if (!view.isConnected) {
      context.root.replaceChildren(view);
      title.focus();
    }
  }

  const path = `sessions?limit=${PAGE_SIZE + 1}${before ? `&before=${encodeURIComponent(before)}` : ""}`;
  while (!context.signal.aborted) {
    await read(context, path, show);
    await pause(REFRESH_MS, context.signal);
  }
}
