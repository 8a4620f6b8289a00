"""The net that every reader starts from."""

from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from cosim.model.network import PandapowerNet
from cosim.powerflow.backends.pandapower.copies import copy_net

_COMPARED_VERSIONS = ("3.5.",)
"""Those of pandapower for which a test has shown ``_template`` to give pandapower's own net."""


def empty_net() -> PandapowerNet:
    return copy_net(_template())


@cache
def _template() -> PandapowerNet:
    """``create_empty_network`` converts each column's type by itself, which takes longer than
    dispatching a day. Here the tables are made from typed arrays."""
    import pandapower as pp

    if not pp.__version__.startswith(_COMPARED_VERSIONS):
        return pp.create_empty_network()
    from pandapower.network_structure import get_structure_dict
    from pandapower.results import reset_results

    parts = get_structure_dict() | {"name": "", "f_hz": 50.0, "sn_mva": 1}
    net = pp.pandapowerNet({k: _table(v) if isinstance(v, dict) else v for k, v in parts.items()})
    for table in ("load", "sgen", "storage"):
        net[f"_empty_res_{table}_3ph"] = net[f"_empty_res_{table}"]
    pp.add_basic_std_types(net)
    for mode in ("pf", "se", "sc", "pf_3ph"):
        reset_results(net, mode)
    net["user_pf_options"] = {}
    return net


def _table(types: dict[str, Any]) -> pd.DataFrame:
    columns = {name: _column(kind) for name, kind in types.items()}
    return pd.DataFrame(columns, pd.Index([], dtype=np.int64), None if columns else [])


@cache
def _column(kind: Any) -> Any:
    return pd.Series([], dtype=object).astype(kind).values
