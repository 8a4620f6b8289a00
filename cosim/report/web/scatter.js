// Groups of points, each joined by a line if it asks for one.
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
    for (const { points, colour, joined } of groups) {
      if (joined && points.length) {
        const d = `M${points.map((p) => `${x(p.x)},${y(p.y)}`).join("L")}`;
        svg(this.area, "path", { d, fill: "none", stroke: colour, "stroke-width": 1.5 });
      }
      const d = points.filter(inside).map((p) => ring(x(p.x), y(p.y), points.length > 200 ? 2.2 : 4));
      svg(this.root, "path", { d: d.join(""), fill: colour, opacity: 0.85 });
    }
    const hover = (px, py) => {
      const distance = (p) => (p ? Math.hypot(x(p.x) - px, y(p.y) - py) : 30);
      const near = points.reduce((best, p) => (distance(p) <= distance(best) ? p : best), null);
      if (!near) return null;
      const rows = [[xLabel, number(near.x)], [yLabel, number(near.y)]];
      return [near.label || near.group.name, rows, ring(x(near.x), y(near.y), 7)];
    };
    this.interact("xy", hover, (xs, ys) => ({ x: xs.map(x.invert), y: ys.map(y.invert).reverse() }));
  }
}
