// The network, coloured by one step's voltages and loadings, with a slider over the steps.
const MOST_NAMED = 70;

class NetworkChart extends Chart {
  constructor(figure, spec) {
    super(figure, spec);
    const xy = ARRAYS[spec.xy];
    this.buses = spec.names.map((name, k) => ({ name, x: xy[2 * k], y: xy[2 * k + 1], badges: [] }));
    for (const badge of spec.badges) {
      badge.buses.forEach((bus, k) => this.buses[bus].badges.push({ ...badge, label: badge.labels[k] ?? "" }));
    }
    [this.voltage, this.loading] = [cellsOf(spec.voltage), cellsOf(spec.loading)];
    this.addKey();
    this.addPlayer();
  }

  addKey() {
    const key = this.legendBox();
    const entry = (name, look) => {
      const item = html(key, "span");
      const mark = swatch(item, look);
      item.append(name);
      return mark;
    };
    for (const badge of this.spec.badges) {
      Object.assign(entry(badge.name, badge), { textContent: badge.letter }).classList.add("letter");
    }
    if (this.spec.links.some((link) => !link.closed)) entry("Open", { colour: "#8a94a0", style: "line", dashed: true });
    entry("Beyond its limit", { colour: ALARM });
    entry("No value", { colour: MISSING });
  }

  addPlayer() {
    const player = this.figure.insertBefore(html(null, "div", { class: "player" }), this.plot.nextSibling);
    const last = this.voltage.columns - 1;
    let timer = null;
    const advance = () => {
      this.slider.value = (this.slider.valueAsNumber + 1) % (last + 1);
      this.paint();
    };
    const play = button(player, "Play", () => {
      timer = timer ? clearInterval(timer) : setInterval(advance, last > 100 ? 80 : 350);
      play.textContent = timer ? "Pause" : "Play";
    });
    this.slider = html(player, "input", { type: "range", min: 0, max: last, value: this.spec.frame, "aria-label": "Time" });
    this.slider.oninput = () => this.paint();
    this.clock = html(player, "output");
    play.hidden = this.slider.hidden = last === 0;
  }

  draw() {
    const { spec, buses } = this;
    const [xs, ys] = ["x", "y"].map((axis) => this.view?.[axis] ?? extent(buses.map((bus) => bus[axis])));
    const [wide, tall] = [xs[1] - xs[0], ys[1] - ys[0]];
    const room = Math.max(this.width - 290, 0.45 * this.width);
    const height = clamp((room * tall) / wide + 60 || 0, 320, 540);
    const box = this.begin(height, { left: 0, right: 96, top: 4, bottom: 4 });
    // One scale for both axes, but for some stretch that helps a narrow drawing fill the page.
    const fits = [room / wide, (height - 60) / tall];
    const [sx, sy] = fits.map((fit) => Math.min(fit, 1.6 * Math.min(...fits), 1e12));
    const about = ([low, high], middle, scale) => linear([(low + high) / 2, (low + high) / 2 + 1], [middle, middle + scale]);
    const [x, y] = [about(xs, box.right / 2, sx), about(ys, height / 2, -sy)];
    const places = buses.map((bus) => [x(bus.x), y(bus.y)]);
    const inView = ([px, py]) => px > 0 && px < box.right && py > 0 && py < height;
    const visible = [...places.keys()].filter((k) => inView(places[k]));
    const radius = clamp(45 / Math.sqrt(visible.length), visible.length > 2000 ? 1.3 : 2.2, 8);
    this.stroke = clamp(radius / 2.5, 1, 3);

    this.linkNodes = spec.links.map((link) => {
      const [[ax, ay], [bx, by]] = [places[link.start], places[link.end]];
      const length = Math.hypot(bx - ax, by - ay) || 1;
      const [ux, uy, r] = [(bx - ax) / length, (by - ay) / length, 0.8 * radius];
      const along = (distance) => [(ax + bx) / 2 + distance * ux, (ay + by) / 2 + distance * uy];
      let d = `M${ax},${ay}L${bx},${by}`;
      if (link.transformer && length > 5 * r) {
        const coils = ring(...along(-0.6 * r), r) + ring(...along(0.6 * r), r);
        d = `M${ax},${ay}L${along(-1.6 * r)}M${along(1.6 * r)}L${bx},${by}${coils}`;
      }
      const look = link.closed ? { "stroke-width": this.stroke } : { "stroke-dasharray": "4 4" };
      return svg(this.area, "path", { d, fill: "none", stroke: "#8a94a0", ...look });
    });
    this.busNodes = places.map(([cx, cy]) =>
      svg(this.area, "circle", { cx, cy, r: radius, stroke: INK, "stroke-width": radius / 9 }),
    );
    this.annotate(visible, places, radius);
    this.colourBar(spec.voltage, box.right + 20, 14, height / 2 - 16);
    this.colourBar(spec.loading, box.right + 20, height / 2 + 16, height - 14);
    this.paint();
    this.interact("xy", (px, py) => this.near(places, px, py), (across, down) => ({
      x: across.map(x.invert),
      y: down.map(y.invert).reverse(),
    }));
  }

