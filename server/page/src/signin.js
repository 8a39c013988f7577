// What is shown in a view's place: a request for a credential, or a refusal.

import { el, setText } from "./dom.js";
import { isToken, signIn } from "./place.js";

/**
 * @param {HTMLElement} root
 * @param {string | null} session
 * @param {string} refusal why the last credential did not do, if there was one
 * @param {() => void} done
 */
export function showSignIn(root, session, refusal, done) {
  const input = el("input", { type: "password", id: "credential", required: "", autocomplete: "off" });
  const trouble = el("p", { class: "caveat", role: "alert" }, refusal);
  const form = el(
    "form",
    { class: "card narrow" },
    el("h1", {}, "Sign in"),
    el("p", { class: "note" }, "It is kept in this tab, until you close it or sign out."),
    el("label", { for: "credential" }, session ? "API key, or your agent's token" : "API key"),
    input,
    trouble,
    el("button", { type: "submit", class: "solid" }, "Sign in"),
  );
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    const credential = input.value.trim();
    if (isToken(credential) && !session) {
      setText(trouble, "That is an agent's token, which opens only its own session. Use the link that came with it.");
      return;
    }
    signIn(credential, session);
    done();
  });
  document.title = "Sign in · Equipoise";
  root.replaceChildren(form);
  input.focus();
}

/** @param {HTMLElement} root @param {string} headline @param {string} why */
export function showRefusal(root, headline, why) {
  const title = el("h1", { tabindex: "-1" }, headline);
  document.title = `${headline} · Equipoise`;
  root.replaceChildren(
    el("div", { class: "card narrow" }, title, el("p", {}, why), el("a", { href: "#" }, "All sessions")),
  );
  title.focus();
}
