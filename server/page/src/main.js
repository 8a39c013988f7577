// Shows the view that the address asks for.

import { explain, Refusal } from "./api.js";
import { el, setText } from "./dom.js";
import { showList } from "./list.js";
import { readPlace, signOut } from "./place.js";
import { showSession } from "./session.js";
import { showRefusal, showSignIn } from "./signin.js";

const find = (/** @type {string} */ selector) => /** @type {HTMLElement} */ (document.querySelector(selector));
const [root, offline, leave] = [find("main"), find("#offline"), find("#sign-out")];
let leaving = new AbortController();

/** @param {string | null} why */
function setOffline(why) {
  setText(offline, why ? `${why} Trying again; what you see may be out of date.` : "");
}

async function show() {
  leaving.abort();
  leaving = new AbortController();
  const [{ session, before, credential }, { signal }] = [readPlace(), leaving];
  const context = { root, credential, signal, setOffline };
  leave.hidden = credential === null;
  setOffline(null);
  root.replaceChildren(el("p", { class: "note loading" }, "Loading…"));
  try {
    await (session ? showSession(context, session) : showList(context, before));
  } catch (error) {
    if (signal.aborted) return;
    if (!(error instanceof Refusal)) throw error;
    setOffline(null);
    if (error.reason === "BAD_CREDENTIAL") showSignIn(root, session, credential ? explain(error) : "", show);
    else showRefusal(root, error.reason === "NO_SESSION" ? "No such session" : "The server refused", explain(error));
  }
}

leave.addEventListener("click", () => {
  signOut();
  void show();
});
addEventListener("hashchange", show);
void show();
