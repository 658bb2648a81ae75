"""All that differs between PyMC 5 (PyTensor 2, ArviZ 0.23) and PyMC 6 (PyTensor 3, ArviZ 1)."""

from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from typing import Any

import arviz
import pytensor
import xarray as xr
from pytensor.graph.op import Op


class DifferentiableOp(Op):
    """An Op whose gradient is read from its own outputs."""

    def gradients(self, outputs: Sequence[Any], weights: Sequence[Any]) -> list[Any]:
        raise NotImplementedError

    def _pull_back(self, inputs: Sequence[Any], outputs: Sequence[Any], weights: Sequence[Any]) -> list[Any]:
        return self.gradients(outputs, weights)


setattr(DifferentiableOp, "pullback" if hasattr(Op, "pullback") else "L_op", DifferentiableOp._pull_back)


def quick_compiling() -> AbstractContextManager[Any]:
    """The graphs here are tiny: compiling them takes far longer than it saves, and needs a compiler."""
    return pytensor.config.change_flags(mode="FAST_COMPILE", cxx="")


def inference_data(groups: Mapping[str, xr.Dataset]) -> Any:
    """What this ArviZ works on: `InferenceData` before 1.0, and a `DataTree` since."""
    if arviz.__version__.startswith("0."):
        return arviz.InferenceData(**groups)  # type: ignore[arg-type]
    return xr.DataTree.from_dict(groups)


def group_of(idata: Any, name: str) -> xr.Dataset:
    group = idata[name]
    return (group.to_dataset() if isinstance(group, xr.DataTree) else group).drop_attrs()
