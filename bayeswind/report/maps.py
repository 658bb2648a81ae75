"""Maps, in km on the plane of a projection."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from bayeswind.report.page import COLOURS
from bayeswind.spde.mesh import Mesh


def draw_mesh(ax: Axes, mesh: Mesh, sites: pd.DataFrame | None = None, *, zoom: bool = False) -> None:
    """Draw the triangles, and the sites on them; those marked `is_new` stand apart.

    `zoom` leaves out the mesh's coarse margin. The sites have labels, for `ax.legend()`.
    """
    ax.triplot(*mesh.points.T, mesh.triangles, color="0.7", linewidth=0.4)
    map_axes(ax)
    if sites is None:
        return
    xy = mesh.projection.to_km(sites)
    new = sites["is_new"].to_numpy(bool) if "is_new" in sites else np.zeros(len(sites), bool)
    size = marker_size(len(sites)) / (2 if zoom else 5)
    ax.scatter(xy[~new, 0], xy[~new, 1], s=size, color=COLOURS[1], linewidth=0, zorder=3, label="farms")
    if new.any():
        ax.scatter(
            xy[new, 0], xy[new, 1], s=2 * size, color=COLOURS[0], marker="^", zorder=4, label="new sites"
        )
    if zoom:
        middle, reach = (xy.min(0) + xy.max(0)) / 2, 0.56 * max(np.ptp(xy, axis=0).max(), 10)
        ax.set(xlim=(middle[0] - reach, middle[0] + reach), ylim=(middle[1] - reach, middle[1] + reach))
        ax.set_adjustable("box")


def map_axes(ax: Axes) -> None:
    """Equal scales in km, without a grid."""
    ax.set_aspect("equal", adjustable="datalim")
    ax.set(xlabel="km east", ylabel="km north")
    ax.grid(False)


def marker_size(sites: int) -> float:
    """An area in points² at which this many sites stay apart."""
    return float(np.clip(4000 / sites, 4, 60))
