"""MATPOWER cases, as .m text or .mat, with MATPOWER's own branch model."""

import io
import struct
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from cosim.errors import Faults, InputError, listed
from cosim.io.networks.empty import empty_net
from cosim.io.networks.ledger.entries import Omission, notes_of, phrases_of
from cosim.io.networks.ledger.matpower import audit_case
from cosim.io.networks.matlab import COLUMNS, parse_case
from cosim.io.networks.matpower_costs import add_costs
from cosim.io.networks.reading import (
    MAX_BUS_INDEX,
    MAX_NETWORK_BYTES,
    NetworkReading,
    check_bus_count,
)
from cosim.model.network import PandapowerNet

_PV, _REFERENCE, _ISOLATED = 2, 3, 4
_STAND_IN_KV = 100.0


def read_m(text: str) -> NetworkReading:
    return _convert(parse_case(text), "MATPOWER case")


def read_mat(data: bytes) -> NetworkReading:
    from scipy.io import loadmat

    if data.startswith(b"MATLAB 7.3"):
        raise InputError("this is a version 7.3 MAT-file. Save the case again with save -v7.")
    try:
        _check_expansion(data)
        found = loadmat(io.BytesIO(data), simplify_cells=True)
    except InputError:
        raise
    except Exception as error:  # SciPy lets through whatever its parser meets.
        raise InputError(f"the MAT-file is damaged ({error}). Save the case again.") from error
    cases = [part for part in (found, *found.values()) if isinstance(part, dict) and "bus" in part]
    if len(cases) > 1:
        raise InputError("the MAT-file holds several cases. Save the one that you want alone.")
    return _convert(cases[0] if cases else {}, "MATPOWER MAT-file")


def _check_expansion(data: bytes) -> None:
    """A MAT-file is a header and a row of tagged elements, of which type 15 is compressed."""
    order, at, room = "<" if data[126:128] == b"IM" else ">", 128, MAX_NETWORK_BYTES
    while at + 8 <= len(data):
        kind, size = struct.unpack_from(f"{order}II", data, at)
        if kind == 15:
            room -= len(zlib.decompressobj().decompress(data[at + 8 : at + 8 + size], room + 1))
        if room < 0:
            raise InputError(
                f"the MAT-file unpacks to more than {MAX_NETWORK_BYTES / 1e6:g} MB, which is the "
                "limit. Save the case alone."
            )
        at += 8 + size


def _convert(case: dict[str, Any], kind: str) -> NetworkReading:
    bus, gen, branch = _tables(case)
    net, notes = empty_net(), list[str]()
    net.sn_mva = float(np.ravel(case["baseMVA"])[0])
    if not 0 < net.sn_mva < np.inf:
        raise InputError(f"baseMVA is {net.sn_mva:g}. Give a positive number.")
    if (unset := bus.BASE_KV <= 0).any():
        bus.loc[unset, "BASE_KV"] = _STAND_IN_KV
        notes.append(
            f"{unset.sum()} buses have no base voltage, and get {_STAND_IN_KV:g} kV. "
            "Per-unit results do not depend on it."
        )
    _add_buses(net, bus, case.get("bus_name"))
    _add_generators(net, bus, gen, notes)
    add_costs(net, case.get("gencost", []), gen, notes)
    _add_branches(net, bus, branch, notes)
    flat = (bus.VM[bus.BUS_TYPE == 1] == 1).all()
    solved = None if flat else bus.VM[bus.BUS_TYPE != _ISOLATED]
    unused = [*_reference_angles(net, bus), *audit_case(case)]
    return NetworkReading(net, kind, notes + notes_of(unused), solved, phrases_of(unused))


def _reference_angles(net: PandapowerNet, bus: pd.DataFrame) -> Iterator[Omission]:
    if net.gen["bus"][net.gen["slack"]].map(bus.VA).nunique() > 1:
        yield Omission(
            "The reference buses have different angles, and are all set to 0 degrees.",
            "the angles of the reference buses",
        )


