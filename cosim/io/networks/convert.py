"""Any supported network as pandapower JSON, with an account of what became of it."""

import copy
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from cosim.errors import InputError
from cosim.io.files import Files
from cosim.io.networks.elements import BUS_COLUMNS, label
from cosim.io.networks.faults import check_references, network_faults
from cosim.io.networks.ledger.audit import audit
from cosim.io.networks.ledger.entries import notes_of, phrases_of
from cosim.io.networks.load import check_convertible, open_network
from cosim.io.networks.pandapower_json import json_of
from cosim.io.networks.reading import NetworkReading, quietly
from cosim.io.results.folder import check_writable_file, write_whole_file
from cosim.model.network import PandapowerNet

AGREEMENT_PU = 1e-4


@dataclass(frozen=True, eq=False)
class Conversion:
    kind: str
    counts: dict[str, int]
    """Rows by pandapower table."""
    notes: list[str]
    findings: list[str]
    """What a load flow of the network as saved shows."""
    warnings: list[str]
    left_out: list[str]
    """What will qualify every verdict on the network."""


def convert_network(source: str, out: Path) -> Conversion:
    """Write a network file, or a bundled network, to ``out``, even if it has no load flow."""
    if out.suffix.lower() != ".json":
        raise InputError(f"{out}: the result is pandapower JSON. Give a name that ends in .json.")
    check_writable_file(out)
    reading = open_network(source, Files(Path()))
    check_convertible(reading, source)
    if out.is_file() and Path(source).is_file() and out.samefile(source):
        raise InputError(f"{out} is the file being converted. Give another name for the result.")
    net = reading.net
    check_references(net, source)
    unused = audit(net)
    findings, warnings = list[str](), network_faults(net)
    if not warnings:
        vm_pu = saved_voltages(net)
        if isinstance(vm_pu, str):
            warnings.append(f"The network as saved has no load flow: {vm_pu}.")
        else:
            _compare(reading, vm_pu, findings, warnings)
    with quietly():
        write_whole_file(out, json_of(net))
    counts = {table: len(net[table]) for table in ("bus", *BUS_COLUMNS) if len(net.get(table, ()))}
    notes, left_out = reading.notes + notes_of(unused), reading.left_out + phrases_of(unused)
    return Conversion(reading.kind, counts, notes, findings, warnings, left_out)


def saved_voltages(net: PandapowerNet) -> pd.Series | str:
    """Each supplied bus's voltage in pandapower's load flow, or why there is none."""
    import pandapower as pp

    if not (net.ext_grid["in_service"].any() or (net.gen["in_service"] & net.gen["slack"]).any()):
        return "it has no slack, as no external grid or slack generator is in service"
    net, reason = copy.deepcopy(net), ""
    # The usual start, from a DC load flow, fails on a line without reactance.
    for options in ({"init": "auto"}, {"init": "flat", "tolerance_mva": 1e-6}):
        try:
            with quietly(), np.errstate(all="ignore"):
                pp.runpp(net, numba=False, lightsim2grid=False, max_iteration=30, **options)
            return net.res_bus["vm_pu"].dropna()
        except pp.LoadflowNotConverged:
            reason = "it does not converge. Check the powers' units and the impedances"
        except (UserWarning, ValueError, LookupError, TypeError, ArithmeticError) as error:
            reason = reason or f"pandapower reports: {error!s:.200}"
    return reason


def _compare(
    reading: NetworkReading, vm_pu: pd.Series, findings: list[str], warnings: list[str]
) -> None:
    net, solved = reading.net, reading.solved_vm_pu
    kind = "balanced " * bool(len(net.asymmetric_load) + len(net.asymmetric_sgen))
    findings.append(f"Its {kind}load flow gives {vm_pu.min():.5f} to {vm_pu.max():.5f} pu.")
    if unsupplied := int(net.bus["in_service"].sum()) - len(vm_pu):
        findings.append(f"{unsupplied} buses are unsupplied.")
    if solved is None:
        findings.append("The file holds no solved voltages to compare with.")
        return
    live = net.bus.index[net.bus["in_service"]]
    if len(lost := solved.index.difference(vm_pu.index).intersection(live)):
        warnings.append(
            f"The file has a voltage for {len(lost)} buses that are unsupplied here, such as "
            f"{label(net, 'bus', lost[0])}."
        )
    if not len(difference := (vm_pu - solved).abs().dropna()):
        return
    worst = f"{difference.max():.1e} pu, at {label(net, 'bus', difference.idxmax())}"
    if difference.max() <= AGREEMENT_PU:
        findings.append(
            f"It matches the file's own solved voltages at {len(difference)} buses to {worst}."
        )
    else:
        warnings.append(
            f"It differs from the file's own solved voltages by up to {worst}. Either something "
            "dropped or assumed matters, or those voltages belong to another state."
        )
