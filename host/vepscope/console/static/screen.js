// The screening page. While it is not in view, nothing flashes.

import { call, openSocket, sentence } from "./api.js";
import { drawContacts, drawCups, drawMeans, drawTrace } from "./plots.js";
import { pair, relay } from "./relay.js";

const BEAT_MS = 400;
const RETRY_MS = 1000;

const $ = (selector) => document.querySelector(selector);
const $$ = (selector) => [...document.querySelectorAll(selector)];
const root = $("#screening");
const words = root.dataset;
const form = $("#setup");
const uuids = words.uuids.split(" ");

let link = null; // the open screening: its address, socket and relay
let source = null; // how it was reached, to reach it again under another protocol
let earlier = null; // the address of a screening that may still hold the headset
let attempt = 0;
let live = { phase: "idle" };
let notice = "";

const protocol = () => form.elements.protocol.selectedOptions[0].dataset;
const isOver = (state = live) => ["idle", "ended", "done"].includes(state.phase);
const holdsHeadset = (address) => call("GET", address).then((state) => !isOver(state), () => false);
const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

function hindrance() {
  if (form.elements.safe.value !== "yes") return form.elements.safe.value ? words.sayBarred : words.sayAsk;
  return protocol().unlock === "true" && !form.elements.unlock.checked ? words.sayUnlock : "";
}

function status() {
  const byPhase = {
    idle: words.sayIdle,
    connecting: words.sayConnecting,
    ready: hindrance() || `${words.sayReady} ${live.note}`,
    running: live.step,
    saving: words.saySaving,
    ended: sentence(live.reasons?.[0] ?? ""),
    done: "",
  };
  return notice || byPhase[live.phase];
}

function show() {
  const { phase } = live;
  const names = protocol().names.split(" ");
  const begun = ["running", "saving", "done"].includes(phase);
  const changed = root.dataset.phase !== phase;
  root.dataset.phase = phase;
  form.hidden = begun;
  $("#means").hidden = !begun;
  $("#trace-card").hidden = phase === "done";
  $("#unlock").hidden = protocol().unlock !== "true";
  $("#reach").hidden = !isOver();
  $("#montage").textContent = protocol().sayMontage;
  if ($("#status").textContent !== status()) $("#status").textContent = status();
  $("#progress").hidden = phase !== "running";
  $("#progress").value = live.done ?? 0;
  $("#start").disabled = phase !== "ready" || Boolean(hindrance());
  $("#start").hidden = $("#stop").hidden = phase === "done";
  $("#next").hidden = phase !== "done";
  for (const figure of $$("[data-eye]")) figure.hidden = (figure.dataset.eye === "both") !== (protocol().eyes === "both");
  const contacts = phase !== "ended" && live.contacts ? live.contacts : names.map((electrode) => ({ electrode }));
  drawContacts($$(".lead"), $("#contacts"), contacts, words);
  const cups = phase === "ended" ? [] : (live.cups ?? []);
  drawCups($("#cups"), cups, words);
  $("#no-sensors").hidden = cups.length > 0 || !["ready", "running"].includes(phase);
  drawTrace($("#trace"), live.trace_uv ?? [], names, words);
  drawMeans($$("[data-eye]"), live.means ?? {}, words);
  if (changed && phase === "running") {
    scrollTo(0, 0);
    $("#stop").focus();
  }
  if (changed && phase === "done") showOutcome();
}

function showOutcome() {
  const box = $(`[data-outcome=${live.outcome}]`);
  const lines = live.reasons.map((textContent) => Object.assign(document.createElement("p"), { textContent }));
  box.querySelector("[data-reasons]").replaceChildren(...lines);
  for (const each of box.querySelectorAll("[data-link]")) each.href = each.dataset.link.replace("{id}", live.exam_id);
  box.hidden = false;
  box.focus();
}

function update(state, said = "") {
  if (state.phase !== live.phase || said) notice = said;
  live = state;
  if (isOver()) release();
  show();
}

function release() {
  const old = link;
  link = null;
  if (!old) return;
  clearInterval(old.beat);
  hangUp(old);
  old.relay?.close();
  old.awake?.then((lock) => lock?.release());
}

