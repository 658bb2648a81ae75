"""The parts that models are made of, and the list of parts that makes each model."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from bayeswind.data.errors import InputError

Kind = Literal["level", "sd", "correlation", "range", "weight"]


@dataclass(frozen=True)
class Parameter:
    """`centre` and `scale` place the default prior. What they mean for each kind is in `priors`."""

    name: str
    kind: Kind
    meaning: str
    centre: float = 0.0
    scale: float = 1.0

    def scaled(self, mean: float, spread: float, span_km: float) -> "Parameter":
        """For data with this mean and standard deviation, at sites that span this distance."""
        if self.kind == "level":
            return replace(self, centre=spread * round(mean / spread), scale=self.scale * spread)
        return replace(self, scale=self.scale * {"sd": spread, "range": span_km}.get(self.kind, 1))

    def allows(self, values: np.ndarray | float) -> bool:
        low, high = {"sd": (0, np.inf), "range": (0, np.inf), "correlation": (-1, 1)}.get(
            self.kind, (-np.inf, np.inf)
        )
        return bool(np.all((low < np.asarray(values)) & (np.asarray(values) < high)))


@dataclass(frozen=True)
class Component:
    name: str
    parameters: tuple[Parameter, ...] = ()

    @property
    def is_spatial(self) -> bool:
        return any(parameter.kind == "range" for parameter in self.parameters)


INTERCEPT = Component("intercept", (Parameter("intercept", "level", "overall level", scale=5),))
SITE_INTERCEPTS = Component("site intercepts")
NOISE = Component("noise", (Parameter("sigma_e", "sd", "noise at each site and step"),))
LOCAL = Component(
    "local AR(1)",
    (
        Parameter("rho_1", "correlation", "persistence of each site's own process, a step"),
        Parameter("sigma_nu", "sd", "innovations of each site's own process"),
    ),
)
FIELD = Component(
    "Matérn AR(1) field",
    (
        Parameter("rho_2", "correlation", "persistence of the field, a knot"),
        Parameter("sigma_w", "sd", "innovations of the field"),
        Parameter("range_km", "range", "distance at which the field's correlation is 0.14", scale=1 / 20),
    ),
)

DRIFT = Component("drift")  # its coefficients are integrated out
SMALL_FIELD, LARGE_FIELD = (
    Component(
        f"{size} Matérn field",
        (
            Parameter(f"sigma_{size}", "sd", f"the {size} field's part in one step's change"),
            Parameter(
                f"growth_{size}", "weight", f"power of the lead by which the {size} field gains", 0.2, 0.2
            ),
            Parameter(f"range_{size}_km", "range", f"range of the {size} field", usual_km),
        ),
    )
    for size, usual_km in (("small", 50.0), ("large", 400.0))
)
VOLATILITY = Component(
    "volatility",
    (
        Parameter("scale_lead", "weight", "change in log scale with log lead", 0, 0.1),
        Parameter("scale_recent", "weight", "how the scale follows the farm's recent changes", 0.5, 0.2),
        Parameter("scale_recent_lead", "weight", "how that fades with log lead", -0.1, 0.1),
        Parameter("scale_region", "weight", "how the scale follows the region's recent changes", 0.1, 0.2),
        Parameter("scale_drift", "weight", "how the scale follows the size of the drift", 0.1, 0.2),
        Parameter("scale_level", "weight", "how the scale follows the expected level", 0, 0.2),
        Parameter("scale_zero", "weight", "change in log scale for a farm near zero", 0, 0.3),
    ),
)
BOUNDS = Component(
    "bounds",
    (
        Parameter("shift_low", "weight", "pull on a farm near zero", 0, 0.5),
        Parameter("shift_still", "weight", "further pull if it has been still", -0.2, 0.3),
        Parameter("shift_calm", "weight", "further pull if its region is near zero too", -0.2, 0.5),
        Parameter("shift_high", "weight", "pull on a farm near full power", 0, 0.5),
    ),
)
TAILS = Component("heavy tails", (Parameter("log_tail", "weight", "weight of the tails", -0.5, 0.5),))
LEVELS = Component(
    "levels",
    (
        Parameter("level_e", "sd", "a site's own part in its level, for new sites"),
        Parameter("level_small", "sd", "the small field's part in levels"),
        Parameter("level_large", "sd", "the large field's part in levels"),
    ),
)

MODELS = {
    "T": (INTERCEPT, SITE_INTERCEPTS, NOISE, LOCAL),
    "S-T": (INTERCEPT, NOISE, FIELD),
    "ST+T": (INTERCEPT, NOISE, LOCAL, FIELD),
    "ST2+T": (DRIFT, NOISE, SMALL_FIELD, LARGE_FIELD, VOLATILITY, BOUNDS, TAILS, LEVELS),
}


def model_name(name: str) -> str:
    """The name as the package spells it."""
    if str(name).strip().upper() not in MODELS:
        raise InputError(
            f"There is no Bayesian model {name!r}. Choose from {', '.join(MODELS)}; "
            "other forecasters come from forecaster(name)."
        )
    return name.strip().upper()


def power_of_two(size: float) -> float:
    """Priors are scaled this coarsely so that windows of one portfolio share them, compiled once."""
    return float(2.0 ** np.round(np.log2(size)))
