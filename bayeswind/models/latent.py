"""Models T, S-T and ST+T: a linear predictor plus latent Gaussian components, integrated out."""

from collections.abc import Iterator
from copy import copy
from functools import cached_property, lru_cache

import numpy as np
import pandas as pd

from bayeswind.data.errors import InputError, listing
from bayeswind.data.portfolio import Portfolio
from bayeswind.data.sites import join_new_sites
from bayeswind.gaussian import autoregression
from bayeswind.gaussian.censoring import redraw_censored
from bayeswind.gaussian.interpolation import nearest_shared_range
from bayeswind.gaussian.latent import FieldPosterior
from bayeswind.gaussian.likelihood import Likelihood
from bayeswind.gaussian.problem import Knots, Parameters, Solver, normals
from bayeswind.gaussian.space import Space
from bayeswind.gaussian.spectral import SpectralPosterior, SpectralSolver
from bayeswind.models.components import FIELD, LOCAL
from bayeswind.models.covariates import complete_design, design
from bayeswind.models.process import Ensemble, Level, Slope, Values
from bayeswind.models.specification import Specification, span_km
from bayeswind.spde.mesh import Mesh

SITE_INTERCEPT_SPREADS = 5.0
FEW_RANGES = 16  # as many large eigenproblems as a fit or a forecast can afford
MOST_KNOTS = 2500
MOST_GAP_VALUES = 100_000_000  # gappy sites × knots²


