"""Sizes past which work is refused before anything is allocated."""

import numbers

from bayeswind.data.errors import InputError

MAX_FORECAST_VALUES = 500_000_000
MAX_MESH_NODES = 200_000


def check_count(name: str, value: object, least: int = 1) -> None:
    """Refuse anything but a whole number of at least `least`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise InputError(f"{name} is {value!r}. Give a whole number of at least {least}.")


def check_forecast_size(draws: int, horizon: int, sites: int) -> None:
    """Refuse a forecast that is empty or would not fit in memory."""
    check_count("draws", draws)
    check_count("horizon", horizon)
    if int(draws) * int(horizon) * sites > MAX_FORECAST_VALUES:
        raise InputError(
            f"{draws:,} draws × {horizon:,} leads × {sites:,} sites is past the limit of "
            f"{MAX_FORECAST_VALUES:,} values. Ask for fewer draws or a shorter horizon."
        )
