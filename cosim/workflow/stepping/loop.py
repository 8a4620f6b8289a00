"""Controllers in the loop with a Simulation."""

import traceback
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any, Self

from cosim.errors import ControllerError, InputError
from cosim.model.progress import Progress
from cosim.model.result import Result
from cosim.study.loading import Study
from cosim.workflow.stepping.measurements import UnknownKeyError
from cosim.workflow.stepping.simulation import Setpoints, Simulation, name_of_step, with_notices

Controller = Callable[[Simulation], Setpoints | None]

_PACKAGE = Path(__file__).resolve().parents[2]


class Stage(ABC):
    """A controller of cosim's own. It knows what those before it have set in this step."""

    @abstractmethod
    def __call__(self, simulation: Simulation, earlier: Setpoints | None = None) -> Setpoints:
        """The setpoints of the next step, which include ``earlier``."""

    @abstractmethod
    def described(self, study: Study) -> Study:
        """With the notices, and what was left out, that the result should give for this run."""

    def start(self, simulation: Simulation) -> None:  # noqa: B027
        """Check what can be checked before the first step."""

    def close(self) -> None:  # noqa: B027
        """End the run."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def listed_controllers(given: Controller | Sequence[Controller] | None) -> list[Controller]:
    if given is None:
        return []
    controllers: list[Any] = list(given) if isinstance(given, list | tuple) else [given]
    for controller in controllers:
        if not callable(controller):
            raise InputError(
                f"The controller {controller!r:.60} cannot be called. Give a function that takes "
                "the simulation and returns a mapping of setpoints, or a cosim.Fmu."
            )
    return controllers


def run_controllers(study: Study, controllers: list[Controller], progress: Progress) -> Result:
    simulation, steps = Simulation(study), study.system.steps
    stages = [controller for controller in controllers if isinstance(controller, Stage)]
    every, faults, cause = max(steps // 500, 1), list[str](), None
    with ExitStack() as stack:
        for stage in stages:
            stack.enter_context(stage).start(simulation)
        try:
            while not simulation.done:
                setpoints = None
                for controller in controllers:
                    setpoints = _ask(simulation, controller, setpoints)
                simulation.step(setpoints)
                if not simulation.steps_done % every:
                    progress(simulation.steps_done, steps)
        except InputError as error:
            faults, cause = [*error.faults, *_after_divergence(simulation)], error.__cause__
        for stage in stages:
            simulation.study = stage.described(simulation.study)
    stopped = ControllerError(*faults)
    if simulation.steps_done:
        stopped.result = with_notices(simulation.result(progress=progress), faults)
    if faults or stopped.result is None:
        raise stopped from cause
    return stopped.result


def _ask(
    simulation: Simulation, controller: Controller, earlier: Setpoints | None
) -> Setpoints | None:
    before = simulation.steps_done
    try:
        if isinstance(controller, Stage):
            return controller(simulation, earlier)
        setpoints = controller(simulation)
    except (Exception, SystemExit) as error:
        step = name_of_step(simulation)
        if isinstance(error, InputError):
            faults = (x if x.startswith(step) else f"{step}: {x}" for x in error.faults)
            raise InputError(*faults) from error.__cause__ or error
        raise InputError(f"{step}: {_name(controller)} {describe_exception(error)}") from error
    if simulation.steps_done != before:
        raise InputError(
            f"Step {before + 1}: {_name(controller)} called step(). Return the setpoints instead, "
            "and use try_step() to see their effect."
        )
    if setpoints is None:
        return earlier
    if not hasattr(setpoints, "items"):
        raise InputError(
            f"{name_of_step(simulation)}: {_name(controller)} returned {setpoints!r:.60}. Return "
            'a mapping, such as {"storage.0.p_mw": 0.2}.'
        )
    return setpoints if earlier is None else {**earlier, **setpoints}


def describe_exception(error: BaseException) -> str:
    """What was raised, and at which line of the user's code."""
    frames = [
        frame
        for frame in traceback.extract_tb(error.__traceback__)
        if not (path := Path(frame.filename)).is_relative_to(_PACKAGE)
        and "site-packages" not in path.parts
        and path.is_absolute()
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
