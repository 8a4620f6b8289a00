"""Columns for one phase of an asymmetric element, such as ``asymmetric_load.0.p_a_mw``."""

from collections import defaultdict

import numpy as np

from cosim.errors import Faults, did_you_mean
from cosim.model.arrays import FloatArray
from cosim.study.assembly.availability import not_negative
from cosim.study.assembly.drafts import Draft, Drafts
from cosim.study.profiles.columns import Profiles


def bind_phase_columns(drafts: Drafts, profiles: Profiles, faults: Faults) -> None:
    """A phase without a column keeps its saved power. These give the total too."""
    totals = {(table, index, key[0]): where for where, table, index, key, _ in profiles.bound()}
    given: dict[Draft, dict[str, FloatArray]] = defaultdict(dict)
    for where, table, index, key, values in profiles.bound_phases():
        if (draft := drafts[table].get(index)) is None:
            hint = did_you_mean("", map(str, drafts[table]))
            faults.add(f"{where}: there is no {table} with the index {index}. {hint}")
        elif total := totals.get((table, index, key[0])):
            faults.add(f"{where}: {total} gives the sum of the phases. Remove one or the other.")
        else:
            with faults.catch():
                if draft.family == "sgen" and key[0] == "p" and not draft.nominal_mw < 0:
                    peak_mw = np.fmax(values.max(), draft.nominal_mw)
                    values = not_negative(values, where, profiles, peak_mw)
                given[draft][key] = values
    for draft, columns in given.items():
        _bind(draft, columns, (draft.table, draft.index, "q") in totals)


def _bind(draft: Draft, columns: dict[str, FloatArray], has_total_q: bool) -> None:
    values, phases_mva = draft.values, []
    for phase in "abc":
        saved = values[f"{phase}_mva"]
        p_mw, q_mvar = columns.get(f"p_{phase}_mw", saved.real), saved.imag
        if draft.family == "load":
            # A load keeps each phase's power factor, and its own on a phase that had no power.
            ratio = saved.imag / saved.real if saved.real else values.get("mvar_per_mw", 0.0)
            q_mvar = q_mvar + ratio * (p_mw - saved.real)
        values[f"{phase}_mva"] = p_mw + 1j * columns.get(f"q_{phase}_mvar", q_mvar)
        phases_mva.append(values[f"{phase}_mva"])
    total_mva = np.sum(np.broadcast_arrays(*phases_mva), axis=0)
    if any(key[0] == "p" for key in columns):
        values["p_mw" if draft.family == "load" else "available_mw"] = total_mva.real.copy()
        draft.profiled = True
    if not has_total_q:
        values["q_mvar"] = total_mva.imag.copy()
        values.pop("mvar_per_mw", None)
