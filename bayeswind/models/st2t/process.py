"""Model ST2+T on one history: its likelihood and its forecasts."""

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np
import pandas as pd

from bayeswind.data.errors import listing
from bayeswind.data.portfolio import Portfolio
from bayeswind.data.sites import join_new_sites, weights
from bayeswind.gaussian.problem import normals
from bayeswind.models.covariates import complete_design
from bayeswind.models.process import Ensemble, Slope, Values
from bayeswind.models.specification import Specification
from bayeswind.models.st2t import common, spread
from bayeswind.models.st2t.fields import Correlations
from bayeswind.models.st2t.levels import Levels
from bayeswind.models.st2t.likelihood import LEVEL_SDS, RANGES, CompositeLikelihood
from bayeswind.models.st2t.record import Hindcast, Record
from bayeswind.models.st2t.sample import choose_sample

USUAL_SDS = dict(zip((*spread.SDS, *LEVEL_SDS), (0.7, 0.6, 0.3, 0.25, 0.3, 0.4), strict=True))
HINDCAST_STEPS, HINDCAST_VALUES = 4000, 40_000
FRESH_STEPS = 3  # a farm silent for longer says nothing of a new site


class AdaptiveProcess:
    """`earlier` is the same fit on fewer rows, whose drift need not be learnt again."""

    proposals = 256, 16
    hidden_bounds = np.zeros(0), np.zeros(0, int)  # censoring has a closed form here

    def __init__(
        self, specification: Specification, train: Portfolio, earlier: "AdaptiveProcess | None" = None
    ) -> None:
        assert specification.mesh is not None
        self._specification, self._train, self._mesh = specification, train, specification.mesh
        self._xy = self._mesh.projection.to_km(train.sites)
        self._record: Record = Record(specification, train, self._xy, earlier._record if earlier else None)
        self._history = self._record.history
        self._correlations: Correlations = (
            earlier._correlations if earlier else Correlations(self._mesh, self._xy)
        )
        seen = np.isfinite(self._history.values)
        self._measured, self._waited = seen.any(axis=0), np.argmax(seen[::-1], axis=0)
        self._bands: dict[tuple[float, ...], np.ndarray] = earlier._bands if earlier else {}

    @property
    def notes(self) -> list[str]:
        names, notes = self._train.sites.index, []
        if not self._measured.all():
            notes.append(
                f"No data in the window for {listing(names[~self._measured])}: forecast as new sites."
            )
        if self._waited.any():
            notes.append(
                f"No last value for {listing(names[self._waited > 0])}: it is inferred from the other farms."
            )
        return notes

    @property
    def for_inference(self) -> "AdaptiveProcess":
        return self

    def start(self) -> dict[str, float]:
        return {each.name: each.centre for each in self._specification.parameters} | USUAL_SDS

    def log_likelihood(self, values: Values, hidden: np.ndarray | None = None, exact: bool = False) -> float:
        return self._likelihood.evaluate(values, False).log_likelihood

    def slope(self, values: Values, hidden: np.ndarray | None = None) -> Slope:
        return self._likelihood.evaluate(values, True)

    def forecast(
        self,
        ensemble: Ensemble,
        horizon: int,
        new_sites: pd.DataFrame | None,
        rng: np.random.Generator,
    ) -> np.ndarray:
        train, history, record = self._train, self._history, self._record
        sites = join_new_sites(train.sites, new_sites)
        if new_sites is not None:
            self._mesh.projector(new_sites)  # names any that lie outside it
        complete_design(self._specification.covariates, train.lead_times(horizon), train.sites, train.weather)
        leads = record.silence + np.arange(1, horizon + 1)
        drift, usual, terms, hurst = record.outlook(leads)
        between_leads, typical = spread.lead_root(leads, hurst), ensemble.typical
        centre, scale = spread.centre_and_scale(typical, drift, usual, terms)
        calibrated = self._calibration(typical, leads, history.filled[-1] + centre, scale)

        own_rng, new_rng = rng.spawn(2)  # so that asking for new sites changes no draw of a known one
        paths = []
        for values, _, draws in ensemble.members:
            normal = calibrated(self._normal_scores(values, leads, between_leads, own_rng, draws))
            centre, scale = spread.centre_and_scale(values, drift, usual, terms)
            paths.append(history.filled[-1] + centre + scale * spread.heavy_tailed(values, normal))
        known = np.concatenate(paths)

        unseen = np.pad(~self._measured, (0, len(sites) - len(train.sites)), constant_values=True)
        if self._waited.any() or unseen.any():
            levels = self._levels(typical)
            known[..., self._measured] += self._since_last_seen(levels, own_rng, len(known))
        latent = np.pad(known, ((0, 0), (0, 0), (0, len(sites) - len(train.sites))))
        if unseen.any():
            anomalies = known[..., self._measured].clip(history.low, history.high) - history.mean
            fresh, xy = (
                self._waited[self._measured] <= FRESH_STEPS,
                self._mesh.projection.to_km(sites[unseen]),
            )
            latent[..., unseen] = history.mean + levels.elsewhere(anomalies, fresh, xy, len(known), new_rng)
        return self._as_measured(latent)

    def replicate(self, ensemble: Ensemble, rng: np.random.Generator) -> np.ndarray:
        """Each step drawn from the one before it."""
        history, (_, drift, usual, *_) = self._history, next(self._record.hindcasts([1]))
        terms = self._record.terms(np.arange(len(drift)), drift, usual, 1)
        paths = []
        for values, _, draws in ensemble.members:
            normal = self._normal_scores(values, np.ones(len(drift)), None, rng, draws)
            centre, scale = spread.centre_and_scale(values, drift, usual, terms)
            paths.append(history.values + centre + scale * spread.heavy_tailed(values, normal))
        margins = (0, 0), (1, self._record.silence), (0, 0)
        latent = np.pad(np.concatenate(paths)[:, :-1], margins, constant_values=np.nan)
        return self._as_measured(latent)

    def reconstruct(self, ensemble: Ensemble, sites: pd.DataFrame, rng: np.random.Generator) -> np.ndarray:
        self._mesh.projector(sites)  # names any that lie outside it
        history, levels = self._history, self._levels(ensemble.typical)
        known = history.values[:, self._measured] - history.mean
        known = levels.filled(np.pad(known, ((0, self._record.silence), (0, 0)), constant_values=np.nan))
        used, xy = np.ones(known.shape[1], bool), self._mesh.projection.to_km(sites)
        return self._as_measured(history.mean + levels.elsewhere(known[None], used, xy, ensemble.draws, rng))

    def field(self, ensemble: Ensemble, step: int, rng: np.random.Generator) -> np.ndarray:
        """Both fields of the level, by drawing from their prior and kriging the difference."""
        history = self._history
        anomalies = history.values[min(step, len(history.values) - 1)] - history.mean
        seen, roots = np.isfinite(anomalies), self._mesh.roots
        typical = ensemble.typical
        own, *sds = (typical[name] for name in LEVEL_SDS)
        projector, noise = self._mesh.projector(self._xy[seen]), normals(rng, ensemble.draws)
        root = np.hstack(
            [sd * roots.at(projector)(typical[name]) for sd, name in zip(sds, RANGES, strict=True)]
        )
        white = noise(root.shape[1])
        left = anomalies[seen, None] - root @ white - own * noise(len(root))
        white += root.T @ np.linalg.solve(root @ root.T + own**2 * np.eye(len(root)), left)
        parts = zip(sds, RANGES, np.split(white, 2), strict=True)
        small, large = (sd * roots.field(part, typical[name]) for sd, name, part in parts)
        return history.half * (small + large)

    @cached_property
    def _likelihood(self) -> CompositeLikelihood:
        sample = choose_sample(self._record)
        return CompositeLikelihood(sample, Correlations(self._mesh, self._xy[sample.farms]))

    def _as_measured(self, latent: np.ndarray) -> np.ndarray:
        return self._specification.scale.inverse(self._history.on_link_scale(latent))

    def _calibration(
        self, values: Values, leads: np.ndarray, centre: np.ndarray, scale: np.ndarray
    ) -> Callable[[np.ndarray], np.ndarray]:
        """What stretches z, for forecasts with this centre and scale (lead, site)."""
        reach = scale * spread.heavy_tailed(values, np.ones(1))
        high, low = (self._as_measured(centre + sign * reach) for sign in (1, -1))
        pull = weights(self._train.sites) * self._measured * (high - low)
        reached = [pull, *(pull @ self._correlations.matrix(values[name]) for name in RANGES)]
        along = np.einsum("lp,pls->ls", spread.shares(values, leads), reached)
        return partial(common.stretch, pull=pull, along=along, bands=self._common_bands(values, leads))

    def _common_bands(self, values: Values, leads: np.ndarray) -> np.ndarray:
        """(lead, band), from the fitted steps."""
        tried, key = self._record.fitted_leads[::2], tuple(values.values())
        if key not in self._bands:
            self._bands[key] = np.array(
                [self._past_bands(values, each) for each in self._record.hindcasts(tried)]
            )
        return np.column_stack([np.interp(np.log(leads), np.log(tried), band) for band in self._bands[key].T])

    def _past_bands(self, values: Values, hindcast: Hindcast) -> np.ndarray:
        lead, history, rng = hindcast.lead, self._history, np.random.default_rng(0)
        weight = weights(self._train.sites) * np.isfinite(hindcast.errors[: max(0, history.fitted - lead)])
        usable = np.flatnonzero(weight.sum(axis=1) > weight.sum(axis=1).max(initial=0) / 2)[-HINDCAST_STEPS:]
        origins = rng.permutation(usable)[: np.clip(HINDCAST_VALUES // len(self._xy), 200, 1000)]
        drift, usual, errors = (each[origins] for each in hindcast[1:4])
        centre, scale = spread.centre_and_scale(
            values, drift, usual, self._record.terms(origins, drift, usual, lead)
        )
        shocks = spread.heavy_tailed(
            values, self._normal_scores(values, np.full(64, lead), None, rng, common.DRAWS)
        )
        shocks = shocks.astype(np.float32)[:, np.arange(len(origins)) % 64]

        def total(changes: np.ndarray) -> np.ndarray:
            measured = self._as_measured(history.filled[origins] + changes)
            return np.einsum("...os,os->...o", measured, weight[origins])

        totals = total(centre.astype(np.float32) + scale.astype(np.float32) * shocks)
        return common.past_bands(
            totals, total(drift + np.nan_to_num(errors)), min(len(origins), len(usable) / lead), rng
        )

    def _normal_scores(
        self,
        values: Values,
        leads: np.ndarray,
        between_leads: np.ndarray | None,
        rng: np.random.Generator,
        draws: int,
    ) -> np.ndarray:
        """z as (draw, lead, site)."""
        noise = normals(rng, draws)
        parts = [
            noise(len(leads), len(self._xy)),
            *(self._correlations.draw(values[name], len(leads), noise) for name in RANGES),
        ]
        if between_leads is not None:
            parts = [np.tensordot(between_leads, part, 1) for part in parts]
        return np.einsum("lp,plsd->dls", np.sqrt(spread.shares(values, leads)), np.array(parts))

    def _levels(self, values: Values) -> Levels:
        history, measured = self._history, self._measured
        sides = self._specification.scale.sides(self._train)[: len(history.values), measured]
        anomalies = history.values[:, measured] - history.mean
        return Levels(anomalies, sides, self._xy[measured], partial(self._level_covariance, values))

    def _level_covariance(self, values: Values, xy: np.ndarray) -> np.ndarray:
        correlations, (own, *fields) = Correlations(self._mesh, xy), (values[name] ** 2 for name in LEVEL_SDS)
        shared = sum(
            variance * correlations.matrix(values[name])
            for variance, name in zip(fields, RANGES, strict=True)
        )
        return own * np.eye(len(xy)) + shared

    def _since_last_seen(self, levels: Levels, rng: np.random.Generator, draws: int) -> np.ndarray:
        """How far each measured farm may have moved since its last value, (draw, 1, site)."""
        waited, history = self._waited[self._measured], self._history
        mean, sd = levels.now(waited)
        now = (history.mean + mean + sd * rng.standard_normal((draws, 1, len(sd)))).clip(
            history.low, history.high
        )
        return np.where(waited > 0, now - history.filled[-1, self._measured], 0)
