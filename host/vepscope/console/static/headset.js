// Holds one headset through the console, for one screening after another.

import { call, openSocket } from "./api.js";
import { relay } from "./relay.js";

const BEAT_MS = 400;
export const RETRY_MS = 1000;

export const isOver = ({ phase }) => ["idle", "ended", "done"].includes(phase);
export const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

// `source` is {device} for Web Bluetooth, and otherwise {serial} or {}. `onState` hears each state
// of the latest screening, and `onTrouble` each error, or nothing if no socket would open.
export class Hold {
  #socket;
  #relay;
  #beat;
  #awake;
  #opened = false;
  #released = false;

  static async open(order, source, uuids, listeners) {
    const via = source.device ? "relay" : "server";
    const state = await call("POST", "/api/screenings", { ...order, keep: true, via, device: source.serial });
    return new Hold(state, source, uuids, listeners);
  }

  constructor(state, source, uuids, { onState, onTrouble }) {
    Object.assign(this, { id: state.id, state, source, onState, onTrouble });
    const socket = (this.#socket = openSocket(`${this.address}/live`));
    this.#relay = source.device && relay(`${this.address}/relay`, source.device, uuids);
    this.#beat = setInterval(() => socket.readyState === WebSocket.OPEN && socket.send("here"), BEAT_MS);
    this.#awake = navigator.wakeLock?.request("screen").catch(() => null);
    socket.onopen = () => (this.#opened = true);
    socket.onmessage = (event) => this.#hear(JSON.parse(event.data));
    socket.onclose = () => this.#followUp();
  }

  get address() {
    return `/api/screenings/${this.id}`;
  }

  get isHeld() {
    return !this.#released && !this.stopping && this.#socket.readyState <= WebSocket.OPEN;
  }

  // Returns false if the console has let the headset go meanwhile.
  async pass(order) {
    try {
      const state = await call("POST", "/api/screenings", { ...order, follows: this.id });
      this.id = state.id;
      if (this.state.id !== state.id) this.state = state; // the socket may have been quicker
      return true;
    } catch (error) {
      const state = await call("GET", this.address).catch(() => ({}));
      if (state.connected) throw error;
      return false;
    }
  }

  // By every way there is, as any one of them may be down.
  stop() {
    this.stopping = true;
    if (this.#socket.readyState === WebSocket.OPEN) this.#socket.send("stop");
    this.#relay?.darken();
    call("POST", `${this.address}/stop`).catch(() => null);
  }

  // The console stops a screening when its socket closes, but cannot miss one that never opened.
  hangUp() {
    this.#relay?.darken();
    this.#socket.close();
    if (!this.#opened) fetch(`${this.address}/stop`, { method: "POST", keepalive: true }).catch(() => null);
  }

  release() {
    if (this.#released) return;
    this.#released = true;
    clearInterval(this.#beat);
    this.hangUp();
    this.#relay?.close();
    this.#awake?.then((lock) => lock?.release());
  }

  #hear(state) {
    if (this.#released) return;
    this.state = state;
    if (isOver(state) && !state.connected) this.release();
    this.onState(state);
  }

  // The socket has gone, so the console has stopped the exam. Ask until it says how that ended.
  async #followUp() {
    if (this.#released) return;
    this.stopping = true;
    this.#relay?.darken();
    if (!this.#opened) {
      this.release();
      return this.onTrouble();
    }
    while (!this.#released) {
      try {
        this.#hear(await call("GET", this.address));
      } catch (error) {
        if (this.#released) return;
        if (error.status) this.release();
        this.onTrouble(error);
      }
      await pause(RETRY_MS);
    }
  }
}
