"""Random numbers from a user's seed."""

import numpy as np

from bayeswind.data.limits import check_count


def generator(seed: int | None) -> np.random.Generator:
    if seed is not None:
        check_count("The seed", seed, 0)
    return np.random.Generator(
        np.random.SFC64(seed)
    )  # the fastest of NumPy's, and draws are much of the work
