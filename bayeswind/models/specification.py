"""Everything that defines a model but its data. It is fixed when the model is made, and saved with a fit."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from bayeswind.data.errors import DataWarning, InputError, listing
from bayeswind.data.limits import check_count
from bayeswind.data.portfolio import Portfolio
from bayeswind.data.projection import Projection
from bayeswind.data.sites import join_new_sites
from bayeswind.data.times import iso
from bayeswind.models.components import DRIFT, MODELS, Component, Parameter, power_of_two
from bayeswind.models.covariates import choose_covariates, design
from bayeswind.models.observations import Scale
from bayeswind.spde.build import LONE_SITE_SPAN_KM, build_mesh
from bayeswind.spde.mesh import Mesh

COEFFICIENT = "beta_"
FARTHEST_NEW_KM = 1500


@dataclass(frozen=True)
class Specification:
    name: str
    scale: Scale
    covariates: tuple[str, ...]
    parameters: tuple[Parameter, ...]
    spread: float
    knot_every: int
    mesh: Mesh | None
    fitted_steps: int

    @property
    def components(self) -> tuple[Component, ...]:
        return MODELS[self.name]

    @property
    def names(self) -> list[str]:
        return [parameter.name for parameter in self.parameters]

    @property
    def coefficients(self) -> list[str]:
        return [name for name in self.names if name.startswith(COEFFICIENT)]


def default_knot_every(step: pd.Timedelta) -> int:
    return 12 if step <= pd.Timedelta("15min") else max(1, pd.Timedelta("3h") // step)


def specify(
    name: str,
    train: Portfolio,
    *,
    mesh: Mesh | None,
    knot_every: int | None,
    new_sites: pd.DataFrame | None,
    link: str | None,
    censored: bool | None,
    covariates: Sequence[str] | None,
) -> Specification:
    """Fill in the defaults from the data, and scale the priors to it."""
    if knot_every is not None:
        check_count("knot_every", knot_every)
    adapts = DRIFT in MODELS[name]
    if adapts and knot_every is not None:
        raise InputError(f"{name} has no knots: its fields move at every step. Leave knot_every out.")
    default_link = "identity" if not train.is_share else "soft-logit" if adapts else "logit"
    scale = Scale.of(train, link or default_link, adapts and train.is_share if censored is None else censored)
    values = scale.forward(train)
    if np.isnan(values).all():
        raise InputError(
            f"The window from {iso(train.times[0])} to {iso(train.origin)} has no data. "
            "Choose another time or a longer window."
        )
    mean, sd = float(np.nanmean(values)), float(np.nanstd(values))
    spread = power_of_two(sd) if sd > 1e-9 * (1 + abs(mean)) or (sd and not mean) else 1.0

    span = LONE_SITE_SPAN_KM
    if any(component.is_spatial for component in MODELS[name]):
        everywhere = join_new_sites(train.sites, new_sites)
        _check_nearness(everywhere)
        mesh = mesh or build_mesh(everywhere)
        mesh.projector(everywhere)  # names the sites outside it now, not after the fit
        span = power_of_two(span_km(mesh.projection.to_km(train.sites)))
    else:
        mesh = None

    names = choose_covariates(train, covariates)
    sizes, offset = _covariate_sizes(names, train, np.isfinite(values))
    names = tuple(sizes)
    spread = 1.0 if adapts else spread  # its parameters are relative to the farms' usual errors
    parameters = [
        parameter.scaled(mean, spread * (offset if parameter.kind == "level" else 1), span)
        for component in MODELS[name]
        for parameter in component.parameters
    ]
    for covariate, size in () if adapts else sizes.items():
        # PyMC and netCDF read these marks as nesting.
        label = COEFFICIENT + covariate.replace("/", "_").replace(":", "_").rstrip("_ ")
        parameters.append(
            Parameter(label, "weight", f"effect of one unit of {covariate}", 0, 5 * spread / size)
        )
    every = 1 if adapts else knot_every or default_knot_every(train.step)
    return Specification(name, scale, names, tuple(parameters), spread, every, mesh, len(values))


def span_km(xy: np.ndarray) -> float:
    """The diagonal of the sites' bounding box."""
    span = float(np.hypot(*np.ptp(xy, axis=0)))
    return span if span > 0.1 else LONE_SITE_SPAN_KM


def _check_nearness(sites: pd.DataFrame) -> None:
    """A new site far from all the known ones is most likely a slip, and would coarsen the mesh for all."""
    xy, new = Projection.around(sites[~sites["is_new"]]).to_km(sites), sites["is_new"].to_numpy(bool)
    apart = KDTree(xy[~new]).query(xy[new])[0]
    if len(far := sites.index[new][apart > FARTHEST_NEW_KM]):
        raise InputError(
            f"New sites {listing(far)} are up to {apart.max():,.0f} km from the nearest known site, too far "
            "for it to say anything. Check for swapped coordinates or other units, or leave them out."
        )


def _covariate_sizes(
    names: Sequence[str], train: Portfolio, seen: np.ndarray
) -> tuple[dict[str, float], float]:
    """Each useful covariate's spread, and how much wider their means make the intercept's prior."""
    columns = design(names, train.times, train.sites, train.weather)[seen]
    complete = np.isfinite(columns).all(axis=1)
    if not complete.any():
        raise InputError(
            f"No measurement has all the covariates ({', '.join(names)}). Give them for the window's "
            "times and sites as well as the horizon's, or leave them out."
        )
    if not complete.all():
        warnings.warn(
            f"{np.sum(~complete):,} of {len(complete):,} measurements lack a covariate and are left out.",
            DataWarning,
            stacklevel=4,
        )
    sizes, offset = {}, 1.0
    for name, column in zip(names, columns[complete].T, strict=True):
        if column.std() <= 1e-12 * np.abs(column).max():
            warnings.warn(f"The covariate {name!r} never varies and is left out.", DataWarning, stacklevel=4)
            continue
        sizes[name] = power_of_two(column.std())
        offset += abs(column.mean()) / column.std()
    return sizes, power_of_two(offset)
