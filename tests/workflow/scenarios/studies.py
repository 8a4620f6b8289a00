"""A study whose every scenario can be worked out by hand.

Two hours of 2 MW load, with 6 MW of sun in the first. A lossless battery of E MWh, empty at both
ends, carries min(E, 4, 2) MWh into the second hour, and the generator gives the rest.
"""

from pathlib import Path

import cosim

STUDY = """
name = "shift"
[profiles.day]
file = "day.csv"
[[generator]]
name = "Genset"
max_p_mw = 3
[[load]]
name = "Town"
p_mw = "load_mw"
[[renewable]]
name = "Roof"
kind = "pv"
available_mw = "sun_mw"
[[storage]]
name = "Battery"
max_e_mwh = 1
max_p_mw = 10
soc_initial_percent = 0
[dispatch]
bound = "never"
"""
NO_DOCUMENTS = "[output]\nfigures = []\nworkbook = false\n"


def day(load_mw=2):
    return f"time,load_mw,sun_mw\n2023-06-01 12:00,{load_mw},6\n2023-06-01 13:00,{load_mw},0\n"


def study_file(folder: Path, sections: str = "", output: str = NO_DOCUMENTS) -> Path:
    if not (folder / "day.csv").exists():
        (folder / "day.csv").write_text(day(), encoding="utf-8")
    (folder / "study.toml").write_text(STUDY + output + sections, encoding="utf-8")
    return folder / "study.toml"


def run_all(folder: Path, sections: str, out=None, **options):
    return cosim.run_scenarios(study_file(folder, sections), out, **{"jobs": 1, **options})


def generated_mwh(battery_mwh, load_mw=2):
    return load_mw - min(battery_mwh, 6 - load_mw, load_mw)
