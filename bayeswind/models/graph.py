"""The PyMC model: the components' priors, and one likelihood Op with the latents integrated out."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.graph.basic import Apply

from bayeswind.models.components import Parameter
from bayeswind.models.priors import default_prior, own_prior
from bayeswind.models.process import Process, safe_slope
from bayeswind.models.versions import DifferentiableOp, quick_compiling

LIKELIHOOD = "likelihood"
EXCESS = "beyond_bound"


class Likelihood(DifferentiableOp):
    """(parameters, censored values) to the log-likelihood and its gradients by both."""

    def __init__(self, process: Process, names: Sequence[str]) -> None:
        self.process, self.names = process, list(names)

    def make_node(self, *inputs: Any) -> Apply:
        return Apply(
            self, [pt.as_tensor(each) for each in inputs], [pt.dscalar(), pt.dvector(), pt.dvector()]
        )

    def perform(self, node: Apply, inputs: Sequence[Any], output_storage: Any) -> None:
        slope = safe_slope(self.process, dict(zip(self.names, inputs[0].tolist(), strict=True)), inputs[1])
        output_storage[0][0] = np.asarray(slope.log_likelihood)
        output_storage[1][0] = np.array([slope.by_parameter[name] for name in self.names], float)
        output_storage[2][0] = slope.by_hidden

    def gradients(self, outputs: Sequence[Any], weights: Sequence[Any]) -> list[Any]:
        return [weights[0] * outputs[1], weights[0] * outputs[2]]


def prior_model(parameters: Sequence[Parameter], family: str, own: Mapping[str, Any]) -> pm.Model:
    with quick_compiling(), pm.Model() as model:
        for parameter in parameters:
            if parameter.name in own:
                own_prior(parameter, own[parameter.name])
            else:
                default_prior(parameter, family)
    return model


def add_likelihood(model: pm.Model, process: Process, names: Sequence[str]) -> pm.Model:
    bounds, sides = process.hidden_bounds
    with model:
        hidden = bounds + sides * pm.HalfFlat(EXCESS, shape=len(bounds)) if len(bounds) else np.zeros(0)
        values = pt.stack([model[name] for name in names])
        pm.Potential(LIKELIHOOD, Likelihood(process, names).make_node(values, hidden).outputs[0])
    return model


@contextmanager
def likelihood_of(process: Process, model: pm.Model) -> Iterator[None]:
    """For a while, the model's likelihood is that of this process."""
    op = model[LIKELIHOOD].owner.op
    own, op.process = op.process, process
    try:
        yield
    finally:
        op.process = own
