// What a form may ask or tell besides its result: doubts of a person, choices for a file, notices.

import { call, sentence } from "./api.js";

const IDENTITY = ["name", "born", "code"];

const element = (tag, properties, ...children) => {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
};

// True if the operator has something to read first.
export async function raiseDoubts(form, fields) {
  const changed = IDENTITY.some((name) => form.elements[name].value !== form.elements[name].defaultValue);
  const id = Number(form.dataset.check) || null;
  const doubts = changed ? await call("POST", "/api/people/check", { ...fields, id }) : [];
  const box = form.querySelector("[data-doubts]");
  const line = ({ text, person_id }) =>
    element("li", {}, person_id ? element("a", { href: `/people/${person_id}` }, text) : text);
  box.hidden = !doubts.length;
  box.querySelector("ul").replaceChildren(...doubts.map(line));
  if (doubts.length) box.scrollIntoView({ block: "nearest" });
  form.addEventListener("input", () => (box.hidden = true), { once: true });
  return !box.hidden;
}

// No choice is made for the operator, and none outlives its file.
export function offerChoices(form, { detail, field, choices }) {
  const box = form.querySelector("[data-questions]");
  const choice = ([value, words]) =>
    element("label", {}, element("input", { type: "radio", name: field, value, required: true }), words);
  const legend = element("legend", {}, sentence(detail));
  if (field === "sheet") box.replaceChildren();
  box.append(element("fieldset", { className: "choices stacked" }, legend, ...Object.entries(choices).map(choice)));
  box.querySelector("fieldset:last-child input").focus();
  form.querySelector("[type=file]").addEventListener("change", () => box.replaceChildren(), { once: true });
  if (field === "sheet") {
    box.firstChild.addEventListener("change", () => box.replaceChildren(box.firstChild));
  }
}

export function keepNotices(address, { words, warnings }) {
  if (warnings) sessionStorage.setItem("notices", JSON.stringify({ address, words, warnings }));
}

export function showNotices() {
  const box = document.querySelector("[data-notices]");
  const kept = JSON.parse(sessionStorage.getItem("notices"));
  sessionStorage.removeItem("notices");
  if (!box || kept?.address !== location.pathname) return;
  box.hidden = false;
  if (kept.warnings.length) box.classList.replace("neutral", "inconclusive");
  box.querySelector("p").textContent = kept.words;
  box.querySelector("ul").replaceChildren(...kept.warnings.map((text) => element("li", {}, text)));
}
