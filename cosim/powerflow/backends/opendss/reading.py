"""The walk over all that a compiled model holds. Each element is used, is known to have no effect,
is left to OpenDSS, or is named in a remark."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from itertools import chain

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from cosim.errors import InputError, listed
from cosim.powerflow.backends.opendss import plants
from cosim.powerflow.backends.opendss.access import Settings, as_complex, each
from cosim.powerflow.backends.opendss.engine import Engine, Script, compiled
from cosim.powerflow.backends.opendss.feeder import Device, Feeder, Nodes, Remark, SavedRegulator
from cosim.powerflow.backends.opendss.inverter_controls import (
    check_own_nodes,
    controlled,
    with_curves,
)
from cosim.powerflow.backends.opendss.loads import growth_factor, read_loads
from cosim.powerflow.backends.opendss.passives import CLASSES, Passives
from cosim.powerflow.backends.opendss.regulators import NotRunError, RegulatorReader
from cosim.powerflow.backends.opendss.shapes import Shapes
from cosim.powerflow.backends.opendss.solving import CONTROLS_OFF, CONTROLS_TIMED, solve
from cosim.powerflow.phases.laws import Laws

EARTHING = "fault.cosim_earth_"
NO_EFFECT = ("monitor", "energymeter", "sensor")
PROTECTION = ("fuse", "relay", "recloser")
NOT_RUN = ("swtcontrol", "storagecontroller", "gendispatcher", "espvlcontrol")
"""They remember earlier steps, and so cannot be replayed step by step."""
INVERTER_CONTROLS = ("invcontrol", "expcontrol")
AGREEMENT = 1e-6
"""Of an element's power, between its law here and the engine's own."""


@lru_cache(maxsize=4)
def read_feeder(script: Script) -> Feeder:
    engine = compiled(script)
    circuit, remarks = engine.ActiveCircuit, list[Remark]()
    solution, positive_sequence, as_admittances = circuit.Solution, 1, 2
    if circuit.Settings.CktModel == positive_sequence:
        raise InputError(
            "the model is a positive-sequence equivalent (CktModel=Positive), whose powers count "
            "three times. Give the three-phase model, or a pandapower network."
        )
    if solution.LoadModel == as_admittances:
        note = "LoadModel=Admittance is not used: each load follows its own model."
        remarks.append(Remark(note, "LoadModel=Admittance"))
    if solution.ControlMode == CONTROLS_TIMED:
        note = "ControlMode=Time is not used: the controls settle within each step, in the order "
        remarks.append(Remark(f"{note}of their delays."))
    has_acted = solution.ControlIterations > 0
    controls_act, f_hz = solution.ControlMode != CONTROLS_OFF, solution.Frequency
    solution.ControlMode, solution.LoadModel = CONTROLS_OFF, 1
    is_solved = solve(engine)
    if _earth_dead_nodes(engine):
        is_solved = solve(engine)
    if not is_solved:
        solution.SolveDirect()
    check_own_nodes(engine)
    # The saved voltages tell the phases from the neutrals, and so decide where the limits hold.
    if not np.isfinite(circuit.YNodeVarray).all():
        raise InputError(
            f"{script.name}: OpenDSS finds no voltages for this model, even with its loads as "
            "admittances. Look for a part that nothing earths, or an element without impedance."
        )
    nodes, shapes = _nodes(engine, remarks), Shapes(engine, script.shape_mode)
    readers = read_loads, plants.read_generators, plants.read_pv_systems, plants.read_storage
    found = [*plants.read_sources(engine, nodes, shapes)]
    found += [one for read in readers for one in read(engine, nodes, shapes) if one]
    devices = {one.name: one for one in found}
    live = _enabled_by_class(engine)
    on_controls = [
        Settings(engine, name) for kind in INVERTER_CONTROLS for name in live.pop(kind, ())
    ]
    steered = {name for one in on_controls for name in _units_of(one, live)}
    for name in _differing(engine, nodes, found, steered) if is_solved else ():
        del devices[name]
    foreign = _follow_curves(engine, on_controls if controls_act else [], devices, live)
    passives = Passives(engine, nodes)
    reader = RegulatorReader(engine, nodes, passives, has_acted)
    regulators = _regulators(engine, reader, remarks) if controls_act else {}
    if not controls_act and (on_controls or {"regcontrol", "capcontrol"} & live.keys()):
        remarks.append(Remark("The model sets ControlMode=Off, so its controls stay as saved."))
    remarks += _not_run(live, controls_act)
    known = {*CLASSES, *NO_EFFECT, *PROTECTION, *NOT_RUN, "regcontrol", "capcontrol"}
    foreign += [n for kind in live.keys() - known for n in live[kind] if n not in devices]
    band_pu, growth = (
        (circuit.Settings.NormVminpu, circuit.Settings.NormVmaxpu),
        growth_factor(engine),
    )
    passives.sample_changes()
    return Feeder(
        script=script,
        nodes=nodes,
        passives=tuple(passives.elements),
        conductor_node=passives.conductor_node,
        conductor_kv=passives.conductor_kv,
        y_conductor=passives.y_conductor,
        devices=tuple(devices.values()),
        regulators=regulators,
        foreign=tuple(sorted(foreign)),
        remarks=tuple(remarks),
        f_hz=f_hz,
        band_pu=band_pu,
        load_growth=growth,
    )


def _earth_dead_nodes(engine: Engine) -> bool:
    """Whether that was needed. A node such as the star point of a bank that is off can make the
    engine's matrix singular, and it then gives any numbers for all voltages without a word."""
    circuit, fed = engine.ActiveCircuit, list[int]()
    if (parts := engine.YMatrix.GetCompressedYMatrix()) is None:
        return False
    y = sp.csc_array(tuple(parts), shape=(circuit.NumNodes,) * 2)
    y.eliminate_zeros()
    part = connected_components(abs(y), directed=False)[1]
    for _ in circuit.Vsources:
        fed += [node - 1 for node in circuit.ActiveCktElement.NodeRef if node]
    if not len(dead := np.flatnonzero(~np.isin(part, part[fed]))):
        return False
    with suppress(RuntimeError):
        splu(y[dead][:, dead])
        return False
    names = np.array(circuit.YNodeOrder)[dead]
    engine.Text.Commands([f'new {EARTHING}{k} bus1="{name}" r=1' for k, name in enumerate(names)])
    engine.YMatrix.SolutionInitialized = False
    return True


