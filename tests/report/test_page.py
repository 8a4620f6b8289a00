"""The toolkit's page, in a browser."""

import numpy as np
import pandas as pd
import pytest

from cosim.report.charts.description import Bars, HeatMap, Lines, Points, Scatter, Series
from cosim.report.page import (
    Facts,
    Listing,
    Notice,
    Page,
    PageSection,
    PageTable,
    Tile,
    Tiles,
    write_page,
)
from tests.report.browser import HOSTILE, chart, chromium, drag, hover, open_page  # noqa: F401

HOURS = pd.date_range("2023-06-01", periods=4, freq="h")


@pytest.fixture
def show(open_page, tmp_path):  # noqa: F811
    def opened(*blocks):
        write_page(Page("Title", [PageSection("Section", blocks)]), tmp_path / "page.html")
        return open_page(tmp_path / "page.html")

    return opened


def test_hostile_text_stays_text_in_every_block(show):
    name = " ".join(HOSTILE)
    series = [Series(name, [1, 2, 3, 4], "area"), Series("b", [1, 1, 1, 1])]
    page = show(
        name,
        Notice(name, details=[name]),
        Tiles([Tile(name, name, name, name)]),
        Facts([(name, name)], name),
        Listing(name, name),
        PageTable(pd.DataFrame({name: [name]}), name, name, links=["javascript:alert(1)"]),
        Lines("Lines", HOURS, series, name, note=name),
        Bars(name, HOSTILE[:4], series, name),
        Scatter("Scatter", [Points(name, [1], [1], [name])], name, name),
        HeatMap("Heat", [[1]], [name], [name], name),
    )
    assert page.locator("main b, main img, main script").count() == 0
    assert page.locator("td").inner_text() == page.locator("dd").inner_text() == name
    assert page.locator("td a").evaluate("link => link.protocol") == "file:"
    assert hover(chart(page, "Scatter"), 0.5)[0] == hover(chart(page, "Heat"), 0.5)[0] == name


def test_tables_sort_by_value_and_fold(show):
    frame = pd.DataFrame({"Name": ["b 10", "b 9", "a", "c"], "Value": [1200.0, -3.0, np.nan, 90.0]})
    page = show(PageTable(frame), PageTable(pd.DataFrame({"N": range(30)}), shown=5))
    names = page.locator("table").first.locator("td:first-child")
    for heading, expected in (
        ("Value", ["b 9", "c", "b 10", "a"]),
        ("Value", ["b 10", "c", "b 9", "a"]),
        ("Name", ["a", "b 9", "b 10", "c"]),
    ):
        page.get_by_role("button", name=heading).click()
        assert names.all_inner_texts() == expected
    visible = page.locator("table").last.locator("td:visible")
    page.get_by_role("button", name="N", exact=True).dblclick()
    assert visible.all_inner_texts() == ["29", "28", "27", "26", "25"]
    page.get_by_role("button", name="Show all").click()
    assert visible.count() == 30


def test_hover_zoom_pan_and_legend(show):
    stack = [Series("A", [1, 2, np.nan, 4], "area"), Series("B", [-5, 6, 7, 8], "area")]
    page = show(
        Lines("Stack", HOURS, stack), HeatMap("Heat", [[1, 2, 3, 4]], ["r"], HOURS, "Value")
    )
    figure = chart(page, "Stack")
    assert hover(figure, 0.1) == ["2023-06-01 00:00 to 01:00", "A", "1.0000", "B", "-5.0000"]
    assert hover(figure, 0.6)[2] == "no value"
    drag(figure, (0.3, 0.5), (0.45, 0.5))
    assert hover(figure, 0.9)[0] == "2023-06-01 01:00 to 02:00"
    assert hover(chart(page, "Heat"), 0.9)[-1] == "2.0000"
    figure.get_by_role("button", name="Later").click()
    figure.get_by_role("button", name="A", exact=True).click()
    assert hover(chart(page, "Stack"), 0.1) == ["2023-06-01 02:00 to 03:00", "B", "7.0000"]
    figure.locator("svg").dblclick()
    assert hover(figure, 0.9)[-1] == "8.0000"


def test_bars_points_and_cells_zoom(show):
    page = show(
        Bars("Bars", ["a", "b", "c", "d"], [Series("S", [1, -2, 3, 4])]),
        Scatter("Points", [Points("P", [0, 5, 10], [0, 1, 10], ["u", "v", "w"])]),
        HeatMap("Cells", [[1, 2], [3, 4]], ["top", "foot"], ["left", "right"], "V", "Side"),
    )
    drag(bars := chart(page, "Bars"), (0.5, 0.3), (0.5, 0.7))
    assert hover(bars, 0.5, 0.1) == ["b", "S", "-2.0000"]
    points = chart(page, "Points")
    assert hover(points, 0.5, 0.5) == []
    drag(points, (0.38, 0.82), (0.58, 0.99))
    assert hover(points, 0.5, 0.5)[0] == "v"
    drag(cells := chart(page, "Cells"), (0.6, 0.6), (0.9, 0.9))
    assert hover(cells, 0.1, 0.1) == ["foot", "Side", "right", "V", "4.0000"]


def test_charts_without_values_draw_cleanly(show):
    nothing = [Series("n", [np.nan] * 4, "step"), Series("i", [np.inf] * 4)]
    page = show(
        Lines("a", HOURS, nothing),
        Lines("b", [3.0], [Series("one", [2.0])]),
        Lines("c", [], []),
        Bars("d", [], []),
        Bars("e", list("wxyz"), nothing),
        Scatter("f", [Points("p", [np.nan], [1], joined=True)]),
        HeatMap("g", [[np.nan]], ["r"], ["c"]),
        PageTable(pd.DataFrame({"Empty": []})),
    )
    for title in "abcdefg":
        hover(chart(page, title), 0.5)
    assert "NaN" not in page.locator("main").inner_html()
