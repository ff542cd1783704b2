// Holds a headset's connection through Web Bluetooth, and relays its bytes to the console.

import { openSocket } from "./api.js";

const toHex = (view) =>
  [...new Uint8Array(view.buffer, view.byteOffset, view.byteLength)]
    .map((byte) => byte.toString(16).padStart(2, "0"))
    .join("");
const fromHex = (text) => Uint8Array.from(text.match(/../g) ?? [], (pair) => parseInt(pair, 16));

export const pair = ([service]) => navigator.bluetooth.requestDevice({ filters: [{ services: [service] }] });

// Leaving the connection darkens the LEDs without the console.
export function relay(path, device, [serviceUuid, ...uuids]) {
  const socket = openSocket(path);
  const send = (message) => socket.readyState === WebSocket.OPEN && socket.send(message);
  const onPacket = (event) => send(event.target.value);
  let info, command, data, challenge;
  let ended = false;

  const calls = {
    async connect() {
      const service = await (await device.gatt.connect()).getPrimaryService(serviceUuid);
      const found = [];
      for (const uuid of uuids) found.push(await service.getCharacteristic(uuid));
      [info, command, data, challenge] = found;
    },
    read_info: async () => toHex(await info.readValue()),
    read_challenge: async () => toHex(await challenge.readValue()),
    async subscribe() {
      data.addEventListener("characteristicvaluechanged", onPacket);
      await data.startNotifications();
    },
    async write(bytes) {
      await command.writeValueWithResponse(bytes);
    },
  };

  function disconnect() {
    data?.removeEventListener("characteristicvaluechanged", onPacket);
    device.gatt.disconnect();
  }

  async function answer({ id, call, data: hex }) {
    if (ended) return;
    try {
      send(JSON.stringify({ id, data: (await calls[call](fromHex(hex))) ?? "" }));
    } catch (error) {
      send(JSON.stringify({ id, error: error.message }));
    }
    if (ended) disconnect();
  }

  // Web Bluetooth takes one call at a time. A disconnection cuts in, as it ends one that hangs.
  let latest = Promise.resolve();
  socket.onmessage = (event) => {
    const asked = JSON.parse(event.data);
    if (asked.call === "disconnect") disconnect();
    else latest = latest.then(() => answer(asked));
  };

  function darken() {
    ended = true;
    disconnect();
  }
  socket.onclose = darken;
  return {
    darken,
    close() {
      darken();
      socket.onclose = null;
      socket.close();
    },
  };
}
