// The command by which a party takes its seat.

/** @import { Session } from "./types.d.ts" */

import { button, card, el, patch, setText } from "./dom.js";

/** A word that a POSIX shell reads as this text. @param {string} text */
function quoted(text) {
  return /^[\w.:/@-]+$/.test(text) ? text : `'${text.replaceAll("'", "'\\''")}'`;
}

/** @param {string} token */
export function createJoin(token) {
  const [code, said] = [el("code"), el("span", { class: "note", role: "status" })];
  /** The command but for its token, in pieces between which a line may break. @type {string[]} */
  let start = [];
  let isShown = false;
  const draw = () => {
    const pieces = [...start, `--token ${isShown ? quoted(token) : "••••••••"}`];
    patch(code, pieces.flatMap((piece) => [new Text(" "), el("span", { class: "word" }, piece)]).slice(1));
  };
  const reveal = button("Show token", () => {
    isShown = !isShown;
    setText(reveal, isShown ? "Hide token" : "Show token");
    draw();
  });
  const copy = button("Copy", async () => {
    try {
      await navigator.clipboard.writeText(`${start.join(" ")} --token ${quoted(token)}`);
      setText(said, "Copied.");
    } catch {
      // Without TLS a browser has no clipboard for a page.
      if (!isShown) reveal.click();
      getSelection()?.selectAllChildren(code);
      setText(said, "Copy the selected text.");
    }
  });
  const element = card("Join your seat", said, reveal, copy);
  const advice = "Run this where your model is, with your problem file as FILE. The model stays with you.";
  element.append(el("p", { class: "note" }, advice), el("pre", {}, code));
  return {
    element,
    /** @param {Session} session */
    show({ id, state, agents: [own] }) {
      element.hidden = !own || state === "finished";
      // With the =, a name that starts with a dash is no flag.
      const name = `--name${own?.name.startsWith("-") ? "=" : " "}${quoted(own?.name ?? "")}`;
      start = ["equipoise agent FILE", name, `--server ${quoted(location.origin)}`, `--session ${quoted(id)}`];
      draw();
    },
  };
}
