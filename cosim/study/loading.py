"""A study: from its file, or from Python objects, to a System and the options to run it."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from cosim.dispatch.options import Options
from cosim.errors import Faults, InputError
from cosim.io.bundled import find_study
from cosim.io.files import Files, InputFile
from cosim.io.networks.diagnose import diagnose
from cosim.io.networks.faults import network_faults
from cosim.io.networks.ledger.audit import audit
from cosim.io.networks.ledger.entries import notes_of, phrases_of
from cosim.io.networks.pandapower_json import json_of
from cosim.io.networks.reading import recorded_left_out
from cosim.io.series.frame import csv_settings
from cosim.model.network import PandapowerNet
from cosim.model.result import Inputs
from cosim.model.system import System
from cosim.study.assembly.days import picked_days
from cosim.study.assembly.network_edits import load_network
from cosim.study.assembly.simbench_profiles import take_profiles
from cosim.study.assembly.system import build_system
from cosim.study.profiles.columns import load_profiles
from cosim.study.schema.network import NetworkSection
from cosim.study.schema.study import StudySpec
from cosim.study.schema.validation import validate_settings
from cosim.study.settings import parse_settings, with_overrides


@dataclass(frozen=True, eq=False, repr=False)
class Study:
    """A checked study, ready to run. Make one with ``load_study`` or ``build_study``."""

    name: str
    system: System
    options: Options
    spec: StudySpec
    inputs: Inputs
    notices: tuple[str, ...] = ()
    folder: Path | None = None
    """Where the study's paths start."""
    left_out: tuple[str, ...] = ()
    """What was left out of the network, or assumed, that could change the verdict."""

    def __repr__(self) -> str:
        return f"<Study {self.name!r}: {len(self.system.assets)} assets, {self.system.steps} steps>"


def load_study(path: str | Path, overrides: Mapping[str, Any] | None = None) -> Study:
    """Read a study file, or a bundled study by name.

    ``overrides`` maps dotted paths to values, as ``--set`` does: ``{"dispatch.method": "slsqp"}``.
    Raises ``InputError`` with every fault found.
    """
    file = find_study(path)
    settings = {"name": file.stem, **parse_settings(InputFile.read(file))}
    settings = with_overrides(settings, overrides or {})
    return assemble(settings, Files(file.parent), file.name)


def build_study(
    net: PandapowerNet | None = None, profiles: pd.DataFrame | None = None, **settings: Any
) -> Study:
    """A study from a pandapower net and a DataFrame, neither of which is changed.

    ``profiles`` has a DatetimeIndex and columns as in a profile file. ``settings`` are the
    sections of a study file as dicts and lists, such as ``storage=[{"select": "*", ...}]``.
    """
    study = assemble({"name": "study", **settings}, Files(Path.cwd()), "", net, profiles)
    return replace(study, inputs=_as_files(study, net, profiles))


def _as_files(study: Study, net: PandapowerNet | None, profiles: pd.DataFrame | None) -> Inputs:
    """Inputs in which files stand for the Python objects, so that they can be kept and sent."""
    settings, files = copy.deepcopy(dict(study.inputs.settings)), dict(study.inputs.files)
    if net is not None:
        settings["network"] = {**settings.get("network", {}), "file": "given-network.json"}
        files["given-network.json"] = json_of(net)
    if profiles is not None:
        step_minutes = study.spec.time.step_minutes
        section = {"file": "given-profiles.csv", **csv_settings(profiles, step_minutes)}
        settings["profiles"] = {"given": section, **settings.get("profiles", {})}
        files["given-profiles.csv"] = profiles.to_csv(index_label="time").encode("utf-8")
    return Inputs(settings, files)


def assemble(
    settings: Mapping[str, Any],
    files: Files,
    label: str,
    given_net: PandapowerNet | None = None,
    given_profiles: pd.DataFrame | None = None,
) -> Study:
    """Check the settings, read their files and build the System. ``label`` heads the faults."""
    faults, notices = Faults(), list[str]()
    in_settings = Faults()
    with faults.catch(label):
        spec, damaged = validate_settings(settings, in_settings)
    faults.raise_any()
    with faults.catch(label):
        in_settings.raise_any()

    net = profiles = None
    needs_net = "network" in settings or given_net is not None
    section = spec.network or NetworkSection()
    with faults.catch():
        if needs_net and ("network" not in damaged or section.file):
            net = load_network(section, files, notices, given_net)
    with faults.catch(label):
        if net is not None and (found := network_faults(net)):
            raise InputError(*found)
    with faults.catch():
        own = take_profiles(net, section, notices)
        profiles = load_profiles(spec.profiles, spec.time, files, notices, given_profiles, own)
    if profiles is None or (needs_net and net is None) or damaged & {"profiles", "time"}:
        raise InputError(*faults.found)
    with faults.catch(label):
        profiles = picked_days(spec, net, profiles, notices)
        system = build_system(spec, net, profiles, notices, files, given_profiles)
        diagnose(system, notices)
    faults.raise_any()
    inputs = Inputs(settings, dict(files.used))
    options = spec.dispatch.options()
    left_out: tuple[str, ...] = ()
    if net is not None:
        unused = audit(net, system)
        left_out = tuple(dict.fromkeys([*recorded_left_out(net)[0], *phrases_of(unused)]))
        notices += notes_of(unused)
    return Study(spec.name, system, options, spec, inputs, tuple(notices), files.folder, left_out)
