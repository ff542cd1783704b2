// Shows the state of the screening page. It changes nothing but the page.

import { sentence } from "./api.js";
import { isOver } from "./headset.js";
import { cupWords, drawContacts, drawCups, drawMeans, drawTrace, fill, reading } from "./plots.js";

export const $ = (selector) => document.querySelector(selector);
const $$ = (selector) => [...document.querySelectorAll(selector)];
export const words = $("#screening").dataset;
export const fields = () => $("#setup").elements;
const protocol = () => fields().protocol.selectedOptions[0].dataset;

// What would make the exam inconclusive before its first flash.
function misfits({ contacts = [], cups = [] }) {
  const poor = contacts.filter(({ good, spared }) => good === false && !spared).map((each) => `${each.electrode} (${reading(each, words)})`);
  const lines = cups.filter(({ fault }) => fault).map((cup) => sentence(cupWords(cup, words)));
  if (poor.length) lines.unshift(fill(words.sayReseat, { electrodes: poor.join(", ") }));
  return lines.join(" ");
}

function sparing({ contacts = [] }) {
  const spared = contacts.find((each) => each.spared);
  return spared ? fill(words.saySpared, { electrode: `${spared.electrode} (${reading(spared, words)})` }) : "";
}

function hindrance({ live, cleared }) {
  const locked = protocol().unlock === "true" && !fields().unlock.checked;
  return misfits(live) || (cleared ? "" : words.sayAsk) || (locked ? words.sayUnlock : "");
}

const isAsking = (turn) => turn.cutShort && !turn.why;

function status(turn, hold) {
  const { live } = turn;
  if (turn.notice) return turn.notice;
  if (turn.barred) return words.sayBarred;
  if (hold?.stopping && !isOver(live)) return words.sayStopping;
  if (isAsking(turn)) return words.sayWhy;
  return {
    idle: turn.begun ? "" : words.sayIdle,
    connecting: hold?.isHeld && hold.state.connected ? words.sayChecking : words.sayConnecting,
    resting: `${misfits(live)} ${words.sayResting}`.trim(),
    ready: hindrance(turn) || [words.sayReady, sparing(live), live.note].filter(Boolean).join(" "),
    running: live.step,
    saving: words.saySaving,
    ended: sentence(live.reasons?.[0] ?? ""),
    done: "",
  }[live.phase];
}

// A screen reader says a text again each time that it is set.
function write(selector, text) {
  if ($(selector).textContent !== text) $(selector).textContent = text;
}

function showBar(turn, hold) {
  const { live } = turn;
  const settled = turn.barred || (turn.begun && isOver(live));
  const battery = hold?.isHeld && hold.state.battery;
  const volts = battery?.volts?.toLocaleString(document.documentElement.lang, { minimumFractionDigits: 1, maximumFractionDigits: 1 });
  write("#status", status(turn, hold));
  write("#battery", battery ? fill(battery.low ? words.sayBatteryLow : words.sayBattery, { volts }) : "");
  $("#status").classList.toggle("poor", turn.barred || (!turn.begun && !isOver(live) && Boolean(misfits(live))));
  $("#battery").classList.toggle("poor", Boolean(battery?.low));
  $("#progress").hidden = live.phase !== "running";
  $("#progress").value = live.progress ?? 0;
  $("#start").disabled = turn.starting || live.phase !== "ready" || live.protocol !== fields().protocol.value || Boolean(hindrance(turn));
  write("#chosen", fields().protocol.value);
  $("#start").hidden = settled || turn.begun;
  $("#stop").hidden = settled && live.phase !== "running";
  // Not before the result, or a late tap on Stop would land on it.
  const unread = live.phase === "done" && $("#result").dataset.state !== "done";
  $("#next").hidden = !settled || unread || isAsking(turn) || turn.marking;
}

function showHeadset({ live, begun, barred }) {
  const names = protocol().names.split(" ");
  const shown = live.phase !== "ended" && live.contacts;
  $("#fit").hidden = barred || (begun && !shown);
  $("#trace-card").hidden = $("#fit").hidden || isOver(live);
  $("#means").hidden = barred || !(begun && shown);
  write("#montage", protocol().sayMontage);
  write("#places", protocol().sayPlaces);
  $("#placing").hidden = begun || !protocol().sayPlaces;
  write("#running", live.protocol ?? "");
  for (const figure of $$("[data-eye]")) figure.hidden = (figure.dataset.eye === "both") !== (protocol().eyes === "both");
  drawContacts($$(".lead"), $("#contacts"), shown || names.map((electrode) => ({ electrode })), words);
  drawCups($("#cups"), shown ? live.cups : [], words);
  $("#no-sensors").hidden = live.cups?.length > 0 || !["ready", "running"].includes(live.phase);
  drawTrace($("#trace"), live, names, words);
  drawMeans($$("[data-eye]"), live.means ?? {}, words);
}

export function show(turn, hold) {
  Object.assign(words, { phase: turn.live.phase, asking: isAsking(turn) });
  $("#aid").hidden = turn.why !== "unwell";
  $("#why").hidden = !isAsking(turn);
  // Until it has been fetched again, it may offer a repeat.
  $("#result").hidden = turn.why === "unwell" && $("#person").dataset.barred !== "true";
  $("#preparing").hidden = turn.begun || turn.barred;
  $("#never").ariaPressed = String(turn.cleared);
  $("#unlock").hidden = protocol().unlock !== "true";
  for (const select of $$("#setup select")) select.disabled = turn.starting;
  $("#reach").hidden = !isOver(turn.live);
  $("#no-bluetooth").hidden = Boolean(navigator.bluetooth) || !isOver(turn.live);
  $("#others").hidden = isAsking(turn) || turn.marking || ((turn.starting || turn.begun) && !isOver(turn.live));
  showBar(turn, hold);
  showHeadset(turn);
}