def _nodes(engine: Engine, remarks: list[Remark]) -> Nodes:
    circuit, bus_kv, unset = engine.ActiveCircuit, {}, []
    for number, name in enumerate(circuit.AllBusNames):
        circuit.SetActiveBusi(number)
        if not (kv := circuit.ActiveBus.kVBase) > 0:
            unset.append(name)
            kv = np.abs(as_complex(circuit.ActiveBus.Voltages)).max(initial=0.0) / 1e3
        bus_kv[name.lower()] = float(kv) if kv > 1e-6 else 1.0
    if unset:
        note = (
            f"The model gives no base voltage for {listed(unset, 3)}, so per unit there is of the "
            "voltage in the saved state. End the script with Set VoltageBases and CalcVoltageBases."
        )
        remarks.append(Remark(note, "buses without a base voltage"))
    nodes = Nodes(tuple(name.lower() for name in circuit.YNodeOrder), bus_kv, np.empty(0, complex))
    return replace(nodes, solved_pu=as_complex(circuit.YNodeVarray) / 1e3 / nodes.base_kv)


def _enabled_by_class(engine: Engine) -> dict[str, list[str]]:
    circuit, found = engine.ActiveCircuit, defaultdict(list)
    for name in map(str.lower, circuit.AllElementNames):
        if (kind := name.partition(".")[0]) not in CLASSES and not name.startswith(EARTHING):
            circuit.SetActiveElement(name)
            if circuit.ActiveCktElement.Enabled:
                found[kind].append(name)
    return dict(found)


def _units_of(control: Settings, live: dict[str, list[str]]) -> list[str]:
    every = [*live.get("pvsystem", ()), *live.get("storage", ())]
    return [name for name in controlled(control) or every if name in every]


