"""The first layer: each site's quantile networks and boosted trees, one pair for each fold."""

from dataclasses import dataclass

import numpy as np
from sklearn.ensemble import HistGradientBoostingRegressor

from bayeswind.methods.dayahead.network import QuantileNetwork, train_network

LEVELS = np.r_[0.01, 0.025, np.arange(1, 20) / 20, 0.975, 0.99]
FOLDS = 4
EPOCHS, NOISE = 14, 0.35
MOST_TREES = 120


@dataclass(frozen=True)
class SiteLearners:
    pairs: list[tuple[QuantileNetwork, HistGradientBoostingRegressor]]

    def predict(self, x: np.ndarray, wide: np.ndarray) -> np.ndarray:
        """The networks' quantiles and then the trees' mean, (case, level + 1), averaged over the folds."""
        return np.mean([_predict(*pair, x, wide) for pair in self.pairs], axis=0)


def train_site(
    x: np.ndarray, wide: np.ndarray, y: np.ndarray, block: int, rng: np.random.Generator
) -> tuple[SiteLearners, np.ndarray]:
    """The learners, and what they say of each case when its block of time is left out.

    Whole blocks of `block` cases are left out, because an hour's neighbours would give its outcome away.
    """
    known = np.isfinite(y)
    folds = (known.cumsum() // max(1, min(block, known.sum() // (2 * FOLDS)))) % FOLDS
    pairs, held_out = [], np.empty((len(y), len(LEVELS) + 1))
    for fold in range(FOLDS):
        rows, rest = known & (folds != fold), folds == fold
        network = train_network(x[rows], y[rows], LEVELS, rng, epochs=EPOCHS, noise=NOISE)
        trees = HistGradientBoostingRegressor(
            learning_rate=0.06,
            max_iter=int(np.clip(rows.sum() // 10, 30, MOST_TREES)),
            max_leaf_nodes=16,
            min_samples_leaf=int(np.clip(rows.sum() // 20, 5, 40)),
            max_features=0.25,
            max_bins=48 if rows.sum() > 255 else 255,  # a bin for each value spares the search for edges
            early_stopping=False,
            random_state=int(rng.integers(2**31)),
        ).fit(_filled(wide[rows]), y[rows])
        pairs.append((network, trees))
        held_out[rest] = _predict(network, trees, x[rest], wide[rest])
    return SiteLearners(pairs), held_out


def _predict(
    network: QuantileNetwork, trees: HistGradientBoostingRegressor, x: np.ndarray, wide: np.ndarray
) -> np.ndarray:
    return np.column_stack([network.predict(x), trees.predict(wide)])


def _filled(x: np.ndarray) -> np.ndarray:
    """The trees take gaps, but not a column with no value at all."""
    return np.where(np.isnan(x).all(axis=0), 0, x)
