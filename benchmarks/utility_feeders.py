"""What a day and a year cost on two of EPRI's utility feeders, with their controls live."""

import sys

import numpy as np
import pandas as pd
from loky import ProcessPoolExecutor

import cosim
from benchmarks.harness import Row, best_of
from benchmarks.three_phase import FEEDERS

MASTERS = {"M1": "epri-m1/Master_NoPV.dss", "Ckt24": "epri-ckt24/master_ckt24.dss"}
DAYS = {
    "M1": (("simulate", 1), ("simulate", 365), ("run", 1), ("run", 28)),
    "Ckt24": (("simulate", 1), ("simulate", 365), ("run", 1)),
}


def study_of(name: str, days: int, with_plant: bool) -> cosim.Study:
    """The plant has half the saved load, and stands with a battery on the main line."""
    network, hour = {"file": str(FEEDERS / MASTERS[name])}, np.arange(24 * days)
    index = pd.date_range("2025-06-01", periods=len(hour), freq="h")
    use = (0.55 + 0.3 * np.cos(2 * np.pi * (hour - 19) / 24)) * (
        0.9 + 0.1 * np.cos(2 * np.pi * hour / 8760)
    )
    # Only Ckt24 has load shapes of its own.
    sections = {"load": [{"select": "*", "profile": "use_pu"}]} if name == "M1" else {}
    sun = np.maximum(0, -np.cos(2 * np.pi * (hour + 0.5) / 24))
    if with_plant:
        saved = cosim.build_study(network=network).system
        buses, phases = saved.network.bus, saved.network.phases.of_bus
        main = [k for k in buses.index if len(phases[k]) == 3 and 5 < buses["vn_kv"][k] < 40]
        bus, mw = buses["name"][main[2 * len(main) // 3]], float(saved.demand_mw.sum() / 2)
        sections["renewable"] = [{"name": "PV", "bus": bus, "rated_mw": mw, "profile": "sun_pu"}]
        battery = {"max_p_mw": mw / 4, "max_e_mwh": mw, "charge_efficiency": 0.9}
        sections["storage"] = [{"name": "Battery", "bus": bus, **battery}]
    profiles = pd.DataFrame({"use_pu": use, "sun_pu": sun}, index)
    return cosim.build_study(profiles=profiles, network=network, **sections)


def measure(name: str, command: str, days: int) -> Row:
    import resource

    study = study_of(name, days, command == "run")
    seconds, result = best_of(1, lambda: getattr(cosim, command)(study))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    summary, peak_gb = result.summary, peak / (1e9 if sys.platform == "darwin" else 1e6)
    work = f"{name}, {result.phase_vm_pu.shape[1]:,} nodes: `cosim.{command}`, {24 * days:,} hours"
    sheds = ", with load shed" * (summary["unserved_mwh"] > 1e-6)
    agreement = (
        f"{peak_gb:.1f} GB; {summary['status']}{sheds}; {summary['referee']['vm_pu']:.0e} pu"
    )
    return Row(work, ours=seconds, agreement=agreement)


def rows() -> list[Row]:
    if not FEEDERS.is_dir():
        return [Row("Utility feeders", skipped="the public test feeders are not there")]
    if sys.platform == "win32":
        return [Row("Utility feeders", skipped="Windows does not report the peak of memory here")]
    found = []
    for name in MASTERS:
        for command, days in DAYS[name]:
            # A process each, for its own peak of memory.
            with ProcessPoolExecutor(1) as fresh:
                found.append(fresh.submit(measure, name, command, days).result())
    return found
