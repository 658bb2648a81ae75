"""ST+T as plain PyMC, with NUTS sampling the latent values too."""

import time

import arviz as az
import numpy as np
import pymc as pm
import pytensor.tensor as pt

import bayeswind as bw
from bayeswind.gaussian.problem import Knots
from bayeswind.models.graph import prior_model


def sample(model: bw.Model, draws: int, tune: int) -> dict[str, float]:
    """The sampling time and least bulk ESS, with the same priors and mesh as `model`.

    The field is non-centred on the mesh's eigenvectors, which spares NUTS a sparse factorisation, and
    the local process is centred, since the data pin it down.
    """
    mesh, values = model.mesh, bw.logit(model.train.power.to_numpy())
    assert mesh is not None
    basis, roots = Knots(model.knot_every).basis(len(values)), mesh.roots
    shapes, lags = (
        mesh.projector(model.site_xy) @ roots.shapes,
        np.subtract.outer(*[np.arange(basis.shape[1])] * 2),
    )
    with prior_model(model._specification.parameters, "pc", {}) as graph:
        rho_1, sigma_nu, rho_2, kappa = (
            graph["rho_1"],
            graph["sigma_nu"],
            graph["rho_2"],
            np.sqrt(8) / graph["range_km"],
        )
        root = shapes * np.sqrt(4 * np.pi) * kappa / (kappa**2 + roots.frequencies)
        memory = np.tril(np.ones_like(lags)) * rho_2 ** np.abs(lags)
        memory = pt.set_subtensor(memory[:, 0], memory[:, 0] / pt.sqrt(1 - rho_2**2))
        white = pm.Normal("white", shape=(basis.shape[1], len(mesh.points)))
        field = graph["sigma_w"] * basis @ (memory @ (white @ root.T))
        first = pm.Normal.dist(0, sigma_nu / pt.sqrt(1 - rho_1**2))
        local = pm.AR("local", [rho_1], sigma_nu, init_dist=first, shape=values.T.shape)
        pm.Normal("y", graph["intercept"] + field + local.T, graph["sigma_e"], observed=values)
        began = time.perf_counter()
        names = model._specification.names
        trace = pm.sample(
            draws, tune=tune, chains=2, cores=1, random_seed=1, var_names=names,
            initvals=model._process.start(), progressbar=False, compute_convergence_checks=False,
        )  # fmt: skip
    ess = az.ess(trace, var_names=names)
    seconds = trace.posterior.attrs.get("sampling_time", time.perf_counter() - began)
    return {"seconds": seconds, "ess": min(float(ess[name]) for name in names)}
