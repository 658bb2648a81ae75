"""The arguments of every command that reads power, declared once."""

import inspect
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from bayeswind.data.portfolio import Portfolio


def _read(
    power: Annotated[Path, typer.Argument(help="Measured power.")],
    sites: Annotated[Path, typer.Option(help="Table of sites: places and capacities.")],
    units: Annotated[str, typer.Option(help="mw or share.")] = "mw",
) -> "Portfolio":
    from bayeswind.data.reading.power import read_portfolio

    return read_portfolio(power, sites, units=units)


def reads_power(command: Callable[..., None]) -> Callable[..., None]:
    """Replace the command's first parameter, a `Portfolio`, with the arguments that read one."""
    reading = inspect.signature(_read).parameters
    own = list(inspect.signature(command).parameters.values())[1:]

    @wraps(command)
    def run(**arguments: Any) -> None:
        command(_read(**{name: arguments.pop(name) for name in reading}), **arguments)

    parameters = [each.replace(kind=each.KEYWORD_ONLY) for each in (*reading.values(), *own)]
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {each.name: each.annotation for each in parameters}
    return run
