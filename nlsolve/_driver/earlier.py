"""What a run takes over from labelled initial data, which may be an earlier result."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .._checks import Range
from .._discrete.stepper import TOTALS

FORMAT = 1


@dataclass(frozen=True)
class Earlier:
    """``initial`` reduced to one frame, with its time, attributes and running values."""

    frame: Any
    stamp: xr.DataArray | None = None
    is_result: bool = False
    attrs: dict[str, Any] = field(default_factory=dict)
    running: dict[str, float] = field(default_factory=dict)

    def same(self, name: str, value: object) -> bool:
        return name in self.attrs and self.attrs[name] == repr(value)

    def carried(self, model: object, scheme: object) -> dict[str, float]:
        """Return the masses so far, and the scheme's own running values if it is the same."""
        if self.same("model", model) and self.same("scheme", scheme):
            return self.running
        return {name: value for name, value in self.running.items() if name in TOTALS}

    def recorded_range(self, model: object, name: str) -> Range | None:
        """Return a range from which the same model's earlier run made its choices."""
        stored = np.asarray(self.attrs.get(name) if self.same("model", model) else None)
        if stored.shape != (2,) or stored.dtype.kind not in "fi" or not np.isfinite(stored).all():
            return None
        return float(stored.min()), float(stored.max())


def check_format(attrs: dict[Any, Any], name: str) -> None:
    version = attrs.get("nlsolve_format", FORMAT)
    if not isinstance(version, int | np.integer) or version > FORMAT:
        raise ValueError(
            f"{name} has nlsolve_format = {version}, and this nlsolve reads formats up to "
            f"{FORMAT}; upgrade nlsolve"
        )


def read_earlier(initial: Any) -> Earlier:
    if isinstance(initial, pd.Series) and not isinstance(initial.index, pd.RangeIndex):
        initial = xr.DataArray(initial.to_numpy(), {"x": initial.index.to_numpy()})
    if not isinstance(initial, xr.Dataset | xr.DataArray):
        return Earlier(initial)
    check_format(initial.attrs, "initial")
    is_result = isinstance(initial, xr.Dataset) or "time" in initial.dims
    if "time" in initial.dims:
        if not initial.sizes["time"]:
            raise ValueError("initial has no frames to continue from; start from the initial data")
        initial = initial.isel(time=-1)
    stamp = initial.coords.get("time")
    if isinstance(initial, xr.DataArray):
        return Earlier(initial.compute(), stamp, is_result)
    if "u" not in initial:
        raise ValueError(
            f"initial is a Dataset with {list(initial.data_vars)} but no 'u'; pass one of its "
            "variables, or keep 'u' among the fields of a run that you will continue"
        )
    running = {
        str(name): float(variable.values)
        for name, variable in initial.variables.items()
        if variable.ndim == 0 and variable.dtype.kind == "f" and np.isfinite(variable.values)
    }
    return Earlier(initial["u"].compute(), stamp, True, dict(initial.attrs), running)
