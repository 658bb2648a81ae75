"""A Bayesian model of one window of data, ready to be fitted."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayeswind.data.errors import InputError, listing
from bayeswind.data.limits import check_count
from bayeswind.data.portfolio import Portfolio
from bayeswind.data.projection import Projection
from bayeswind.data.randomness import generator
from bayeswind.data.storage import PathLike
from bayeswind.models.components import DRIFT, model_name
from bayeswind.models.latent import LatentProcess
from bayeswind.models.new_sites import checked_new_sites
from bayeswind.models.process import Process
from bayeswind.models.specification import Specification, specify
from bayeswind.models.st2t.process import AdaptiveProcess
from bayeswind.spde.files import load_mesh
from bayeswind.spde.mesh import Mesh

if TYPE_CHECKING:
    import pymc as pm

    from bayeswind.models.fit import Fit
    from bayeswind.models.posterior import Prior

DRAWS = {"laplace": 500, "nuts": 250}


class Model:
    """Model T, S-T, ST+T or ST2+T on the measurements in `train`.

    `mesh` is a `Mesh` or its file; by default one is built around the sites and any `new_sites`.
    `knot_every` is the number of steps between the field's knots. `priors` is "pc", "paper", or a
    dict that gives some parameters a PyMC distribution or a fixed number (and may name the family of
    the rest under "default"). `link` is "logit", "soft-logit", "log" or "identity". With `censored`,
    zeros and ones are latent values beyond a bound rather than clipped ones. `covariates` names
    columns of the weather or the sites, or "daily"; by default all the portfolio's weather is used.

    >>> from bayeswind import example_portfolio
    >>> model = Model("ST+T", example_portfolio(farms=10, steps=96))
    >>> model.fit(seed=1).forecast(horizon=8, draws=100, seed=1).power.shape
    (100, 8, 10)
    """

    def __init__(
        self,
        name: str,
        train: Portfolio,
        *,
        mesh: Mesh | PathLike | None = None,
        knot_every: int | None = None,
        priors: str | Mapping[str, Any] = "pc",
        new_sites: PathLike | pd.DataFrame | None = None,
        link: str | None = None,
        censored: bool | None = None,
        covariates: Sequence[str] | None = None,
    ) -> None:
        name = model_name(name)
        if not isinstance(train, Portfolio):
            raise InputError(f"A model needs a Portfolio, not a {type(train).__name__}. Use read_portfolio.")
        self.train = train
        self._specification = specify(
            name,
            train,
            mesh=mesh if mesh is None or isinstance(mesh, Mesh) else load_mesh(mesh),
            knot_every=knot_every,
            new_sites=checked_new_sites(name, new_sites),
            link=link,
            censored=censored,
            covariates=covariates,
        )
        self._own_priors = {} if isinstance(priors, str) else dict(priors)
        self._family = str(
            priors if isinstance(priors, str) else self._own_priors.pop("default", "pc")
        ).lower()
        if self._family not in ("pc", "paper"):
            raise InputError(f"There are no priors {self._family!r}. Choose 'pc' or 'paper', or give a dict.")
        self._check_names(self._own_priors, needs_all=False)

    @property
    def name(self) -> str:
        return self._specification.name

    @property
    def mesh(self) -> Mesh | None:
        """None for Model T, which has no field."""
        return self._specification.mesh

    @property
    def knot_every(self) -> int:
        return self._specification.knot_every

    @property
    def site_xy(self) -> np.ndarray:
        """The sites in km on the mesh's plane, (sites, 2)."""
        sites = self.train.sites
        return (self.mesh.projection if self.mesh else Projection.around(sites)).to_km(sites)

    @cached_property
    def pymc(self) -> "pm.Model":
        """The priors, and the likelihood as a potential. Both inferences honour terms added to it."""
        from bayeswind.models.graph import add_likelihood, prior_model

        if lost := [name for name, prior in self._own_priors.items() if prior is None]:
            raise InputError(
                f"A saved fit does not hold your own priors for {listing(lost)}. "
                "Make the model anew: Model(name, fit.model.train, mesh=fit.model.mesh, priors=...)."
            )
        priors = prior_model(self._specification.parameters, self._family, self._own_priors)
        return add_likelihood(priors, self._process, self._specification.names)

    def log_likelihood(self, parameters: Mapping[str, float]) -> float:
        """Of the observed values on the link's scale, latents integrated out and constants included."""
        known = {name: value for name, value in parameters.items() if name in self._specification.names}
        self._check_names(known, needs_all=True)
        for parameter in self._specification.parameters:
            if not parameter.allows(known[parameter.name]):
                raise InputError(
                    f"{parameter.name} cannot be {known[parameter.name]}. "
                    f"Give a value that a {parameter.kind} can have."
                )
        if len(self._process.hidden_bounds[0]):
            raise InputError("With censored values the likelihood has no closed form. Use censored=False.")
        return self._process.log_likelihood({name: float(value) for name, value in known.items()}, exact=True)

    def fit(
        self,
        inference: str = "laplace",
        *,
        seed: int | None = None,
        draws: int | None = None,
        progress: bool = False,
    ) -> "Fit":
        """The posterior by "laplace" or "nuts", as two chains of `draws` each."""
        from bayeswind.models import inference as infer
        from bayeswind.models.fit import Fit

        if (inference := str(inference).lower()) not in DRAWS:
            raise InputError(f"There is no inference {inference!r}. Choose 'laplace' or 'nuts'.")
        draws = DRAWS[inference] if draws is None else draws
        check_count("draws", draws, 20)
        prior, process, rng = self._prior(), self._process, generator(seed)
        sizes = infer.sizes(prior, self._specification.parameters)
        if inference == "nuts":
            return Fit(self, infer.nuts(self.pymc, prior, process, sizes, draws, rng, progress))
        if isinstance(process, LatentProcess) and len(process.hidden_bounds[0]):
            return Fit(self, infer.censored_laplace(prior, process, sizes, draws, rng))
        return Fit(self, infer.laplace(prior, process, sizes, draws, rng))

    def __repr__(self) -> str:
        specification, (steps, sites) = self._specification, self.train.power.shape
        parts = [*(component.name for component in specification.components), *specification.covariates]
        scale = ("censored " if specification.scale.censored else "") + specification.scale.link
        mesh = f", {len(self.mesh.points):,} mesh nodes" if self.mesh else ""
        size = f"{sites} sites, {steps} steps{mesh}"
        return f"<Model {self.name} on the {scale} scale: {' + '.join(parts)}; {size}>"

    @classmethod
    def _restore(
        cls, specification: Specification, train: Portfolio, family: str, own_priors: Mapping[str, Any]
    ) -> "Model":
        """The same model on other data, with nothing chosen anew."""
        model = cls.__new__(cls)
        model.train, model._specification = train, specification
        model._family, model._own_priors = family, dict(own_priors)
        return model

    @cached_property
    def _process(self) -> Process:
        kind = AdaptiveProcess if DRIFT in self._specification.components else LatentProcess
        return kind(self._specification, self.train)

    def _extended(self, new_rows: Portfolio) -> "Model":
        model = self._restore(
            self._specification, self.train.extend(new_rows), self._family, self._own_priors
        )
        if isinstance(earlier := vars(self).get("_process"), AdaptiveProcess):
            model._process = AdaptiveProcess(self._specification, model.train, earlier)
        return model

    def _prior(self) -> "Prior":
        from bayeswind.models.posterior import Prior, default_priors

        if self._own_priors or "pymc" in vars(self):
            return Prior(self.pymc, self._specification.parameters)
        return default_priors(self._specification.parameters, self._family)

    def _check_names(self, given: Mapping[str, Any], needs_all: bool) -> None:
        names = self._specification.names
        if unknown := [name for name in given if name not in names]:
            raise InputError(f"Model {self.name} has no {listing(unknown)}. Choose from {', '.join(names)}.")
        if needs_all and (missing := [name for name in names if name not in given]):
            raise InputError(f"No value for {listing(missing)}. Give all of {', '.join(names)}.")


def fit_model(
    train: Portfolio,
    *,
    horizon: int,
    new_sites: pd.DataFrame | None,
    seed: int | None,
    name: str,
    inference: str = "laplace",
    progress: bool = False,
    **options: Any,
) -> "Fit":
    """The Bayesian models in the shape that all forecasters have. One fit serves any horizon."""
    return Model(name, train, new_sites=new_sites, **options).fit(inference, seed=seed, progress=progress)
