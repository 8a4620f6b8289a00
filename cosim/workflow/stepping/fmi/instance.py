"""One running FMU, through FMPy, with the differences between FMI 2 and 3 hidden."""

import zipfile
from collections import deque
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, chdir, contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from cosim.errors import InputError, did_you_mean

LARGEST_BYTES = 4_000_000_000
_MESSAGES = deque[str](maxlen=3)
_CALLBACKS: list[Any] = []
"""FMPy sends every FMI 2 message to the newest logger, which therefore must never be freed."""


def _log(*arguments: Any) -> None:
    _MESSAGES.append((arguments[-1] or b"").decode("utf-8", "replace").strip())


class Description:
    """What an FMU says of itself. Reading it runs none of its code."""

    def __init__(self, path: Path) -> None:
        try:
            import fmpy
        except ImportError:
            raise InputError('FMUs need FMPy. Install it: pip install "cosim-grid[fmi]"') from None
        self.path = path
        if not path.is_file():
            raise InputError(f"{path}: there is no such file. Check the path.")
        try:
            with zipfile.ZipFile(path) as archive:
                size = sum(member.file_size for member in archive.infolist())
            if size > LARGEST_BYTES:
                raise ValueError(f"it unpacks to more than {LARGEST_BYTES / 1e9:g} GB")
            # Many tools export descriptions that break some rule of the schema, and run well.
            self.model = fmpy.read_model_description(str(path), validate=False)
            platforms = fmpy.supported_platforms(str(path))
        except Exception as error:
            raise InputError(
                f"{path}: this cannot be read as an FMU ({error}). Export it again."
            ) from None
        self.version = int(self.model.fmiVersion[0])
        if self.version == 1 or self.model.coSimulation is None:
            raise InputError(f"{path}: export it for co-simulation, by FMI 2 or 3.")
        if fmpy.platform not in platforms:
            raise InputError(
                f"{path}: it has no binary for {fmpy.platform}, and has: "
                f"{', '.join(platforms) or 'none'}. Export or compile it for this platform."
            )
        self._variables = {
            name: variable
            for variable in self.model.modelVariables
            for name in (variable.name, *(alias.name for alias in variable.aliases))
        }

    @property
    def can_repeat(self) -> bool:
        return bool(self.model.coSimulation.canGetAndSetFMUstate)

    def variable(self, name: str, use: str) -> Any:
        """``use`` is "input", "output" or "parameter"."""
        fit = [key for key, variable in self._variables.items() if _serves(variable, use)]
        if name not in fit:
            raise InputError(f'{self.path.name} has no {use} "{name}". {did_you_mean(name, fit)}')
        variable = self._variables[name]
        if (
            variable.dimensions
            or variable.type in ("Binary", "Clock", "String")[: 2 + (use != "parameter")]
        ):
            raise InputError(f'"{name}" is not a single number. Map a scalar variable.')
        return variable

    def inputs(self) -> list[str]:
        return [one.name for one in self.model.modelVariables if one.causality == "input"]


def _serves(variable: Any, use: str) -> bool:
    if use == "parameter":
        starts = variable.start is not None and variable.variability != "constant"
        return starts and variable.causality != "structuralParameter"
    return variable.causality in (("input",) if use == "input" else ("output", "local"))


def unit_of(variable: Any) -> str:
    return str(variable.unit or getattr(variable.declaredType, "unit", None) or "")


def is_real(variable: Any) -> bool:
    return variable.type in ("Real", "Float32", "Float64")


class Instance:
    """Its time is in seconds from the start of the run."""

    def __init__(self, description: Description, start: Mapping[Any, Any], stop_s: float) -> None:
        """``start`` holds the parameters and the first inputs, by variable."""
        import fmpy

        self._name, self._version = description.path.name, description.version
        with ExitStack() as stack, self._calling("could not be started"):
            folder = stack.enter_context(TemporaryDirectory(ignore_cleanup_errors=True))
            fmpy.extract(str(description.path), folder)
            # FMPy stays in the FMU's folder if the library fails to load.
            with chdir(Path.cwd()):
                fmu = fmpy.instantiate_fmu(folder, description.model, "CoSimulation", logger=_log)
            _CALLBACKS.append(fmu.callbacks)
            stack.callback(fmu.freeInstance)
            self._fmu = fmu
            self.set(start)
            if self._version == 2:
                fmu.setupExperiment(startTime=0.0, stopTime=stop_s)
                fmu.enterInitializationMode()
            else:
                fmu.enterInitializationMode(startTime=0.0, stopTime=stop_s)
            fmu.exitInitializationMode()
            self._resources = stack.pop_all()

    @contextmanager
    def _calling(self, failure: str) -> Iterator[None]:
        _MESSAGES.clear()
        try:
            yield
        except InputError:
            raise
        except Exception as error:
            self._failed = True
            said = f" It says: {' '.join(_MESSAGES)}" * bool(_MESSAGES)
            raise InputError(f"{self._name} {failure}: {error}{said}") from None

    _failed = False

    def _type(self, variable: Any) -> str:
        if variable.type == "Enumeration":
            return "Integer" if self._version == 2 else "Int64"
        return str(variable.type)

    def set(self, values: Mapping[Any, Any]) -> None:
        with self._calling("refused a value"):
            for variable, value in values.items():
                if variable.type == "Boolean":
                    value = bool(value)
                elif variable.type != "String" and not is_real(variable):
                    value = round(value)
                getattr(self._fmu, f"set{self._type(variable)}")([variable.valueReference], [value])

    def advance(
        self, time_s: float, step_s: float, steps: int, outputs: list[Any]
    ) -> list[list[float]]:
        """The outputs at the end of each of these steps."""
        fmu, rows = self._fmu, []
        getters = [(getattr(fmu, f"get{self._type(x)}"), [x.valueReference]) for x in outputs]
        with self._calling("failed"):
            for step in range(steps):
                # Within a study's step, the FMU may yet be set back to that step's start.
                flags = fmu.doStep(time_s + step * step_s, step_s, step == 0)
                if flags and flags[1]:
                    raise InputError(f"{self._name} ended the simulation at {flags[3]:g} s.")
                rows.append([float(get(reference)[0]) for get, reference in getters])
        return rows

    @contextmanager
    def repeating(self) -> Iterator[Any]:
        """Gives a function that puts the FMU back as it is now."""
        suffix = "FMUstate" if self._version == 2 else "FMUState"
        get, put, free = (getattr(self._fmu, verb + suffix) for verb in ("get", "set", "free"))
        with self._calling("could not save its state"):
            state = get()

        def restore() -> None:
            with self._calling("could not restore its state"):
                put(state)

        try:
            yield restore
        finally:
            with suppress(Exception):
                free(state)

    def close(self) -> None:
        with self._resources, suppress(Exception):
            if not self._failed:
                self._fmu.terminate()
