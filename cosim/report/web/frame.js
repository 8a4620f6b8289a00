// What all charts share: axes, legend, tooltip and zoom.
const TIP = html(document.body, "div", { class: "tip", hidden: "" });
const CHARTS = [];
let serial = 0;

function swatch(parent, { colour, style, dashed }) {
  const stroke = style === "line" || style === "step";
  const node = html(parent, "i", { class: `swatch${stroke ? " stroke" : ""}${dashed ? " dashed" : ""}` });
  node.style.setProperty("--colour", colour);
  return node;
}

// Rows are [name, value, series].
function showTip(event, title, rows) {
  TIP.replaceChildren();
  html(TIP, "strong", {}, title);
  for (const [name, value, series] of rows) {
    const row = html(TIP, "div");
    const left = html(row, "span");
    if (series) swatch(left, series);
    left.append(name);
    html(row, "span", {}, value);
  }
  TIP.hidden = false;
  const fits = event.clientX + TIP.offsetWidth + 30 < innerWidth;
  TIP.style.left = `${Math.max(event.clientX + (fits ? 16 : -16 - TIP.offsetWidth), 0)}px`;
  TIP.style.top = `${clamp(event.clientY - 20, 0, innerHeight - TIP.offsetHeight - 4)}px`;
}

class Chart {
  constructor(figure, spec) {
    Object.assign(this, { figure, spec, plot: figure.querySelector(".plot"), hidden: new Set() });
    this.view = null; // The zoomed ranges, {x, y}; null shows everything.
    this.tools = html(figure.querySelector(".head"), "div", { class: "tools idle" });
    if (spec.offsets) {
      button(this.tools, "‹ Earlier", () => this.pan(-1));
      button(this.tools, "Later ›", () => this.pan(1));
    }
    button(this.tools, "Zoom out", () => this.zoom(null));
    this.plot.ondblclick = () => {
      clearTimeout(this.click);
      this.zoom(null);
    };
    this.remark = html(figure.querySelector("figcaption"), "span");
    CHARTS.push(this);
  }

  legendBox() {
    return this.figure.insertBefore(html(null, "div", { class: "legend" }), this.plot);
  }

  legend(entries) {
    const box = (this.keys = this.legendBox());
    for (const entry of entries.length > 1 ? entries : []) {
      const toggle = button(box, undefined, () => {
        if (!this.hidden.delete(entry)) this.hidden.add(entry);
        toggle.setAttribute("aria-pressed", !this.hidden.has(entry));
        this.redraw();
      });
      swatch(toggle, entry);
      toggle.append(cut(entry.name, 60));
    }
  }

  shown(entries) {
    return entries.filter((entry) => !this.hidden.has(entry));
  }

  // Charts over the same period zoom together.
  zoom(view) {
    const span = ({ spec }) => spec.offsets && `${ARRAYS[spec.x][0]} ${ARRAYS[spec.x].at(-1)}`;
    for (const chart of CHARTS) {
      if (chart !== this && !(span(this) && span(chart) === span(this))) continue;
      chart.view = view && (chart === this ? { ...chart.view, ...view } : { ...chart.view, x: view.x });
      chart.tools.classList.toggle("idle", !view);
      chart.redraw();
    }
  }

  pan(direction) {
    const [x, [from, to]] = [ARRAYS[this.spec.x], this.view.x];
    const shift = clamp(direction * (to - from), x[0] - from, x.at(-1) - to);
    this.zoom({ x: [from + shift, to + shift] });
  }

  redraw(width = this.plot.clientWidth) {
    this.width = Math.max(width, 300);
    this.draw();
  }

  // How many steps to draw as one: on a time axis, a round span.
  blockSize(steps) {
    const size = Math.max(Math.ceil(steps / Math.max(0.5 * this.width, 370)), 1);
    if (size === 1 || !this.spec.offsets) return size;
    const counts = DATA.roundHours.map((hours) => Math.round(hours * HOUR) / (this.x[1] - this.x[0]));
    return counts.find((count) => count >= size && Number.isInteger(count)) ?? size;
  }

