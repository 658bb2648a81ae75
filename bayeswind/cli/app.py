"""The `bayeswind` command. Commands import their work late, so that help answers at once."""

import sys
import warnings
from typing import Any

import typer

from bayeswind.cli.backtest import backtest
from bayeswind.cli.check import check
from bayeswind.cli.forecast import demo, forecast, update
from bayeswind.cli.mesh import mesh
from bayeswind.cli.models import models
from bayeswind.cli.simulate import simulate
from bayeswind.cli.study import study
from bayeswind.data.errors import DataWarning, InputError

app = typer.Typer(
    no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode="markdown"
)
for command in (demo, check, forecast, update, backtest, models, mesh, simulate):
    app.command()(command)
app.add_typer(study, name="study")


@app.callback()
def _about() -> None:
    """Joint probabilistic forecasts of wind power for farms, totals and sites never measured."""


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    print(f"Warning: {message}", file=sys.stderr)


def main(arguments: list[str] | None = None) -> None:
    """Run a command. A user's mistake exits with status 2 and one message."""
    with warnings.catch_warnings():
        warnings.simplefilter("default", DataWarning)
        warnings.filterwarnings("ignore", category=FutureWarning, module="arviz")  # its notice at import
        warnings.showwarning = _show_warning
        try:
            app(arguments, prog_name="bayeswind")
        except InputError as error:
            print(f"Error: {error}", file=sys.stderr)
            sys.exit(2)
        except OSError as error:
            print(
                f"Error: {error}. Check the path, its permissions and the free space on its disk. "
                "Files written earlier are whole.",
                file=sys.stderr,
            )
            sys.exit(2)
