"""The sites' covariance K = A Q⁻¹ Aᵀ = Ψ Ψᵀ, as orthogonal spatial modes Ψ for any range."""

from collections import OrderedDict
from functools import cached_property

import numpy as np
from scipy import linalg, sparse

from bayeswind.gaussian.problem import Noise
from bayeswind.spde.roots import Root

CACHE_BYTES = 600_000_000
CACHE_RANGES = 64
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
            self._lift, self._mixing = linalg.qr(projector[:, touched].toarray(), mode="economic")
            self._nodes = sparse.eye_array(projector.shape[1], format="csr")[touched]
        self.size = min(len(touched), self.sites)
        self._cache: OrderedDict[float, Modes] = OrderedDict()
        self._latest: tuple[float, np.ndarray] | None = None

    def modes(self, range_km: float) -> "Modes":
        """Kept for recent ranges, since most of a likelihood's cost lies here."""
        if range_km not in self._cache:
            self._cache[range_km] = Modes(self, range_km)
            if len(self._cache) > min(CACHE_RANGES, max(2, CACHE_BYTES / (16 * self.sites * self.size))):
                self._cache.popitem(last=False)
        self._cache.move_to_end(range_km)
        return self._cache[range_km]

    def root(self, range_km: float) -> np.ndarray:
        """P, such that K = lift(P) lift(P)ᵀ."""
        if self._latest is None or self._latest[0] != range_km:
            if self._lift is None:
                self._latest = range_km, self.roots.root(self.projector, range_km)
            else:
                self._latest = range_km, self._mixing @ self.roots.root(self._nodes, range_km)
        return self._latest[1]

    def lift(self, columns: np.ndarray) -> np.ndarray:
        return columns if self._lift is None else self._lift @ columns


class Modes:
    """`loadings` Ψ (site, mode), with ΨᵀΨ = diag(`strengths`)."""

    def __init__(self, space: Space, range_km: float) -> None:
        self._space, self._range = space, range_km
        root = space.root(range_km)
        strengths, vectors = np.linalg.eigh(root @ root.T)
        first = np.searchsorted(strengths, NULL_MODE * strengths[-1])
        self.strengths, vectors = strengths[first:], vectors[:, first:]
        # Fixed signs keep a seed's draws the same under another LAPACK or number of threads.
        vectors = vectors * np.where(np.sin(np.arange(1, len(vectors) + 1)) @ vectors < 0, -1, 1)
        self._whitening = vectors / np.sqrt(self.strengths)
        self.loadings = space.lift(vectors * np.sqrt(self.strengths))

    @cached_property
    def slope(self) -> np.ndarray:
        """J, such that dK / d range = Ψ J Ψᵀ."""
        root = self._space.root(self._range)
        half = self._space.roots.slope(root, self._range) @ root.T
        return self._whitening.T @ (half + half.T) @ self._whitening

    def extend(self, projector: sparse.sparray) -> tuple[np.ndarray, np.ndarray]:
        """Loadings of other points on these modes, and a root of what the modes leave unexplained there."""
        rotation = self._whitening.T @ self._space.root(self._range)
        root = self._space.roots.root(projector, self._range)
        loadings = root @ rotation.T
        return loadings, root - loadings @ rotation

    def at_nodes(self, coordinates: np.ndarray, prior_sd: float, noise: Noise) -> np.ndarray:
        """The field (node, draw) with these coordinates (mode, draw), and the rest from its prior."""
        root = self._space.root(self._range)
        white = prior_sd * noise(root.shape[1])
        white += root.T @ (self._whitening @ (coordinates - self._whitening.T @ (root @ white)))
        return self._space.roots.field(white, self._range)
