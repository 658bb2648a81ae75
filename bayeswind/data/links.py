"""Links between measured values and the Gaussian scale that the models work on."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from bayeswind.data.errors import InputError

EPSILON = 0.01
SOFT_MARGIN = 0.15

Transform = Callable[[np.ndarray], np.ndarray]


def logit(share: np.ndarray, epsilon: float = EPSILON) -> np.ndarray:
    """log(x / (1 − x)) of shares clipped to [ε, 1 − ε]. NaN stays NaN."""
    return special.logit(np.clip(share, epsilon, 1 - epsilon))


def inverse_logit(value: np.ndarray) -> np.ndarray:
    """1 / (1 + exp(−y))."""
    return special.expit(value)


def soft_logit(share: np.ndarray) -> np.ndarray:
    """The logit of shares squeezed away from the bounds, so that 0 and 1 map to moderate values."""
    return special.logit((share + SOFT_MARGIN) / (1 + 2 * SOFT_MARGIN))


def inverse_soft_logit(value: np.ndarray) -> np.ndarray:
    """The inverse of `soft_logit`, with all beyond the bounds put on them."""
    return np.clip(special.expit(value) * (1 + 2 * SOFT_MARGIN) - SOFT_MARGIN, 0, 1)


@dataclass(frozen=True)
class Link:
    name: str
    forward: Transform
    inverse: Transform
    needs_shares: bool


LINKS = {
    link.name: link
    for link in (
        Link("logit", logit, inverse_logit, True),
        Link("soft-logit", soft_logit, inverse_soft_logit, True),
        Link("log", np.log, np.exp, False),
        Link("identity", np.asarray, np.asarray, False),
    )
}


def find_link(name: str) -> Link:
    if name.lower() not in LINKS:
        raise InputError(f"There is no link {name!r}. Choose from {', '.join(LINKS)}.")
    return LINKS[name.lower()]
