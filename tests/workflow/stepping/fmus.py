"""model.c, compiled and packed as an FMU."""

import re
import shutil
import subprocess
import zipfile
from pathlib import Path

import fmpy
import pytest

SOURCE = Path(__file__).with_name("model.c")
HEADERS = Path(fmpy.__file__).with_name("c-code")
# In the order of the value references: name, type, causality, unit, start.
VARIABLES = [
    ("voltage", "Real", "input", "1", 1),
    ("requested", "Real", "input", "kW", 0),
    ("gain", "Real", "parameter", "", 0),
    ("most", "Real", "parameter", "kW", 1e12),
    ("capacity", "Real", "parameter", "", 1e12),
    ("fail_at", "Real", "parameter", "", 1e12),
    ("stop_at", "Real", "parameter", "", 1e12),
    ("droop", "Real", "output", "kW", None),
    ("granted", "Real", "output", "kW", None),
    ("ramp", "Real", "output", "kW", None),
    ("stored", "Real", "parameter", "", 0),
    ("steps", "Integer", "output", "", None),
    ("reversed", "Boolean", "parameter", "", "false"),
]
UNITS = '<UnitDefinitions><Unit name="1"/><Unit name="kW"/></UnitDefinitions>'


def description(version):
    lines, outputs = [], []
    for reference, (name, kind, causality, unit, start) in enumerate(VARIABLES):
        changes = "continuous" if kind == "Real" else "discrete"
        head = (
            f'name="{name}" valueReference="{reference}" causality="{causality}" '
            f'variability="{"fixed" if causality == "parameter" else changes}"'
        )
        tail = f' unit="{unit}"' * bool(unit) + f' start="{start}"' * (start is not None)
        if version == 2:
            lines.append(f"<ScalarVariable {head}><{kind}{tail}/></ScalarVariable>")
        else:
            tag = {"Real": "Float64", "Integer": "Int32"}.get(kind, kind)
            lines.append(f"<{tag} {head}{tail}/>")
        outputs += [reference] * (causality == "output")
    if version == 2:
        unknowns = "".join(f'<Unknown index="{k + 1}"/>' for k in outputs)
        structure = f"<Outputs>{unknowns}</Outputs><InitialUnknowns>{unknowns}</InitialUnknowns>"
        token, state = "guid", "canGetAndSetFMUstate"
    else:
        lines.append('<Float64 name="time" valueReference="13" causality="independent"/>')
        tags = ("Output", "InitialUnknown")
        structure = "".join(f'<{tag} valueReference="{k}"/>' for tag in tags for k in outputs)
        token, state = "instantiationToken", "canGetAndSetFMUState"
    return (
        f'<fmiModelDescription fmiVersion="{version}.0" modelName="model" {token}="1">'
        f'<CoSimulation modelIdentifier="model" {state}="true"/>{UNITS}'
        f"<ModelVariables>{''.join(lines)}</ModelVariables>"
        f"<ModelStructure>{structure}</ModelStructure></fmiModelDescription>"
    )


def build(folder, version):
    if (compiler := shutil.which("cc")) is None:
        pytest.skip("there is no C compiler to build the FMUs with")
    # The standard wants every function to be there. Those that the model lacks give an error.
    header = (HEADERS / f"fmi{version}Functions.h").read_text(encoding="utf-8")
    declared = set(re.findall(r"_Export\s+\w+TYPE\s+(\w+);", header))
    written = set(re.findall(r"fmi\d\w+(?=\()", SOURCE.read_text(encoding="utf-8")))
    kinds = ("Real", "Integer", "Boolean", "Float64", "Int32")
    written |= {f"fmi{version}{verb}{kind}" for verb in ("Get", "Set") for kind in kinds}
    rest = folder / "rest.c"
    rest.write_text("".join(f"int {x}() {{ return 3; }}\n" for x in declared - written), "utf-8")
    library = folder / f"model{fmpy.sharedLibraryExtension}"
    flags = ["-shared", "-fPIC", f"-DFMI{version}", f"-I{HEADERS}"]
    subprocess.run([compiler, *flags, SOURCE, rest, "-o", library, "-lm"], check=True)
    platform = fmpy.platform if version == 2 else fmpy.platform_tuple
    with zipfile.ZipFile(path := folder / "model.fmu", "w") as archive:
        archive.writestr("modelDescription.xml", description(version))
        archive.write(library, f"binaries/{platform}/{library.name}")
    return path


def edited(path, target, old, new):
    """A copy with this text replaced, in its description and in the names of its files."""
    with zipfile.ZipFile(path) as source, zipfile.ZipFile(target, "w") as copy:
        for name in source.namelist():
            data = source.read(name)
            data = data.replace(old.encode(), new.encode()) if name.endswith(".xml") else data
            copy.writestr(name.replace(old, new), data)
    return target
