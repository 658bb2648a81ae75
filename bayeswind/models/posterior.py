"""The PyMC model's log posterior on the unconstrained scale, as plain functions of one vector.

The priors, transforms and anything a user added to the model are compiled from it. The likelihood is
called directly, so that one compilation serves every window with the same priors.
"""

from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pytensor.compile.mode import Mode
from pytensor.graph.replace import vectorize_graph
from pytensor.graph.rewriting.basic import MergeOptimizer, SequentialGraphRewriter
from pytensor.tensor.rewriting.basic import topo_constant_folding

from bayeswind.data.errors import InputError
from bayeswind.models.components import Parameter
from bayeswind.models.graph import EXCESS, LIKELIHOOD, prior_model
from bayeswind.models.process import NUMERICAL_FAILURES, Process, Values, safe_slope
from bayeswind.models.versions import quick_compiling

STEP = 3e-5


class Prior:
    """Ranges come first in the vector, since moving them is what makes a likelihood slow."""

    def __init__(self, model: pm.Model, parameters: Sequence[Parameter]) -> None:
        self.names = [parameter.name for parameter in parameters]
        ranges = [parameter.name for parameter in parameters if parameter.kind == "range"]
        free = sorted(
            (rv for rv in model.free_RVs if rv.name != EXCESS), key=lambda rv: rv.name not in ranges
        )
        if not free or any(rv.ndim for rv in free):
            raise InputError(
                "Inference needs at least one free parameter, and scalars only. Change the priors."
            )
        self.slow = sum(rv.name in ranges for rv in free)
        self._model = model
        self.inputs = [model.rvs_to_values[rv] for rv in free]

        terms = [*free, *model.observed_RVs, *(each for each in model.potentials if each.name != LIKELIHOOD)]
        with quick_compiling():
            values = pt.stack(model.replace_rvs_by_values([model[name] for name in self.names]))
            points, given = pt.dmatrix(), pt.dvector()
            columns = {value: points[:, index] for index, value in enumerate(self.inputs)}
            self._evaluate = _compile(points, vectorize_graph([model.logp(terms), values], columns))
            self._forward = _compile(given, pt.stack([self._unconstrained(rv, given) for rv in free]))

    def at(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each row: the log prior, with its Jacobian, and the parameters."""
        with np.errstate(all="ignore"):
            return self._evaluate(points)

    def named(self, values: np.ndarray) -> dict[str, float]:
        return dict(zip(self.names, values.tolist(), strict=True))

    def values(self, point: np.ndarray) -> dict[str, float]:
        return self.named(self.at(point[None])[1][0])

    def around(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each row: the log prior, the parameters, and the slopes (entry, 1 + parameter) of both.

        Central differences are good to 1e-9 on these smooth terms, and spare seconds of compiling.
        """
        count, size = points.shape
        probes = points[:, None] + STEP * np.vstack([np.zeros(size), np.eye(size), -np.eye(size)])
        found = np.column_stack(self.at(probes.reshape(-1, size))).reshape(count, 2 * size + 1, -1)
        with np.errstate(all="ignore"):
            return (
                found[:, 0, 0],
                found[:, 0, 1:],
                (found[:, 1 : size + 1] - found[:, size + 1 :]) / (2 * STEP),
            )

    def point(self, values: Values) -> np.ndarray:
        """The vector for these values, or for the prior's own centre where it rules them out."""
        with np.errstate(all="ignore"):
            point = self._forward(np.array([values[name] for name in self.names], float))
        return point if np.isfinite(point).all() else np.where(np.isfinite(point), point, self._centre)

    @cached_property
    def _centre(self) -> np.ndarray:
        with quick_compiling():
            initial = self._model.initial_point(random_seed=0)
        return np.array([initial[value.name] for value in self.inputs])

    def _unconstrained(self, rv: Any, values: Any) -> Any:
        if rv.name not in self.names:
            return pt.constant(np.nan, dtype="float64")
        value, transform = values[self.names.index(rv.name)], self._model.rvs_to_transforms[rv]
        return value if transform is None else transform.forward(value, *rv.owner.inputs)


@lru_cache(maxsize=64)
def default_priors(parameters: tuple[Parameter, ...], family: str) -> Prior:
    return Prior(prior_model(parameters, family, {}), parameters)


class Posterior:
    """With the censored values, if there are any, held at `hidden`."""

    def __init__(self, prior: Prior, process: Process, hidden: np.ndarray | None = None) -> None:
        self.prior, self.process, self.hidden = prior, process, hidden

    def at(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each row: the log density and the parameters."""
        logp, values = self.prior.at(points)
        for row in np.flatnonzero(np.isfinite(logp)):
            try:
                with np.errstate(all="ignore"):
                    logp[row] += self.process.log_likelihood(self.prior.named(values[row]), self.hidden)
            except NUMERICAL_FAILURES:
                logp[row] = -np.inf
        return np.where(np.isfinite(logp), logp, -np.inf), values

    def slope(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        """The log density and its gradient."""
        return self.slopes(point[None])[0]

    def slopes(self, points: np.ndarray) -> list[tuple[float, np.ndarray]]:
        return [self._slope(*each) for each in zip(*self.prior.around(points), strict=True)]

    def _slope(self, logp: float, values: np.ndarray, slopes: np.ndarray) -> tuple[float, np.ndarray]:
        if not np.isfinite(slopes).all():
            return -np.inf, np.zeros(len(slopes))
        slope = safe_slope(self.process, self.prior.named(values), self.hidden)
        return logp + slope.log_likelihood, slopes @ [
            1,
            *(slope.by_parameter[name] for name in self.prior.names),
        ]


def _compile(given: Any, outputs: Any) -> Any:
    """With the least rewriting: a call handles many points at once, so its speed matters little."""
    tidy = SequentialGraphRewriter(MergeOptimizer(), topo_constant_folding, MergeOptimizer())
    mode = Mode("py", tidy)  # type: ignore[arg-type]
    return pytensor.function([given], outputs, mode=mode, on_unused_input="ignore")
