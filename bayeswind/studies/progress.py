"""How far a study has come and how long is left, on standard error."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from datetime import timedelta

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn

SECONDS_BETWEEN_LINES = 30


@contextmanager
def show_progress(done: int, total: int, shown: bool = True) -> Iterator[Callable[[int], None]]:
    """Gives a function to call with each number of forecasts finished. A log gets lines in place of a bar."""
    console, resumed, started = Console(stderr=True, quiet=not shown, highlight=False), done, time.monotonic()
    printed = started - SECONDS_BETWEEN_LINES
    live = shown and console.is_terminal
    bar = Progress(BarColumn(), TextColumn("{task.description}"), console=console, disable=not live)
    line = bar.add_task(f"{done:,} of {total:,} forecasts", total=total, completed=done)

    def advance(count: int) -> None:
        nonlocal done, printed
        done, now = done + count, time.monotonic()
        left = timedelta(seconds=round((now - started) / (done - resumed) * (total - done)))
        text = f"{done:,} of {total:,} forecasts, {left} left"
        bar.update(line, completed=done, description=text)
        if not live and (done == total or now - printed >= SECONDS_BETWEEN_LINES):
            console.print(text)
            printed = now

    if resumed:
        console.print(f"Resuming: {resumed:,} of {total:,} forecasts are done already.")
    with bar if live else nullcontext():
        yield advance
