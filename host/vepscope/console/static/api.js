// Calls the console's API. A refusal becomes an Error whose message is written for the operator.

export async function call(method, address, body) {
  const isFile = body instanceof File;
  const headers = { "Content-Type": isFile ? "application/octet-stream" : "application/json" };
  let response;
  try {
    response = await fetch(address, { method, headers, body: isFile ? body : JSON.stringify(body) });
  } catch {
    throw new Error(document.body.dataset.sayOffline);
  }
  const answer = await response.json().catch(() => ({}));
  if (!response.ok) {
    throw Object.assign(new Error(answer.detail ?? response.statusText), { status: response.status, answer });
  }
  return answer;
}

export function openSocket(path) {
  // A socket's handshake need not carry the language that the page was asked for in.
  const language = document.documentElement.lang;
  const query = language === "en" ? "" : `?language=${language}`;
  const socket = new WebSocket(location.origin.replace(/^http/, "ws") + path + query);
  socket.binaryType = "arraybuffer";
  return socket;
}

// A file's name, at the start, keeps its case.
export const sentence = (text) =>
  text.replace(/^\p{Ll}(?=\p{L}*:? )/u, (first) => first.toUpperCase()).replace(/([^.…])$/, "$1.");
