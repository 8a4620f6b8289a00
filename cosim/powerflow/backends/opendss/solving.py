"""One load flow by the engine, to a tight tolerance."""

import numpy as np

from cosim.powerflow.backends.opendss.engine import CONTROLS_UNSETTLED, Engine

CONTROLS_OFF, CONTROLS_STATIC = -1, 0
ATTEMPTS = ((0, 1e-10, 100), (0, 1e-8, 300), (1, 1e-8, 100))
"""The engine's algorithm, tolerance and iterations. Rounding can keep a network with very short
lines from the first tolerance, and its own default of 1e-4 would confirm nothing."""


def solve(engine: Engine, hour: float | None = None) -> bool:
    """Whether it converged, of which the engine itself says nothing. In a mode that steps through
    time, it solves the step that begins at ``hour``."""
    from dss import DSSException

    circuit, solution = engine.ActiveCircuit, engine.ActiveCircuit.Solution
    for solution.Algorithm, solution.Tolerance, solution.MaxIterations in ATTEMPTS:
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
        if solution.Converged and is_finite:
            return True
        engine.YMatrix.SolutionInitialized = is_finite
    engine.YMatrix.SolutionInitialized = False
    return False
