// The screening page. While it is not in view, nothing flashes. It goes from one person to the
// next without a page load, which would end a phone's Bluetooth connection.

import { call, sentence } from "./api.js";
import { allowChime, chime } from "./chime.js";
import { Hold, isOver, pause, RETRY_MS } from "./headset.js";
import { fill } from "./plots.js";
import { pair } from "./relay.js";
import { $, fields, show as showPage, words } from "./screen_view.js";

const RESULT_PARTS = ["person", "result", "roll", "next"];
const ALL_PARTS = [...RESULT_PARTS, "setup", "found"];
const uuids = words.uuids.split(" ");

let turn; // all that belongs to one person's one exam; it is never used for another
let hold = null;
let source = words.emulate === "true" ? {} : null; // how the headset was last reached
let opening = Promise.resolve();
let wish = null; // the latest call to open, unless it was stopped since

const show = () => showPage(turn, hold);
const operator = () => $("#preparing [name=operator]").value;
const ownPage = ({ personId, examId }) => `/people/${personId}/screen${examId ? `?exam=${examId}` : ""}`;

function tell(notice, live = turn.live) {
  Object.assign(turn, { notice, live });
  show();
}

function reveal(selector) {
  show();
  if (turn.why === "unwell") $("#aid").scrollIntoView();
  else scrollTo(0, 0);
  $(selector)?.focus({ preventScroll: true });
}

async function fetchPage(address) {
  const answer = await fetch(address).catch(() => Promise.reject(new Error(document.body.dataset.sayOffline)));
  const page = new DOMParser().parseFromString(await answer.text(), "text/html");
  if (page.querySelector("#screening")) return page;
  throw new Error(page.querySelector("main p")?.textContent ?? document.body.dataset.sayOffline);
}

function swap(page, parts) {
  for (const part of parts) $(`[data-part=${part}]`).replaceWith(page.querySelector(`[data-part=${part}]`));
}

// Starts afresh from what the server put in the page.
function beginTurn() {
  const { exam, state, cutShort, unwellSince } = $("#result").dataset;
  $("#setup").reset();
  turn = {
    personId: Number($("#person").dataset.id),
    barred: $("#person").dataset.barred === "true",
    live: { phase: "idle" },
    screeningId: null,
    examId: exam,
    cleared: false, // the safety question's answer
    starting: false,
    begun: Boolean(exam),
    cutShort: cutShort === "true" || state === "running",
    why: unwellSince ? "unwell" : null,
    marking: false,
    notice: "",
  };
  wish = null;
  history.replaceState(null, "", ownPage(turn));
  show();
  if (state === "running") fetchResult(turn);
}

const mayOpen = () => !(turn.begun || turn.starting || turn.barred || document.hidden);

async function turnTo(address) {
  const from = turn;
  const page = await fetchPage(address);
  if (turn !== from || turn.marking || ((turn.starting || turn.begun) && !isOver(turn.live))) return;
  swap(page, ALL_PARTS);
  $("#search").reset();
  beginTurn();
  reveal("h1");
  if (source && mayOpen()) open(source);
}

async function fetchResult(own) {
  const asked = (own.asked = {});
  for (; turn === own && own.asked === asked; await pause(RETRY_MS)) {
    const page = await fetchPage(ownPage(own)).catch((error) => turn === own && tell(sentence(error.message)));
    if (!page || turn !== own || own.asked !== asked) continue;
    const { exam, state, cutShort, unwellSince } = page.querySelector("#result").dataset;
    if (own.begun && !exam && !own.why) return startOver(page);
    swap(page, RESULT_PARTS);
    own.barred ||= $("#person").dataset.barred === "true";
    own.cutShort ||= cutShort === "true";
    if (unwellSince) own.why = "unwell";
    if (!own.marking) own.notice = "";
    if (state === "running") show();
    else return reveal(":is(#aid, #why):not([hidden]), #outcome");
  }
}

// It ended before anything was recorded. The question is asked again.
function startOver(page) {
  const { live } = turn;
  swap(page, ALL_PARTS);
  beginTurn();
  tell("", live);
}

function onState(live) {
  const before = turn.live.phase;
  if (live.id !== turn.screeningId) return show();
  if (live.phase !== before && !turn.marking) turn.notice = "";
  turn.live = live;
  if (live.exam_id && !turn.examId) {
    Object.assign(turn, { examId: live.exam_id, begun: true, cleared: false });
    history.replaceState(null, "", ownPage(turn)); // a reload then tells what became of it
    reveal(turn.cutShort ? "#why" : "#stop");
  }
  if (before === "running" && live.phase !== "running") chime();
  if (isOver(live) && !isOver({ phase: before })) onOver();
  show();
}

function onOver() {
  turn.begun ||= turn.starting;
  if (turn.begun) fetchResult(turn);
}

function onTrouble(error) {
  if (isOver(turn.live)) return show();
  if (error && !error.status) {
    if (turn.live.phase === "running" && !turn.cutShort) chime();
    turn.cutShort ||= turn.begun; // first aid must not wait for the network
    return tell(sentence(error.message));
  }
  const noSocket = location.protocol === "https:" ? `${words.sayNoSocket} ${words.sayCertificate}` : words.sayNoSocket;
  tell(error ? sentence(error.message) : noSocket, { phase: "idle" });
  onOver();
}

