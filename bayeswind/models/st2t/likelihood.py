"""A composite likelihood of past changes and levels, in blocks of a few farms at one origin.

Changes to one lead do not overlap in time. A farm enters with a chance that grows with how lively it
had been, which depends on the past alone and so biases nothing; without it, farms that sit still for
hours decide the parameters, and the changes that matter are fitted badly.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr

from bayeswind.gaussian.blocks import block_density
from bayeswind.models.process import Slope, Values
from bayeswind.models.st2t.fields import Correlations
from bayeswind.models.st2t.spread import GROWTHS, SDS, WEIGHTS, relative_scale, shares

WIDTH = 8
MOST_BLOCKS = 500  # for each lead, and for the levels
LEVEL_SDS = ("level_e", "level_small", "level_large")
RANGES = ("range_small_km", "range_large_km")


class Changes(NamedTuple):
    """Blocks (block, slot) of errors over their usual size. `sites` is −1 in empty slots."""

    lead: np.ndarray
    sites: np.ndarray
    errors: np.ndarray
    sides: np.ndarray
    terms: np.ndarray  # (block, slot, term)


def choose_blocks(chance: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Each block's row, and its sites, from each (row, site)'s chance of entering."""
    keys = np.where(rng.random(chance.shape) < chance, rng.random(chance.shape), np.inf)
    order = np.argsort(keys, axis=1)
    sites = np.where(np.isfinite(np.take_along_axis(keys, order, axis=1)), order, -1)
    sites = np.pad(sites, ((0, 0), (0, -sites.shape[1] % WIDTH)), constant_values=-1)
    rows, sites = np.repeat(np.arange(len(sites)), sites.shape[1] // WIDTH), sites.reshape(-1, WIDTH)
    kept = rng.permutation(np.flatnonzero(sites[:, 0] >= 0))[:MOST_BLOCKS]
    return rows[kept], sites[kept]


class CompositeLikelihood:
    """A value at a bound adds the probability of lying beyond it, apart from the rest of its block."""

    def __init__(
        self,
        correlations: Correlations,
        changes: Sequence[Changes],
        level_sites: np.ndarray,
        levels: np.ndarray,
    ) -> None:
        self._correlations, self._level_sites, self._levels = correlations, level_sites, levels
        self._lead, sites, errors, sides, terms = (
            np.concatenate(part) for part in zip(*changes, strict=True)
        )
        self._present = present = sites >= 0
        self._errors, self._sides, self._terms = errors[present], sides[present], terms[present].T.copy()
        self._joint_sites = np.where(sides == 0, sites, -1)

    def evaluate(self, values: Values, wants_slopes: bool) -> Slope:
        tail, free = np.exp(values["log_tail"]), self._sides == 0
        scale = relative_scale(values, self._terms)
        stretched = tail * self._errors / scale
        square, normal = 1 + stretched**2, np.arcsinh(stretched) / tail
        side = self._sides[~free]
        beyond = log_ndtr(-side * normal[~free])

        kernels, parts = self._kernels(values, wants_slopes), shares(values, self._lead)
        blocks = np.zeros(self._present.shape)
        blocks[self._present] = normal
        joint, by_block, by_kernel = block_density(blocks, self._joint_sites, parts, kernels, wants_slopes)
        level_sds = np.array([values[name] for name in LEVEL_SDS])
        level_parts = np.tile(level_sds**2, (len(self._levels), 1))
        level, _, by_level = block_density(
            self._levels, self._level_sites, level_parts, kernels, wants_slopes
        )
        total = float(joint + level + beyond.sum() - np.log(scale**2 * square)[free].sum() / 2)
        if not wants_slopes:
            return Slope(total, {}, np.zeros(0))

        by_normal = by_block[self._present]
        by_normal[~free] = -side * np.exp(-(normal[~free] ** 2 + np.log(2 * np.pi)) / 2 - beyond)
        through = by_normal * stretched / np.sqrt(square) / tail - free * stretched**2 / square
        by_log_scale = -through - free
        by_log_part = 2 * parts * (by_kernel[:, :3] - (parts * by_kernel[:, :3]).sum(axis=1, keepdims=True))
        sds = np.array([values[name] for name in SDS])
        slopes = {
            WEIGHTS: self._terms @ by_log_scale,
            ("log_tail",): [through.sum() - by_normal @ normal],
            SDS: by_log_part.sum(axis=0) / sds + by_log_scale.sum() * sds / (sds @ sds),
            GROWTHS: np.log(self._lead) @ by_log_part[:, 1:],
            LEVEL_SDS: 2 * level_sds * by_level[:, :3].sum(axis=0),
            RANGES: (parts[:, 1:] * by_kernel[:, 3:]).sum(axis=0)
            + level_sds[1:] ** 2 * by_level[:, 3:].sum(axis=0),
        }
        named = {
            name: float(slope)
            for names, each in slopes.items()
            for name, slope in zip(names, each, strict=True)
        }
        return Slope(total, named, np.zeros(0))

    def _kernels(self, values: Values, wants_slopes: bool) -> np.ndarray:
        fields = [self._correlations.matrix(values[name]) for name in RANGES]
        slopes = [self._correlations.slope(values[name]) for name in RANGES if wants_slopes]
        return np.stack([np.eye(len(fields[0])), *fields, *slopes], axis=-1)
