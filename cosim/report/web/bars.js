// Horizontal bars, side by side or stacked.
class BarsChart extends Chart {
  constructor(figure, spec) {
    super(figure, spec);
    this.series = spec.series.map((s) => ({ ...s, style: "area", values: ARRAYS[s.values] }));
    this.legend(this.series);
  }

  draw() {
    const { categories, stacked, limits, xLabel, decimals } = this.spec;
    const [from, to] = this.view?.y ?? [0, categories.length];
    const series = this.shown(this.series);
    const lanes = stacked ? 1 : Math.max(series.length, 1);
    const bars = [];
    for (let row = from; row < to; row++) {
      const ends = [0, 0];
      series.forEach(({ values, colour }, k) => {
        const [value, side] = [values[row], +(values[row] < 0)];
        if (Number.isNaN(value)) return;
        const start = stacked ? ends[side] : 0;
        bars.push({ row, lane: stacked ? 0 : k, start, end: (ends[side] = start + value), colour });
      });
    }
    const range = padded(extent([0, ...bars.map((bar) => bar.end), ...limits.map(([, value]) => value)]));
    const height = clamp((to - from) * (10 + 12 * lanes), 40, 560);
    const numbered = !stacked && height / (to - from) / lanes >= 13;
    const box = this.begin(height + 48, { left: this.nameWidth(categories), bottom: 40 });
    if (numbered) {
      // Each side that has bars makes room for their numbers.
      const room = Math.max(0, ...bars.map((bar) => textWidth(fixed(bar.end, decimals)))) + 6;
      const share = Math.min(room / (box.right - box.left), 0.3);
      const span = (range[1] - range[0]) / (1 - share * range.filter(Boolean).length);
      range.forEach((end, k) => (range[k] += Math.sign(end) * share * span));
    }
    const x = this.xAxis(range, xLabel, { grid: true });
    const y = this.rowNames(categories, from, to);
    const thickness = (0.74 * (y(1) - y(0))) / lanes;
    for (const { row, lane, start, end, colour } of bars) {
      const top = y(row + 0.13) + lane * thickness;
      const width = Math.abs(x(end) - x(start));
      svg(this.area, "rect", { x: x(Math.min(start, end)), y: top, width, height: thickness, fill: colour });
      if (!numbered) continue;
      const [gap, anchor] = end < 0 || range[1] <= 0 ? [-4, "end"] : [4, "start"];
      label(this.root, x(end) + gap, top + thickness / 2, fixed(end, decimals), anchor, { class: "halo" });
    }
    const upright = (value) => `M${x(value)},${box.top}V${box.bottom}`;
    svg(this.root, "path", { d: upright(0), stroke: INK });
    for (const [, value] of limits) svg(this.area, "path", { d: upright(value), stroke: ALARM, "stroke-dasharray": "5 4" });

    const hover = (_, pixel) => {
      const row = Math.floor(y.invert(pixel));
      const rows = series.map((s) => [s.name, number(s.values[row]), s]);
      return row < to && [categories[row], [...rows, ...limits.map(([name, value]) => [name, number(value)])]];
    };
    this.interact("y", hover, (_, [top, bottom]) => ({ y: [Math.floor(y.invert(top)), Math.ceil(y.invert(bottom))] }));
  }
}
