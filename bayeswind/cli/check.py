"""`bayeswind check`: what was understood of the input, before anything is fitted to it."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bayeswind.cli.inputs import inspects_power

if TYPE_CHECKING:
    from bayeswind.data.reading.power import Reading


@inspects_power
def check(
    reading: "Reading",
    tidy: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE.csv", help="Write what was understood: wide, ISO UTC, shares of capacity."
        ),
    ] = None,
) -> None:
    """Say how the files were read, and count each farm's gaps, zeros and suspect values."""
    from bayeswind.data.reading.account import describe

    print(describe(reading))
    if tidy is not None:
        reading.portfolio.to_csv(tidy)
        print(f"\nWrote {tidy}")
