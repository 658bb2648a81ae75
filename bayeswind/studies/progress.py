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
    console = Console(stderr=True, quiet=not shown, highlight=False)
    live = shown and console.is_terminal
    bar = Progress(BarColumn(), TextColumn("{task.description}"), console=console, disable=not live)
    line = bar.add_task(f"{done:,} of {total:,} forecasts", total=total, completed=done)
    printed = time.monotonic() - SECONDS_BETWEEN_LINES
    first: tuple[float, int] | None = None

    def advance(count: int) -> None:
        nonlocal done, printed, first
        done, now = done + count, time.monotonic()
        text = f"{done:,} of {total:,} forecasts"
        if first is None:  # its time went on imports and compiling, so the pace is measured from its end
            first = now, done
        else:
            text += (
                f", {timedelta(seconds=round((now - first[0]) / (done - first[1]) * (total - done)))} left"
            )
        bar.update(line, completed=done, description=text)
        if not live and (done == total or now - printed >= SECONDS_BETWEEN_LINES):
            console.print(text)
            printed = now

    if done:
        console.print(f"Resuming: {done:,} of {total:,} forecasts are done already.")
    with bar if live else nullcontext():
        yield advance
