"""Formats with a reader of their own, on made-up files in their forms."""

import gzip
import io
import zipfile
from datetime import datetime, time

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlwt
from hypothesis import given
from hypothesis import strategies as st

from cosim.errors import InputError

PLAIN = "time,p_mw\n2024-03-18 11:00,1.5\n2024-03-18 12:00,2\n"


def said(frame):
    return " ".join(frame.attrs["notices"])


def entsoe(starts, form):
    """Each row's price is its number. The new platform labels the times near a clock change."""
    step, lines = starts[1] - starts[0], []
    for k, start in enumerate(starts):
        if form == "new":
            ends = [
                f"{t:%d/%m/%Y %H:%M:%S}" + f" ({t:%Z})" * (1 <= t.hour <= 3)
                for t in (start, start + step)
            ]
            lines.append(f'"{" - ".join(ends)}","BZN|XX","Without Sequence","{k}.00","",""')
            continue
        clock = start.tz_localize(None)
        interval = f"{clock:%d.%m.%Y %H:%M} - {clock + step:%d.%m.%Y %H:%M}"
        if k and (lost := clock - starts[k - 1].tz_localize(None)) > step:
            for t in pd.date_range(clock - lost + step, clock - step, freq=step):
                span = f"{t:%d.%m.%Y %H:%M} - {t + step:%d.%m.%Y %H:%M}"
                lines.append(
                    f'"{span}","",""' if form == "old" else f'"XX","{span} (CET/CEST)","",""'
                )
        lines.append(
            f'"{interval}","{k}.00","EUR"'
            if form == "old"
            else f'"XX","{interval} (CET/CEST)","{k}","n/e"'
        )
    header = {
        "new": '"MTU (CET/CEST)","Area","Sequence","Day-ahead Price (EUR/MWh)",'
        '"Intraday Period (CET/CEST)","Intraday Price (EUR/MWh)"',
        "old": '"MTU (CET/CEST)","Day-ahead Price [EUR/MWh]","Currency","BZN|XX"',
        "generation": '"Area","MTU","Solar  - Actual Aggregated [MW]","Marine [MW]"',
    }[form]  # fmt: skip
    return "\n".join([header, *lines])


@pytest.mark.parametrize("form", ["old", "new", "generation"])
@pytest.mark.parametrize("day", ["2024-03-31", "2024-10-27", "2024-06-01"])
@pytest.mark.parametrize("freq", ["h", "15min"])
def test_entsoe(read, form, day, freq):
    starts = pd.date_range(day, periods=20, freq=freq, tz="Europe/Berlin")
    frame = read(entsoe(starts, form))
    assert list(frame.index) == list(starts)
    assert frame.to_numpy().tolist() == [[k] for k in range(20)]


def test_entsoe_with_several_sequences_and_time_units(read):
    frame = read(
        "MTU (UTC),Area,Sequence,Day-ahead Price (EUR/MWh)\n"
        "01/02/2025 00:00:00 - 01/02/2025 01:00:00,XX,Sequence 1,50\n"
        "01/02/2025 00:00:00 - 01/02/2025 00:30:00,XX,Sequence 2,40\n"
        "01/02/2025 00:30:00 - 01/02/2025 01:00:00,XX,Sequence 2,n/e\n"
        "01/02/2025 01:00:00 - 01/02/2025 02:00:00,XX,Sequence 1,60\n"
        "01/02/2025 01:00:00 - 01/02/2025 02:00:00,XX,Sequence 2,30\n"
    )
    assert list(frame.index) == list(pd.date_range("2025-02-01", periods=4, freq="30min", tz="UTC"))
    assert list(frame["Sequence 1 (per MWh)"]) == [50, 50, 60, 60]
    assert list(frame["Sequence 2 (per MWh)"].fillna(-1)) == [40, -1, 30, 30]


@pytest.mark.parametrize(
    ("header", "form", "number"),
    [
        (
            "Datum von;Datum bis;A [MWh] Originalauflösungen;B [MWh];C [MWh]",
            "%d.%m.%Y %H:%M",
            "1.250",
        ),
        (
            "Start date;End date;A [MWh] Original resolutions;B [MWh];C [MWh]",
            "%b %d, %Y %I:%M %p",
            "1,250",
        ),
    ],
)
def test_smard(read, header, form, number):
    t = pd.date_range("2024-03-18", periods=3, freq="h").strftime(form)
    frame = read(f"{header}\n{t[0]};{t[1]};{number};-;7\n{t[1]};{t[2]};900;-;-\n")
    assert frame.fillna(-1).to_numpy().tolist() == [[1250, 7], [900, -1]]
    assert frame.index[0] == pd.Timestamp("2024-03-18")


