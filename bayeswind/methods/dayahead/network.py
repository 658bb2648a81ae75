"""A small neural network that gives many quantiles of a share at once.

scikit-learn's networks have no pinball loss, and its boosting needs a model for each quantile.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

BATCH, LEAST_BATCH = 256, 16
LEARNING_RATE = 3e-3
WEIGHT_DECAY = 0.1
LEAST_STEPS = 100
WIDEST_INPUT = 5  # standard deviations; keeps a wild input from giving a wild forecast

Layers = list[tuple[np.ndarray, np.ndarray]]


@dataclass(frozen=True)
class QuantileNetwork:
    """Quantiles clip(base + f(x), 0, 1), with f a ReLU network. A missing input counts as its mean."""

    centre: np.ndarray
    scale: np.ndarray
    layers: Layers

    def predict(self, x: np.ndarray, base: np.ndarray | float = 0.0) -> np.ndarray:
        """Sorted quantiles, (case, level)."""
        output = activations(self.layers, self.standardised(x))[-1]
        return np.sort(np.clip(base + output, 0, 1), axis=-1)

    def standardised(self, x: np.ndarray) -> np.ndarray:
        scores = np.nan_to_num((x - self.centre) / self.scale)
        return scores.clip(-WIDEST_INPUT, WIDEST_INPUT).astype(np.float32)


def train_network(
    x: np.ndarray,
    y: np.ndarray,
    levels: np.ndarray,
    rng: np.random.Generator,
    *,
    base: np.ndarray | None = None,
    hidden: Sequence[int] = (64, 64),
    epochs: int = 20,
    noise: float = 0.0,
) -> QuantileNetwork:
    """Minimise the pinball loss by AdamW, with a step that falls to zero and `noise` added to the inputs."""
    sizes = [x.shape[1], *hidden, len(levels)]
    weights, gradient = (np.zeros(sum((m + 1) * n for m, n in pairwise(sizes)), np.float32) for _ in range(2))
    layers, slopes = _as_layers(weights, sizes), _as_layers(gradient, sizes)
    for matrix, _ in layers[:-1]:
        matrix[:] = rng.normal(0, len(matrix) ** -0.5, matrix.shape)
    if base is None:
        base = np.zeros((len(y), 1))
        layers[-1][1][:] = np.quantile(y, levels)
    known = np.ma.masked_invalid(x)
    spread = known.std(axis=0).filled(0)
    network = QuantileNetwork(known.mean(axis=0).filled(0), np.where(spread > 1e-6, spread, np.inf), layers)

    x, y, base, levels = network.standardised(x), *(a.astype(np.float32) for a in (y, base, levels))
    batch = int(np.clip(epochs * len(y) // LEAST_STEPS, LEAST_BATCH, BATCH))
    jitter = noise * rng.standard_normal((16 * batch, x.shape[1]), np.float32)
    mean, square = np.zeros_like(weights), np.zeros_like(weights)
    steps = max(LEAST_STEPS, epochs * len(y) // batch)
    for step in range(1, steps + 1):
        rows, first = rng.integers(len(y), size=batch), rng.integers(15 * batch)
        pinball_gradient(layers, x[rows] + jitter[first : first + batch], y[rows], base[rows], levels, slopes)
        mean += 0.1 * (gradient - mean)
        square += 0.01 * (gradient**2 - square)
        rate = LEARNING_RATE * min(step / 30, 1) * (1 - step / steps)
        weights -= rate * (mean / (np.sqrt(square) + 1e-7) + WEIGHT_DECAY * weights)
        if step % 100 == 0:  # a dead unit's moments would decay into slow subnormal numbers
            mean[np.abs(mean) < 1e-20] = square[square < 1e-30] = 0
    return network


def activations(layers: Layers, x: np.ndarray) -> list[np.ndarray]:
    """The input, each hidden layer, and the output."""
    values = [x]
    for number, (matrix, bias) in enumerate(layers, 1):
        value = values[-1] @ matrix
        value += bias
        values.append(value if number == len(layers) else np.maximum(value, 0, out=value))
    return values


def pinball_gradient(
    layers: Layers, x: np.ndarray, y: np.ndarray, base: np.ndarray, levels: np.ndarray, out: Layers
) -> None:
    """Write to `out` the gradient of the mean over cases of Σ_τ (q_τ − y)(1[q_τ > y] − τ).

    A quantile past the bound on which the measurement lies is exact once clipped, and costs nothing.
    """
    *inputs, output = activations(layers, x)
    quantiles, y = base + output, y[:, None]
    slope = ((quantiles > y) - levels) * (quantiles.clip(0, 1) != y) / len(y)
    for depth in reversed(range(len(layers))):
        np.matmul(inputs[depth].T, slope, out=out[depth][0])
        slope.sum(axis=0, out=out[depth][1])
        if depth:
            slope = (slope @ layers[depth][0].T) * (inputs[depth] > 0)


def _as_layers(flat: np.ndarray, sizes: Sequence[int]) -> Layers:
    """Matrices and biases as views of one vector, which the optimiser then moves in one operation."""
    ends = np.cumsum([(m + 1) * n for m, n in pairwise(sizes)])
    blocks = [part.reshape(-1, n) for part, n in zip(np.split(flat, ends[:-1]), sizes[1:], strict=True)]
    return [(block[:-1], block[-1]) for block in blocks]
