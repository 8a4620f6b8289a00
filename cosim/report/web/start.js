const KINDS = {
  lines: LinesChart, traces: TracesChart, bars: BarsChart, scatter: ScatterChart, heat: HeatChart,
  network: NetworkChart,
};
const PRINT_WIDTH = 900;

document.querySelectorAll(".table").forEach(enhanceTable);
for (const figure of document.querySelectorAll("figure[data-chart]")) {
  const spec = DATA.charts[figure.dataset.chart];
  new KINDS[spec.kind](figure, spec);
}

const redrawAll = () => CHARTS.forEach((chart) => chart.redraw());
const listings = document.querySelectorAll("details");
let [drawnWidth, printing] = [document.body.clientWidth, false];
redrawAll();
addEventListener("resize", () => {
  if (printing || document.body.clientWidth === drawnWidth) return;
  drawnWidth = document.body.clientWidth;
  redrawAll();
});
addEventListener("beforeprint", () => {
  printing = true;
  listings.forEach((listing) => (listing.open = true));
  for (const chart of CHARTS) chart.redraw(PRINT_WIDTH * (chart.figure.classList.contains("half") ? 0.48 : 1));
});
addEventListener("afterprint", () => {
  printing = false;
  redrawAll();
});
addEventListener("scroll", () => (TIP.hidden = true));
