import pytest

METER = "Zeit;=Haus 1.2;Verbrauch (kWh);Status\n01/02/2024 00:15;5;0,5;G\n01/02/2024 00:30;6;1;G\n"


@pytest.fixture
def meter(tmp_path):
    (tmp_path / "meter.csv").write_text(METER, encoding="utf-8")
    return tmp_path / "meter.csv"


def test_read_shows_and_writes_what_it_understood_and_reads_that_back(cli, meter, tmp_path):
    out, again = tmp_path / "out.csv", tmp_path / "again.csv"
    flags = "--date-order", "dmy", "--stamp", "end", "--set", "timezone=UTC+1"
    done = cli("read", meter, "--out", out, *flags, "--set", "units.*Haus 1.2=kW")
    assert done.code == 0
    assert out.read_text(encoding="utf-8").splitlines() == [
        "time,'=Haus 1.2 (MW),Verbrauch (MW)",
        "2024-02-01 00:00:00+01:00,0.005,0.002",
        "2024-02-01 00:15:00+01:00,0.006,0.004",
    ]
    for words in ("2 steps of 15 min", "semicolons", "decimal commas", '"Status"', "0.0015"):
        assert words in done.out
    assert cli("read", out, "--out", again).code == 0
    assert again.read_bytes() == out.read_bytes()


def test_an_ambiguity_writes_nothing(cli, meter, tmp_path):
    done = cli("read", meter, "--out", tmp_path / "out.csv")
    assert done.code == 2
    assert 'date_order="dmy" with --set' in done.err
    assert not (tmp_path / "out.csv").exists()


def test_the_input_is_never_overwritten(cli, meter):
    assert cli("read", meter, "--out", meter, "--date-order", "dmy").code == 2
    assert meter.read_text(encoding="utf-8") == METER
