// Data, elements, numbers, times and colours. Text only ever enters the page as text nodes.
const DATA = JSON.parse(document.getElementById("data").textContent);
const { ink: INK, alarm: ALARM, missing: MISSING } = DATA.colours;
const GRID = "#e6e9ed";
const HOUR = 3600e3;
const DAY = 24 * HOUR;

// Each array is its element width, then its little-endian bytes in base64.
const ARRAYS = DATA.arrays.map((text) => {
  const binary = atob(text.slice(1));
  const bytes = new Uint8Array(binary.length);
  for (let i = 0; i < binary.length; i++) bytes[i] = binary.charCodeAt(i);
  return text[0] === "8" ? new Float64Array(bytes.buffer) : new Float32Array(bytes.buffer);
});

function filled(node, parent, attributes, text) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  if (text !== undefined) node.textContent = text;
  parent?.append(node);
  return node;
}

function html(parent, tag, attributes = {}, text) {
  return filled(document.createElement(tag), parent, attributes, text);
}

function svg(parent, tag, attributes = {}, text) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  return filled(node, parent, attributes, text);
}

function label(parent, x, y, text, anchor = "middle", attributes = {}) {
  return svg(parent, "text", { x, y, dy: "0.35em", "text-anchor": anchor, ...attributes }, text);
}

function button(parent, text, onclick, attributes = {}) {
  return Object.assign(html(parent, "button", { type: "button", ...attributes }, text), { onclick });
}

const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const cut = (text, most) => (text.length > most ? text.slice(0, most - 1) + "…" : text);
const longest = (texts) => texts.reduce((most, text) => Math.max(most, text.length), 0);

const RULER = html(null, "canvas").getContext("2d");
RULER.font = `11.5px ${getComputedStyle(document.body).fontFamily}`;
const textWidth = (text) => RULER.measureText(text).width;

function fitted(text, width) {
  let most = Math.min(text.length, 80);
  while (most > 1 && textWidth(cut(text, most)) > width) most--;
  return cut(text, most);
}

// The places that labels have taken, so that none is printed over another.
class Room {
  constructor({ left, top, right, bottom }) {
    Object.assign(this, { left, top, right, bottom, taken: [] });
  }

  reserve(x, y, width, height) {
    this.taken.push([x, y, x + width, y + height]);
  }

  // Takes the first of these top left corners that is free, and returns it.
  take(corners, width, height) {
    const inside = ([x, y]) => x >= this.left && y >= this.top && x + width <= this.right && y + height <= this.bottom;
    const free = ([x, y]) => !this.taken.some(([a, b, c, d]) => x < c && x + width > a && y < d && y + height > b);
    const corner = corners.find((each) => inside(each) && free(each));
    if (corner) this.reserve(...corner, width, height);
    return corner;
  }
}

function fixed(value, decimals) {
  const rounded = Number(value.toFixed(decimals)) + 0;
  const digits = { minimumFractionDigits: decimals, maximumFractionDigits: decimals };
  return rounded.toLocaleString("en-US", digits);
}

function number(value, significant = 5) {
  if (Number.isNaN(value)) return "no value";
  if (Math.abs(value) < 5e-7) return "0";
  const decimals = clamp(significant - 1 - Math.floor(Math.log10(Math.abs(value))), 0, 6);
  return fixed(value, decimals);
}

// The lowest and highest of values[from..to), passing over gaps.
function extent(values, from = 0, to = values.length, range = [Infinity, -Infinity]) {
  for (let i = from; i < to; i++) {
    if (values[i] < range[0]) range[0] = values[i];
    if (values[i] > range[1]) range[1] = values[i];
  }
  return range;
}

function padded([low, high], share = 0.05) {
  if (!(low <= high)) return [0, 1];
  const flat = high - low <= 1e-9 * Math.max(Math.abs(high), 1);
  if (flat && Math.abs(low) < 1e-9) return [0, 1];
  const pad = flat ? 0.05 * Math.abs(low) : share * (high - low);
  return [low === 0 ? 0 : low - pad, high === 0 ? 0 : high + pad];
}

function linear([a, b], [p, q]) {
  const scale = (value) => p + ((value - a) / (b - a || 1)) * (q - p);
  scale.invert = (pixel) => a + ((pixel - p) / (q - p)) * (b - a);
  return scale;
}

