"""pandapower's own matrices of a net. With admittances.py, the only use of its internals."""

import warnings

import numpy as np
from pandapower.auxiliary import _add_auxiliary_elements, _init_runpp_options
from pandapower.pd2ppc import _pd2ppc

from cosim.errors import InputError
from cosim.model.network import PandapowerNet


def internal_case(net: PandapowerNet) -> PandapowerNet:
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
            _add_auxiliary_elements(net)
            return _pd2ppc(net)[1]
    except (UserWarning, ValueError, KeyError, IndexError, TypeError, ArithmeticError) as error:
        raise InputError(
            f"pandapower cannot model this network: {error}. "
            "pandapower.diagnostic(net) may show which element is at fault."
        ) from error