def _tables(case: dict[str, Any]) -> list[pd.DataFrame]:
    """The three matrices, with buses counted from 0 as pandapower's own cases are."""
    if missing := [key for key in ("baseMVA", *COLUMNS) if not np.size(case.get(key, []))]:
        raise InputError(f"the case has no {listed(missing)}. Give a whole MATPOWER case.")
    tables, faults = {}, Faults()
    for key, names in COLUMNS.items():
        matrix = np.array(case[key], dtype=float, ndmin=2)
        if matrix.shape[1] < len(names):
            faults.add(
                f"{key} has {matrix.shape[1]} columns, and needs {len(names)}. Add the rest."
            )
            continue
        tables[key] = pd.DataFrame(matrix[:, : len(names)], columns=names)
    faults.raise_any()
    numbers = tables["bus"].BUS_I
    check_bus_count(len(numbers))
    bad = numbers.duplicated() | (numbers % 1 != 0) | ~numbers.between(0, MAX_BUS_INDEX)
    if bad.any():
        raise InputError(
            f"bus, row {bad.idxmax() + 1}: {numbers[bad].iloc[0]:g} cannot be a bus's number. "
            f"Give each bus a whole number of its own, up to {MAX_BUS_INDEX:,}."
        )
    first = min(numbers.min(), 1)
    for key, column in (("gen", "GEN_BUS"), ("branch", "F_BUS"), ("branch", "T_BUS")):
        at = tables[key][column]
        if (bad := ~at.isin(numbers)).any():
            faults.add(
                f"{key}, row {bad.idxmax() + 1}: there is no bus {at[bad].iloc[0]:g}. Fix it."
            )
        else:
            tables[key][column] = (at - first).astype(np.int64)
    faults.raise_any()
    tables["bus"].index = pd.Index((numbers - first).to_numpy(dtype=np.int64))
    return list(tables.values())


def _add_buses(net: PandapowerNet, bus: pd.DataFrame, names: Any) -> None:
    import pandapower as pp

    named = names is not None and np.size(names) == len(bus)
    pp.create_buses(
        net,
        len(bus),
        bus.BASE_KV.to_numpy(),
        index=bus.index,
        name=[str(n).strip() for n in (np.ravel(names) if named else bus.BUS_I.astype(int))],
        zone=bus.ZONE.to_numpy(),
        in_service=(bus.BUS_TYPE != _ISOLATED).to_numpy(),
        min_vm_pu=bus.VMIN.to_numpy(),
        max_vm_pu=bus.VMAX.to_numpy(),
    )
    if len(loads := bus[(bus.PD != 0) | (bus.QD != 0)]):
        pp.create_loads(net, loads.index, loads.PD.to_numpy(), loads.QD.to_numpy())
    if len(shunts := bus[(bus.GS != 0) | (bus.BS != 0)]):
        q_mvar, p_mw, vn_kv = (x.to_numpy() for x in (-shunts.BS, shunts.GS, shunts.BASE_KV))
        # Left to itself, pandapower aligns the voltages by bus where it should by shunt.
        pp.create_shunts(net, shunts.index, q_mvar, p_mw, vn_kv)


def _add_generators(
    net: PandapowerNet, bus: pd.DataFrame, gen: pd.DataFrame, notes: list[str]
) -> None:
    import pandapower as pp

    gen = gen.assign(kind=bus.BUS_TYPE[gen.GEN_BUS].to_numpy(), on=gen.GEN_STATUS > 0)
    holds = gen.kind.isin((_PV, _REFERENCE))
    running = gen[holds & gen.on]
    slacks = running[running.kind == _REFERENCE].drop_duplicates("GEN_BUS")
    if not len(slacks) and len(slacks := running.iloc[:1]):
        notes.append("No generator runs at a reference bus, so the first one is the slack.")
    setpoints = running.groupby("GEN_BUS").VG
    if (setpoints.nunique() > 1).any():
        notes.append("Where the generators of a bus differ in voltage, the last one's holds.")
    limits = {"min_p_mw": "PMIN", "max_p_mw": "PMAX", "min_q_mvar": "QMIN", "max_q_mvar": "QMAX"}
    if len(units := gen[holds]):
        pp.create_gens(
            net,
            units.GEN_BUS.to_numpy(),
            units.PG.to_numpy(),
            units.GEN_BUS.map(setpoints.last()).fillna(units.VG).to_numpy(),
            name=[f"Gen {row + 1}" for row in units.index],
            slack=units.index.isin(slacks.index),
            in_service=units.on.to_numpy(),
            **{k: units[c].where(np.isfinite(units[c])).to_numpy() for k, c in limits.items()},
        )
    if len(units := gen[~holds]):
        names = [f"Gen {row + 1}" for row in units.index]
        pp.create_sgens(
            net,
            units.GEN_BUS.to_numpy(),
            units.PG.to_numpy(),
            units.QG.to_numpy(),
            name=names,
            in_service=units.on.to_numpy(),
            controllable=True,
            min_p_mw=units.PMIN.where(np.isfinite(units.PMIN)).to_numpy(),
            max_p_mw=units.PMAX.where(np.isfinite(units.PMAX)).to_numpy(),
        )
        notes.append(f"Generators at load buses become static generators: {listed(names)}.")


