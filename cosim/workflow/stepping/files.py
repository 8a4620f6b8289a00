"""Controllers that the command line names. Nothing in a study file leads here."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path
from types import ModuleType

from cosim.errors import InputError, did_you_mean
from cosim.study.loading import Study
from cosim.workflow.stepping.fmi.controller import Fmu
from cosim.workflow.stepping.loop import Controller, describe_exception
from cosim.workflow.stepping.predictive import PredictiveController

OPTIMISER = "optimiser"


@contextmanager
def named_controllers(texts: Sequence[str], study: Study) -> Iterator[list[Controller]]:
    """Meanwhile a Python file can import its neighbours, as a script can."""
    modules: dict[Path, ModuleType] = {}
    with ExitStack() as stack:
        controllers: list[Controller] = []
        for text in texts:
            path, name = _split(text)
            if text in (OPTIMISER, "optimizer"):
                controllers.append(PredictiveController(study))
            elif path.suffix.lower() == ".fmu":
                controllers.append(Fmu(path, name or None))
            elif path.suffix.lower() == ".py":
                if (whole := path.resolve()) not in modules:
                    modules[whole] = _module(path, len(modules), stack)
                controllers.append(_member(modules[whole], path, name))
            else:
                raise InputError(
                    f'--controller: "{text}" is not valid. Write FILE.py:NAME, FILE.fmu or '
                    f"{OPTIMISER}."
                )
        yield controllers


def _split(text: str) -> tuple[Path, str]:
    """A Windows path has a colon of its own."""
    file, _, name = text.rpartition(":")
    return (Path(file), name) if file.lower().endswith((".py", ".fmu")) else (Path(text), "")


def _module(path: Path, number: int, stack: ExitStack) -> ModuleType:
    if not path.is_file():
        raise InputError(f"{path}: there is no such file. Check the path.")
    # Under a name of its own, so that a file called random.py replaces no module.
    spec = spec_from_file_location(f"cosim_controller_{number}", path.resolve())
    assert spec is not None
    assert spec.loader is not None
    module = sys.modules[spec.name] = module_from_spec(spec)
    stack.callback(sys.modules.pop, spec.name, None)
    sys.path.append(folder := str(path.resolve().parent))
    stack.callback(sys.path.remove, folder)
    try:
        spec.loader.exec_module(module)
    except (Exception, SystemExit) as error:
        raise InputError(f"{path}: loading it {describe_exception(error)}") from error
    return module


def _member(module: ModuleType, path: Path, name: str) -> Controller:
    """A class is made with no arguments."""
    own = [
        key
        for key, value in vars(module).items()
        if callable(value) and getattr(value, "__module__", "") == module.__name__
    ]
    if not name:
        raise InputError(f"{path}: name the function, as {path}:{own[-1] if own else 'NAME'}")
    if not callable(member := getattr(module, name, None)):
        raise InputError(f'{path}: it has no function "{name}". {did_you_mean(name, own)}')
    try:
        return member() if isinstance(member, type) else member
    except Exception as error:
        raise InputError(f"{path}: {name}() {describe_exception(error)}") from error
