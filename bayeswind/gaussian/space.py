"""The sites' covariance K = A Q⁻¹ Aᵀ = Ψ Ψᵀ, as orthogonal spatial modes Ψ for any range."""

from collections import OrderedDict
from functools import cached_property

import numpy as np
from scipy import linalg, sparse

from bayeswind.gaussian.problem import Noise
from bayeswind.spde.roots import Root, SpectralRoot

CACHE_BYTES = 600_000_000
FEWEST_CACHED, MOST_CACHED = 10, 128
CHEAP_WORK = 2e7  # multiplications for one range's modes: about 100 sites on the default mesh
NULL_MODE = 1e-12  # of the largest: sites at one point leave modes that are only rounding


class Space:
    """Sites on a mesh. Where they outnumber the nodes they touch, the work is done on those nodes."""

    def __init__(self, roots: Root, projector: sparse.sparray) -> None:
        self.roots = roots
        self.projector = projector
        self.sites = projector.shape[0]
        touched = np.unique(projector.indices)
        self._lift: np.ndarray | None = None
        if len(touched) < self.sites:
            self._lift, mixing = linalg.qr(projector[:, touched].toarray(), mode="economic")
            self._root = roots.at(sparse.eye_array(projector.shape[1], format="csr")[touched], mixing)
        else:
            self._root = roots.at(projector)
        self.size = min(len(touched), self.sites)
        work = self.size**2 * (projector.shape[1] + 10 * self.size)
        self.is_cheap = isinstance(roots, SpectralRoot) and work < CHEAP_WORK
        self._cache: OrderedDict[float, Modes] = OrderedDict()
        self.rotated: tuple[float, tuple[np.ndarray, np.ndarray]] | None = None
        self._latest: tuple[float, np.ndarray] | None = None

    def modes(self, range_km: float) -> "Modes":
        """Kept for recent ranges, since most of a likelihood's cost lies here."""
        if range_km not in self._cache:
            self._cache[range_km] = Modes(self, range_km)
            if len(self._cache) > min(MOST_CACHED, max(FEWEST_CACHED, CACHE_BYTES / (16 * self.size**2))):
                self._cache.popitem(last=False)
        self._cache.move_to_end(range_km)
        return self._cache[range_km]

    def root(self, range_km: float) -> np.ndarray:
        """P, such that K = lift(P) lift(P)ᵀ."""
        if self._latest is None or self._latest[0] != range_km:
            self._latest = range_km, self._root(range_km)
        return self._latest[1]

    def lift(self, columns: np.ndarray, sites: np.ndarray | slice = slice(None)) -> np.ndarray:
        return columns[sites] if self._lift is None else np.tensordot(self._lift[sites], columns, 1)

    def lower(self, columns: np.ndarray) -> np.ndarray:
        return columns if self._lift is None else self._lift.T @ columns


class Modes:
    """Ψ (site, mode), with ΨᵀΨ = diag(`strengths`). Kept in factors, which for many sites are smaller."""

    def __init__(self, space: Space, range_km: float) -> None:
        self._space, self._range = space, range_km
        root = space.root(range_km)
        strengths, vectors = np.linalg.eigh(root @ root.T)
        first = np.searchsorted(strengths, NULL_MODE * strengths[-1])
        self.strengths, vectors = strengths[first:], vectors[:, first:]
        # Fixed signs keep a seed's draws the same under another LAPACK or number of threads.
        vectors = vectors * np.where(np.sin(np.arange(1, len(vectors) + 1)) @ vectors < 0, -1, 1)
        self._loadings = vectors * np.sqrt(self.strengths)

    @cached_property
    def totals(self) -> np.ndarray:
        """Ψᵀ 1."""
        return self.from_sites(np.ones(self._space.sites))

    def loadings(self, sites: np.ndarray) -> np.ndarray:
        """These rows of Ψ."""
        return self._space.lift(self._loadings, sites)

    def to_sites(self, coordinates: np.ndarray, sites: np.ndarray | slice = slice(None)) -> np.ndarray:
        """These rows of Ψ @ coordinates, along the first axis."""
        if self._space.size == self._space.sites:
            return np.tensordot(self._loadings[sites], coordinates, 1)
        return self._space.lift(np.tensordot(self._loadings, coordinates, 1), sites)

    def from_sites(self, values: np.ndarray) -> np.ndarray:
        """Ψᵀ @ values, along the first axis."""
        flat = (
            self._space.lower(values.reshape(len(values), -1)).T @ self._loadings
        ).T  # BLAS likes this way
        return flat.reshape(-1, *values.shape[1:])

    @cached_property
    def slope(self) -> np.ndarray:
        """J, such that dK / d range = Ψ J Ψᵀ."""
        half = self._rotated[1] @ self._rotated[0].T
        return half + half.T

    def slope_forms(self, coordinates: np.ndarray) -> tuple[float, np.ndarray]:
        """Σ uᵀ J u over the columns, and J's diagonal: all that complete data need, at half the cost of J."""
        rotation, moved = self._rotated
        form = np.vdot(coordinates.T @ rotation, coordinates.T @ moved)
        return 2 * float(form), 2 * np.einsum("mn,mn->m", rotation, moved)

    @property
    def _whitening(self) -> np.ndarray:
        return self._loadings / self.strengths

    @property
    def _rotated(self) -> tuple[np.ndarray, np.ndarray]:
        """The root and its slope, in the modes' coordinates. Only the latest are kept, being large."""
        space = self._space
        if space.rotated is None or space.rotated[0] != self._range:
            rotation = self._whitening.T @ space.root(self._range)
            space.rotated = self._range, (rotation, space.roots.slope(rotation, self._range))
        return space.rotated[1]

    def extend(self, projector: sparse.sparray) -> tuple[np.ndarray, np.ndarray]:
        """Loadings of other points on these modes, and a root of what the modes leave unexplained there."""
        rotation = self._whitening.T @ self._space.root(self._range)
        root = self._space.roots.at(projector)(self._range)
        loadings = root @ rotation.T
        return loadings, root - loadings @ rotation

    def at_nodes(self, coordinates: np.ndarray, prior_sd: float, noise: Noise) -> np.ndarray:
        """The field (node, draw) with these coordinates (mode, draw), and the rest from its prior."""
        root = self._space.root(self._range)
        white = prior_sd * noise(root.shape[1])
        white += root.T @ (self._whitening @ (coordinates - self._whitening.T @ (root @ white)))
        return self._space.roots.field(white, self._range)
