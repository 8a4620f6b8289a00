// Lines, steps, bands and stacked areas. Where steps outnumber pixels they are joined in blocks:
// a stack shows the blocks' means, which keeps its energy, and all else shows their extremes.
class LinesChart extends Chart {
  constructor(figure, spec) {
    super(figure, spec);
    this.x = ARRAYS[spec.x];
    this.series = spec.series.map((s) => ({ ...s, values: ARRAYS[s.values], lower: ARRAYS[s.lower] }));
    this.legend(this.series);
  }

  // Each series as its low and high edge in each block.
  shapes(cuts, size, averaged) {
    const blocks = cuts.slice(1).map((to, k) => [cuts[k], to]);
    const mean = (values) =>
      blocks.map(([from, to]) => {
        const known = values.subarray(from, to).filter((value) => !Number.isNaN(value));
        return known.reduce((sum, value) => sum + value, 0) / known.length;
      });
    const edge = (values, side, reach) =>
      blocks.map(([from, to]) => extent(values, from, to + reach)[side]).map((v) => (isFinite(v) ? v : NaN));
    const [above, below] = [blocks.map(() => 0), blocks.map(() => 0)];
    return this.shown(this.series).map((series) => {
      if (series.style === "line" && size === 1) {
        const values = cuts.map((at) => series.values[at] ?? NaN);
        return { series, low: values, high: values, joined: true };
      }
      if (series.style === "area") {
        const values = mean(series.values);
        const low = values.map((value, k) => (value < 0 ? below : above)[k]);
        const high = values.map((value, k) => ((value < 0 ? below : above)[k] += value || 0));
        return { series, low, high, values };
      }
      const reach = series.style === "line" ? 1 : 0;
      const lower = series.lower ?? series.values;
      if (averaged) return { series, low: mean(lower), high: mean(series.values) };
      return { series, low: edge(lower, 0, reach), high: edge(series.values, 1, reach) };
    });
  }

  draw() {
    const { spec } = this;
    const [first, to] = this.x.length > 1 ? stepsIn(this.x, this.view?.x) : [0, 0];
    const size = this.blockSize(to - first);
    const cuts = [];
    for (let at = first - (first % size); at < to; at += size) cuts.push(at);
    cuts.push(to);
    const stacked = this.series.some((series) => series.style === "area");
    const averaged = size > 1 && stacked;
    const shapes = this.shapes(cuts, size, averaged);

    const range = extent([...spec.limits.map(([, value]) => value), spec.fromZero ? 0 : NaN]);
    for (const { low, high } of shapes) [low, high].forEach((v) => extent(v, 0, v.length, range));
    if (spec.whole) [range[0], range[1]] = [range[0] - 0.5, range[1] + 0.5];
    const ticks = numberTicks(padded(range), spec.whole ? Math.min(7, range[1] - range[0]) : 7);
    const bottom = spec.xLabel ? 40 : 24;
    this.begin((stacked ? 270 : 220) + bottom, { left: tickRoom(ticks), bottom });
    const y = this.yAxis(padded(range), ticks, spec.yLabel);
    const x = this.xAxis([this.x[first] ?? 0, this.x[to] ?? 1], spec.xLabel, { offsets: spec.offsets });
    const pixels = cuts.map((at) => x(this.x[at]).toFixed(1));
    for (const shape of shapes) this.drawShape(shape, pixels, y, size > 1 && !averaged);
    this.drawLimits(y);
    this.remarkOnBlocks(size, averaged ? "Means" : "Ranges");

    const starts = cuts.map((at) => this.x[at]);
    if (!shapes.length || !this.x.length) return;
    const hover = (pixel) => this.valuesAt(shapes, cuts, starts, x, pixel, averaged);
    this.interact("x", hover, (span) => ({ x: stepsIn(this.x, span.map(x.invert)).map((at) => this.x[at]) }));
  }

  drawShape({ series, low, high, joined }, pixels, y, ranged) {
    const at = (value) => y(value).toFixed(1);
    const runs = [];
    high.forEach((value, k) => {
      if (Number.isNaN(value + low[k])) return;
      if (runs.at(-1)?.at(-1) === k - 1) runs.at(-1).push(k);
      else runs.push([k]);
    });
    const trace = (run, values) =>
      run.flatMap((k) => (joined ? [k] : [k, k + 1]).map((side) => `${pixels[side]},${at(values[k])}`));
    const line = (values) => runs.map((run) => `M${trace(run, values).join("L")}h0`).join("");
    const fill = () => runs.map((run) => `M${[...trace(run, high), ...trace(run, low).reverse()].join("L")}Z`).join("");
    const { colour, style } = series;
    if (style === "area") return svg(this.area, "path", { d: fill(), fill: colour });
    for (const k of joined && this.spec.dotted ? runs.flat() : []) {
      svg(this.root, "circle", { cx: pixels[k], cy: at(high[k]), r: 2.6, fill: colour });
    }
    const wide = style === "band" || ranged;
    if (wide) svg(this.area, "path", { d: fill(), fill: colour, opacity: this.series.length > 2 ? 0.13 : 0.25 });
    svg(this.area, "path", {
      d: line(high) + (wide ? line(low) : ""),
      fill: "none",
      stroke: colour,
      "stroke-width": pixels.length > 150 && (wide || !joined) ? 1 : 1.6,
      "stroke-linejoin": "round",
      "stroke-linecap": series.dashed ? "butt" : "round",
      "stroke-dasharray": series.dashed ? "5 3" : "none",
    });
  }

  // Rows that name the elements with the series' extremes in steps [from, to).
  ownersOf({ values, lower, owners, lowerOwners }, from, to) {
    const owner = (of, series, side) => {
      const step = of ? series.indexOf(extent(series, from, to)[side], from) : -1;
      return step < 0 ? "" : cut(of.names[ARRAYS[of.at][step]], 40);
    };
    const [low, high] = [owner(lowerOwners, lower, 0), owner(owners, values, 1)];
    const rows = low && high ? [["lowest at", low], ["highest at", high]] : [["at", low || high]];
    return rows.filter(([, name]) => name).map(([words, name]) => [`\u2003\u2002${words}`, name]);
  }

  valuesAt(shapes, cuts, starts, x, pixel, averaged) {
    const { offsets, xLabel } = this.spec;
    const joined = shapes.every((shape) => shape.joined);
    let k = Math.max(Math.min(locate(starts, x.invert(pixel)), starts.length - 2), 0);
    if (joined && k + 1 < starts.length && pixel > x((starts[k] + starts[k + 1]) / 2)) k++;
    const rows = shapes.flatMap(({ series, low, high, values }) => {
      const [from, to] = (values ? [values[k], values[k]] : [low[k], high[k]]).map((v) => number(v));
      const row = [cut(series.name, 40), from === to ? to : `${from} to ${to}`, series];
      return [row, ...this.ownersOf(series, cuts[k], cuts[k + 1] ?? cuts[k] + 1)];
    });
    let title = `${xLabel} ${number(starts[k])}`;
    if (offsets) title = joined ? stamp(offsets, starts[k]) : period(offsets, starts[k], starts[k + 1]);
    const middle = x(joined ? starts[k] : (starts[k] + starts[k + 1]) / 2);
    return [title + (averaged ? ", mean" : ""), rows, `M${middle},${this.box.top}V${this.box.bottom}`];
  }
}
