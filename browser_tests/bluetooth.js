// Stands in for Web Bluetooth, with an emulated headset behind a socket. As the real one does, it
// wants a user's gesture, takes one call at a time, and fails its calls once disconnected.
(address, names) => {
  let socket, pending, data;
  let number = 0;
  Object.assign(window, { bluetoothPairings: 0, bluetoothConnections: 0 });

  function ask(call, bytes = []) {
    if (pending) return Promise.reject(new DOMException("GATT operation already in progress."));
    if (socket?.readyState !== WebSocket.OPEN) return Promise.reject(new DOMException("GATT Server is disconnected."));
    const hex = [...bytes].map((byte) => byte.toString(16).padStart(2, "0")).join("");
    socket.send(JSON.stringify({ id: ++number, call, data: hex }));
    return new Promise((resolve, reject) => (pending = { resolve, reject })).finally(() => (pending = null));
  }

  function receive({ data: message }) {
    if (typeof message !== "string") {
      data.value = new DataView(message);
      return data.dispatchEvent(new Event("characteristicvaluechanged"));
    }
    const answer = JSON.parse(message);
    if (answer.error) return pending?.reject(new DOMException(answer.error));
    pending?.resolve(new DataView(Uint8Array.from(answer.data.match(/../g) ?? [], (pair) => parseInt(pair, 16)).buffer));
  }

  const service = {
    async getCharacteristic(uuid) {
      const methods = {
        info: { readValue: () => ask("read_info") },
        challenge: { readValue: () => ask("read_challenge") },
        command: { writeValueWithResponse: (bytes) => ask("write", bytes) },
        data: { startNotifications: () => ask("subscribe") },
      }[names[uuid]];
      const made = Object.assign(new EventTarget(), methods);
      return names[uuid] === "data" ? (data = made) : made;
    },
  };

  const gatt = {
    async connect() {
      socket = Object.assign(new WebSocket(address), { binaryType: "arraybuffer", onmessage: receive });
      await new Promise((onopen, onerror) => Object.assign(socket, { onopen, onerror }));
      await ask("connect");
      window.bluetoothConnections += 1;
      return gatt;
    },
    disconnect() {
      socket?.close();
      pending?.reject(new DOMException("GATT Server is disconnected."));
    },
    getPrimaryService: async (uuid) => (names[uuid] === "service" ? service : Promise.reject(new DOMException("No such service."))),
  };

  async function requestDevice({ filters }) {
    if (!navigator.userActivation.isActive) throw new DOMException("Must be handling a user gesture.");
    if (names[filters[0].services[0]] !== "service") throw new DOMException("No device was chosen.");
    window.bluetoothPairings += 1;
    return { gatt };
  }
  Object.defineProperty(navigator, "bluetooth", { value: { requestDevice } });
}
