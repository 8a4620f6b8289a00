"""A study: from its file, or from Python objects, to a System and the options to run it."""

import copy
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from cosim.dispatch.options import Options
from cosim.errors import Faults, InputError
from cosim.io.bundled import find_study
from cosim.io.files import Files, InputFile, LazyFiles
from cosim.io.networks.diagnose import diagnose
from cosim.io.networks.faults import network_faults
from cosim.io.networks.ledger.audit import audit
from cosim.io.networks.ledger.entries import notes_of, phrases_of
from cosim.io.networks.opendss.describe import feeder_controls
from cosim.io.networks.pandapower_json import json_of
from cosim.io.networks.reading import recorded_left_out
from cosim.io.results import parquet
from cosim.io.series.frame import csv_settings
from cosim.model.network import PandapowerNet
from cosim.model.quantities import Kind
from cosim.model.result import Inputs
from cosim.model.system import System
from cosim.planning.hosting.questions import EnvelopeQuestion, HostingQuestion
from cosim.powerflow.backends.opendss.edits import is_feeder
from cosim.powerflow.backends.pandapower.copies import copy_net
from cosim.study.assembly.days import picked_days
from cosim.study.assembly.fmu_series import FmuSeries, fmu_series
from cosim.study.assembly.hosting import questions_of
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
    """A study whose input has been read and checked. ``load_study`` and ``build_study`` make one.

    It cannot be changed. For a variant, load it again with ``overrides``.

    Attributes
    ----------
    name : str
        The title of its reports.
    notices : tuple of str
        What was assumed or left out in reading it.
    left_out : tuple of str
        What was left out of the network, or assumed, that could change the verdict.
    folder : Path or None
        Where the study's paths start.
    system, options, spec, inputs, hosting, envelopes, fmu_series
        The model, the method's options, the checked settings, the input files and what three
        sections ask. These are for cosim itself, and may change between releases.

    Examples
    --------
    >>> import cosim
    >>> study = cosim.build_study(
    ...     time={"start": "2025-06-01", "days": 1},
    ...     load=[{"p_mw": 1.0}],
    ...     generator=[{"max_p_mw": 2.0, "fuel_l_per_mwh": 250}],
    ... )
    >>> study
    <Study 'study': 2 assets, 24 steps>
    """

    name: str
    system: System
    options: Options
    spec: StudySpec
    inputs: Inputs
    notices: tuple[str, ...] = ()
    folder: Path | None = None
    left_out: tuple[str, ...] = ()
    hosting: HostingQuestion | None = None
    envelopes: EnvelopeQuestion | None = None
    fmu_series: FmuSeries = field(default_factory=dict)

    def _repr_html_(self) -> str:
        from cosim.report.notebook.displays import study_html

        about = f"{self.spec.description}\nMethod: {self.options.method}"
        return study_html(self.system, self.name, about, self.notices, self.left_out)

    def __repr__(self) -> str:
        return f"<Study {self.name!r}: {len(self.system.assets)} assets, {self.system.steps} steps>"


def load_study(path: str | Path, overrides: Mapping[str, Any] | None = None) -> Study:
    """Read a study file with its network and profiles, and check them.

    Parameters
    ----------
    path : str or Path
        A TOML study file, a result folder, or the name of a bundled study.
    overrides : mapping, optional
        Settings to change, by dotted path as with ``--set``: ``{"storage.max_e_mwh": 20}``.
        Each value is in the unit that its key ends in.

    Returns
    -------
    Study

    Raises
    ------
    InputError
        With every fault found in the study and its files.

    Examples
    --------
    >>> import cosim
    >>> cosim.load_study("cigre-s2", {"name": "Small battery", "storage.max_e_mwh": 20}).name
    'Small battery'
    """
    file = find_study(path)
    settings = {"name": file.stem, **parse_settings(InputFile.read(file))}
    settings = with_overrides(settings, overrides or {})
    return assemble(settings, Files(file.parent), file.name)


def build_study(
    net: PandapowerNet | None = None, profiles: pd.DataFrame | None = None, **settings: Any
) -> Study:
    """Make a study from Python objects, none of which is changed.

    Parameters
    ----------
    net : pandapowerNet, optional
        The network and its assets. With no network, the study is a single bus.
    profiles : pandas.DataFrame, optional
        Time series, with a DatetimeIndex of each step's start. Columns are named as in a profile
        file: ``load.0.p_mw`` sets that element, in MW, and a setting can name any other column.
    **settings
        The sections of a study file, as dicts and lists of dicts. Each value is in the unit that
        its key ends in, and paths start at the working folder. See docs/study-file.md.

    Returns
    -------
    Study

    Raises
    ------
    InputError
        With every fault found in the settings, the net and the profiles.

    Examples
    --------
    >>> import cosim
    >>> import pandas as pd
    >>> index = pd.date_range("2025-06-01", periods=3, freq="8h")
    >>> profiles = pd.DataFrame({"town_mw": [0.5, 1.0, 1.5]}, index)
    >>> cosim.build_study(None, profiles, load=[{"p_mw": "town_mw"}], generator=[{"max_p_mw": 2}])
    <Study 'study': 2 assets, 3 steps>
    """
    study = assemble({"name": "study", **settings}, Files(Path.cwd()), "", net, profiles)
    return replace(study, inputs=_as_files(study, net, profiles))


def _as_files(study: Study, net: PandapowerNet | None, profiles: pd.DataFrame | None) -> Inputs:
    """Inputs in which files stand for the Python objects, so that they can be kept and sent."""
    settings, makers = copy.deepcopy(dict(study.inputs.settings)), dict[str, Callable[[], bytes]]()
    # Copies, since the caller may change its objects before the files are made.
    if net is not None:
        settings["network"] = {**settings.get("network", {}), "file": "given-network.json"}
        makers["given-network.json"] = partial(json_of, copy_net(net))
    if profiles is not None:
        step_minutes = study.spec.time.step_minutes
        section = {"file": "given-profiles.csv", **csv_settings(profiles, step_minutes)}
        settings["profiles"] = {"given": section, **settings.get("profiles", {})}
        makers["given-profiles.csv"] = partial(_csv_of, profiles.copy())
    return Inputs(settings, LazyFiles(study.inputs.files, makers))


def _csv_of(profiles: pd.DataFrame) -> bytes:
    return profiles.to_csv(index_label="time").encode("utf-8")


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

    with faults.catch(f"{label}: [output] series".removeprefix(": ")):
        if spec.output.series == "parquet":
            parquet.check_installed()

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
        asked = *questions_of(spec, system, profiles), fmu_series(spec.fmu, profiles, notices)
        spec.output.check_branches(system.quantities[Kind.LOADING].element)
    faults.raise_any()
    inputs = Inputs(settings, dict(files.used))
    options = spec.dispatch.options()
    left_out: tuple[str, ...] = ()
    if net is not None:
        unused = feeder_controls(net).entries if is_feeder(net) else audit(net, system)
        left_out = tuple(dict.fromkeys([*recorded_left_out(net)[0], *phrases_of(unused)]))
        notices += notes_of(unused)
    return Study(
        spec.name, system, options, spec, inputs, tuple(notices), files.folder, left_out, *asked
    )
