"""Bayesian spatio-temporal wind power forecasting.

Public names load on first use, so that importing the package costs nothing.
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

_HOMES = {
    "DataWarning": "data.errors",
    "Forecast": "data.forecast",
    "InputError": "data.errors",
    "Portfolio": "data.portfolio",
    "Weather": "data.weather",
    "forecaster": "methods.registry",
    "forecasters": "methods.registry",
    "load_forecast": "data.forecast",
    "read_portfolio": "data.reading.power",
    "read_sites": "data.reading.sites",
    "read_weather": "data.reading.weather",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'bayeswind' has no attribute {name!r}")
    return getattr(import_module(f"bayeswind.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
