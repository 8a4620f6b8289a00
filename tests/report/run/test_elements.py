"""What a report says of single buses and branches, and of money."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pandapower as pp
import pytest
from pytest import approx

import cosim
from cosim.report.run import traces
from cosim.report.run.charts import run_charts
from cosim.report.run.extremes import extreme
from cosim.report.run.money import money_tables
from cosim.report.run.view import RunView
from tests.builders import feeder, hourly, single_bus
from tests.report.browser import chart, chromium, drag, hover, open_page  # noqa: F401
from tests.report.runs import with_output

# Through 3 ohms at 10 kV, V = (1 + sqrt(1 - 0.12 P)) / 2.
LOW_PU, HIGH_PU = (1 + np.sqrt(0.76)) / 2, (1 + np.sqrt(1.12)) / 2


@pytest.fixture(scope="module")
def result():
    """Bus 1 takes 2 MW at 01:00 and gives 1 MW at 02:00. Buses 2 to 5 beyond it nearly coincide."""
    net = feeder(6, r_ohm=3.0, x_ohm=1e-6)
    net.bus["name"] = [f"Substation {k}" for k in range(6)]
    places = [(0, 0), (5, 3), (10, 0), (10.1, 0), (10, 0.02), (10.1, 0.02)]
    net.bus["geo"] = [f'{{"coordinates": [{x}, {y}], "type": "Point"}}' for x, y in places]
    net.gen["min_p_mw"] = -5.0
    pp.create_load(net, 1, 0.0)
    pp.create_sgen(net, 1, 1.0, name="Barn roof", type="PV")
    powers = hourly({"load.0.p_mw": [0.5, 2, 0], "sgen.0.p_mw": [0, 0, 1]})
    return cosim.simulate(cosim.build_study(net, powers))


@pytest.fixture
def report(open_page, tmp_path):  # noqa: F811
    def opened(result):
        cosim.write_result(with_output(result, figures=[], workbook=False), tmp_path / "out")
        return open_page(tmp_path / "out" / "report.html")

    return opened


def test_any_bus_or_branch_is_traced(report, result):
    page = report(result)
    branch, sent_mw = chart(page, "One branch"), 2 / LOW_PU
    for tab, value in (
        ("Current", f"{sent_mw * 100 / np.sqrt(3):.2f}"),
        ("Losses", f"{1000 * (sent_mw - 2):.2f}"),
        ("P and Q", f"{sent_mw:.4f}"),
    ):
        branch.get_by_role("button", name=tab, exact=True).click()
        assert hover(branch, 0.5)[2] == value
    assert hover(branch, 0.9)[2] == f"{-1 / HIGH_PU:.5f}"
    for typed, found in (("line.2", "L3"), ("l2", "L2"), ("no such", "L2")):
        branch.locator("input").fill(typed)
        branch.locator("input").press("Enter")
        assert branch.locator("output").inner_text() == found
    assert "from Substation 1" in branch.inner_text() and hover(branch, 0.5)[2] == "0"

    assert hover(chart(page, "One bus"), 0.5)[2] == f"{LOW_PU:.5f}"
    drag(chart(page, "Voltage at each bus"), (0.5, 0.05), (0.5, 0.05))
    page.locator("output", has_text="Substation 0").wait_for()
    assert hover(chart(page, "One bus"), 0.5)[2] == "1.0000"


def test_any_bus_or_branch_is_plotted(result):
    def drawn(name):
        return result.plot(name).axes[0].lines[0].get_ydata()[2]

    assert drawn("bus.1") == approx(LOW_PU)
    assert drawn("line.0.p_mw") == approx(2 / LOW_PU)
    assert drawn("line.0") == approx(20 / LOW_PU / np.sqrt(3))
    with pytest.raises(cosim.InputError, match="not kept"):
        replace(result, branch_flows=result.prices).plot("line.0.i_ka")


def test_a_long_trace_keeps_its_extreme(result, monkeypatch):
    monkeypatch.setattr(traces, "MAX_CELLS", 1)
    view = RunView(result)
    panel = traces.branch_traces(view, run_charts(view)["loading_map"]).panels[1]
    assert panel.traces[0].values[0] == approx([2 / LOW_PU])
    assert panel.note == "Each value is the largest within 3 h."


def test_tooltips_name_the_element_and_no_label_covers_another(report, result):
    page = report(result)
    assert hover(chart(page, "Voltage envelope"), 0.5)[-1] == "Substation 0"
    assert hover(chart(page, "Voltage envelope"), 0.9)[-3] == "Substation 0"
    diagram = chart(page, "Network diagram")
    box = diagram.locator("circle").nth(1).bounding_box()
    page.mouse.move(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
    assert page.locator(".tip").inner_text().splitlines()[-2:] == ["PV", "Barn roof"]

    def names():
        boxes = diagram.locator("text.halo").evaluate_all(
            "all => all.map(t => t.getBBox()).map(b => [b.x, b.y, b.x + b.width, b.y + b.height])"
        )
        for a, b in combinations(boxes, 2):
            assert max(a[0] - b[2], b[0] - a[2], a[1] - b[3], b[1] - a[3]) > -0.5
        return len(boxes)

    assert names() >= 4
    drag(diagram, (0.8, 0.6), (0.99, 0.99))
    assert names() == 4


def test_the_owner_of_an_extreme_across_slabs_and_gaps():
    values = np.random.default_rng(1).random((3, 700_000))
    values[1], values[2, :400_000] = np.nan, np.nan
    found, owners = extreme(np.fmin, values, range(700_000), np.arange(700_000))
    assert np.isnan(found[1])
    named = np.array(owners.names)[owners.at[::2]]
    assert named.tolist() == np.nanargmin(values[::2], axis=1).tolist()


def test_voltage_against_distance(result):
    profile = run_charts(RunView(result))["voltage_profile"]
    low, high = profile.groups
    assert profile.x_label == "Lines from the source", "as each is 1 km long"
    assert (low.name, high.name) == ("At its lowest (01:00)", "At its highest (02:00)")
    assert low.x == approx(range(6))
    assert (low.y, high.y) == (approx([1] + [LOW_PU] * 5), approx([1] + [HIGH_PU] * 5))
    assert low.links.tolist() == [[k, k + 1] for k in range(5)]
    # Under the loosest limit, which is the one drawn, two buses still break their own.
    buses = result.buses.assign(limit_min_pu=[0.9, 0.9, 0.95, 0.9, 0.95, 0.9])
    beyond = run_charts(RunView(replace(result, buses=buses)))["voltage_profile"].groups[-1]
    assert beyond.labels == ["Substation 2", "Substation 4"]


def test_reactive_power_is_positive_where_it_is_injected():
    net = feeder(2, r_ohm=1e-3, x_ohm=1e-3)
    pp.create_load(net, 1, 1.0, 0.5)
    pp.create_storage(net, 1, 0.0, 1.0, sn_mva=1.0, soc_percent=50)
    study = cosim.build_study(net, time={"start": "2023-06-01", "steps": 2})
    given = cosim.simulate(study, hourly({"storage.0.q_mvar": [-0.2, 0.1]}))
    series = {one.name: one.values for one in run_charts(RunView(given))["reactive"].series}
    assert series == {
        "Generators": approx([0.3, 0.6], abs=1e-4),
        "Batteries": approx([0.2, -0.1]),
        "Demand": approx([0.5, 0.5]),
    }


def test_a_folder_from_before_flows_and_bills(result, tmp_path):
    old = replace(
        result,
        buses=result.buses.drop(columns=["distance_km", "lines_from_source"]),
        branches=result.branches.iloc[:, :6],
        branch_flows=result.prices,
        balance=result.balance.assign(cost_fuel=2.0, cost_starts=1.0),
    )
    cosim.write_result(with_output(old, figures=[], workbook=False), tmp_path / "out")
    text = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert "Branch flows" not in text and "against distance" not in text
    assert money_tables(RunView(old))[0].frame["Cost"].tolist() == [6, 3, 9]


def test_prices_the_bill_and_the_saving(report):
    """1 MWh moves from the dear hour to the cheap one, and takes 1 MW off the peak."""
    tie = {"import_price_per_mwh": [100, 150], "demand_charge_per_mw": 1000}
    battery = {"max_e_mwh": 2, "max_p_mw": 1, "charge_efficiency": 1, "discharge_efficiency": 1}
    study = single_bus([1, 3], grid=[tie], storage=[battery], dispatch={"objective": "cost"})
    page = report(cosim.run(study))
    assert hover(chart(page, "Prices"), 0.9)[1:] == ["Import", "150.00"]
    assert hover(chart(page, "Cost by component"), 0.5, 0.9) == [
        "Total", "With batteries", "2,500.0", "Without", "3,550.0",
    ]  # fmt: skip
    assert [row.split("\t") for row in page.locator("tbody tr").all_inner_texts()[:3]] == [
        ["Demand charge", "2.000 MW", "2,000.00", "3,000.00", "1,000.00"],
        ["Import", "4.000 MWh", "500.00", "550.00", "50.00"],
        ["Total", "", "2,500.00", "3,550.00", "1,050.00"],
    ]
    assert "They save 1,050.00" in page.locator("main").inner_text()


def test_the_bill_by_month():
    tie = {"import_price_per_mwh": 10, "demand_charge_per_mw": 1000}
    study = cosim.build_study(
        time={"start": "2023-01-29", "days": 5}, load=[{"p_mw": 1}], grid=[tie]
    )
    months = run_charts(RunView(cosim.simulate(study)))["monthly_bill"]
    assert months.categories == ["Jan 2023", "Feb 2023"]
    assert [one.values.tolist() for one in months.series] == [[1000, 1000], [720, 480]]
