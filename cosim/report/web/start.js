const KINDS = { lines: Lines, bars: Bars, scatter: Scatter, heat: Heat, network: Network };
const PRINT_WIDTH = 800;

document.querySelectorAll(".table").forEach(enhanceTable);
for (const figure of document.querySelectorAll("figure[data-chart]")) {
  const spec = DATA.charts[figure.dataset.chart];
  new KINDS[spec.kind](figure, spec);
}

const redrawAll = (width) => CHARTS.forEach((chart) => chart.redraw(width));
let [drawnWidth, printing] = [document.body.clientWidth, false];
redrawAll();
addEventListener("resize", () => {
  if (printing || document.body.clientWidth === drawnWidth) return;
  drawnWidth = document.body.clientWidth;
  redrawAll();
});
addEventListener("beforeprint", () => {
  printing = true;
  redrawAll(PRINT_WIDTH);
});
addEventListener("afterprint", () => {
  printing = false;
  redrawAll();
});
addEventListener("scroll", () => (TIP.hidden = true));
