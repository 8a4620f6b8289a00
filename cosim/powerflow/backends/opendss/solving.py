"""One load flow by the engine, to a tight tolerance."""

from contextlib import suppress

import numpy as np

from cosim.powerflow.backends.opendss.access import as_complex, each
from cosim.powerflow.backends.opendss.engine import CONTROLS_UNSETTLED, Engine
from cosim.powerflow.backends.opendss.passives import WHOLE_MATRIX

CONTROLS_OFF, CONTROLS_STATIC, CONTROLS_TIMED = -1, 0, 2
PLAIN, NEWTON = 0, 1
TIGHT = PLAIN, 1e-10, 2, 100
"""The engine's algorithm, tolerance, and least and most iterations. Its own default tolerance of
1e-4 would confirm nothing."""
FLOATING = PLAIN, 1e-3, 25, 100
"""Rounding can shake the potential of a part without an earth by far more than any tolerance. This
attempt counts only if the voltages between the nodes of each bus have settled."""
SETTLED = 1e-9
ATTEMPTS = TIGHT, FLOATING, (PLAIN, 1e-8, 2, 300), (NEWTON, 1e-8, 2, 100)
HOLDS_VOLTAGE = 3
"""The model of a generator that does so."""
GAINS = 0.2, 0.2**2, 0.2**3, 0.2**4, 0.2**5, 0.2**6
"""Such a generator's gain goes by the admittance at its node, so beside a short line it hunts. The
first of these factors that calms it is kept."""


def solve(engine: Engine, hour: float | None = None) -> bool:
    """Whether it converged, of which the engine itself says nothing. In a mode that steps through
    time, it solves the step that begins at ``hour``."""
    # A network that needed it last time will need it again.
    first = (FLOATING,) * (engine.ActiveCircuit.Solution.MinIterations == FLOATING[2])
    if _attempt(engine, hour, first + ATTEMPTS):
        return True
    holding = {
        one.name: one["pvfactor"]
        for one in each(engine, "generator")
        if one["model"] == HOLDS_VOLTAGE and one.flag("enabled")
    }
    for gain in (*GAINS, 1.0) if holding else ():
        engine.Text.Commands([f'edit "{name}" pvfactor={gain * x}' for name, x in holding.items()])
        if gain != 1 and _attempt(engine, hour, (TIGHT, FLOATING)):
            return True
    return False


def _attempt(
    engine: Engine, hour: float | None, attempts: tuple[tuple[int, float, int, int], ...]
) -> bool:
    from dss import DSSException

    circuit, solution = engine.ActiveCircuit, engine.ActiveCircuit.Solution
    for attempt in attempts:
        if not engine.YMatrix.SolutionInitialized and circuit.Generators.Count:
            # In starting a generator that holds its voltage, the engine renews the loads' own
            # admittances but not its matrix, and would then converge on a wrong answer.
            solution.Algorithm, solution.MaxIterations = PLAIN, 1
            with suppress(DSSException):
                solution.SolveNoControl()
                solution.BuildYMatrix(WHOLE_MATRIX, False)
        solution.Algorithm, solution.Tolerance = attempt[:2]
        solution.MinIterations, solution.MaxIterations = attempt[2:]
        if hour is not None:
            solution.dblHour = hour
        try:
            solution.Solve()
        except DSSException as error:
            engine.YMatrix.SolutionInitialized = False
            if error.args[0] == CONTROLS_UNSETTLED:
                return False
            continue
        is_finite = bool(np.isfinite(circuit.YNodeVarray).all())
        if solution.Converged and is_finite and (attempt != FLOATING or _has_settled(engine)):
            return True
        engine.YMatrix.SolutionInitialized = is_finite
    engine.YMatrix.SolutionInitialized = False
    return False


def _has_settled(engine: Engine) -> bool:
    """Whether one more iteration moves all nodes of each bus alike."""
    circuit, solution = engine.ActiveCircuit, engine.ActiveCircuit.Solution
    before, solution.MaxIterations = as_complex(circuit.YNodeVarray), 1
    solution.SolveNoControl()
    moved = as_complex(circuit.YNodeVarray) - before
    buses = [name.partition(".")[0] for name in circuit.YNodeOrder]
    _, first, bus, nodes = np.unique(buses, True, True, True)
    shared, size = np.where(nodes > 1, moved[first], 0), np.bincount(bus, np.abs(before))
    return bool((np.abs(moved - shared[bus]) <= SETTLED * (size[bus] + 1)).all())
