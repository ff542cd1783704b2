// Draws the head, the live trace and the means.

const TRACE_UV = 100; // half a channel's height
const SCALES_UV = [5, 10, 20, 50, 100, 200];
const PLACES = {
  LE: [66, 44], RE: [134, 44], Fz: [100, 76], Pz: [100, 112], POz: [100, 150],
  PO7: [37, 152], O1: [63, 180], Oz: [100, 188], O2: [137, 180], PO8: [163, 152],
};

function element(name, attributes, text = "") {
  const made = document.createElementNS("http://www.w3.org/2000/svg", name);
  for (const [key, value] of Object.entries(attributes)) made.setAttribute(key, value);
  made.textContent = text;
  return made;
}

// A null breaks the line, so that a gap shows as one.
const line = (points) =>
  points.map((point, at) => (point ? `${points[at - 1] ? "L" : "M"}${point.map((v) => v.toFixed(1))}` : "")).join("");
const clamp = (value, limit) => Math.max(-limit, Math.min(limit, value));

export const fill = (template, fields) => template.replace(/\{(\w+)\}/g, (_, name) => fields[name]);
export const reading = ({ impedance_kohm: kohm }, words) => (kohm == null ? words.sayUnread : `${Math.round(kohm)} ${words.sayKohm}`);

export function drawContacts(leads, list, contacts, words) {
  leads.forEach((lead, at) => (lead.style.display = PLACES[contacts[at]?.electrode] ? "" : "none"));
  const items = contacts.map((contact, at) => {
    const { electrode, good } = contact;
    const [state, mark] = good == null ? ["", "…"] : good ? ["good", "✓"] : ["poor", "✕"];
    if (PLACES[electrode]) {
      leads[at].setAttribute("transform", `translate(${PLACES[electrode]})`);
      leads[at].setAttribute("class", `lead ${state}`);
      leads[at].children[1].textContent = electrode;
      leads[at].children[2].textContent = mark;
    }
    const item = document.createElement("li");
    item.className = state;
    item.textContent = `${electrode}: ${state ? `${reading(contact, words)}, ${good ? words.sayGood : words.sayPoor}` : mark}`;
    return item;
  });
  list.replaceChildren(...items);
}

// Before the first flash, only the room's light can be told.
export function cupWords({ eye, leak, lit, fault, proved }, words) {
  const faults = { dark: words.sayCupDark, lifted: words.sayCupLifted, leak: words.sayCupLeak };
  const sound = proved ? words.sayCupProved : lit ? words.sayCupLit : words.sayCupShut;
  const cup = eye === "left" ? words.sayCupLeft : words.sayCupRight;
  return fill(faults[fault] ?? sound, { cup, share: `${Number((100 * leak).toPrecision(2))} %` });
}

export function drawCups(list, cups, words) {
  const items = cups.map((cup) => {
    const className = cup.fault ? "poor" : cup.proved ? "good" : "";
    return Object.assign(document.createElement("li"), { className, textContent: cupWords(cup, words) });
  });
  list.replaceChildren(...items);
}

// Only the channels among `electrodes` are drawn.
export function drawTrace(svg, { trace_uv: allRows = [], channels = [] }, electrodes, words) {
  const names = channels.filter((name) => electrodes.includes(name));
  const rows = allRows.filter((_, at) => names.includes(channels[at]));
  const { width, height } = svg.getBoundingClientRect();
  const half = height / (2 * names.length);
  const parts = rows.flatMap((row, channel) => {
    const middle = (2 * channel + 1) * half;
    const points = row.map((uv, at) => uv !== null && [(at * width) / row.length, middle - (clamp(uv, TRACE_UV) * half) / TRACE_UV]);
    return [element("path", { class: "line", d: line(points) }), element("text", { x: 2, y: middle - half + 12 }, names[channel])];
  });
  svg.replaceChildren(...parts, element("text", { class: "end", x: width - 2, y: 12 }, `±${TRACE_UV} ${words.sayUv}`));
}

// All on one scale, which moves in steps, so that the picture holds still.
export function drawMeans(figures, means, words) {
  const sizes = Object.values(means).flatMap((mean) => mean.mean_uv.map(Math.abs));
  const limit = SCALES_UV.find((scale) => scale > 1.3 * Math.max(0, ...sizes)) ?? SCALES_UV.at(-1);
  for (const figure of figures) {
    const svg = figure.querySelector("svg");
    const { width, height } = svg.getBoundingClientRect();
    const parts = [element("path", { class: "axis", d: `M0 ${height / 2}H${width}` })];
    const mean = means[figure.dataset.eye];
    if (mean) {
      const curve = (sign) =>
        mean.mean_uv.map((uv, at) => [
          (at * width) / (mean.mean_uv.length - 1),
          (height / 2) * (1 - clamp(uv + sign * mean.margin_uv[at], limit) / limit),
        ]);
      parts.push(
        element("path", { class: "band", d: line([...curve(1), ...curve(-1).reverse()]) }),
        element("path", { class: "line bold", d: line(curve(0)) }),
        element("text", { x: 2, y: 12 }, `±${limit} ${words.sayUv}`),
        element("text", { class: "end", x: width - 2, y: height - 3 }, `${Math.round(mean.time_ms.at(-1))} ${words.sayMs}`),
      );
    }
    svg.replaceChildren(...parts);
  }
}