  remarkOnBlocks(size, what) {
    const hours = (size * (this.x[1] - this.x[0])) / HOUR;
    const [count, unit] = hours >= 48 ? [hours / 24, "days"] : hours >= 1 ? [hours, "h"] : [60 * hours, "min"];
    const span = `${+count.toFixed(2)} ${unit}`;
    const joined = size > 1 && this.spec.offsets;
    this.remark.textContent = joined ? ` ${what} over ${span} are drawn; zoom in for detail.` : "";
  }

  // A fresh drawing. The data go into this.area, which is clipped to this.box.
  begin(height, { left, right = 24, top = 8, bottom = 24 }) {
    const viewBox = `0 0 ${this.width} ${height}`;
    this.root = svg(null, "svg", { viewBox, role: "img", "aria-label": this.spec.title });
    this.plot.replaceChildren(this.root);
    this.height = height;
    const box = (this.box = { left, top, right: this.width - right, bottom: height - bottom });
    const id = `clip-${serial++}`;
    const size = { width: box.right - left, height: box.bottom - top + 2 };
    svg(svg(this.root, "clipPath", { id }), "rect", { x: left, y: top - 1, ...size });
    this.back = svg(this.root, "g");
    this.area = svg(this.root, "g", { "clip-path": `url(#${id})` });
    return box;
  }

  xAxis(range, title, { grid = false, offsets = null, ticks = null } = {}) {
    const { left, right, top, bottom } = this.box;
    const x = linear(range, [left, right]);
    const count = (right - left) / 70;
    if (range[0] === 0 && range[1] === 24) ticks ??= Array.from({ length: 9 }, (_, k) => [3 * k, `${3 * k}`]);
    ticks ??= offsets ? timeTicks(offsets, range, count) : numberTicks(range, count * 0.8);
    let printedTo = -Infinity;
    for (const [value, text] of ticks) {
      const d = `M${x(value)},${grid ? top : bottom}V${bottom + 4}`;
      svg(this.back, "path", { d, stroke: grid ? GRID : "#aab2bb" });
      const half = textWidth(text) / 2;
      if (x(value) - half < printedTo + 3) continue;
      printedTo = x(value) + half;
      label(this.back, x(value), bottom + 14, text);
    }
    svg(this.back, "path", { d: `M${left},${bottom}H${right}`, stroke: "#aab2bb" });
    if (title) label(this.back, (left + right) / 2, this.height - 9, title);
    return x;
  }

  yAxis(range, ticks, title) {
    const { left, right, top, bottom } = this.box;
    const y = linear(range, [bottom, top]);
    for (const [value, text] of ticks) {
      svg(this.back, "path", { d: `M${left},${y(value)}H${right}`, stroke: value ? GRID : "#aab2bb" });
      label(this.back, left - 7, y(value), text, "end");
    }
    this.sideTitle(9, title);
    return y;
  }

  drawLimits(y) {
    const { left, right, top, bottom } = this.box;
    const room = new Room({ left, right, top: top - 8, bottom });
    for (const [name, value, colour] of this.spec.limits) {
      const level = y(value);
      if (level < top || level > bottom) continue;
      svg(this.area, "path", { d: `M${left},${level}H${right}`, stroke: colour || ALARM, "stroke-dasharray": "5 4" });
      const width = textWidth(name) + 10;
      const corners = [1, 2, 3, 4, 5].flatMap((k) => [-15, 2].map((down) => [right - k * width, level + down]));
      const corner = room.take(corners, width, 14);
      if (corner) label(this.root, corner[0] + width - 3, corner[1] + 7, name, "end", { class: "halo" });
    }
  }

  sideTitle(x, title, middle = (this.box.top + this.box.bottom) / 2) {
    if (title) label(this.back, 0, 0, title, "middle", { transform: `translate(${x},${middle}) rotate(-90)` });
  }

  // Names down the left side, as many as fit, for rows from..to.
  rowNames(names, from, to) {
    const y = linear([from, to], [this.box.top, this.box.bottom]);
    const stride = Math.ceil(13 / (y(1) - y(0)));
    const room = this.nameWidth(names) - 9;
    for (let row = from; row < to; row += stride) {
      label(this.back, this.box.left - 7, y(row + 0.5), fitted(names[row], room), "end");
    }
    return y;
  }