def _add_branches(
    net: PandapowerNet, bus: pd.DataFrame, branch: pd.DataFrame, notes: list[str]
) -> None:
    import pandapower as pp

    number = bus.BUS_I.astype(int).astype(str)
    branch = branch.assign(
        from_kv=branch.F_BUS.map(bus.BASE_KV),
        to_kv=branch.T_BUS.map(bus.BASE_KV),
        ratio=branch.TAP.where(branch.TAP != 0, 1.0),
        rated_mva=branch.RATE_A.where(np.isfinite(branch.RATE_A) & (branch.RATE_A > 0)),
        label=branch.F_BUS.map(number) + "-" + branch.T_BUS.map(number),
        on=branch.BR_STATUS > 0,
    )
    plain = (branch.ratio == 1) & (branch.SHIFT == 0) & (branch.from_kv == branch.to_kv)
    if len(lines := branch[plain]):
        base_ohm = lines.to_kv**2 / net.sn_mva
        pp.create_lines_from_parameters(
            net,
            lines.F_BUS.to_numpy(),
            lines.T_BUS.to_numpy(),
            length_km=1.0,
            r_ohm_per_km=(lines.BR_R * base_ohm).to_numpy(),
            x_ohm_per_km=(lines.BR_X * base_ohm).to_numpy(),
            c_nf_per_km=(1e9 * lines.BR_B / base_ohm / (2 * np.pi * net.f_hz)).to_numpy(),
            max_i_ka=(lines.rated_mva / lines.to_kv / np.sqrt(3)).to_numpy(),
            name=lines.label.to_numpy(),
            in_service=lines.on.to_numpy(),
        )
    if len(trafos := branch[~plain]):
        _add_transformers(net, trafos, notes)


def _add_transformers(net: PandapowerNet, trafos: pd.DataFrame, notes: list[str]) -> None:
    """MATPOWER's ratio sits at the from end, whichever side that is, so it scales that winding."""
    import pandapower as pp

    down, from_kv = trafos.from_kv >= trafos.to_kv, trafos.from_kv * trafos.ratio
    sn_mva = trafos.rated_mva.fillna(net.sn_mva)
    percent = 100 * sn_mva / net.sn_mva
    pp.create_transformers_from_parameters(
        net,
        np.where(down, trafos.F_BUS, trafos.T_BUS),
        np.where(down, trafos.T_BUS, trafos.F_BUS),
        sn_mva.to_numpy(),
        vn_hv_kv=np.where(down, from_kv, trafos.to_kv),
        vn_lv_kv=np.where(down, trafos.to_kv, from_kv),
        vkr_percent=(trafos.BR_R * percent).to_numpy(),
        vk_percent=(
            np.copysign(np.hypot(trafos.BR_R, trafos.BR_X), trafos.BR_X) * percent
        ).to_numpy(),
        pfe_kw=0.0,
        i0_percent=0.0,
        shift_degree=np.where(down, trafos.SHIFT, -trafos.SHIFT),
        name=trafos.label.to_numpy(),
        in_service=trafos.on.to_numpy(),
    )
    # pandapower has no other way to say that a transformer has no rating.
    net.trafo["df"] = np.where(trafos.rated_mva.isna(), np.nan, 1.0)
    if len(charged := trafos[(trafos.BR_B != 0) & trafos.on]):
        half_mvar = -charged.BR_B * net.sn_mva / 2
        pp.create_shunts(
            net,
            np.r_[charged.F_BUS, charged.T_BUS],
            np.r_[half_mvar / charged.ratio**2, half_mvar],
            vn_kv=np.r_[charged.from_kv, charged.to_kv],
            name=np.tile(("Charging of " + charged.label).to_numpy(), 2),
        )
        notes.append(f"Shunts stand for the charging of the transformers {listed(charged.label)}.")