  // Badges and then names, each in the first free place beside its bus. One that finds none is
  // left out, until a closer zoom makes room.
  annotate(visible, places, radius) {
    const room = new Room(this.box);
    const crowded = visible.length > MOST_NAMED;
    for (const k of crowded ? [] : visible) room.reserve(places[k][0] - radius, places[k][1] - radius, 2 * radius, 2 * radius);
    for (const k of visible) {
      const [x, y] = places[k];
      const rows = [y + radius - 2, y - radius - 12];
      const corners = rows.flatMap((top) => [0, 1, 2, 3, 4].map((slot) => [x + radius + 2 + 15 * slot, top]));
      for (const { letter, colour, buses } of this.buses[k].badges) {
        const corner = (visible.length <= 40 || buses.length <= 12) && room.take(corners, 14, 14);
        if (!corner) continue;
        svg(this.area, "rect", { x: corner[0], y: corner[1], width: 14, height: 14, rx: 3, fill: colour });
        label(this.area, corner[0] + 7, corner[1] + 7, letter, "middle", { style: "fill:#fff;font-size:10px;font-weight:700" });
      }
    }
    for (const k of crowded ? [] : visible) {
      const [[x, y], name] = [places[k], cut(this.buses[k].name, 16)];
      const width = textWidth(name) + 2;
      const [left, right] = [x - radius - 1 - width, x + radius + 1];
      const corners = [y - radius - 11, y + radius - 3, y - 7].flatMap((top) => [[left, top], [right, top]]);
      const corner = room.take([...corners, [x - width / 2, y - radius - 15], [x - width / 2, y + radius + 1]], width, 14);
      if (corner) label(this.area, corner[0] + 1, corner[1] + 7, name, "start", { class: "halo" });
    }
  }

  paint() {
    const { spec, voltage, loading } = this;
    const frame = this.slider.valueAsNumber;
    const edges = ARRAYS[spec.voltage.x];
    this.clock.textContent = period(spec.voltage.offsets, edges[frame], edges[frame + 1]);
    this.busNodes.forEach((node, k) => node.setAttribute("fill", css(voltage.colour(k, voltage.value(k, frame)))));
    spec.links.forEach(({ branch, closed, transformer }, k) => {
      if (branch < 0 || !closed) return;
      const value = loading.value(branch, frame);
      const share = transformer ? 0 : clamp(value / spec.loading.scale.high, 0, 1) || 0;
      const look = { stroke: css(loading.colour(branch, value)), "stroke-width": this.stroke * (0.9 + 1.2 * share) };
      filled(this.linkNodes[k], null, look);
    });
  }

  near(places, px, py) {
    const { spec } = this;
    const frame = this.slider.valueAsNumber;
    const closest = (distances, reach) => distances.reduce((best, d, k) => (d < (distances[best] ?? reach) ? k : best), -1);
    const bus = closest(places.map(([x, y]) => Math.hypot(x - px, y - py)), 11);
    if (bus >= 0) {
      const assets = this.buses[bus].badges.map((badge) => [badge.name, cut(badge.label, 48), badge]);
      const rows = [[spec.voltage.valueLabel, number(this.voltage.value(bus, frame))], ...assets];
      return [spec.voltage.rows[bus], rows, ring(...places[bus], 11), spec.voltage.rows[bus]];
    }
    const distances = spec.links.map(({ start, end }) => {
      const [[ax, ay], [bx, by]] = [places[start], places[end]];
      const share = clamp(((px - ax) * (bx - ax) + (py - ay) * (by - ay)) / ((bx - ax) ** 2 + (by - ay) ** 2), 0, 1);
      return Math.hypot(ax + share * (bx - ax) - px, ay + share * (by - ay) - py);
    });
    const link = spec.links[closest(distances, 8)];
    if (!link) return null;
    const rows = link.branch < 0 ? [] : [[spec.loading.valueLabel, number(this.loading.value(link.branch, frame), 4)]];
    return [link.label + (link.closed ? "" : ", open"), rows, "", link.label];
  }
}
