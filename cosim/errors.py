"""The one error that bad input raises."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from cosim.model.result import Result


class InputError(ValueError):
    """Bad input: a study, a file or an argument that cosim cannot use.

    A broken limit is not an error. Look for it in ``Result.ok`` and ``Result.violations``.

    Attributes
    ----------
    faults : tuple of str
        Every fault found, each with its place, its cause and a cure.

    Examples
    --------
    >>> import cosim
    >>> try:
    ...     cosim.load_study("cigre-s22")
    ... except cosim.InputError as error:
    ...     print(error.faults[0])
    "cigre-s22" is neither a file nor a bundled study. Did you mean "cigre-s2"?
    """

    def __init__(self, *faults: str) -> None:
        super().__init__(*faults)
        self.faults = faults

    def __str__(self) -> str:
        return "\n".join(self.faults)


class ControllerError(InputError):
    """A controller raised an exception, or gave a setpoint that cannot be used.

    The controller's own exception, with its traceback, is the ``__cause__``.

    Attributes
    ----------
    result : Result or None
        The steps that were done before, checked as usual. None if the first step failed.

    Examples
    --------
    >>> import cosim
    >>> study = cosim.build_study(
    ...     time={"steps": 3}, load=[{"p_mw": 1.0}], generator=[{"max_p_mw": 2.0}]
    ... )
    >>> def controller(simulation):
    ...     return {"load.0.p_mw": 1 / (2 - simulation.steps_done)}
    >>> try:
    ...     cosim.simulate(study, controller=controller)
    ... except cosim.ControllerError as error:
    ...     print(error.result.schedule["gen.0.p_mw"].tolist())
    [0.5, 1.0]
    """

    result: "Result | None" = None


class Faults:
    """Gathers faults, so that the user sees them all at once."""

    def __init__(self) -> None:
        self.found: list[str] = []

    def add(self, *faults: str) -> None:
        self.found += [fault for fault in faults if fault not in self.found]

    @contextmanager
    def catch(self, place: str = "") -> Iterator[None]:
        """Keep the faults that the block raises, with ``place`` in front, and go on."""
        try:
            yield
        except InputError as error:
            self.add(*(f"{place}: {fault}" if place else fault for fault in error.faults))

    def raise_any(self) -> None:
        if self.found:
            raise InputError(*self.found)


def listed(names: Iterable[object], most: int = 5) -> str:
    texts = [str(name) for name in names]
    more = f" and {len(texts) - most} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + more


def did_you_mean(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the nearest choice, or else lists a few."""
    by_fold = {choice.casefold(): choice for choice in choices}
    if near := get_close_matches(word.casefold(), by_fold, n=1):
        return f'Did you mean "{by_fold[near[0]]}"?'
    if not by_fold:
        return "There is none to choose from."
    listed = ", ".join(list(by_fold.values())[:12])
    return f"Choose from: {listed}{', ...' if len(by_fold) > 12 else '.'}"
