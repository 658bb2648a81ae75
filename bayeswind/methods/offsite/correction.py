"""The off-site correction of a point forecast (the paper's equations 6 and 7)."""

import numpy as np

from bayeswind.methods.parts.cases import Cases
from bayeswind.methods.parts.regression import ConditionalRegression

DIRECTIONS = np.arange(0.0, 360, 40)
DIRECTION_BANDWIDTH = 100.0
MOST_TERMS = 8
LONGEST_OVERLAP = 8


class Correction:
    """Regresses a site's coming error on errors at the origin, with weights that turn with the wind.

    The candidates are every site's latest error at this lead and at one step. They are chosen once, on
    the first batch. With `off_site` false a site has only its own, which shows what neighbours add.
    """

    def __init__(self, lead: int, off_site: bool = True) -> None:
        self.lead, self.off_site = lead, off_site
        self.overlap = min(lead, LONGEST_OVERLAP)  # about this many successive errors tell the same story
        self.regression = ConditionalRegression(
            lead,
            DIRECTIONS,
            DIRECTION_BANDWIDTH,
            period=360,
            borrowed=100 * self.overlap,
            shrinkage=20 * self.overlap,
        )
        self.terms = np.empty((0, 0), int)  # (site, term): columns of `_candidates`; the last is all zero

    def learn(self, cases: Cases) -> np.ndarray:
        """The corrected forecast that each origin would have had."""
        if not self.terms.size:
            self.terms = self._choose(cases)
        return _corrected(
            cases, self.regression.learn(_candidates(cases)[:, self.terms], cases.error, cases.flow)
        )

    def predict(self, cases: Cases) -> np.ndarray:
        return _corrected(cases, self.regression.predict(_candidates(cases)[:, self.terms], cases.flow))

    def neighbours(self, site: int) -> list[int]:
        """The other sites whose errors correct this one, most useful first."""
        sites = [int(term) % len(self.terms) for term in self.terms[site] if term >= 0]
        return [each for each in dict.fromkeys(sites) if each != site]

    def best_neighbour_error(self, cases: Cases) -> np.ndarray:
        """Each site's first chosen off-site error, (row, site), or 0: the X of CP-ARCHX and QR-X."""
        sites = len(self.terms)
        off_site = (self.terms >= 0) & (self.terms % sites != np.arange(sites)[:, None])
        first = self.terms[np.arange(sites), off_site.argmax(axis=1)]
        return _candidates(cases)[:, np.where(off_site.any(axis=1), first, -1)]

    def _choose(self, cases: Cases) -> np.ndarray:
        x, y = _candidates(cases)[: -self.lead, :-1], cases.error[self.lead :]
        angle, sites = np.radians(cases.flow[: -self.lead, 0]), y.shape[1]
        turning = (
            [] if np.isnan(angle).all() else [np.nan_to_num(np.cos(angle)), np.nan_to_num(np.sin(angle))]
        )
        groups = x[..., None] * np.column_stack([np.ones(len(x)), *turning])[:, None]
        chosen = []
        for site in range(sites):
            columns = np.arange(2 * sites) if self.off_site else np.array([site, sites + site])
            known = np.isfinite(y[:, site])
            picks = stepwise(groups[known][:, columns], y[known, site], known.sum() / np.sqrt(self.overlap))
            chosen.append(columns[picks])
        terms = np.full((sites, max(1, *map(len, chosen))), -1)
        for site, columns in enumerate(chosen):
            terms[site, : len(columns)] = columns
        return terms


def stepwise(groups: np.ndarray, y: np.ndarray, cases: float, most: int = MOST_TERMS) -> list[int]:
    """Forward selection among (row, group, column) regressors while BIC falls, with `cases` as its n."""
    rows, count, size = groups.shape
    if rows <= 4 * size:
        return []
    x = groups.reshape(rows, -1)
    grams = np.stack(
        [np.einsum("ng,ng->g", groups[..., i], groups[..., j]) for i in range(size) for j in range(size)], -1
    )
    grams, moments, left = grams.reshape(count, size, size), (y @ x).reshape(count, size), y @ y
    ridge = 1e-8 * (1 + grams.max()) * np.eye(size)
    chosen: list[int] = []
    taken = np.empty((0, count * size))  # products of all columns with an orthonormal basis of those chosen
    while len(chosen) < min(most, count):
        gains = (moments * np.linalg.solve(grams + ridge, moments[..., None])[..., 0]).sum(axis=1)
        gains[chosen] = 0
        best = int(gains.argmax())
        if gains[best] <= left * -np.expm1(-size * np.log(max(cases, 3)) / cases):
            break
        whitening = np.linalg.inv(np.linalg.cholesky(grams[best] + ridge))
        products = whitening @ (groups[:, best].T @ x - taken[:, best * size : (best + 1) * size].T @ taken)
        taken, shaped = np.vstack([taken, products]), products.reshape(size, count, size)
        moments = moments - np.tensordot(whitening @ moments[best], shaped, 1)
        grams = grams - np.einsum("kgi,kgj->gij", shaped, shaped)
        left -= gains[best]
        chosen.append(best)
    return chosen


def _candidates(cases: Cases) -> np.ndarray:
    """A missing error counts as its mean, zero."""
    return np.nan_to_num(np.hstack([cases.error, cases.fresh_error, np.zeros((len(cases.error), 1))]))


def _corrected(cases: Cases, correction: np.ndarray) -> np.ndarray:
    return (cases.point + np.nan_to_num(correction)).clip(0, 1)
