// Builds elements. Text only ever becomes a text node, so no name can turn into markup.

/** @typedef {Node | string | null | false} Child */

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Record<string, string>} attributes
 * @param {Child[]} children
 */
export function el(tag, attributes = {}, ...children) {
  const element = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children.filter((child) => child !== null && child !== false));
  return element;
}

/** @param {string} label @param {() => void} act */
export function button(label, act, kind = "") {
  const element = el("button", { type: "button", class: kind }, label);
  element.addEventListener("click", act);
  return element;
}

/** A titled section, with its controls beside the title. @param {string} title @param {Child[]} controls */
export function card(title, ...controls) {
  const head = el("div", { class: "card-head" }, el("h2", {}, title), el("div", { class: "controls" }, ...controls));
  return el("section", { class: "card", "aria-label": title }, head);
}

/** @param {string} label @param {string} tone */
export function badge(label, tone) {
  return el("span", { class: `badge ${tone}` }, label);
}

/**
 * Gives `parent` these children, and keeps those that it has already, with their focus and selection.
 * @param {Element} parent @param {Node[]} children
 */
export function patch(parent, children) {
  children.forEach((child, at) => {
    const old = parent.childNodes[at];
    if (!old) parent.append(child);
    else if (old instanceof HTMLTableRowElement && child instanceof HTMLTableRowElement)
      patch(old, [...child.childNodes]);
    else if (!old.isEqualNode(child)) old.replaceWith(child);
  });
  while (parent.childNodes.length > children.length) parent.lastChild?.remove();
}

/** @param {Element} element @param {string} text */
export function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

/** Asks before something that can't be undone. @param {string} question @param {string} effect @param {string} verb */
export function confirmed(question, effect, verb) {
  const dialog = el(
    "dialog",
    { "aria-label": question },
    el("h2", { class: "question" }, question),
    el("p", {}, effect),
  );
  const [keep, go] = [button("Keep it", () => dialog.close()), button(verb, () => dialog.close("yes"), "danger solid")];
  dialog.append(el("div", { class: "controls" }, keep, go));
  document.querySelector("main")?.append(dialog);
  dialog.showModal();
  return /** @type {Promise<boolean>} */ (
    new Promise((resolve) => {
      dialog.addEventListener("close", () => {
        dialog.remove();
        resolve(dialog.returnValue === "yes");
      });
    })
  );
}

/** Saves a file. @param {string} name @param {Blob} content */
export function download(name, content) {
  const href = URL.createObjectURL(content);
  el("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