// The last position in a rising array whose value is at most the given one.
function locate(values, value) {
  let low = 0;
  for (let high = values.length - 1; low < high; ) {
    const middle = (low + high + 1) >> 1;
    if (values[middle] <= value) low = middle;
    else high = middle - 1;
  }
  return low;
}

function numberTicks([low, high], count) {
  const rough = (high - low) / Math.max(count, 2) || 1;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((m) => m * power >= rough * 0.999);
  const decimals = clamp(-Math.floor(Math.log10(step) + 1e-9), 0, 12);
  const first = Math.ceil(low / step - 1e-9);
  const length = clamp(Math.floor(high / step + 1e-9) - first + 1, 0, 50);
  return Array.from({ length }, (_, k) => [(first + k) * step, fixed((first + k) * step, decimals)]);
}

// Times are shown on the study's clock, whatever the reader's time zone.
const MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split(" ");
const offsetAt = (offsets, utc) => (offsets.findLast(([from]) => from <= utc) ?? offsets[0])[1];
const wallClock = (offsets, utc) => new Date(utc + offsetAt(offsets, utc));
const stamp = (offsets, utc) => wallClock(offsets, utc).toISOString().slice(0, 16).replace("T", " ");

function period(offsets, from, to) {
  const [start, end] = [stamp(offsets, from), stamp(offsets, to)];
  return `${start} to ${to - from < DAY ? end.slice(11) : end}`;
}

function timeTicks(offsets, [low, high], count) {
  const minutes = [1, 5, 15, 30, 60, 120, 180, 360, 720, 1440, 2880, 10080, 20160];
  const step = 60e3 * minutes.find((m) => (high - low) / (60e3 * m) <= count);
  const [first, last] = [wallClock(offsets, low), wallClock(offsets, high)];
  const ticks = [];
  const add = (wall, text) => ticks.push([wall - offsetAt(offsets, wall - offsetAt(offsets, wall)), text]);
  if (step) {
    for (let wall = Math.ceil(first / step) * step; wall <= last; wall += step) {
      const date = new Date(wall);
      const day = `${date.getUTCDate()} ${MONTHS[date.getUTCMonth()]}`;
      add(wall, wall % DAY ? date.toISOString().slice(11, 16) : day);
    }
  } else {
    const months = (high - low) / (30.5 * DAY * count);
    const stride = [1, 2, 3, 6].find((m) => m >= months) ?? 12 * Math.ceil(months / 12);
    const year = first.getUTCFullYear();
    for (let month = 0; Date.UTC(year, month) <= last; month += stride) {
      add(Date.UTC(year, month), month % 12 ? MONTHS[month % 12] : String(year + month / 12));
    }
  }
  return ticks.filter(([utc], k) => utc >= low && utc <= high && utc !== ticks[k - 1]?.[0]);
}

const rgb = (hex) => [1, 3, 5].map((at) => parseInt(hex.slice(at, at + 2), 16));
const css = (colour) => `rgb(${colour})`;

// A heat map's cells: each one's value, colour, and rank when several share a pixel.
function cellsOf(spec) {
  const values = ARRAYS[spec.values];
  const columns = spec.columns?.length ?? ARRAYS[spec.x].length - 1;
  const [lows, highs] = spec.allowed?.map((side) => ARRAYS[side]) ?? [[], []];
  const { low, high } = spec.scale;
  const [stops, alarm, missing] = [spec.scale.stops.map(rgb), rgb(ALARM), rgb(MISSING)];
  const beyond = (row, value) => value < lows[row] || value > highs[row];
  return {
    columns,
    beyond,
    value: (row, column) => values[row * columns + column],
    rank(row, value) {
      if (Number.isNaN(value)) return -Infinity;
      if (beyond(row, value)) return Infinity;
      return spec.centre === null ? value : Math.abs(value - spec.centre);
    },
    colour(row, value) {
      if (Number.isNaN(value)) return missing;
      if (beyond(row, value)) return alarm;
      const at = clamp((value - low) / (high - low), 0, 0.999999) * (stops.length - 1);
      const k = Math.floor(at);
      return stops[k].map((part, c) => Math.round(part + (at - k) * (stops[k + 1][c] - part)));
    },
  };
}
