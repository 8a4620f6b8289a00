"""Whatever a DGS file holds changes the net, is listed as having no effect, or is named."""

import pytest

from cosim.errors import InputError
from cosim.io.networks.dgs.convert import translate
from cosim.io.networks.dgs.vocabulary import ASSUMED, NEUTRAL, NO_EFFECT, WITHOUT_EFFECT
from tests.io.networks.dgs_text import EVERY_CLASS

LINES = EVERY_CLASS.splitlines()
HEADERS = [k for k, line in enumerate(LINES) if line[:2] == "$$" and "General" not in line]
KINDS = [LINES[k][2:].split(";")[0] for k in HEADERS]
EACH_TABLE = pytest.mark.parametrize(("at", "kind"), [*zip(HEADERS, KINDS, strict=True)], ids=KINDS)
BASE_LEFT_OUT = ["1 rating of series elements", "3 voltage-dependent loads at constant power"]
# These only switch off a controller or a scaling, and the file has none.
IDLE = {"ComLdf.iopt_at", "ComLdf.iopt_asht", "ElmFeeder.outserv"}
# No export definition is expected to hold these.
SILENT_DEFAULTS = {("outserv", kind) for kind in ("ElmNet", "ElmFeeder", "RelFuse")}


def outcome(text):
    try:
        wiring = translate(text)
    except InputError as error:
        return str(error)
    rows = {table: rows for table, rows in wiring.rows.items() if rows}
    return repr((rows, wiring.f_hz)), wiring.ledger.left_out()


BASE = outcome(EVERY_CLASS)


def with_cell(at, name, value):
    """The file with one attribute of a table's first object set, added or (as "") emptied."""
    lines = LINES.copy()
    header, row = lines[at].split(";"), lines[at + 1].split(";")
    if name in header:
        row[header.index(name) - 1] = value
        lines[at + 1] = ";".join(row)
    else:
        lines[at] += f";{name}"
        for k in range(at + 1, next((k for k in HEADERS if k > at), len(lines))):
            lines[k] += "" if lines[k].startswith("*") else f";{value}"
    return "\n".join(lines) + "\n"


def cells(at):
    return dict(zip(LINES[at].split(";")[1:], LINES[at + 1].split(";"), strict=True))


def others(value):
    try:
        return [str(x) for x in (float(value) + 1, float(value) / 2, 0, 7)]
    except ValueError:
        return ["other", "1PH"]


def test_the_file_holds_every_class_and_little_is_left_out():
    assert set(KINDS) == set(NO_EFFECT)
    assert BASE[1] == BASE_LEFT_OUT


@EACH_TABLE
def test_each_attribute_changes_the_net_or_the_verdict(at, kind):
    silent = [
        name
        for name, value in cells(at).items()
        if name.lower() not in NO_EFFECT[kind] and f"{kind}.{name}" not in IDLE
        if not name.endswith("SIZEROW")
        and all(outcome(with_cell(at, name, other)) == BASE for other in others(value))
    ]
    assert silent == []


@EACH_TABLE
def test_attributes_listed_as_having_no_effect_have_none(at, kind):
    # These name or place an object, or stand in for an attribute that is absent.
    labels = {"id", "fid", "op", "loc_name", "fold_id", "gpslat", "gpslon", "cpgrid", "ausage"}
    names = NO_EFFECT[kind] - labels - {name.lower() for name in cells(at)}
    names -= {"uset_mode", "phiini", "obj_bus"}
    assert outcome(with_cell(at, ";".join(names), ";".join("7" * len(names)))) == BASE


@EACH_TABLE
def test_an_attribute_of_a_later_version_is_named_in_the_verdict(at, kind):
    wiring = translate(with_cell(at, "novel(r)", "7"))
    assert f"the attribute {kind}.novel" in wiring.ledger.left_out()
    assert any(f"novel of {kind}" in note for note in wiring.ledger.notes())


@pytest.mark.parametrize("kind", ["ElmLod", "TypSwitch"])
def test_an_attribute_with_a_neutral_value_is_named_at_any_other(kind):
    at = HEADERS[KINDS.index(kind)]
    for name in NEUTRAL.keys() - NO_EFFECT[kind] - {name.lower() for name in cells(at)}:
        assert outcome(with_cell(at, name, str(NEUTRAL[name]))) == BASE, name
        assert outcome(with_cell(at, name, str(NEUTRAL[name] + 1))) != BASE, name


@EACH_TABLE
def test_each_assumption_is_stated(at, kind):
    for name in ASSUMED.keys() & cells(at).keys():
        if (name, kind) not in SILENT_DEFAULTS:
            notes = translate(with_cell(at, name, "")).ledger.notes()
            stated = next(n for n in notes if "are assumed" in n).split(f" {name} = ")[1]
            assert kind in stated.split(";")[0], name


@pytest.mark.parametrize(
    ("kind", "outserv", "phrases"),
    [
        ("ElmStactrl", 0, ["1 ElmStactrl element"]),
        ("ElmStactrl", 1, []),
        ("ChaTime", 0, ["1 characteristic"]),
        ("IntScenario", 0, ["1 IntScenario object"]),
        ("XyzNovel", 0, ["1 XyzNovel object"]),
    ],
)
def test_a_class_that_is_not_read_is_named(kind, outserv, phrases):
    ledger = translate(f"{EVERY_CLASS}$${kind};FID;outserv\nnew;{outserv}\n").ledger
    assert ledger.left_out() == BASE_LEFT_OUT + phrases
    assert any(kind in note for note in ledger.notes())


def test_classes_without_effect_and_any_capitals_change_nothing():
    more = "".join(f"$${kind};FID\n{kind}\n" for kind in (*WITHOUT_EFFECT, "BlkSum"))
    assert outcome(EVERY_CLASS + more) == BASE
    for change in (str.upper, str.lower):
        lines = [change(line) if line[:2] == "$$" else line for line in LINES]
        assert outcome("\n".join(lines) + "\n") == BASE
