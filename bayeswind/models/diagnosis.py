"""What is wrong with a fit, in words."""

from collections.abc import Iterator
from dataclasses import dataclass
from html import escape

import numpy as np
import pandas as pd

from bayeswind.data.portfolio import Portfolio
from bayeswind.models.draws import Draws
from bayeswind.models.importance import is_reliable
from bayeswind.models.latent import LatentProcess
from bayeswind.models.process import Process
from bayeswind.models.specification import Specification, span_km

MOST_R_HAT = 1.05
LEAST_ESS = 100
COLLAPSED = 0.02  # of the largest standard deviation in the model
FEW_STEPS = 24
# ST2+T has two fields so that the data can choose, and one that they leave unused is no fault.
SPARE = ("sigma_small", "sigma_large", "level_small", "level_large", "range_large_km")


@dataclass(frozen=True, repr=False)
class Diagnosis:
    """`problems` each name a fault and its cure; `notes` are facts that need no action."""

    problems: tuple[str, ...]
    notes: tuple[str, ...]

    @property
    def ok(self) -> bool:
        return not self.problems

    def __repr__(self) -> str:
        return "\n".join([self._headline(), *(f"- {line}" for line in self.problems), *self.notes])

    def _repr_html_(self) -> str:
        problems = "".join(f"<li>{escape(line)}</li>" for line in self.problems)
        return f"<p><b>{self._headline()}</b></p><ul>{problems}</ul><p>{escape(' '.join(self.notes))}</p>"

    def _headline(self) -> str:
        count = len(self.problems)
        return f"{count} problem{'s' * (count > 1)} with this fit:" if count else "No problems found."


def diagnose(specification: Specification, train: Portfolio, process: Process, draws: Draws) -> Diagnosis:
    table, facts = draws.table, draws.facts
    free = table.loc[:, table.nunique() > 1]
    problems = [
        *_inference(draws, list(free)),
        *_variances(specification, free),
        *_ranges(specification, train, table),
    ]
    if (steps := int(train.power.notnull().any("site").sum())) < FEW_STEPS:
        problems.append(f"Only {steps} steps have data, so the priors decide much. Use a longer window.")
    notes = list(process.notes)
    if "pareto_k" in facts:
        notes.append(
            f"The importance correction has Pareto k {facts['pareto_k']:.2f}, and "
            f"{facts['effective_proposals']:.0f} effective draws of {facts['proposals']}."
        )
    if isinstance(process, LatentProcess) and not process.solver.is_exact:
        notes.append(
            "With this many gaps the likelihood's determinant treats some sites' gaps one site at a time. "
            "Forecasts given the parameters are exact."
        )
    return Diagnosis(tuple(problems), tuple(notes))


def _inference(draws: Draws, names: list[str]) -> Iterator[str]:
    facts = draws.facts
    if not facts["converged"]:
        yield (
            "The search for the mode did not converge. "
            "Look for stuck or constant farms with `bayeswind check`, "
            "use a longer window, or fit with inference='nuts'."
        )
    if "pareto_k" in facts:
        if not is_reliable(facts["pareto_k"], facts["effective_proposals"], facts["proposals"]):
            yield (
                f"The posterior is far from Gaussian (Pareto k {facts['pareto_k']:.2f}, "
                f"{facts['effective_proposals']:.0f} effective draws), "
                "so the parameters' intervals are rough. Fit with inference='nuts'."
            )
        return
    import arviz

    r_hat, ess = (measure(draws.posterior[names]) for measure in (arviz.rhat, arviz.ess))
    if poor := [name for name in names if not (r_hat[name] <= MOST_R_HAT and ess[name] >= LEAST_ESS)]:
        yield (
            f"The chains have not mixed for {', '.join(poor)} (R-hat up to "
            f"{max(float(r_hat[name]) for name in poor):.2f}, effective draws down to "
            f"{min(float(ess[name]) for name in poor):.0f}). Fit with more draws."
        )
    if "diverging" in draws.statistics and (count := int(draws.statistics["diverging"].sum())):
        yield f"NUTS diverged {count} times, and may miss some posterior. Use firmer priors or more data."


def _variances(specification: Specification, table: pd.DataFrame) -> Iterator[str]:
    medians = table.median()[[p.name for p in specification.parameters if p.kind == "sd" and p.name in table]]
    for name, median in medians.items():
        if name not in SPARE and median < COLLAPSED * max(medians.max(), 0.05 * specification.spread):
            yield (
                f"{name} has collapsed to {median:.2g}: "
                "the data show none of that component. Smooth or averaged "
                "data do this harmlessly; else look for stuck farms with `bayeswind check`, "
                "or use a simpler model."
            )


def _ranges(specification: Specification, train: Portfolio, table: pd.DataFrame) -> Iterator[str]:
    if (mesh := specification.mesh) is None:
        return
    xy = mesh.projection.to_km(train.sites)
    if np.ptp(xy, axis=0).max() < 0.1:
        yield "All sites stand at one place, so the range is its prior's. Use Model T, or more sites."
        return
    edge, span = float(np.median(mesh.edge_at(xy))), span_km(xy)
    for name in (parameter.name for parameter in specification.parameters if parameter.kind == "range"):
        reach = float(table[name].median())
        if reach < 1.5 * edge:
            yield (
                f"{name} ({_km(reach)} km) is {'below' if reach < edge else 'near'} "
                f"the mesh's edge ({_km(edge)} km), too coarse to show such a field. Give a finer mesh: "
                f"build_mesh(sites, edge={reach / 4:.2g})."
            )
        elif name not in SPARE and reach > 3 * span:
            yield (
                f"{name} ({_km(reach)} km) is far beyond the sites' span ({_km(span)} km): "
                "the field moves as one, and "
                "its range is not measured. Forecasts among the sites hold; add distant sites to learn it."
            )


def _km(length: float) -> str:
    return f"{length:,.0f}" if length >= 100 else f"{length:.3g}"
