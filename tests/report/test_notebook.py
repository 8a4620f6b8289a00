"""What a notebook shows of studies, results and comparisons."""

import io
import pickle
from html.parser import HTMLParser

import matplotlib as mpl
import pandas as pd
import pytest
from matplotlib.figure import Figure

import cosim
from tests.builders import feeder, single_bus

NASTY = '<img src=x onerror="alert(1)"> $a_$ & co'
TAGS = {"div", "strong", "details", "summary", "table", "thead", "tbody", "tr", "th", "td"}


def text_of(shown):
    class Reader(HTMLParser):
        def handle_starttag(self, tag, attributes):
            assert tag in TAGS and {name for name, _ in attributes} <= {"style", "class"}

        def handle_data(self, data):
            texts.append(data)

    texts = []
    Reader().feed(shown._repr_html_())
    return texts


def day(load_mw, **sections):
    unit = {"name": NASTY, "max_p_mw": 2.0, "fuel_l_per_mwh": 250}
    return single_bus([load_mw] * 4, name=NASTY, description=NASTY, generator=[unit], **sections)


def test_a_study_shows_its_period_and_its_assets():
    texts = text_of(day(1.5))
    assert texts[:2] == [NASTY, NASTY] and "4 steps of 1 h" in texts[3]
    assert texts[texts.index("Generators") :][:4] == ["Generators", "1", NASTY, "2.000"]
    assert texts[texts.index("Loads") + 3 :][:2] == ["1.500", "6"]


def test_a_result_shows_its_verdict_its_figures_and_shed_load():
    texts = text_of(cosim.run(day(2.5)))
    assert {NASTY, "Within all limits", "2,000 L"} <= set(texts)
    assert any(text.startswith("2.000 MWh of load is shed") for text in texts)
    assert f"Cause: {NASTY} (gen.0) at its rating of 2 MW." in texts
    assert "Limits are violated" in text_of(cosim.simulate(day(2.5)))


def test_a_comparison_shows_its_differences_and_stays_a_plain_table():
    table = cosim.compare({"today": cosim.run(day(1.0)), NASTY: cosim.run(day(1.5))})
    texts = text_of(table)
    assert "2 scenarios, all within limits." in texts
    assert texts[texts.index(NASTY) :][:3] == [NASTY, "1,500", "500"]
    assert type(table) is pd.DataFrame
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(table)), table)
    assert 'class="dataframe"' in table[["scenario", "fuel_l"]]._repr_html_()
    del table["status"]
    assert 'class="dataframe"' in table._repr_html_()


def test_a_sizing_shows_its_design_and_plots_its_costs():
    sized = cosim.size(
        day(1.0, component={"set": {"asset": "gen.0", "max_mw": 5, "capital_per_kw": 9}})
    )
    assert {NASTY, "set"} <= set(text_of(sized))
    assert "costs" in sized.charts and isinstance(sized.plot(), Figure)


def test_hosting_and_envelopes_show_their_sites():
    net = feeder(2)
    net.bus.loc[1, "name"] = NASTY
    study = cosim.build_study(
        net,
        time={"steps": 2},
        load=[{"bus": 0, "p_mw": 1.0}],
        hosting={"buses": 1},
        envelopes={"buses": 1, "max_export_mw": 0.5, "max_import_mw": 0.5, "draws": 0},
    )
    for result in (cosim.host(study, jobs=1), cosim.envelopes(study, jobs=1)):
        assert any("<img" in text for text in text_of(result))
        assert isinstance(result.plot(), Figure)


def test_each_chart_is_a_figure_that_a_notebook_can_show(paper_day):
    assert {"dispatch", "soc", "voltage", "loading", "network"} <= set(paper_day.charts)
    settings = dict(mpl.rcParams)
    figure = paper_day.plot("soc")
    drawn = max(max(line.get_ydata()) for line in figure.axes[0].lines if len(line.get_ydata()) > 2)
    assert drawn == pytest.approx(paper_day.schedule["storage.0.soc_percent"].max())
    assert figure._repr_png_()[0].startswith(b"\x89PNG") and dict(mpl.rcParams) == settings
    with pytest.raises(cosim.InputError, match=r'Did you mean "voltage"\? It has: dispatch, '):
        paper_day.plot("voltages")


def test_a_name_stays_text_when_the_user_saves_the_figure():
    battery = {"name": NASTY, "max_p_mw": 1, "max_e_mwh": 2}
    result = cosim.run(day(1.0, storage=[battery, battery | {"name": "$b_$"}]))
    for name in result.charts:
        result.plot(name).savefig(svg := io.StringIO(), format="svg", dpi=20)
        assert "<img" not in svg.getvalue()
