// One element of many over time. The reader finds it by name, or clicks on it in another chart.
class TracesChart extends LinesChart {
  constructor(figure, spec) {
    super(figure, { ...spec, ...spec.panels[0], series: [], limits: [] });
    this.picker = figure.insertBefore(html(null, "div", { class: "picker" }), this.keys);
    this.current = html(this.picker, "output");
    this.detail = html(this.picker, "span", { class: "note" });
    this.tabs = spec.panels.map((panel) => button(this.picker, panel.name, () => this.show(this.row, panel)));
    this.addSearch();
    this.caveat = html(figure.querySelector("figcaption"), "span");
    this.choose(spec.first, spec.panels[0]);
  }

  addSearch() {
    const { rows, keys, noun } = this.spec;
    const list = html(this.picker, "datalist", { id: `names-${serial++}` });
    const hint = `Find a ${noun}`;
    const input = html(this.picker, "input", { type: "search", list: list.id, placeholder: hint, "aria-label": hint });
    input.onfocus = () => {
      if (!list.firstChild) rows.forEach((value, k) => html(list, "option", { value }, keys[k]));
    };
    input.oninput = () => input.setCustomValidity("");
    input.onchange = () => {
      const [typed, wanted] = [input.value.trim(), input.value.trim().toLowerCase()];
      const found = [
        rows.indexOf(typed),
        keys.indexOf(wanted),
        rows.findIndex((name) => name.toLowerCase() === wanted),
        rows.findIndex((name) => name.toLowerCase().includes(wanted)),
      ].find((row) => row >= 0);
      if (!typed) return;
      if (found === undefined) {
        input.setCustomValidity(`No ${noun} has that name.`);
        return void input.reportValidity();
      }
      input.value = "";
      this.show(found);
    };
  }

  choose(row, wanted) {
    const { panels, rows } = this.spec;
    const tracesIn = (panel) => panel.traces.filter((trace) => ARRAYS[trace.place][row] >= 0);
    const panel = tracesIn(wanted).length ? wanted : panels[0];
    Object.assign(this, { row, panel, x: ARRAYS[panel.x] });
    const steps = this.x.length - 1;
    this.series = tracesIn(panel).map((trace) => {
      const start = steps * ARRAYS[trace.place][row];
      return { ...trace, style: "step", values: ARRAYS[trace.values].subarray(start, start + steps) };
    });
    const levels = panel.levels.map((side) => ARRAYS[side][row]).filter(isFinite);
    const limits = levels.map((value) => [`Limit ${+value.toPrecision(6)}`, value, ""]);
    Object.assign(this.spec, panel, { limits });
    this.current.textContent = rows[row];
    this.detail.textContent = this.spec.details[row] ?? "";
    this.caveat.textContent = ` ${panel.note}`;
    panels.forEach((each, k) => {
      this.tabs[k].hidden = panels.length < 2 || !tracesIn(each).length;
      this.tabs[k].setAttribute("aria-pressed", each === panel);
    });
    this.keys.remove();
    this.legend(this.series);
  }

  show(row, panel = this.panel) {
    this.choose(row, panel);
    this.redraw();
  }
}

function showTrace(name) {
  const chart = CHARTS.find((each) => each instanceof TracesChart && each.spec.rows.includes(name));
  chart?.show(chart.spec.rows.indexOf(name));
  chart?.figure.scrollIntoView({ block: "nearest" });
}
