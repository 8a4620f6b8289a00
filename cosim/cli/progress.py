"""The progress bar."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from rich.console import Console
from rich.progress import (
    BarColumn,
    TaskID,
    TextColumn,
    TimeRemainingColumn,
)
from rich.progress import Progress as Bar

from cosim.model.progress import Progress, silent


@dataclass(frozen=True)
class _Task:
    bar: Bar
    task: TaskID

    def __call__(self, done: int, total: int) -> None:
        self.bar.update(
            self.task, completed=done, total=total, count=f"{done}/{total}", visible=True
        )

    def describe(self, text: str) -> None:
        self.bar.update(self.task, description=text, visible=True)


@contextmanager
def progress_bar(label: str) -> Iterator[Progress]:
    """On standard error, from the first report on. Only a terminal gets one."""
    console = Console(stderr=True)
    if not console.is_terminal:
        yield silent
        return
    count, words = TextColumn("{task.fields[count]}"), TextColumn("{task.description}")
    parts = TextColumn(label), BarColumn(), count, TimeRemainingColumn(), words
    with Bar(*parts, console=console, transient=True) as bar:
        yield _Task(bar, bar.add_task("", total=None, count="", visible=False))