  nameWidth(names) {
    return Math.min(names.reduce((most, name) => Math.max(most, textWidth(name)), 0) + 14, 0.4 * this.width);
  }

  colourBar({ scale, valueLabel }, x, top, bottom) {
    const id = `ramp-${serial++}`;
    const ramp = svg(this.root, "linearGradient", { id, x1: 0, x2: 0, y1: 1, y2: 0 });
    scale.stops.forEach((colour, k) =>
      svg(ramp, "stop", { offset: k / (scale.stops.length - 1), "stop-color": colour }),
    );
    svg(this.back, "rect", { x, y: top, width: 10, height: bottom - top, fill: `url(#${id})` });
    const y = linear([scale.low, scale.high], [bottom, top]);
    const ticks = numberTicks([scale.low, scale.high], (bottom - top) / 30);
    for (const [value, text] of ticks) label(this.back, x + 15, y(value), text, "start");
    this.sideTitle(this.width - 9, valueLabel, (top + bottom) / 2);
  }

  // hover(x, y) gives [title, rows, outline, element] or nothing, and a click traces that element.
  // select([x0, x1], [y0, y1]) gives the new view.
  interact(axes, hover, select) {
    const { root, box } = this;
    const brush = svg(root, "rect", { fill: "#2a6fb0", opacity: 0.15 });
    const mark = svg(root, "path", { stroke: INK, fill: "none" });
    const point = (event) => {
      const { x, y } = new DOMPoint(event.clientX, event.clientY).matrixTransform(root.getScreenCTM().inverse());
      return [clamp(x, box.left, box.right - 0.01), clamp(y, box.top, box.bottom - 0.01)];
    };
    let start = null;
    const dragged = ([x, y]) => [
      axes.includes("x") ? [Math.min(x, start[0]), Math.max(x, start[0])] : [box.left, box.right],
      axes.includes("y") && (axes === "y" || Math.abs(y - start[1]) > 12)
        ? [Math.min(y, start[1]), Math.max(y, start[1])]
        : [box.top, box.bottom],
    ];
    const clear = () => {
      TIP.hidden = true;
      mark.removeAttribute("d");
    };
    root.onpointerdown = (event) => {
      if (event.button) return;
      start = point(event);
      root.setPointerCapture(event.pointerId);
    };
    root.onpointermove = (event) => {
      clear();
      if (start) {
        const [[x, right], [y, bottom]] = dragged(point(event));
        filled(brush, null, { x, y, width: right - x, height: bottom - y });
        return;
      }
      const found = hover(...point(event));
      if (!found) return;
      showTip(event, found[0], found[1]);
      mark.setAttribute("d", found[2] ?? "");
    };
    root.onpointerup = root.onpointercancel = (event) => {
      if (!start) return;
      const [end, along] = [point(event), axes === "y" ? 1 : 0];
      const far = event.type === "pointerup" && Math.abs(end[along] - start[along]) > 6;
      const element = event.type === "pointerup" && !far && hover(...end)?.[3];
      // It waits, as this may be the first half of a double click.
      clearTimeout(this.click);
      if (element) this.click = setTimeout(showTrace, 300, element);
      const view = far && select(...dragged(end));
      start = null;
      brush.setAttribute("width", 0);
      if (view) this.zoom(view);
    };
    root.onpointerleave = clear;
  }
}

const ring = (x, y, r) => `M${x - r},${y}a${r},${r} 0 1 0 ${2 * r},0a${r},${r} 0 1 0 ${-2 * r},0`;
const tickRoom = (ticks) => 30 + 6.5 * Math.max(longest(ticks.map(([, text]) => text)), 5);

// The whole steps of a rising axis that a range touches, as positions [from, to].
function stepsIn(x, range) {
  if (!range) return [0, x.length - 1];
  const from = Math.min(locate(x, range[0]), x.length - 2);
  const to = locate(x, range[1]);
  return [from, clamp(x[to] < range[1] ? to + 1 : to, from + 1, x.length - 1)];
}
