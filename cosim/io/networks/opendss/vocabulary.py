"""What a script may say. The engine supplies the names and their order; these lists decide what
reaches it, and anything that is on none of them is refused."""

import json
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache

from cosim.powerflow.backends.opendss.engine import new_engine


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


PASSED_COMMANDS = _words("""
    allocateloads buildy calcvoltagebases init makebuslist makeposseq reprocessbuses
    reset setkvbase setloadandgenkv
""")
"""These change the model in memory, and take no file."""
ELEMENT_COMMANDS = _words("close disable enable open select")
"""So do these, and they make an element the one that ``~`` continues."""
REPORT_COMMANDS = _words("""
    // ? _showcontrolqueue about addbusmarker alignfile allpceatbus allpdeatbus calcincmatrix
    calcincmatrix_o calclaplacian cktlosses classes clearbusmarkers closedi comhelp comparecases
    connect currents cvrtloadshapes di_plot disconnect dump export exportoverloads
    exportvviolations fileedit formedit get giscoords help interpolate losses nodediff nodelist
    panel phaselosses plot powers pstcalc puvoltages quit refine_buslevels relcalc rotate sample
    save seqcurrents seqpowers seqvoltages show summary top totalpowers totals userclasses uuids
    variable varnames varvalues vdiff visualize voltages wait yearlycurves ysc zsc zsc012 zsc10
    zscrefresh abort
""")
"""These show or save something, or manage processors. They are dropped without a word."""
SKIPPED_COMMANDS = {
    **dict.fromkeys(
        _words("""
            _docontrolactions _initsnap _samplecontrols _solvedirect _solvenocontrol _solvepflow
            cleanup finishtimestep next updatestorage
        """),
        "it steps through a solution by hand",
    ),
    **dict.fromkeys(["clone", "newactor"], "there is only one circuit, which all lines edit"),
    "capacity": "it searches for a load level",
    "distribute": "it writes a file",
    "doscmd": "it starts a program",
    "obfuscate": "it only hides the names",
    "reduce": "the whole network is solved",
}
"""These are dropped with a note."""

PASSED_OPTIONS = _words("""
    %growth %mean %normal %stddev algorithm allocationfactors allowduplicates basefrequency
    cfactors cktmodel controlmode defaultbasefrequency defaultdaily defaultyearly earthmodel
    emergvmaxpu emergvminpu frequency genmult h hour loadmodel loadmult loadshapeclass
    longlinecorrection maxcontroliter maxiterations miniterations neglectloady normvmaxpu
    normvminpu numallociterations pricecurve pricesignal seasonrating seasonsignal sec stepsize
    terminal time tolerance trapezoidal voltagebases year zonelock
""")
"""The reader itself takes mode, datapath, class and object. The engine's other options govern
reports, plots, logs, processors, or kinds of solution that are never run, and are dropped."""
_EPRI_OPTIONS = sorted(
    _words("""
    adiakoptics allowforms allowprogressbar coverage giscolor giscoords gisthickness linkbranches
    num_subcircuits opendssviewer usemylinkbranches
""")
)
"""Options of that kind which only EPRI's own program knows."""

DROPPED_PROPERTIES = _words("""
    debugtrace dynadata memorymapping shaftdata userdata
""")
LIBRARY_PROPERTIES = _words("dynadll shaftmodel usermodel")
FILE_PROPERTIES = _words("csvfile dblfile pqcsvfile sngfile")
USER_WRITTEN_MODEL = {"generator": 6, "pvsystem": 3, "storage": 3}
TEXT_PROPERTIES = _words("bank bus expression subname var variable vbus")
"""The only properties of free text that reach the engine. Any other might be a file's name."""
PASSED_ACTIONS = {
    "loadshape": "n",
    "tshape": "",
    "priceshape": "",
    "monitor": "",
    "energymeter": "a",
}
"""The first letters of ``action=`` that are kept: normalize and allocate. The rest save files,
or concern recordings alone. A switching device's action is to open or close, and is kept."""


class Names:
    """Names that may be cut short. The first in the engine's order that fits is the one meant."""

    def __init__(self, names: Iterable[str]) -> None:
        self.names = [name.lower() for name in names]
        self._index = {
            name[:length]: index
            for index, name in reversed(list(enumerate(self.names)))
            for length in range(1, len(name) + 1)
        } | {name: index for index, name in enumerate(self.names)}

    def index(self, word: str) -> int | None:
        return self._index.get(word.lower())

    def find(self, word: str) -> str | None:
        return None if (index := self.index(word)) is None else self.names[index]


@dataclass(frozen=True)
class Vocabulary:
    commands: Names
    options: Names
    properties: dict[str, Names]
    """By class, in lower case."""
    types: dict[str, dict[str, str]]
    """The engine's type for each property of each class."""


@cache
def vocabulary() -> Vocabulary:
    engine = new_engine()
    api, executive = engine._api_util, engine.Executive
    schema = json.loads(api.ffi.string(api.lib_unpatched.DSS_ExtractSchema(api.ctx, False)))
    types = {
        kind["name"].lower(): {item["name"].lower(): item["type"] for item in kind["properties"]}
        for kind in schema["classes"]
    }
    return Vocabulary(
        Names(executive.Command(i + 1) for i in range(executive.NumCommands)),
        Names([*(executive.Option(i + 1) for i in range(executive.NumOptions)), *_EPRI_OPTIONS]),
        {kind: Names(names) for kind, names in types.items()},
        types,
    )


@cache
def evaluated(token: str) -> float | None:
    """A number, or a sum such as ``(24 365 *)``. None if it is neither."""
    engine = new_engine()
    from dss import DSSException

    # The engine's Parser interface would end the process on a bad sum. A command does not.
    try:
        engine.Text.Command = "new circuit.sum"
        engine.Text.Command = f"new xycurve.sum xshift={token}"
    except DSSException:
        return None
    return engine.ActiveCircuit.XYCurves.Xshift