// One at a time, as each screening takes the headset over from the one before.
function open(how) {
  const own = (wish = {});
  source = how;
  turn.screeningId = null;
  $("#devices").replaceChildren();
  tell("", { phase: "connecting" });
  opening = opening.then(async () => {
    if (wish !== own) return;
    const order = {
      person_id: turn.personId,
      protocol: fields().protocol.value,
      simulated_person: fields().simulated_person?.value,
    };
    try {
      if (!(hold?.isHeld && hold.source === how && (await hold.pass(order)))) {
        hold?.release();
        hold = await Hold.open(order, how, uuids, { onState, onTrouble });
      }
      if (document.hidden || wish === "stopped") hold.stop();
      if (wish !== own) return;
      turn.screeningId = hold.id;
      onState(hold.state);
    } catch (error) {
      if (wish === own) tell(sentence(error.message), { phase: "idle" });
    }
  });
}

async function findHeadsets() {
  tell(words.sayScanning);
  hold?.release(); // a headset that is held does not advertise
  const found = await call("GET", "/api/devices");
  const choose = (serial) => mayOpen() && open({ serial });
  if (found.length === 1) return choose(found[0].serial);
  const buttons = found.map(({ serial }) =>
    Object.assign(document.createElement("button"), { type: "button", textContent: serial, onclick: () => choose(serial) }),
  );
  $("#devices").replaceChildren(...buttons);
  tell(found.length ? words.sayChoose : words.sayNone);
}

async function start() {
  const own = turn;
  allowChime();
  own.starting = true;
  show();
  try {
    await call("POST", `/api/screenings/${own.screeningId}/start`, {
      no_known_photosensitivity: own.cleared,
      unlock: fields().unlock.checked,
      person_id: own.personId,
      protocol: fields().protocol.value,
      answer_id: $("#setup").dataset.answerId,
      operator: operator(),
    });
  } catch (error) {
    own.starting = false;
    throw error;
  }
}

// The LEDs first, and the question afterwards.
function stop() {
  hold?.stop();
  wish = "stopped";
  turn.cutShort ||= (turn.starting || turn.begun) && !isOver(turn.live);
  tell("", turn.screeningId || turn.begun ? turn.live : { phase: "idle" });
  if (turn.cutShort) reveal("#why");
}

// The page bars them at once, and does not move on until the records do too.
async function mark(cause) {
  const own = Object.assign(turn, { barred: true, cleared: false, marking: true });
  const body = { cause, operator: operator() };
  const onPerson = () => call("POST", `/api/people/${own.personId}/photosensitive`, body);
  const onExam = () =>
    call("POST", `/api/exams/${own.examId}/unwell`, body).catch((error) => (error.status === 404 ? onPerson() : Promise.reject(error)));
  if (cause === "unwell") own.why = cause;
  reveal("#aid");
  while (own.marking) {
    try {
      await (own.examId ? onExam() : onPerson());
      own.marking = false;
    } catch (error) {
      tell(fill(words.sayUnmarked, { cause: sentence(error.message) }));
      await pause(RETRY_MS);
    }
  }
  await fetchResult(own);
}

// Whoever comes back to the page may have another person before them.
function leave() {
  turn.cleared = fields().unlock.checked = false;
  if (!isOver(turn.live)) hold?.hangUp();
  show();
}

const CLICKS = {
  "#stop": stop,
  "#start": start,
  "#never": () => ((turn.cleared = true), tell("")),
  "#ever": () => mark("answer"),
  "[data-unwell]": () => mark("unwell"),
  "#well": () => ((turn.why = "other"), reveal("#outcome")),
  "#connect": () => (words.emulate === "true" ? open({}) : findHeadsets()),
  "#pair": async () => {
    const device = await pair(uuids);
    if (mayOpen()) open({ device });
  },
  "[data-turn]": (link) => turnTo(link.href),
};

async function attempt(act) {
  try {
    await act();
  } catch (error) {
    tell(sentence(error.message));
  }
}

$("#screening").addEventListener("click", (event) => {
  for (const [selector, act] of Object.entries(CLICKS)) {
    const target = event.target.closest(selector);
    if (!target) continue;
    event.preventDefault();
    attempt(() => act(target));
  }
});
$("#preparing").addEventListener("submit", (event) => event.preventDefault());
$("#preparing").addEventListener("change", ({ target }) => {
  if (target.tagName === "SELECT") fields().unlock.checked = false;
  if (target.tagName === "SELECT" && !isOver(turn.live)) open(source);
  else tell("");
});
$("#search").addEventListener("submit", (event) => {
  event.preventDefault();
  const query = new URLSearchParams(new FormData(event.target));
  attempt(async () => swap(await fetchPage(`${location.pathname}?${query}`), ["found"]));
});
$(".new-person").addEventListener("sent", (event) => {
  event.preventDefault();
  event.target.reset();
  attempt(() => turnTo(`/people/${event.detail.id}/screen`));
});
addEventListener("keydown", ({ key }) => key === "Escape" && (turn.starting || turn.begun) && !isOver(turn.live) && stop());
addEventListener("pagehide", () => (leave(), hold?.hangUp()));
addEventListener("pageshow", ({ persisted }) => persisted && location.reload());
addEventListener("offline", () => hold?.source.device && hold.hangUp());
addEventListener("resize", show);
document.addEventListener("visibilitychange", () => {
  if (document.hidden) leave();
  else if (source && mayOpen() && wish !== "stopped") open(source);
});

$("#pair").hidden = !navigator.bluetooth;
beginTurn();
if (source && mayOpen()) open(source);
