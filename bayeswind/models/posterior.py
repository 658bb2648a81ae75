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

from bayeswind.data.errors import InputError
from bayeswind.models.components import Parameter
from bayeswind.models.graph import EXCESS, LIKELIHOOD, prior_model
from bayeswind.models.process import NUMERICAL_FAILURES, Process, Values, safe_slope
from bayeswind.models.versions import quick_compiling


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
        self._model, self._free = model, free
        self.inputs = [model.rvs_to_values[rv] for rv in free]

        terms = [*free, *model.observed_RVs, *(each for each in model.potentials if each.name != LIKELIHOOD)]
        with quick_compiling():
            logp = model.logp(terms)
            values = pt.stack(model.replace_rvs_by_values([model[name] for name in self.names]))
            weights = pt.dvector()
            slopes = pt.stack(pytensor.grad(logp + weights @ values, self.inputs))
            self._value = _compile(self.inputs, [logp, values])
            self._slope = _compile([*self.inputs, weights], slopes)
            self._forward = _compile([weights], pt.stack([self._unconstrained(rv, weights) for rv in free]))

    def at(self, point: np.ndarray) -> tuple[float, dict[str, float]]:
        """The log prior, with its Jacobian, and the parameters."""
        with np.errstate(all="ignore"):
            logp, values = self._value(*map(np.asarray, point))
        return float(logp), dict(zip(self.names, values.tolist(), strict=True))

    def slope(self, point: np.ndarray, by_parameter: Values) -> np.ndarray:
        """The gradient of the log prior plus a likelihood that has this gradient."""
        with np.errstate(all="ignore"):
            return self._slope(
                *map(np.asarray, point), np.array([by_parameter[name] for name in self.names], float)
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

    def at(self, point: np.ndarray) -> tuple[float, dict[str, float]]:
        """The log density and the parameters."""
        logp, values = self.prior.at(point)
        try:
            with np.errstate(all="ignore"):
                logp += self.process.log_likelihood(values, self.hidden) if np.isfinite(logp) else 0
        except NUMERICAL_FAILURES:
            logp = -np.inf
        return logp if np.isfinite(logp) else -np.inf, values

    def slope(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        """The log density and its gradient."""
        logp, values = self.prior.at(point)
        if np.isfinite(logp):
            slope = safe_slope(self.process, values, self.hidden)
            gradient = self.prior.slope(point, slope.by_parameter)
            if np.isfinite(gradient).all():
                return logp + slope.log_likelihood, gradient
        return -np.inf, np.zeros_like(point)


def _compile(inputs: Sequence[Any], outputs: Any) -> Any:
    function = pm.pytensorf.compile(inputs, outputs, on_unused_input="ignore")
    function.trust_input = True
    return function
