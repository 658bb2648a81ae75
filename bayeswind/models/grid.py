"""Draws at the mesh's nodes as a map."""

import numpy as np
import xarray as xr

from bayeswind.models.specification import span_km
from bayeswind.spde.mesh import Mesh

MARGIN = 0.1


def on_grid(mesh: Mesh, nodes: np.ndarray, site_xy: np.ndarray, cells: int) -> xr.Dataset:
    """`mean` and `sd` of (node, draw) values on square cells around the sites; NaN outside the mesh."""
    margin = MARGIN * span_km(site_xy)
    low, high = site_xy.min(axis=0) - margin, site_xy.max(axis=0) + margin
    side = (high - low).max() / (cells - 1)
    x, y = (np.arange(start, end + side / 2, side) for start, end in zip(low, high, strict=True))
    xy = np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2)
    inside = mesh.contains(xy)
    values = mesh.projector(xy[inside]) @ nodes
    summary = np.full((2, len(xy)), np.nan)
    summary[:, inside] = values.mean(axis=1), values.std(axis=1)

    def gridded(flat: np.ndarray) -> tuple[tuple[str, str], np.ndarray]:
        return ("y_km", "x_km"), flat.reshape(len(y), len(x))

    places = mesh.projection.to_places(xy)
    coords = {name: gridded(column.to_numpy()) for name, column in places.items()} | {"x_km": x, "y_km": y}
    return xr.Dataset({"mean": gridded(summary[0]), "sd": gridded(summary[1])}, coords)