// The console stops a screening when its socket closes, but cannot miss one that never opened.
function hangUp(own) {
  own.socket.close();
  if (!own.opened) fetch(`${own.address}/stop`, { method: "POST", keepalive: true }).catch(() => null);
}

// The socket has gone, so the console has stopped the exam. Ask until it says how that ended.
async function followUp(own) {
  own.relay?.darken();
  if (link === own && !own.opened) update({ phase: "idle" }, words.sayNoSocket);
  while (link === own) {
    try {
      const state = await call("GET", own.address);
      if (link === own) update(state, state.phase === "running" ? words.sayStopping : "");
    } catch (error) {
      if (link === own) update(error.status ? { phase: "idle" } : live, sentence(error.message));
    }
    await pause(RETRY_MS);
  }
}

async function connect(how) {
  earlier = link?.address ?? earlier;
  const own = ++attempt;
  release();
  source = how;
  $("#devices").replaceChildren();
  update({ phase: "connecting" });
  try {
    // One headset takes one connection, so the earlier screening must have let it go.
    while (own === attempt && earlier && (await holdsHeadset(earlier))) await pause(100);
    if (own !== attempt) return;
    earlier = null;
    const state = await call("POST", "/api/screenings", {
      person_id: words.person,
      protocol: form.elements.protocol.value,
      simulated_person: form.elements.simulated_person?.value,
      via: how.device ? "relay" : "server",
      device: how.serial,
    });
    const address = `/api/screenings/${state.id}`;
    if (own !== attempt) return await call("POST", `${address}/stop`);
    const socket = openSocket(`${address}/live`);
    const made = (link = {
      address,
      socket,
      relay: how.device && relay(`${address}/relay`, how.device, uuids),
      beat: setInterval(() => socket.readyState === WebSocket.OPEN && socket.send("here"), BEAT_MS),
      awake: navigator.wakeLock?.request("screen").catch(() => null),
    });
    socket.onopen = () => (made.opened = true);
    socket.onmessage = (event) => link === made && update(JSON.parse(event.data));
    socket.onclose = () => followUp(made);
  } catch (error) {
    update({ phase: "idle" }, sentence(error.message));
  }
}

async function findHeadsets() {
  update(live, words.sayScanning);
  const found = await call("GET", "/api/devices");
  if (found.length === 1) return connect({ serial: found[0].serial });
  const buttons = found.map(({ serial }) =>
    Object.assign(document.createElement("button"), { type: "button", textContent: serial, onclick: () => connect({ serial }) }),
  );
  $("#devices").replaceChildren(...buttons);
  update(live, found.length ? words.sayChoose : words.sayNone);
}

function stop() {
  attempt += 1;
  if (!link) return live.phase === "connecting" && update({ phase: "idle" });
  if (link.socket.readyState === WebSocket.OPEN) link.socket.send("stop");
  link.relay?.darken();
  call("POST", `${link.address}/stop`).catch(() => null);
  update(live, words.sayStopping);
}

function leave() {
  link?.relay?.darken();
  if (link) hangUp(link);
}

const onClick = (selector, act) =>
  $(selector).addEventListener("click", () => act().catch((error) => update(live, sentence(error.message))));

onClick("#connect", () => (words.emulate === "true" ? connect({}) : findHeadsets()));
onClick("#pair", async () => connect({ device: await pair(uuids) }));
onClick("#start", () =>
  call("POST", `${link.address}/start`, { no_known_photosensitivity: true, unlock: form.elements.unlock.checked }),
);
$("#stop").addEventListener("click", stop);
addEventListener("keydown", (event) => event.key === "Escape" && live.phase === "running" && stop());
addEventListener("pagehide", leave);
addEventListener("offline", () => link?.relay && leave());
addEventListener("resize", show);
document.addEventListener("visibilitychange", () => document.hidden && leave());
form.addEventListener("submit", (event) => event.preventDefault());
form.addEventListener("change", (event) => {
  notice = "";
  if (event.target.tagName === "SELECT") form.elements.unlock.checked = false;
  if (event.target.tagName === "SELECT" && !isOver()) connect(source);
  else show();
});

form.reset(); // a browser that restores the page must not restore the last person's answer
$("#pair").hidden = !navigator.bluetooth;
$("#no-bluetooth").hidden = Boolean(navigator.bluetooth);
show();
if (words.emulate === "true") connect({});
