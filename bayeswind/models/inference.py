"""From a PyMC model to posterior draws."""

import logging
from collections.abc import Sequence

import numpy as np
import pymc as pm
from pymc.step_methods.hmc.quadpotential import QuadPotentialDiagAdapt, QuadPotentialFull
from rich.console import Console

from bayeswind.data.randomness import pick
from bayeswind.models import gibbs
from bayeswind.models.components import Parameter
from bayeswind.models.draws import MEMBERS, Draws, as_chains, as_hidden, evenly_spaced
from bayeswind.models.graph import EXCESS, likelihood_of
from bayeswind.models.importance import importance_sample
from bayeswind.models.intercept import recentred
from bayeswind.models.laplace import Mode, find_mode
from bayeswind.models.latent import LatentProcess
from bayeswind.models.posterior import Posterior, Prior
from bayeswind.models.process import Process
from bayeswind.models.versions import group_of, quick_compiling

CHAINS = 2
NUTS_TUNING = 50


def sizes(prior: Prior, parameters: Sequence[Parameter]) -> np.ndarray:
    """A large change in each unconstrained entry: 1 on a log or logit scale, else the prior's scale."""
    unbounded = {each.name: each.scale for each in parameters if each.kind in ("level", "weight")}
    return np.array([unbounded.get(value.name, 1.0) for value in prior.inputs])


def posterior_mode(prior: Prior, process: Process, sizes: np.ndarray) -> Mode:
    return find_mode(Posterior(prior, process.for_inference).slopes, prior.point(process.start()), sizes)


def laplace(prior: Prior, process: Process, sizes: np.ndarray, draws: int, rng: np.random.Generator) -> Draws:
    mode, process = posterior_mode(prior, process, sizes), process.for_inference
    sample = importance_sample(
        recentred(Posterior(prior, process), mode), mode, prior.slow, *process.proposals, rng
    )
    picked = pick(sample.weights, CHAINS * draws, rng).reshape(CHAINS, draws)
    facts = {
        "inference": "laplace",
        "converged": int(mode.converged),
        "pareto_k": sample.pareto_k,
        "proposals": len(sample.weights),
        "effective_proposals": sample.effective_size,
    }
    return Draws(as_chains(prior.names, sample.values[picked]), facts)


def censored_laplace(
    prior: Prior, process: LatentProcess, sizes: np.ndarray, draws: int, rng: np.random.Generator
) -> Draws:
    mode, hidden = gibbs.settle(prior, process, sizes, rng)
    runs = [
        gibbs.run_chain(prior, process, mode, hidden, draws, MEMBERS // CHAINS, rng) for _ in range(CHAINS)
    ]
    kept = {chain * draws + draw: values for chain, run in enumerate(runs) for draw, values in run[1].items()}
    facts = {"inference": "laplace within Gibbs", "converged": int(mode.converged)}
    return Draws(as_chains(prior.names, np.array([run[0] for run in runs])), facts, hidden=as_hidden(kept))


def nuts(
    model: pm.Model,
    prior: Prior,
    process: Process,
    sizes: np.ndarray,
    draws: int,
    rng: np.random.Generator,
    progress: bool,
) -> Draws:
    """PyMC's NUTS, started from the Laplace approximation and with its covariance as the metric."""
    bounds, sides = process.hidden_bounds
    in_model = [value.name for value in model.value_vars]  # the order that NUTS keeps
    order = np.argsort([in_model.index(value.name) for value in prior.inputs])
    if len(bounds):
        assert isinstance(process, LatentProcess)
        mode, hidden = gibbs.settle(prior, process, sizes, rng)
        extra = {model.rvs_to_values[model[EXCESS]].name: np.log(sides * (hidden - bounds) + 1e-9)}
        centre = np.concatenate([mode.point[order], *extra.values()])
        variances = np.pad((mode.root[order] ** 2).sum(axis=1), (0, len(bounds)), constant_values=0.5)
        metric = QuadPotentialDiagAdapt(len(centre), centre, variances, 10)
        tune, step_scale = max(draws, NUTS_TUNING), 0.25
    else:
        mode, extra = posterior_mode(prior, process, sizes), {}
        metric = QuadPotentialFull(mode.root[order] @ mode.root[order].T)
        tune, step_scale = NUTS_TUNING, 1.2
    points = mode.point + rng.standard_normal((CHAINS, len(mode.point))) @ mode.root.T
    starts = [
        {value.name: entry for value, entry in zip(prior.inputs, point, strict=True)} | extra
        for point in points
    ]

    log = logging.getLogger("pymc")
    level = log.level
    log.setLevel(logging.ERROR)  # diagnose() says the same, in the model's own terms
    try:
        with quick_compiling(), likelihood_of(process.for_inference, model), model:
            step = pm.NUTS(potential=metric, step_scale=step_scale)
            trace = pm.sample(
                draws,
                tune=tune,
                chains=CHAINS,
                cores=1,
                step=step,
                initvals=starts,
                random_seed=int(rng.integers(2**30)),
                progressbar=progress and Console().is_terminal,
                compute_convergence_checks=False,
            )
    finally:
        log.setLevel(level)

    posterior, statistics = (group_of(trace, group) for group in ("posterior", "sample_stats"))
    kept = None
    if len(bounds):
        excess = posterior[EXCESS].to_numpy().reshape(-1, len(bounds))
        rows = evenly_spaced(MEMBERS, len(excess))
        kept = as_hidden({row: bounds + sides * excess[row] for row in rows})
    wanted = ["diverging", "energy", "lp", "acceptance_rate", "step_size", "tree_depth", "n_steps"]
    return Draws(posterior[prior.names], {"inference": "nuts", "converged": 1}, statistics[wanted], kept)
