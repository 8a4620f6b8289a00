"""A run's report.html, in a browser."""

import pandapower as pp
import pytest

import cosim
from cosim.report.charts.colours import ALARM, MISSING
from cosim.report.run import network_charts
from tests.builders import feeder
from tests.report.browser import HOSTILE, chart, chromium, drag, hover, open_page  # noqa: F401
from tests.report.runs import two_islands, village, with_output, year


@pytest.fixture
def report(open_page, tmp_path):  # noqa: F811
    def opened(result):
        cosim.write_result(with_output(result, figures=[], workbook=False), tmp_path / "out")
        return open_page(tmp_path / "out" / "report.html")

    return opened


def tile(page, label):
    return page.locator(".tile").filter(has=page.get_by_text(label, exact=True)).inner_text()


def bus_colours(page):
    circles = chart(page, "Network diagram").locator("circle")
    fills = circles.evaluate_all("all => all.map(circle => circle.getAttribute('fill'))")
    return ["#" + bytes(map(int, fill[4:-1].split(","))).hex() for fill in fills]


def test_the_paper_day_has_every_part_and_prints(report, paper_day):
    page = report(paper_day)
    assert page.locator("main > section > *").first.inner_text().startswith("Within all limits")
    assert page.locator("h2").all_inner_texts() == [
        "Dispatch", "Storage", "Voltages", "Loadings", "Network", "Violations", "Assets",
        "Checks", "Inputs",
    ]  # fmt: skip
    assert f"{paper_day.summary['generator_energy_mwh']:.3f} MWh" in tile(page, "Generators")
    assert hover(chart(page, "State of charge"), 0.001) == ["2023-01-18 00:00", "Battery", "50.000"]
    cell = hover(chart(page, "Voltage at each bus"), 19.5 / 24, 11.5 / 15)
    assert (cell[0], cell[-1]) == ("Bus 11", f"{paper_day.vm_pu['bus.11'].iloc[19]:.5f}")
    assert "24 of 24" in page.locator("dl").nth(1).inner_text()
    assert 4 <= page.pdf(format="A4").count(b"/Type /Page\n") <= 10
    page.emulate_media(media="print")
    assert page.locator("pre").is_visible() and not page.locator("tbody tr:not(:visible)").count()


def test_a_single_bus_with_shed_load(report):
    page = report(village())
    assert page.title() == page.locator("h1").inner_text() == HOSTILE[0]
    assert "no AC check" in page.locator(".notice.good").inner_text()
    assert (
        "10.00 kWh of load is shed, 11.1 % of demand" in page.locator(".warning").first.inner_text()
    )
    assert "20.00 kWh curtailed" in tile(page, "Renewables used")
    assert "Network" not in page.locator("h2").all_inner_texts()
    said = hover(chart(page, "Supply and demand"), 0.5)
    assert {k: said[said.index(k) + 1] for k in (HOSTILE[2], "Unserved", "Demand")} == {
        HOSTILE[2]: "15.000", "Unserved": "10.000", "Demand": "40.000",
    }  # fmt: skip


def test_the_slider_shows_violations_and_diverged_steps(report):
    page = report(two_islands())
    assert page.locator(".notice.bad strong").inner_text() == "The load flow diverged"
    assert page.locator("main b, main img").count() == 0
    assert set(HOSTILE) <= set(page.locator("td").all_text_contents())
    assert page.locator(".player output").inner_text() == "2023-06-01 02:00 to 03:00"
    assert [k for k, colour in enumerate(bus_colours(page)) if colour == ALARM] == [2]
    page.locator("input[type=range]").press("ArrowRight")
    assert set(bus_colours(page)) == {MISSING}
    page.get_by_role("button", name="Play").click()
    page.locator("output", has_text="00:00 to 01:00").wait_for()
    assert [k for k, colour in enumerate(bus_colours(page)) if colour == MISSING] == [7]
    assert "NaN" not in page.locator("main").inner_html()


def test_a_year_keeps_its_one_bad_hour_on_the_studys_clock(report):
    page = report(year())
    envelope = chart(page, "Voltage envelope")
    assert "Ranges over 24 h" in envelope.inner_text()
    # V = (1 + sqrt(1 - 4 P R)) / 2, with P R = 0.06 pu.
    assert hover(envelope, 181.5 / 365)[-5::2] == ["0.93589 to 1.0000", "B1", "B0"]
    cell = hover(chart(page, "Voltage at each bus"), 181.5 / 365, 0.75)
    assert cell[2:] == ["2023-07-01 13:00 to 14:00", "Voltage (pu)", "0.93589, beyond its limit"]
    stack = chart(page, "Supply and demand")
    assert hover(stack, 181.5 / 365)[-1] == f"{25 / 24:.4f}"
    drag(stack, (178 / 365, 0.5), (185 / 365, 0.5))
    assert "Means" not in stack.inner_text()


def test_a_large_study_says_that_its_frames_are_joined(report, monkeypatch):
    monkeypatch.setattr(network_charts, "MAX_MAP_CELLS", 2 * 365)
    page = report(year())
    assert "worst value within 24 h" in chart(page, "Network diagram").inner_text()
    assert page.locator("input[type=range]").get_attribute("max") == "364"
    assert bus_colours(page)[1] == ALARM


@pytest.mark.parametrize(("buses", "p_mw"), [(1, 1.0), (3, 1.0), (3, 500.0)])
def test_one_load_flow(open_page, tmp_path, buses, p_mw):  # noqa: F811
    net = feeder(buses)
    pp.create_load(net, buses - 1, p_mw)
    cosim.write_result(cosim.simulate(cosim.build_study(net)), tmp_path / "out")
    page = open_page(tmp_path / "out" / "report.html")
    assert len(bus_colours(page)) == buses
    assert not page.locator("input[type=range]").is_visible()
    assert "NaN" not in page.locator("main").inner_html()
    assert (tmp_path / "out" / "figures" / "network.png").is_file()
    if p_mw == 1:
        assert chart(page, "Voltage at each bus").get_by_text("Limit").count() == 2