def _differing(
    engine: Engine, nodes: Nodes, devices: Sequence[Device], steered: set[str]
) -> Iterator[str]:
    """Those whose power in the saved state is not what it is here. Of a unit that a control has
    moved, only the dependence on the voltage is compared."""
    circuit, v = engine.ActiveCircuit, np.r_[nodes.solved_pu, 0]
    checked = [one for one in devices if one.enabled and one.source is None]
    parts = [(k, t) for k, one in enumerate(checked) for t in one.terminals]
    parts.sort(key=lambda part: part[1].law.form)
    m_squared = np.array([abs((v[t.first] - v[t.second]) / t.rated_pu) ** 2 for _, t in parts])
    with np.errstate(all="ignore"):
        multiples = Laws([t.law for _, t in parts]).multiples(m_squared[:, None])
    shares = np.array([t.p_share for _, t in parts]) * m_squared
    owner = np.array([k for k, _ in parts], dtype=np.int64)
    factors = np.array([np.bincount(owner, np.nan_to_num(shares * x[:, 0])) for x in multiples])
    for one, factor in zip(checked, factors.T, strict=True):
        sign = 1 if one.table in ("load", "storage") else -1
        ours = sign * np.array([one.columns["p_mw"], one.columns["q_mvar"]])
        if one.name in steered and one.table == "sgen":
            circuit.PVSystems.Name = one.name.partition(".")[2]
            ours = -np.array([circuit.PVSystems.kW, circuit.PVSystems.kvar]) / 1e3
        circuit.SetActiveElement(one.name)
        theirs = circuit.ActiveCktElement.TotalPowers[:2] / 1e3
        if np.abs(ours * factor - theirs).max() > AGREEMENT * np.abs(ours).max() + 1e-9:
            yield one.name


def _follow_curves(
    engine: Engine, controls: list[Settings], devices: dict[str, Device], live: dict[str, list[str]]
) -> list[str]:
    """Gives ``devices`` their curves in place. Returns the controls that only OpenDSS can run."""
    units = {control.name: _units_of(control, live) for control in controls}
    twice = {name for name, count in Counter(chain(*units.values())).items() if count > 1}
    foreign = []
    for control in controls:
        own, found = units[control.name], None
        if control.name.startswith("invcontrol.") and twice.isdisjoint(own):
            found = with_curves(engine, control, [devices.get(name) for name in own])
        if found is None:
            foreign.append(control.name)
            for name in own:
                devices.pop(name, None)
        devices.update({one.name: one for one in found or ()})
    return foreign


def _regulators(
    engine: Engine, reader: RegulatorReader, remarks: list[Remark]
) -> dict[str, SavedRegulator]:
    found: dict[str, SavedRegulator] = {}
    for kind, element_of, read in (
        ("regcontrol", reader.transformer_of, reader.tap_changer),
        ("capcontrol", reader.bank_of, reader.bank_switch),
    ):
        for own in each(engine, kind):
            is_locked = kind == "regcontrol" and not own["maxtapchange"]
            if is_locked or not (own.flag("enabled") and (element := element_of(own)).in_service):
                continue
            try:
                if element.name in found:
                    raise NotRunError(f"another control moves {element.name}")
                found[element.name] = read(own)
            except NotRunError as reason:
                remarks.append(Remark(f"{own.name} is not run: {reason}.", own.name))
    return found


def _not_run(live: dict[str, list[str]], controls_act: bool) -> Iterator[Remark]:
    if devices := [name for kind in PROTECTION for name in live.get(kind, ())]:
        note = f"The protection ({listed(devices, 3)}) stays as saved, whatever the current."
        yield Remark(note, f"{len(devices):,} protection device{'s' * (len(devices) > 1)}")
    for kind in NOT_RUN if controls_act else ():
        if names := live.get(kind):
            note = f"Not run, so what they set stays as saved: {listed(names, 3)}."
            # A switch control acts only when a script tells it to.
            yield Remark(note, listed(names, 3) * (kind != "swtcontrol"))
