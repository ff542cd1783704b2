// Sends each form that has a data-method to the API, and switches the language.

import { call, sentence } from "./api.js";
import { keepNotices, offerChoices, raiseDoubts, showNotices } from "./asking.js";

const RELOAD_MS = 2000;
const YEAR_S = 365 * 86400;

// It gives null if the form was held back.
async function send(form, submitter) {
  const given = [...new FormData(form)].filter(([, value]) => value !== "");
  const file = given.find(([, value]) => value instanceof File)?.[1];
  const fields = Object.fromEntries(given.map(([name, value]) => [name, value.name ?? value]));
  const { method, check } = form.dataset;
  if (check !== undefined && submitter?.name !== "anyway" && (await raiseDoubts(form, fields))) return null;
  const query = file || method === "DELETE" ? `?${new URLSearchParams(fields)}` : "";
  return call(method, form.getAttribute("action") + query, file ?? fields);
}

for (const form of document.querySelectorAll("form[data-method]")) {
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    const { sayAsk, sayDone, then } = form.dataset;
    if (form.ariaBusy === "true" || (sayAsk && !confirm(sayAsk))) return;
    const message = form.querySelector(".message");
    message.textContent = "";
    form.ariaBusy = "true";
    try {
      const answer = await send(form, event.submitter);
      if (!answer || !form.dispatchEvent(new CustomEvent("sent", { detail: answer, cancelable: true }))) return;
      message.classList.add("done");
      const next = then?.replace("{id}", answer.id);
      keepNotices(next, answer);
      if (sayDone) message.textContent = sayDone;
      else if (next) location.assign(next);
      else location.reload();
    } catch (error) {
      message.classList.remove("done");
      if (error.answer?.choices) offerChoices(form, error.answer);
      else message.textContent = sentence(error.message);
    } finally {
      form.ariaBusy = "false";
    }
  });
}

showNotices();

const operators = document.querySelectorAll("input[name=operator]");
for (const input of operators) {
  input.value = localStorage.getItem("operator") ?? "";
  input.addEventListener("input", () => {
    localStorage.setItem("operator", input.value);
    for (const other of operators) if (other !== input) other.value = input.value;
  });
}

for (const button of document.querySelectorAll("[data-language]")) {
  button.ariaPressed = String(button.lang === document.documentElement.lang);
  button.addEventListener("click", () => {
    document.cookie = `language=${button.lang}; path=/; max-age=${YEAR_S}; samesite=lax`;
    location.reload();
  });
}

// Work is under way on the server. The page is fetched aside, so that it does not blink meanwhile.
if (document.querySelector("[data-reload]")) {
  setInterval(async () => {
    const page = await fetch(location.pathname).then((answer) => answer.text(), () => null);
    if (page && !new DOMParser().parseFromString(page, "text/html").querySelector("[data-reload]")) {
      location.reload();
    }
  }, RELOAD_MS);
}
