"""Random numbers from a user's seed, and picking by weight."""

import numpy as np

from bayeswind.data.limits import check_count


def check_seed(seed: int | None) -> None:
    if seed is not None:
        check_count("The seed", seed, 0)


def generator(seed: int | None) -> np.random.Generator:
    """The fastest of NumPy's, since draws are much of a forecast's work."""
    check_seed(seed)
    return np.random.Generator(np.random.SFC64(seed))


def pick(weights: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """Shuffled indices in proportion to the weights, by systematic sampling, which adds the least noise."""
    edges = np.cumsum(weights + 1e-12)
    return rng.permutation(np.searchsorted(edges, (np.arange(count) + rng.random()) / count * edges[-1]))
