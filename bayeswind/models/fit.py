"""A fitted model, and all that can be asked of it."""

from functools import cached_property
from html import escape
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayeswind.data.errors import InputError
from bayeswind.data.forecast import Forecast, make_forecast
from bayeswind.data.limits import check_count, check_forecast_size
from bayeswind.data.portfolio import Portfolio
from bayeswind.data.randomness import generator
from bayeswind.data.storage import PathLike
from bayeswind.data.times import TimeLike, iso
from bayeswind.models.diagnosis import Diagnosis, diagnose
from bayeswind.models.draws import Draws
from bayeswind.models.grid import on_grid
from bayeswind.models.latent import LatentProcess
from bayeswind.models.model import Model
from bayeswind.models.new_sites import checked_new_sites


class Fit:
    """The posterior of a `Model`. Comes from `Model.fit` or `load_fit`."""

    def __init__(self, model: Model, draws: Draws) -> None:
        self.model, self._draws = model, draws

    @property
    def parameters(self) -> pd.DataFrame:
        """A row for each parameter: mean, sd, q05, q50 and q95."""
        table = self._draws.table
        quantiles = {f"q{level:02}": table.quantile(level / 100) for level in (5, 50, 95)}
        return pd.DataFrame({"mean": table.mean(), "sd": table.std(), **quantiles}).rename_axis("parameter")

    @cached_property
    def idata(self) -> Any:
        """The draws, for `arviz.summary` and ArviZ's plots."""
        from bayeswind.models.versions import inference_data

        return inference_data(self._groups())

    def forecast(
        self,
        horizon: int = 20,
        *,
        new_sites: PathLike | pd.DataFrame | None = None,
        draws: int = 1000,
        seed: int | None = None,
    ) -> Forecast:
        """Joint draws of the next `horizon` steps at the known sites and then the new ones."""
        model, rng = self.model, generator(seed)
        new = checked_new_sites(model.name, new_sites)
        check_forecast_size(draws, horizon, len(model.train.sites) + (0 if new is None else len(new)))
        paths = model._process.forecast(self._draws.ensemble(draws, rng), horizon, new, rng)
        return make_forecast(paths, model.train, model.name, new, model._process.notes)

    def update(self, new_rows: Portfolio) -> "Fit":
        """A fit that has also seen later measurements. The parameters' posterior stays as it is."""
        if not isinstance(new_rows, Portfolio):
            raise InputError(f"The new rows are a {type(new_rows).__name__}. Read them with read_portfolio.")
        model = self.model._extended(new_rows)
        process = model._process
        if not isinstance(process, LatentProcess) or not len(process.hidden_bounds[0]):
            return Fit(model, self._draws)
        return Fit(model, self._draws.with_later_censoring(process))

    def reconstruct(
        self, new_sites: PathLike | pd.DataFrame, *, draws: int = 200, seed: int | None = None
    ) -> xr.DataArray:
        """Joint draws (draw, time, site) of what sites never measured would have produced in the window."""
        model, rng = self.model, generator(seed)
        if (new := checked_new_sites(model.name, new_sites)) is None:
            raise InputError("The table of new sites is empty. Give at least one site.")
        check_forecast_size(draws, len(model.train.times), len(new))
        values = model._process.reconstruct(self._draws.ensemble(draws, rng), new, rng)
        coords = {"draw": np.arange(draws), "time": model.train.times, "site": new.index.to_numpy(object)}
        return xr.DataArray(values, coords, name="power")

    def field(self, time: TimeLike | None = None, *, cells: int = 80, seed: int | None = 0) -> xr.Dataset:
        """The spatial field's `mean` and `sd` on the link's scale, on a grid over the sites.

        `time` is a step of the window, by default its last. `cells` is the count along the longer side.
        """
        model, rng = self.model, generator(seed)
        if model.mesh is None:
            raise InputError(f"Model {model.name} has no spatial field. Use ST2+T, ST+T or S-T.")
        check_count("cells", cells, 2)
        check_forecast_size(400, cells, cells)
        when = model.train.window(end=time).origin
        nodes = model._process.field(self._draws.ensemble(400, rng), model.train.times.get_loc(when), rng)
        return on_grid(model.mesh, nodes, model.site_xy, cells).assign_coords(time=when)

    def posterior_predictive(self, draws: int = 100, *, seed: int | None = None) -> Any:
        """`idata` with the window's measurements drawn anew, for ArviZ's predictive checks."""
        from bayeswind.models.versions import inference_data

        power, rng = self.model.train.power, generator(seed)
        check_forecast_size(draws, *power.shape)
        paths = self.model._process.replicate(self._draws.ensemble(draws, rng), rng)
        # One flat dimension, since ArviZ's checks cannot skip gaps.
        steps, sites = np.nonzero(np.isfinite(paths[0] + power.to_numpy()))
        coords = {
            name: ("observation", power[name].to_numpy()[at])
            for name, at in (("time", steps), ("site", sites))
        }
        observed = xr.Dataset({"power": ("observation", power.to_numpy()[steps, sites])}, coords)
        observed = observed.assign_coords(observation=np.arange(len(steps)))
        replicated = xr.Dataset(
            {"power": (("chain", "draw", "observation"), paths[None, :, steps, sites])},
            {"chain": [0], "draw": np.arange(draws), **observed.coords},
        )
        return inference_data(
            self._groups() | {"posterior_predictive": replicated, "observed_data": observed}
        )

    def diagnose(self) -> Diagnosis:
        """What is wrong with this fit, if anything, and what to do about it."""
        return diagnose(self.model._specification, self.model.train, self.model._process, self._draws)

    def save(self, path: PathLike) -> None:
        """Write netCDF that holds the draws, the data and the mesh. `load_fit` opens it."""
        from bayeswind.models.files import save_fit

        save_fit(self, path)

    def __repr__(self) -> str:
        return f"<{self._title()}>\n{self.parameters.to_string(float_format='{:.4g}'.format)}"

    def _repr_html_(self) -> str:
        table = self.parameters.to_html(float_format="{:.4g}".format)
        return f"<p>{escape(self._title())}</p>{table}{self.diagnose()._repr_html_()}"

    def _title(self) -> str:
        train = self.model.train
        return (
            f"Fit of {self.model.name} by {self._draws.facts['inference']}: {len(train.sites)} sites, "
            f"{len(train.times)} steps to {iso(train.origin)}"
        )

    def _groups(self) -> dict[str, xr.Dataset]:
        groups = {"posterior": self._draws.posterior.assign_attrs(self._draws.facts)}
        return groups | ({"sample_stats": self._draws.statistics} if self._draws.statistics else {})
