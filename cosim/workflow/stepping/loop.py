"""Controllers in the loop with a Simulation."""

import traceback
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, ExitStack
from dataclasses import replace
from pathlib import Path

from cosim.errors import ControllerError, InputError
from cosim.model.progress import Progress
from cosim.model.result import Result
from cosim.study.loading import Study
from cosim.workflow.stepping.measurements import UnknownKeyError
from cosim.workflow.stepping.simulation import Setpoints, Simulation, name_of_step

Controller = Callable[[Simulation], Setpoints | None]
"""One that is a context manager is entered for the run. Its ``notices``, if any, are reported."""

_PACKAGE = Path(__file__).resolve().parents[2]


def run_controllers(
    study: Study, given: Controller | Sequence[Controller], progress: Progress
) -> Result:
    controllers = list(given) if isinstance(given, Sequence) else [given]
    if isinstance(given, str) or not all(map(callable, controllers)):
        raise InputError(
            f"The controller {given!r:.60} cannot be called. Give a function that takes the "
            "simulation and returns a mapping of setpoints."
        )
    simulation, steps = Simulation(study), study.system.steps
    every = max(steps // 500, 1)
    with ExitStack() as stack:
        for controller in controllers:
            if isinstance(controller, AbstractContextManager):
                stack.enter_context(controller)
        try:
            while not simulation.done:
                simulation.step(_setpoints(simulation, controllers))
                if not simulation.steps_done % every:
                    progress(simulation.steps_done, steps)
        except InputError as error:
            stopped = ControllerError(*error.faults, *_after_divergence(simulation))
            if simulation.steps_done:
                stopped.result = _result(simulation, controllers, progress, stopped.faults)
            raise stopped from error.__cause__
    return _result(simulation, controllers, progress)


def _setpoints(simulation: Simulation, controllers: list[Controller]) -> Setpoints | None:
    if len(controllers) == 1:
        return _ask(simulation, controllers[0])
    joined: dict[str, float] = {}
    for controller in controllers:
        if (setpoints := _ask(simulation, controller)) is None:
            continue
        if not hasattr(setpoints, "items"):
            return setpoints
        for key, value in setpoints.items():
            if key in joined:
                raise InputError(
                    f'{name_of_step(simulation)}: {_name(controller)} sets "{key}", and so does '
                    "a controller before it. Leave it to one of them."
                )
            joined[key] = value
    return joined


def _ask(simulation: Simulation, controller: Controller) -> Setpoints | None:
    before = simulation.steps_done
    try:
        setpoints = controller(simulation)
    except (Exception, SystemExit) as error:
        step = name_of_step(simulation)
        if isinstance(error, InputError):
            faults = (x if x.startswith(step) else f"{step}: {x}" for x in error.faults)
            raise InputError(*faults) from error
        raise InputError(f"{step}: {_name(controller)} {describe_exception(error)}") from error
    if simulation.steps_done != before:
        raise InputError(
            f"Step {before + 1}: {_name(controller)} called step(). Return the setpoints instead, "
            "and use try_step() to see their effect."
        )
    return setpoints


def describe_exception(error: BaseException) -> str:
    """What was raised, and at which line of the user's code."""
    frames = [
        frame
        for frame in traceback.extract_tb(error.__traceback__)
        if not (path := Path(frame.filename)).is_relative_to(_PACKAGE)
        and "site-packages" not in path.parts
        and not frame.filename.startswith("<frozen")
    ]
    place = f" in {Path(frames[-1].filename).name}, line {frames[-1].lineno}" if frames else ""
    kind = "KeyError" if isinstance(error, UnknownKeyError) else type(error).__name__
    return f"raised {kind}{place}: {error}".removesuffix(": ")


def _name(controller: Controller) -> str:
    return f"the controller {getattr(controller, '__name__', type(controller).__name__)}"


def _after_divergence(simulation: Simulation) -> list[str]:
    if not simulation.steps_done or simulation.measured["converged"]:
        return []
    return ['The step before it diverged, so its measurements are NaN. Test measured["converged"].']


def _result(
    simulation: Simulation,
    controllers: list[Controller],
    progress: Progress,
    faults: Sequence[str] = (),
) -> Result:
    result = simulation.result(progress=progress)
    said = [notice for one in controllers for notice in getattr(one, "notices", ())]
    summary = result.summary.copy()
    summary["notices"] = [*summary["notices"], *said, *faults]
    return replace(result, summary=summary)
