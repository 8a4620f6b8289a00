"""How closely ``cosim.simulate`` follows OpenDSS when that runs the model by itself.

    python -m benchmarks.opendss_agreement [--steps 24] [--minutes 60] [MASTER.dss ...]

The engine applies its own load shapes and runs its own controls, so unlike the referee's replay,
this also checks what cosim has read from the model. Without files, it takes random feeders.
"""

import argparse
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
from dss import DSSException

import cosim
from benchmarks.random_opendss import FEATURES, random_feeder
from cosim.io.files import Files
from cosim.io.networks.opendss.script import read_script
from cosim.powerflow.backends.opendss.engine import compiled

TIGHT = "voltagechangetolerance=1e-8 varchangetolerance=1e-7 activepchangetolerance=1e-7"


class Direct(NamedTuple):
    """A row for each step."""

    nodes: list[str]
    vm_pu: np.ndarray
    positions: dict[str, np.ndarray]
    solved: np.ndarray


class Agreement(NamedTuple):
    nodes: int
    steps: int
    """Those that OpenDSS solved."""
    same_positions: int
    vm_error_pu: float
    """The largest, over the steps with the same positions."""
    simulator: str
    """Whose figures the result has."""


def run_directly(
    path: Path, steps: int | None, minutes: float = 60, settings: str = "tolerance=1e-9"
) -> Direct:
    """``steps`` is None for the saved state."""
    script = read_script(path.name, Files(path.parent))
    engine = compiled(script)
    circuit, run = engine.ActiveCircuit, engine.Text.Commands
    run([f"set {settings} maxiterations=300 maxcontroliter=1000"])
    run([f"batchedit invcontrol..* {TIGHT}"])
    if steps:
        run([f"set mode={script.shape_mode or 'yearly'} number=1 stepsize={60 * minutes}"])
    vm_pu, positions, solved = [], dict[str, list[float]](), []
    for _ in range(steps or 1):
        solved.append(False)
        with suppress(DSSException):
            run(["solve"])
            solved[-1] = circuit.Solution.Converged
        vm_pu.append(circuit.AllBusVmagPu)
        for control in circuit.RegControls:
            positions.setdefault(control.Transformer.removeprefix("autotrans."), []).append(
                control.TapNumber
            )
        for bank in circuit.Capacitors:
            positions.setdefault(bank.Name, []).append(sum(bank.States))
    found = {name: np.array(values) for name, values in positions.items()}
    return Direct(circuit.AllNodeNames, np.array(vm_pu), found, np.array(solved))


def simulated(path: Path, steps: int | None, minutes: float = 60) -> "cosim.Result":
    time = {"start": "2025-01-01", "steps": steps, "step_minutes": minutes}
    study = cosim.build_study(network={"file": str(path)}, **{"time": time} if steps else {})
    return cosim.simulate(study)


def compare(result: "cosim.Result", direct: Direct) -> Agreement:
    same = direct.solved.copy()
    for name, positions in moved(result).items():
        same &= np.abs(positions - direct.positions[name.removeprefix("autotrans.")]) < 0.5
    vm_pu = np.nan_to_num(result.phase_vm_pu[direct.nodes].to_numpy())
    error_pu = np.abs(vm_pu - direct.vm_pu)[same].max(initial=0)
    counts = len(direct.nodes), int(direct.solved.sum()), int(same.sum())
    overruled = (result.summary["referee"] or {}).get("differing_steps")
    simulator = "opendss" if overruled else result.summary["simulator"]
    return Agreement(*counts, float(error_pu), simulator)


def moved(result: "cosim.Result") -> dict[str, np.ndarray]:
    """The positions of the taps and banks that move, by OpenDSS's names."""
    names = dict(zip(*(result.controls.get(key, ()) for key in ("element", "name")), strict=True))
    return {
        names[column.rpartition(".")[0]]: result.schedule[column].to_numpy()
        for column in result.schedule
        if column.endswith((".tap_pos", ".step"))
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", type=Path)
    parser.add_argument("--steps", type=int, help="without it, the saved state")
    parser.add_argument("--minutes", type=float, default=60)
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--nodes", type=int, default=300)
    parser.add_argument("--without", nargs="*", default=(), choices=sorted(FEATURES))
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        files = given.files or [Path(folder, f"seed-{seed}.dss") for seed in range(given.seeds)]
        for seed, path in enumerate(files):
            if not given.files:
                text = random_feeder(seed, given.nodes, FEATURES - set(given.without), 8760)
                path.write_text(text, encoding="utf-8")
            period = path, given.steps, given.minutes
            print(path.name, compare(simulated(*period), run_directly(*period)), flush=True)


if __name__ == "__main__":
    main()
