"""pandapower's ``runpp_3ph``, made fit for large nets and for a tight tolerance.

Its equations and its iteration are untouched. A private copy of the function is given other
helpers, since its own make dense matrices, start each round from a DC load flow, carry on after a
Newton iteration has failed, and stop on the positive sequence's power alone.
"""

import warnings
from types import FunctionType
from typing import Any

import numpy as np
import pandapower as pp
import scipy.sparse as sp
from pandapower.pypower.idx_bus import PD, QD

from cosim.errors import InputError
from cosim.model.arrays import ComplexArray
from cosim.model.network import PandapowerNet

SETTLED_PU = 1e-8
MAX_ROUNDS = 80
MAX_NEWTON_STEPS = 15


class _Helpers:
    """Of one load flow."""

    def __init__(self) -> None:
        self._v_012: ComplexArray | None = None
        self._drawn = np.empty(0, dtype=complex)

    def positive_sequence(self, case: Any, options: dict[str, Any]) -> None:
        start = "dc" if self._v_012 is None else "results"
        options = options | {"max_iteration": MAX_NEWTON_STEPS, "init_va_degree": start}
        self._drawn = (case["bus"][:, PD] + 1j * case["bus"][:, QD]) / case["baseMVA"]
        pp.runpp_3ph.__globals__["_run_newton_raphson_pf"](case, options)
        if not case["success"]:
            raise pp.LoadflowNotConverged

    def mismatch_current(self, v_012: ComplexArray, y_1: sp.csr_matrix) -> ComplexArray:
        """It serves only the test of convergence, which it passes once no voltage moves any more.
        The Newton iteration has by then met its own tolerance."""
        if not np.isfinite(v_012).all():
            raise pp.LoadflowNotConverged
        moves = self._v_012 is None or np.abs(v_012 - self._v_012).max() > SETTLED_PU
        self._v_012 = v_012
        return (np.abs(self._drawn) + moves) / np.abs(v_012[1])


def _currents(*matrices_and_voltages: Any) -> ComplexArray:
    *matrices, v_012 = matrices_and_voltages
    return np.array([y @ v for y, v in zip(matrices, v_012, strict=True)])


def solve(net: PandapowerNet, tolerance_mva: float) -> bool:
    """Whether it converged."""
    original, helpers = pp.runpp_3ph, _Helpers()
    names = original.__globals__ | {
        "_run_newton_raphson_pf": helpers.positive_sequence,
        "I1_from_V012": helpers.mismatch_current,
        "_current_from_voltage_results": _currents,
    }
    run = FunctionType(original.__code__, names, None, original.__defaults__, original.__closure__)
    # It passes over this one of the saved options.
    options = {"switch_rx_ratio": net.user_pf_options.get("switch_rx_ratio", 2.0)}
    options["max_iteration"] = MAX_ROUNDS
    try:
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            # pandapower takes its tolerance per unit of sn_mva, whatever the argument's name.
            tolerance = tolerance_mva / net.sn_mva
            # Its default start gives NaN if a line ends at a bus that is out of service.
            run(net, init="flat", numba=False, tolerance_mva=tolerance, **options)
    except pp.LoadflowNotConverged:
        return False
    except (UserWarning, ValueError, LookupError, NotImplementedError, ArithmeticError) as error:
        raise InputError(
            f"pandapower cannot solve this network in three phases: {error}. "
            "For the balanced load flow, set phases = 1 under [network]."
        ) from error
    return True
