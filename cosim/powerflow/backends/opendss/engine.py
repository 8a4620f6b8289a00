"""The OpenDSS engine, which is only ever given commands that the reader has vetted."""

import re
import threading
from dataclasses import dataclass, field
from functools import cached_property
from hashlib import sha256
from typing import Any, NamedTuple, TypeAlias

from cosim.errors import InputError

Engine: TypeAlias = Any
"""A context of dss-python, which is an optional package."""

CONTROLS_UNSETTLED = 485
"""The engine's error number when the controls still move after ``maxcontroliter`` rounds."""
NOT_A_MODEL = "this is not a valid OpenDSS command. Check that the file is part of the model."
_lock = threading.Lock()


class Command(NamedTuple):
    text: str
    file: str
    line: int
    quotable: bool = True
    """False if nothing shows that the file is a model, so that no message may repeat it."""


@dataclass(frozen=True, eq=False)
class Script:
    """A model as commands that name no file. Names and notes do not count in equality."""

    name: str
    commands: tuple[Command, ...] = field(repr=False)
    notes: tuple[str, ...] = ()
    """For the user, on anything skipped that could matter."""
    coordinates: dict[str, tuple[float, float]] = field(default_factory=dict, repr=False)
    """(x, y) or (longitude, latitude), by bus name in lower case."""
    shape_mode: str | None = None
    """The last of "daily", "yearly" and "dutycycle" that the author chose as the mode, if any.
    The commands themselves never leave the snapshot mode."""

    @cached_property
    def sha256(self) -> str:
        parts = [command.text for command in self.commands]
        parts += [repr(self.coordinates), repr(self.shape_mode)]
        return sha256("\n".join(parts).encode()).hexdigest()

    def __hash__(self) -> int:
        return hash(self.sha256)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Script) and self.sha256 == other.sha256


def compiled(script: Script) -> Engine:
    """A new context with the model built, in snapshot mode, and as its author's script leaves it.

    It need not have been solved. Keep the context for as long as any part of it is in use.
    """
    engine = new_engine()
    from dss import DSSException

    text = engine.Text
    for command in script.commands:
        try:
            text.Command = command.text
        except DSSException as error:
            # OpenDSS itself only warns of this, and goes on.
            if error.args[0] != CONTROLS_UNSETTLED:
                reason = _reason(error.args[1]) if command.quotable else NOT_A_MODEL
                raise InputError(f"{command.file}, line {command.line}: {reason}") from None
    return engine


def new_engine() -> Engine:
    """An empty context, which is freed once it is dropped."""
    try:
        from dss import DSS
    except ImportError as error:
        raise InputError(
            'OpenDSS models need an extra package. Run: pip install "cosim-grid[opendss]"'
        ) from error
    with _lock:
        # A new context would move the process to the folder in which dss was imported.
        # The switch is shared with the caller's own use of dss, so it is put back.
        allowed, DSS.AllowChangeDir = DSS.AllowChangeDir, False
        try:
            engine = DSS.NewContext()
        finally:
            DSS.AllowChangeDir = allowed
    _unregister(engine)
    return engine


def _unregister(engine: Engine) -> None:
    """dss-python lists each context in three weak dictionaries whose values hold their own keys,
    so none is ever freed. They serve callbacks and other front ends, and cosim uses neither."""
    from dss_python_backend.events import EventCallbackManager

    api = engine._api_util
    api.unregister_callbacks()
    # Its finaliser would list the context again.
    api.unregister_callbacks = lambda: None
    for listed in (
        type(engine)._ctx_to_dss,
        type(api)._ctx_to_util,
        EventCallbackManager._ctx_to_manager,
    ):
        listed.pop(api.ctx, None)


def _reason(message: str) -> str:
    words = re.sub(r"\s+", " ", message).strip()
    words = words if len(words) <= 300 else f"{words[:300]}..."
    return f"OpenDSS refuses this line: {words.rstrip('.')}. Correct it, or remove it."
