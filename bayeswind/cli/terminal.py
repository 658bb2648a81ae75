"""Telling a person who waits what is going on."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

Stage = Callable[[str], None]


@contextmanager
def stages() -> Iterator[Stage]:
    """A function that names the work now starting, beside a clock; or as plain lines in a log. "" ends it."""
    console = Console(stderr=True)
    if not console.is_terminal:
        yield lambda text: print(f"{text} ...", file=sys.stderr) if text else None
        return
    columns = SpinnerColumn(), TextColumn("{task.description}", markup=False), TimeElapsedColumn()
    progress = Progress(*columns, console=console, transient=True, redirect_stdout=False)
    task = progress.add_task("")

    def stage(text: str) -> None:
        progress.update(task, description=text)
        (progress.start if text else progress.stop)()

    try:
        yield stage
    finally:
        progress.stop()
