// Sends each form that has a data-method to the API, and switches the language.

import { call, sentence } from "./api.js";

const RELOAD_MS = 2000;
const YEAR_S = 365 * 86400;

async function send(form) {
  const given = [...new FormData(form)].filter(([, value]) => value !== "");
  const file = given.find(([, value]) => value instanceof File)?.[1];
  const fields = Object.fromEntries(given.map(([name, value]) => [name, value.name ?? value]));
  const address = form.getAttribute("action") + (file ? `?${new URLSearchParams(fields)}` : "");
  return call(form.dataset.method, address, file ?? fields);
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
      const answer = await send(form);
      message.classList.add("done");
      if (sayDone) message.textContent = sayDone;
      else if (then) location.assign(then.replace("{id}", answer.id));
      else location.reload();
    } catch (error) {
      message.classList.remove("done");
      message.textContent = sentence(error.message);
    } finally {
      form.ariaBusy = "false";
    }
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
