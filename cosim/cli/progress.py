"""The progress bar."""

from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import (
    BarColumn,
    MofNCompleteColumn,
    TextColumn,
    TimeRemainingColumn,
)
from rich.progress import Progress as Bar

from cosim.model.progress import Progress, silent


@contextmanager
def progress_bar(label: str) -> Iterator[Progress]:
    """On standard error, from the first report on. Only a terminal gets one."""
    console = Console(stderr=True)
    if not console.is_terminal:
        yield silent
        return
    parts = TextColumn(label), BarColumn(), MofNCompleteColumn(), TimeRemainingColumn()
    with Bar(*parts, console=console, transient=True) as bar:
        task = bar.add_task(label, visible=False)
        yield lambda done, total: bar.update(task, completed=done, total=total, visible=True)
