"""pandapower's own matrices of a net. Its internals are used only for these and their results."""

import warnings

import numpy as np
from pandapower.auxiliary import _add_auxiliary_elements, _init_runpp_options
from pandapower.pd2ppc import _pd2ppc
from pandapower.pypower.makeYbus import branch_vectors

from cosim.errors import InputError
from cosim.model.arrays import ComplexArray
from cosim.model.network import PandapowerNet


def internal_case(net: PandapowerNet) -> PandapowerNet:
    return _cases(net, by_sequence=False)[0]


def sequence_cases(net: PandapowerNet) -> list[PandapowerNet]:
    """The zero, the positive and the negative sequence, in powers of one phase."""
    positive, negative, zero = _cases(net, by_sequence=True)
    return [zero, positive, negative]


def link_admittances(case: PandapowerNet) -> ComplexArray:
    """(4, links) of y_ff, y_ft, y_tf and y_tt, in MVA at 1 pu."""
    y_tt, y_ff, y_ft, y_tf = branch_vectors(case["branch"], len(case["branch"]))
    return case["baseMVA"] * np.array([y_ff, y_ft, y_tf, y_tt])


def _cases(net: PandapowerNet, by_sequence: bool) -> list[PandapowerNet]:
    net["_pd2ppc_lookups"] = {
        name: np.array([], dtype=np.int64)
        for name in ("bus", "bus_dc", "ext_grid", "gen", "branch", "branch_dc")
    }
    try:
        with warnings.catch_warnings(action="ignore"):
            _init_runpp_options(
                net,
                algorithm="nr",
                calculate_voltage_angles=True,
                init="flat",
                max_iteration="auto",
                tolerance_mva=1e-8,
                trafo_model="t",
                trafo_loading="current",
                enforce_p_lims=False,
                enforce_q_lims=False,
                check_connectivity=True,
                voltage_depend_loads=False,
                passed_parameters={"numba": False, "init": "flat", "lightsim2grid": False},
                numba=False,
                lightsim2grid=False,
            )
            if by_sequence:
                net._options["mode"] = "pf_3ph"
                return [_pd2ppc(net, sequence)[1] for sequence in (1, 2, 0)]
            _add_auxiliary_elements(net)
            return [_pd2ppc(net)[1]]
    except (UserWarning, ValueError, KeyError, IndexError, TypeError, ArithmeticError) as error:
        raise InputError(
            f"pandapower cannot model this network: {error}. "
            "pandapower.diagnostic(net) may show which element is at fault."
        ) from error
