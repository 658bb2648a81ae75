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
    timezone: Annotated[str, typer.Option(help="Zone of times without an offset.")] = "UTC",
    weather: Annotated[Path | None, typer.Option(help="Weather forecasts.")] = None,
) -> "Portfolio":
    from bayeswind.data.reading.power import read_portfolio

    return read_portfolio(power, sites, units=units, timezone=timezone, weather=weather)


def _rows(
    power: Annotated[Path, typer.Argument(help="Measured power.")],
    units: Annotated[str, typer.Option(help="mw or share.")] = "mw",
    timezone: Annotated[str, typer.Option(help="Zone of times without an offset.")] = "UTC",
    weather: Annotated[Path | None, typer.Option(help="Weather forecasts.")] = None,
) -> Callable[..., "Portfolio"]:
    from bayeswind.data.reading.power import read_portfolio

    return lambda sites, step: read_portfolio(
        power, sites, units=units, timezone=timezone, weather=weather, step=step
    )


def reads_power(command: Callable[..., None]) -> Callable[..., None]:
    """Replace the command's first parameter, a `Portfolio`, with the arguments that read one."""
    return _fed_by(_read, command)


def reads_rows(command: Callable[..., None]) -> Callable[..., None]:
    """The first parameter is `read(sites, step) -> Portfolio`. POWER follows the command's own arguments."""
    return _fed_by(_rows, command)


def _fed_by(reader: Callable[..., Any], command: Callable[..., None]) -> Callable[..., None]:
    reading = inspect.signature(reader).parameters
    own = list(inspect.signature(command).parameters.values())[1:]

    @wraps(command)
    def run(**arguments: Any) -> None:
        command(reader(**{name: arguments.pop(name) for name in reading}), **arguments)

    parameters = [each.replace(kind=each.KEYWORD_ONLY) for each in (*own, *reading.values())]
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {each.name: each.annotation for each in parameters}
    return run
