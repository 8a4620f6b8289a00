// Groups of points, each joined by a line, or pair by pair, if it asks for that.
class ScatterChart extends Chart {
  constructor(figure, spec) {
    super(figure, spec);
    this.groups = spec.groups.map((group) => ({
      ...group,
      points: Array.from(ARRAYS[group.x], (x, k) => ({ x, y: ARRAYS[group.y][k], label: group.labels[k] })).filter(
        (point) => !Number.isNaN(point.x + point.y),
      ),
    }));
    this.legend(this.groups);
  }

  drawLinks(group, colour, x, y) {
    const [xs, ys, links] = [group.x, group.y, group.links].map((at) => ARRAYS[at]);
    const d = [];
    for (let k = 0; k < links.length; k += 2) {
      const [a, b] = [links[k], links[k + 1]].map((at) => `${x(xs[at]).toFixed(1)},${y(ys[at]).toFixed(1)}`);
      if (!(a + b).includes("NaN")) d.push(`M${a}L${b}`);
    }
    const look = { fill: "none", stroke: colour, "stroke-width": d.length > 300 ? 0.8 : 1.4 };
    return d.length && svg(this.area, "path", { d: d.join(""), ...look });
  }

  draw() {
    const { xLabel, yLabel } = this.spec;
    const groups = this.shown(this.groups);
    const points = groups.flatMap((group) => group.points.map((point) => ({ ...point, group })));
    const levels = { x: [], y: this.spec.limits.map(([, value]) => value) };
    const range = (axis) => this.view?.[axis] ?? padded(extent([...points.map((p) => p[axis]), ...levels[axis]]));
    const ticks = numberTicks(range("y"), 8);
    const box = this.begin(340, { left: tickRoom(ticks), bottom: 40 });
    const y = this.yAxis(range("y"), ticks, yLabel);
    const x = this.xAxis(range("x"), xLabel, { grid: true });
    this.drawLimits(y);
    const inside = (p) =>
      x(p.x) > box.left - 1 && x(p.x) < box.right + 1 && y(p.y) > box.top - 1 && y(p.y) < box.bottom + 1;
    for (const { points, colour, joined, ...group } of groups) {
      const linked = this.drawLinks(group, colour, x, y);
      if (joined && points.length) {
        const d = `M${points.map((p) => `${x(p.x)},${y(p.y)}`).join("L")}`;
        svg(this.area, "path", { d, fill: "none", stroke: colour, "stroke-width": 1.5 });
      }
      const visible = points.filter(inside);
      const radius = linked ? clamp(24 / Math.sqrt(visible.length), 0.8, 3.2) : points.length > 200 ? 2.2 : 4;
      const d = visible.map((p) => ring(x(p.x), y(p.y), radius));
      svg(this.root, "path", { d: d.join(""), fill: colour, opacity: 0.85 });
    }
    const hover = (px, py) => {
      const distance = (p) => (p ? Math.hypot(x(p.x) - px, y(p.y) - py) : 30);
      const near = points.reduce((best, p) => (distance(p) <= distance(best) ? p : best), null);
      if (!near) return null;
      const rows = [[xLabel, number(near.x)], [yLabel, number(near.y)]];
      return [near.label || near.group.name, rows, ring(x(near.x), y(near.y), 7), near.label?.replace(/, node [\d-]+$/, "")];
    };
    this.interact("xy", hover, (xs, ys) => ({ x: xs.map(x.invert), y: ys.map(y.invert).reverse() }));
  }
}