def test_smards_older_form(read):
    frame = read("Datum;Uhrzeit;Biomasse[MWh]\n23.05.2021;00:00;1.250\n23.05.2021;00:15;1.200\n")
    assert list(frame["Biomasse (MW)"]) == [5000, 4800]
    assert "decimal mark" in said(frame)


def test_a_column_of_dashes_is_blank_in_any_table(read):
    assert list(read("time;a;b\n2024-03-18 11:00;1;-\n2024-03-18 12:00;2;-\n")) == ["a"]


def day(date, values, flag="A", updated="20240401000000"):
    return f"300,{date},{','.join(map(str, values))},{flag},,,{updated},"


def nem12(*records):
    return "\n".join(["100,NEM12,202404010000,MDP,RETAILER", *records, "900"])


def channel(suffix, unit="kWh", minutes=30, nmi="0000000001"):
    return f"200,{nmi},E1B1,1,{suffix},N1,METER1,{unit},{minutes},"


@given(
    st.lists(st.tuples(st.sampled_from([5, 15, 30]), st.integers(0, 999)), min_size=1, max_size=3)
)
def test_nem12_keeps_each_days_energy_whatever_its_intervals(read, days):
    records = []
    for k, (minutes, wh) in enumerate(days):
        records += [channel("E1", "WH", minutes), day(20240318 + k, [wh] * (1440 // minutes))]
    frame = read(nem12(*records))
    assert frame.index[0] == pd.Timestamp("2024-03-17 14:00Z")
    means_w = frame["E1 (MW)"].resample("D").mean() * 1e6
    assert list(means_w) == pytest.approx([wh * 60 / minutes for minutes, wh in days])


NEM12 = nem12(
    channel("E1"),
    day(20240318, [1] * 48, "V"),
    "400,1,44,A,,", "400,45,46,S14,1,", "400,47,48,N,,",
    channel("Q1", "KVARH", nmi="0000000002"),
    day(20240318, [3] * 48, updated="20240402000000"),
    day(20240318, [2] * 48),
)  # fmt: skip


def test_nem12_holds_no_counters(read):
    frame = read(nem12(channel("E1", "MWH"), day(20240318, range(48))))
    assert list(frame["E1 (MW)"]) == list(range(0, 96, 2))


def test_nem12_channels_flags_and_updates(read):
    frame = read(NEM12)
    assert frame.iloc[0].to_dict() == {"0000000001 E1 (MW)": 0.002, "0000000002 Q1 (Mvar)": 0.006}
    assert list(frame.isna().sum()) == [2, 0]
    assert "2 of 96 readings are estimates" in said(frame)
    assert "later update" in said(frame)
    assert "cut short" in said(read(NEM12.removesuffix("900")))
    assert read(NEM12.split("\n", 1)[1]).equals(frame)
    assert read(NEM12.replace("MDP", "WPNTKS")).index[0] == pd.Timestamp("2024-03-17 16:00Z")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (nem12(), "no readings"),
        (nem12(channel("E1", minutes=15), day(20240318, [1] * 48)), "line 3: .* 48 readings.* 96"),
        (
            nem12(channel("E1"), day(20240318, [1] * 48), day(20240318, [2] * 48)),
            "line 4: .*line 3",
        ),
        (nem12(day(20240318, [1] * 48)), "line 2: .*no record"),
        (nem12(channel("E1"), day(20240332, [1] * 48)), "line 3: .*not a date"),
    ],
    ids=["empty", "length", "twice", "no channel", "date"],
)
def test_nem12_faults(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def entry(kind, address, body="", related=""):
    return (
        f'<entry><link rel="self" href="{address}"/><link rel="related" href="{related}"/>'
        f"<content><espi:{kind}>{body}</espi:{kind}></content></entry>"
    )


def tags(**values):
    return "".join(f"<espi:{tag}>{value}</espi:{tag}>" for tag, value in values.items())


def meter(n, values, length_s=3600, start_s=1_710_057_600, **about):
    """From midnight of 10 March 2024 in California, where the clocks go forward that night."""
    readings = "".join(
        tags(
            IntervalReading=tags(
                timePeriod=tags(duration=length_s, start=start_s + k * length_s), value=value
            )
        )
        for k, value in enumerate(values)
    )
    return (
        entry("MeterReading", f"Meter/{n}", related=f"Type/{n}")
        + entry("IntervalBlock", f"Meter/{n}/Block/1", readings)
        + entry("ReadingType", f"Type/{n}", tags(**{"uom": 72, "flowDirection": 1, **about}))
    )


def feed(*entries):
    clock = entry("LocalTimeParameters", "Clock", tags(tzOffset=-28800, dstOffset=3600))
    return (
        '<?xml version="1.0" encoding="UTF-8"?>\n<feed xmlns="http://www.w3.org/2005/Atom" '
        f'xmlns:espi="http://naesb.org/espi">{clock}{"".join(entries)}</feed>'
    )


FEED = feed(
    meter(1, [500, 700, 600]),
    meter(10, [1, 3, 2], flowDirection=19, powerOfTenMultiplier=3),
    meter(2, [9], uom=169),
)


def test_green_button(read):
    frame = read(FEED)
    assert list(frame.index.strftime("%F %H%z")) == [
        "2024-03-10 00-0800", "2024-03-10 01-0800", "2024-03-10 03-0700",
    ]  # fmt: skip
    assert list(frame["Import (MW)"]) == pytest.approx([0.0005, 0.0007, 0.0006])
    assert list(frame["Export (MW)"]) == pytest.approx([0.001, 0.003, 0.002])
    assert "not of electric" in said(frame)


def test_green_button_with_an_offset_that_lacks_its_sign(read):
    rule = "28800</espi:tzOffset>" + tags(dstStartRule="360E2000")
    assert str(read(FEED.replace("-28800</espi:tzOffset>", rule)).index.tz) == "America/Los_Angeles"


def test_green_button_makes_no_hours_of_days(read):
    daily = meter(1, [23_000], 23 * 3600) + meter(2, [24_000], 86_400, 1_710_140_400)
    assert list(read(feed(daily))["Import (MW)"] * 24) == pytest.approx([0.023, 0.024])
    assert "a day or longer are left out" in said(read(feed(daily, meter(3, [1, 2]))))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (FEED.replace("\n", '\n<!DOCTYPE x [<!ENTITY a "b">]>'), "entities"),
        (FEED.replace("\n", '\n<!DOCTYPE x [<!ENTITY a "b">]>').encode("utf-16"), "entities"),
        (FEED[:-200], "not a whole Green Button"),
        (FEED.replace('"related" href="Type', '"related" href="Lost'), "which unit"),
        (feed(meter(1, [9], uom=169)), "no interval readings of electricity"),
        (feed(meter(1, [9], 30 * 86_400)), "billing periods"),
        (feed(meter(1, [1] * 400, 80_000), meter(2, [1], 1, flowDirection=19)), "30,000,000"),
    ],
    ids=["entities", "utf-16", "cut", "links", "gas", "bills", "split"],
)
def test_green_button_faults(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def zipped(files, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(stream := io.BytesIO(), "w", method) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return stream.getvalue()


def xlsx(rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(stream := io.BytesIO())
    return stream.getvalue()


def xls(rows, formats):
    book = xlwt.Workbook()
    sheet, styles = book.add_sheet("Data"), [xlwt.easyxf(num_format_str=f) for f in formats]
    for r, row in enumerate(rows):
        for c, value in enumerate(row):
            sheet.write(r, c, value, styles[c])
    book.save(stream := io.BytesIO())
    return stream.getvalue()


def test_archives(read):
    book = xlsx(line.split(",") for line in PLAIN.splitlines())
    beside = {"README.txt": "x", "__MACOSX/._a.csv": "x", "notes.pdf": "x"}
    for content in (
        zipped({"data/a.csv": PLAIN, **beside}),
        zipped({"a.xlsx": book}),
        gzip.compress(PLAIN.encode()),
    ):
        assert list(read(content)["p_mw"]) == [1.5, 2]
    two = zipped({"a.csv": "x", "more/b.csv": PLAIN})
    with pytest.raises(InputError, match=r'2 files: "a.csv", "more/b.csv".*member="a.csv"'):
        read(two)
    assert list(read(two, member="B.csv")["p_mw"]) == [1.5, 2]
    for content, member, message in ((two, "c.csv", "no file"), (PLAIN, "a", "no effect")):
        with pytest.raises(InputError, match=message):
            read(content, member=member)


def test_archives_that_expand_are_refused(read):
    large = b"0" * 21_000_000
    for content, message in (
        (zipped({"a.csv": large}), "more than 20 MB"),
        (gzip.compress(large), "more than 20 MB"),
        (zipped({"a.zip": zipped({"a.csv": PLAIN})}), "inside an archive"),
        (zipped({"a.csv": PLAIN}, zipfile.ZIP_BZIP2), "unusual compression"),
    ):
        with pytest.raises(InputError, match=message):
            read(content)


XLS = xls(
    [
        ["date", "time", "p_mw", "sun"],
        [datetime(2024, 3, 18), time(23), 1.5, 0.25],
        [datetime(2024, 3, 18), 1.0, "2,5", 0.5],
    ],
    ["dd/mm/yyyy", "hh:mm", "General", "0%"],
)


def test_a_table_in_html(read):
    frame = read(
        '<html><table><tr><td colspan="2">Meter 1</td><tr><th>time<th>Load<br>(MW)</tr>'
        "<tr><td>18.03.2024&nbsp;11:00</td><td><b>1,5</b></td></tr>"
        "<tr><td>18.03.2024 12:00</td><td>2</td></tr></table>3</html>"
    )
    assert list(frame["Load (MW)"]) == [1.5, 2]


def test_xls(read):
    frame = read(XLS)
    assert list(frame.index) == list(pd.date_range("2024-03-18 22:00", periods=2, freq="h"))
    assert frame.to_dict("list") == {"p_mw": [1.5, 2.5], "sun (%)": [25, 50]}


@pytest.mark.parametrize("cells", [("1,227", "1,200.5"), ("1.227", "1.200,5")])
def test_a_cell_with_both_marks_settles_them(read, cells):
    stamps = pd.date_range("2024-03-18", periods=2, freq="h").to_pydatetime()
    frame = read(xlsx([["time", "p_mw"], *zip(stamps, cells, strict=True)]))
    assert list(frame["p_mw"]) == [1227, 1200.5]


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (b"PAR1\x15\x04", "Parquet"),
        (b"\x89HDF\r\n", "NetCDF"),
        (b"%PDF-1.7", "PDF"),
        ("100,NEM13,200401101030,MDA1,Ret1\n250,1\n900", "NEM13"),
        ("UNA:+.? 'UNB+UNOC:3'UNH+1+MSCONS:D:04B'", "MSCONS"),
        ('<?xml version="1.0"?>\n<Publication_MarketDocument>', "ENTSO-E XML"),
        ("<!DOCTYPE html><html><body>Log in", "web page"),
        (
            zipped({"mimetype": "application/vnd.oasis.opendocument"}, zipfile.ZIP_STORED),
            "OpenDocument",
        ),
    ],
    ids=lambda value: value if len(value) < 13 and isinstance(value, str) else "",
)
def test_a_format_that_is_not_read_is_named(read, content, name):
    with pytest.raises(InputError, match=f"{name}.*does not read"):
        read(content)


SPRING = pd.date_range("2024-03-31", periods=5, freq="h", tz="Europe/Berlin")
WHOLE = [NEM12, FEED, entsoe(SPRING, "old"), entsoe(SPRING, "new"), zipped({"a.csv": PLAIN}), XLS]


@given(st.data())
def test_a_damaged_download_never_gives_a_traceback(read, data):
    for content in WHOLE:
        damaged = bytearray(content.encode() if isinstance(content, str) else content)
        at = data.draw(st.integers(0, len(damaged)))
        new = data.draw(st.text('0123456789.,-"\n<>e', max_size=4)).encode()
        damaged[at : at + data.draw(st.sampled_from([0, len(new), 12]))] = new
        try:
            assert not np.isinf(read(bytes(damaged)).to_numpy()).any()
        except InputError as error:
            assert "data.csv" in str(error)
