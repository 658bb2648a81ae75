"""What a recursive method keeps from one batch of origins to the next."""

import numpy as np


class Delay:
    """Gives rows back `lag` rows later: a forecast returns at the time that it was made for."""

    def __init__(self, lag: int) -> None:
        self.lag = lag
        self.waiting: np.ndarray | None = None

    def __call__(self, rows: np.ndarray) -> np.ndarray:
        waiting = np.full((self.lag, *rows.shape[1:]), np.nan) if self.waiting is None else self.waiting
        joined = np.concatenate([waiting, rows])
        self.waiting = joined[len(rows) :].copy()
        return joined[: len(rows)]


class Recent:
    """The last `length` rows."""

    def __init__(self, length: int) -> None:
        self.length = length
        self.rows: np.ndarray = np.empty(0)

    def add(self, rows: np.ndarray) -> np.ndarray:
        self.rows = (np.concatenate([self.rows, rows]) if len(self.rows) else rows)[-self.length :].copy()
        return self.rows


def latest_in_bins(bins: np.ndarray, most: int) -> np.ndarray:
    """Positions of the last `most` entries of each bin, so that rare conditions are not forgotten."""
    return np.concatenate([np.flatnonzero(bins == each)[-most:] for each in np.unique(bins)])


def power_bin(share: np.ndarray, bins: int) -> np.ndarray:
    """Which of `bins` equal parts of [0, 1] a share lies in. A missing one is put in the first."""
    return np.minimum(np.nan_to_num(share) * bins, bins - 1).astype(int)
