// A heat map over named columns or over time. A pixel shows the most extreme of its cells.
class HeatChart extends Chart {
  constructor(figure, spec) {
    super(figure, spec);
    this.cells = cellsOf(spec);
    this.x = spec.offsets ? ARRAYS[spec.x] : Array.from({ length: this.cells.columns + 1 }, (_, k) => k);
  }

  // The most extreme cell among rows [top, bottom) and columns [from, to).
  extreme(top, bottom, from, to) {
    let [best, most] = [[top, from], -Infinity];
    for (let row = top; row < bottom; row++) {
      for (let column = from; column < to; column++) {
        const rank = this.cells.rank(row, this.cells.value(row, column));
        if (rank > most) [best, most] = [[row, column], rank];
      }
    }
    return best;
  }

  draw() {
    const { spec, cells } = this;
    const [top, bottom] = this.view?.y ?? [0, spec.rows.length];
    const [from, to] = stepsIn(this.x, this.view?.x);
    const height = clamp((bottom - top) * (spec.offsets ? 15 : 32), 120, 440);
    const below = spec.xLabel ? 40 : 24;
    const ticks = numberTicks([spec.scale.low, spec.scale.high], 5);
    const left = this.nameWidth(spec.rows) + (spec.yLabel ? 22 : 0);
    const box = this.begin(height + 8 + below, { left, right: 26 + tickRoom(ticks), bottom: below });
    const width = box.right - box.left;
    const x = this.xAxis([this.x[from], this.x[to]], spec.xLabel, {
      offsets: spec.offsets,
      ticks: spec.columns && this.columnNames(from, to, width),
    });
    const y = this.rowNames(spec.rows, top, bottom);
    this.sideTitle(9, spec.yLabel);
    this.colourBar(spec, box.right + 14, box.top, box.bottom);
    if (top === bottom || from === to) return;

    const [wide, tall] = [this.blockSize(to - from), Math.ceil((2 * (bottom - top)) / height)];
    const start = from - (from % wide);
    const [across, down] = [Math.ceil((to - start) / wide), Math.ceil((bottom - top) / tall)];
    const block = (k, size, first, last) => [first + k * size, Math.min(first + (k + 1) * size, last)];
    const cellAt = (i, j) => this.extreme(...block(j, tall, top, bottom), ...block(i, wide, start, to));
    // The last blocks may be short, and are then clipped.
    const place = {
      x: x(this.x[start]),
      y: box.top,
      width: across * wide * (x(this.x[1]) - x(this.x[0])),
      height: down * tall * (y(1) - y(0)),
    };
    if (across * down <= 600) this.paintCells(place, across, down, cellAt);
    else this.paintImage(place, across, down, cellAt);
    this.remarkOnBlocks(wide, "Extremes");
    if (tall > 1) this.remark.append(` Each line is the most extreme of ${tall} rows.`);

    const hover = (px, py) => {
      const [i, j] = [((px - place.x) / place.width) * across, ((py - place.y) / place.height) * down].map(Math.floor);
      const [row, column] = cellAt(i, j);
      const value = cells.value(row, column);
      const where = spec.offsets
        ? ["Time", period(spec.offsets, this.x[column], this.x[column + 1])]
        : [spec.xLabel, spec.columns[column]];
      const said = number(value) + (cells.beyond(row, value) ? ", beyond its limit" : "");
      const outline = `M${x(this.x[column])},${y(row)}H${x(this.x[column + 1])}V${y(row + 1)}H${x(this.x[column])}Z`;
      return [`${spec.yLabel} ${spec.rows[row]}`.trim(), [where, [spec.valueLabel, said]], outline, spec.rows[row]];
    };
    this.interact("xy", hover, (xs, ys) => ({
      x: stepsIn(this.x, xs.map(x.invert)).map((at) => this.x[at]),
      y: [Math.floor(y.invert(ys[0]) + 1e-9), Math.ceil(y.invert(ys[1]) - 1e-9)],
    }));
  }

  columnNames(from, to, width) {
    const names = this.spec.columns.slice(from, to);
    const each = width / names.length;
    const stride = Math.ceil((6.5 * Math.min(longest(names), 12) + 8) / each);
    const ticks = names.map((name, k) => [from + k + 0.5, cut(name, Math.floor((stride * each) / 6.5))]);
    return ticks.filter((_, k) => k % stride === 0);
  }

  paintCells(place, across, down, cellAt) {
    const [width, height] = [place.width / across, place.height / down];
    for (let j = 0; j < down; j++) {
      for (let i = 0; i < across; i++) {
        const [row, column] = cellAt(i, j);
        const value = this.cells.value(row, column);
        const colour = this.cells.colour(row, value);
        const [x, y] = [place.x + i * width, place.y + j * height];
        svg(this.area, "rect", { x, y, width, height, fill: css(colour), "shape-rendering": "crispEdges" });
        if (this.spec.offsets || Number.isNaN(value)) continue;
        const text = fixed(value, this.spec.decimals);
        if (height < 14 || width < textWidth(text) + 4) continue;
        const dark = 0.3 * colour[0] + 0.6 * colour[1] + 0.1 * colour[2] < 135;
        label(this.area, x + width / 2, y + height / 2, text).style.fill = dark ? "#fff" : INK;
      }
    }
  }

  paintImage(place, across, down, cellAt) {
    const canvas = html(null, "canvas", { width: across, height: down });
    const image = new ImageData(across, down);
    image.data.fill(255);
    for (let j = 0; j < down; j++) {
      for (let i = 0; i < across; i++) {
        const [row, column] = cellAt(i, j);
        image.data.set(this.cells.colour(row, this.cells.value(row, column)), 4 * (j * across + i));
      }
    }
    canvas.getContext("2d").putImageData(image, 0, 0);
    svg(this.area, "image", { ...place, href: canvas.toDataURL(), preserveAspectRatio: "none" });
  }
}