class LatentProcess:
    """Sites with no data in the window stay out of the solver, and are forecast as new ones."""

    def __init__(self, specification: Specification, train: Portfolio) -> None:
        self._specification, self._train, self._mesh = specification, train, specification.mesh
        values = specification.scale.forward(train)
        self._all_design = design(specification.covariates, train.times, train.sites, train.weather)
        observed = np.isfinite(values) & np.isfinite(self._all_design).all(axis=2)
        self._seen = seen = observed.any(axis=0)
        self._observed = np.ascontiguousarray(observed[:, seen])
        self._values = np.where(self._observed, np.ascontiguousarray(values[:, seen]), 0)
        self._design = np.nan_to_num(np.ascontiguousarray(self._all_design[:, seen]))
        self._sides = specification.scale.sides(train)[:, seen] * self._observed
        self._knots = Knots(specification.knot_every if FIELD in specification.components else None)
        self._space, self._interpolates = None, False
        if self._mesh is not None:
            self._check_size()
            self._xy = self._mesh.projection.to_km(train.sites)
            self._space = _space(self._mesh, self._xy[seen].tobytes())

    @cached_property
    def solver(self) -> SpectralSolver:
        return SpectralSolver(self._observed, self._knots, self._space)

    @property
    def hidden_bounds(self) -> tuple[np.ndarray, np.ndarray]:
        return self._values[self._sides != 0], self._sides[self._sides != 0]

    @property
    def notes(self) -> list[str]:
        if self._seen.all():
            return []
        how = "as new sites" if self._mesh else "like a farm picked at random from the others"
        return [f"No data in the window for {listing(self._train.sites.index[~self._seen])}: forecast {how}."]

    @property
    def proposals(self) -> tuple[int, int]:
        steps, knots = self.solver.basis.shape
        work = len(self.solver.gaps.counts) * steps * knots**2 + 10 * knots**3 + 30 * self._values.size
        count = 256 if work < 2e7 and not self._interpolates else 128
        any_range = self._space is None or self._space.is_cheap or self._interpolates
        return count, count if any_range else FEW_RANGES

    @property
    def for_inference(self) -> "LatentProcess":
        if not self.solver.gains_by_interpolating:
            return self
        quick = copy(self)
        quick._interpolates = True
        return quick

    def start(self) -> dict[str, float]:
        """Least squares for the mean, and the variogram at lags 1 and 2 for the rest."""
        specification, observed = self._specification, self._observed
        columns = np.column_stack([np.ones(observed.sum()), self._design[observed]])
        linear = np.linalg.lstsq(columns, self._values[observed])[0]
        start = dict(zip(["intercept", *specification.coefficients], linear, strict=True))
        left = np.where(observed, self._residuals(start, None), np.nan)
        least = 1e-4 * specification.spread**2
        variance = max(float(np.nanvar(left)), 100 * least)
        first, second = (max(_half_square(left[lag:] - left[:-lag], variance / 4), least) for lag in (1, 2))
        growth = np.clip(second - first, 0.1 * first, 0.9 * first)
        rho = np.clip(1 - 2 * growth / variance, 0.3, 0.98)
        start |= {"sigma_e": np.sqrt(first - growth), "rho_1": rho, "sigma_nu": np.sqrt(2 * growth)}
        if self._mesh is not None:
            start |= {"rho_2": 0.7, "sigma_w": np.sqrt(variance / 4), "range_km": span_km(self._xy) / 6}
        if LOCAL not in specification.components:
            start |= {"sigma_e": np.sqrt(first + 2 * growth), "sigma_w": np.sqrt(variance / 2)}
        return {name: float(start[name]) for name in specification.names}

    def log_likelihood(self, values: Values, hidden: np.ndarray | None = None, exact: bool = False) -> float:
        if not exact:
            return self._likelihood(values, hidden).log_likelihood
        solver: Solver = SpectralSolver(self._observed, self._knots, self._space, budget=np.inf)
        return solver.condition(self._residuals(values, hidden), self._parameters(values)).log_likelihood

    def level(self, values: Values) -> Level:
        likelihood = self._likelihood(values, None)
        return Level(likelihood.log_likelihood, *likelihood.by_level())

    def slope(self, values: Values, hidden: np.ndarray | None = None) -> Slope:
        likelihood = self._likelihood(values, hidden)
        gradient, by_mean = likelihood.gradient()
        slopes = gradient._asdict() | {"intercept": by_mean.sum()}
        slopes |= zip(self._specification.coefficients, np.tensordot(by_mean, self._design, 2), strict=True)
        return Slope(likelihood.log_likelihood, slopes, -by_mean[self._sides != 0])

    def redraw(self, values: Values, hidden: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """One Gibbs pass over the censored values."""
        mean, residuals = self._mean(values, self._design), self._residuals(values, hidden)
        posterior = self.solver.condition(residuals, self._parameters(values))
        redrawn = redraw_censored(posterior, residuals, self._values - mean, self._sides, rng)
        return (redrawn + mean)[self._sides != 0]

    def forecast(
        self,
        ensemble: Ensemble,
        horizon: int,
        new_sites: pd.DataFrame | None,
        rng: np.random.Generator,
    ) -> np.ndarray:
        specification, train = self._specification, self._train
        sites = join_new_sites(train.sites, new_sites)
        seen = np.pad(self._seen, (0, len(sites) - len(self._seen)))
        order = slice(None) if seen[: seen.sum()].all() else np.argsort(np.argsort(~seen, kind="stable"))
        unseen = None if self._mesh is None or seen.all() else self._mesh.projector(sites[~seen])
        columns = complete_design(specification.covariates, train.lead_times(horizon), sites, train.weather)

        paths = np.empty((ensemble.draws, horizon, len(sites)))
        own_rng, new_rng = rng.spawn(2)  # so that asking for new sites changes no draw of a known one
        first = 0
        for values, posterior, draws in self._members(ensemble):
            latent = posterior.forecast(horizon, normals(own_rng, draws), unseen, normals(new_rng, draws))
            if latent.shape[1] < len(sites):  # Model T knows nothing else of a farm with no data.
                like = new_rng.integers(latent.shape[1], size=(len(sites) - latent.shape[1], draws))
                latent = np.hstack([latent, latent[:, like, np.roll(np.arange(draws), 1)]])
            latent = latent[:, order] + self._mean(values, columns)[..., None]
            paths[first : first + draws] = specification.scale.inverse(latent).transpose(2, 0, 1)
            first += draws
        return paths

    def replicate(self, ensemble: Ensemble, rng: np.random.Generator) -> np.ndarray:
        parts = []
        for values, posterior, draws in self._members(ensemble):
            noise = normals(rng, draws)
            shared, local = posterior.draw_signal(noise)
            signal = shared + local if LOCAL in self._specification.components else shared
            latent = np.full((*self._all_design.shape[:2], draws), np.nan)
            latent[:, self._seen] = signal + values["sigma_e"] * noise(*self._values.shape)
            parts.append(latent + self._mean(values, self._all_design)[..., None])
        return self._specification.scale.inverse(np.concatenate(parts, axis=2).transpose(2, 0, 1))

    def reconstruct(self, ensemble: Ensemble, sites: pd.DataFrame, rng: np.random.Generator) -> np.ndarray:
        assert self._mesh is not None
        columns = complete_design(
            self._specification.covariates, self._train.times, sites, self._train.weather
        )
        parts = [
            posterior.draw_elsewhere(self._mesh.projector(sites), normals(rng, draws))
            + self._mean(values, columns)[..., None]
            for values, posterior, draws in self._members(ensemble)
        ]
        return self._specification.scale.inverse(np.concatenate(parts, axis=2).transpose(2, 0, 1))

    def field(self, ensemble: Ensemble, step: int, rng: np.random.Generator) -> np.ndarray:
        weights, parts = self.solver.basis[step], []
        for values, posterior, draws in self._members(ensemble):
            noise = normals(rng, draws)
            assert isinstance(posterior.latent, FieldPosterior)
            correlation = autoregression.covariance(len(weights), values["rho_2"])
            prior_sd = values["sigma_w"] * np.sqrt(weights @ correlation @ weights)
            coordinates = weights @ posterior.to_knots @ posterior.latent.draw(noise)
            parts.append(posterior.latent.modes.at_nodes(coordinates, prior_sd, noise))
        return np.hstack(parts)

    def _likelihood(self, values: Values, hidden: np.ndarray | None) -> Likelihood:
        solve = self.solver.interpolate if self._interpolates else self.solver.condition
        return solve(self._residuals(values, hidden), self._parameters(values))

    def _members(self, ensemble: Ensemble) -> Iterator[tuple[Values, SpectralPosterior, int]]:
        """Where each range costs a large eigenproblem, members with nearly the same range share one."""
        ranges = {member.values.get("range_km") for member in ensemble.members}
        shares = self._space is not None and not self._space.is_cheap and len(ranges) > FEW_RANGES
        for values, hidden, draws in ensemble.members:
            parameters = self._parameters(values)
            if shares:
                parameters = parameters._replace(range_km=nearest_shared_range(parameters.range_km))
            yield values, self.solver.condition(self._residuals(values, hidden), parameters), draws

    def _parameters(self, values: Values) -> Parameters:
        fixed = {"sigma_w": SITE_INTERCEPT_SPREADS * self._specification.spread}
        return Parameters(**fixed | {name: values[name] for name in Parameters._fields if name in values})

    def _mean(self, values: Values, columns: np.ndarray) -> np.ndarray:
        if not self._specification.covariates:
            return np.full((1, 1), values["intercept"])
        return values["intercept"] + columns @ [values[name] for name in self._specification.coefficients]

    def _residuals(self, values: Values, hidden: np.ndarray | None) -> np.ndarray:
        complete = self._values
        if hidden is not None and len(hidden):
            complete = complete.copy()
            complete[self._sides != 0] = hidden
        return complete - self._mean(values, self._design)

    def _check_size(self) -> None:
        steps, every = len(self._values), self._specification.knot_every
        gappy = np.sum(self._observed.sum(axis=0) < self._observed.any(axis=1).sum())
        most = min(MOST_KNOTS, int(np.sqrt(MOST_GAP_VALUES / max(gappy, 1))))
        if steps > most * every:
            raise InputError(
                f"{steps:,} steps with a knot every {every} is past "
                f"this portfolio's limit of {most:,} knots. "
                "Fit on a window (the paper's is window(length=192)), raise knot_every, or use ST2+T, "
                "which is made for long histories."
            )


# Windows of a study, and a fit and its updates, have the same sites and so share what is cached on them.
@lru_cache(maxsize=2)
def _space(mesh: Mesh, packed_xy: bytes) -> Space:
    return Space(mesh.roots, mesh.projector(np.frombuffer(packed_xy).reshape(-1, 2)))


def _half_square(changes: np.ndarray, otherwise: float) -> float:
    changes = changes[np.isfinite(changes)]
    return float(np.mean(changes**2) / 2) if len(changes) else otherwise
