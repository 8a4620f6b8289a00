"""The Result's branch flows: which are kept over time, and their table."""

import numpy as np
import pandas as pd

from cosim.model.quantities import Kind
from cosim.powerflow.branch_flows import BranchFlows
from cosim.study.loading import Study
from cosim.verification.branch_record import BranchRecord

MOST_KEPT = 1_000_000
"""Steps times branches, unless the study asks. Beyond it, the series would double a folder."""


def branch_record(study: Study) -> BranchRecord:
    wanted, time, keys = study.spec.output.branch_flows, study.system.time, _keys(study)
    if wanted == "auto":
        wanted = len(time) * len(keys) <= MOST_KEPT
    kept = keys.isin(wanted) if isinstance(wanted, list) else np.full(len(keys), wanted)
    return BranchRecord(time, kept)


def branch_flow_table(study: Study, record: BranchRecord | None) -> pd.DataFrame:
    if record is None or not record.kept.any():
        return pd.DataFrame()
    names = [f"{key}.{field}" for key in _keys(study)[record.kept] for field in BranchFlows._fields]
    values = record.series.reshape(len(names), -1)
    # Adding zero turns -0.0 into 0.0.
    values += 0.0
    return pd.DataFrame(values.T, study.system.time.index, names, copy=False)


def _keys(study: Study) -> pd.Index:
    return pd.Index(study.system.quantities[Kind.LOADING].element).unique()
