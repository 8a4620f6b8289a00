"""A day on 5,481 buses, and a week of three gensets."""

import tempfile
import tomllib
from pathlib import Path

import tomli_w
from loky import ProcessPoolExecutor

import cosim
from benchmarks.harness import Row, best_of, require
from benchmarks.large_days import write_day
from benchmarks.scaling import added_memory_mb
from cosim.io.bundled import ROOT

WEEK = {
    "time": {"start": "2023-04-03", "days": 7},
    "profiles": {"weather": {"weather": "greensboro"}},
    "load": [{"select": "Load R*", "bdew": "h0"}, {"select": "Load CI*", "bdew": "g0"}],
    "renewable": [
        {"select": {"type": "PV"}, "pv": {"tilt_degree": 30, "losses_percent": 14}},
        {
            "select": {"type": "WP"},
            "wind": {
                "curve": "cubic",
                "hub_height_m": 30,
                "cut_in_m_per_s": 2.5,
                "rated_m_per_s": 10,
            },
        },
    ],
}


def checked_run(study: cosim.Study) -> tuple[float, cosim.Result]:
    seconds, result = best_of(1, lambda: cosim.run(study))
    require(result.ok and not len(result.shedding), f"{study.name} breaks a limit or sheds load")
    return seconds, result


def whole_grid(file: Path) -> list[Row]:
    runs = []
    memory_mb = added_memory_mb(lambda: runs.append(checked_run(cosim.load_study(file))))
    ((seconds, result),) = runs
    checked = f"within all limits; pandapower replayed {result.summary['referee']['steps']} steps"
    work = "A 15-minute day on 5,481 buses, with 628 batteries"
    return [
        Row(work, ours=seconds, at_most=120, agreement=checked),
        Row("Its memory", ours=memory_mb, unit="MB", at_most=4000),
    ]


def gensets_week(folder: Path) -> Row:
    settings = tomllib.loads((ROOT / "studies" / "cigre-gensets.toml").read_text("utf-8")) | WEEK
    settings["network"]["file"] = "cigre-island"
    (file := folder / "week.toml").write_text(tomli_w.dumps(settings), encoding="utf-8")
    week_s, week = checked_run(cosim.load_study(file))
    day_s, _ = checked_run(cosim.load_study(file, {"time.days": 1}))
    gap = f"within all limits; MILP gap {week.summary['mip_gap']:.0e}"
    return Row("A week of three gensets", "its first day", week_s, day_s, at_most=15, agreement=gap)


def rows() -> list[Row]:
    with tempfile.TemporaryDirectory() as folder, ProcessPoolExecutor(1) as fresh:
        file = write_day("1-MVLV-rural-all-2-sw", Path(folder))
        return [*fresh.submit(whole_grid, file).result(), gensets_week(Path(folder))]
