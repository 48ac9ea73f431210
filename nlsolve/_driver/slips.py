"""Warnings of arguments that are legal, but almost surely not what was meant."""

from collections.abc import Callable, Sequence

import numpy as np

from .._checks import Array, Range
from .._discrete.boundary import Boundary
from .._discrete.grid import Axis, Grid
from .._errors import warn_of_model
from .._math.units import differ
from .._models.base import Model

_LONG_HORIZON = 5  # lengths of the domain; studies of a growing horizon go this far
_HOLE = 8  # usual spacings


def warn_of_long_horizons(model: Model, grid: Grid, boundary: Boundary) -> None:
    length = max(axis.high - axis.low for axis in grid)
    is_open = any(map(boundary.has, ("outflow", "data", "flow")))
    for kernel in model._kernels:
        horizon = 0 if kernel is None else kernel._horizon(len(grid) > 1)
        known = length + (boundary.depth - 1) * grid[0].dx
        if is_open and horizon > _LONG_HORIZON * known * (1 + 1e-9):
            warn_of_model(
                f"the horizon of {kernel!r} is {horizon / length:.3g} times the domain's length "
                f"of {length:g}, so the average sees little but what lies beyond the ends; check "
                "that the horizon and x are in the same units"
            )


def warn_of_holes(name: str, labels: Array, used: Range, show: Callable[[float], str]) -> None:
    """Warn if data that have a usual spacing lack many rows in a stretch that is used."""
    labels = np.unique(labels)
    spacings = np.diff(labels)
    if len(spacings) < 4:
        return
    usual = np.median(spacings)
    is_regular = np.mean(abs(spacings - usual) <= usual / 2) >= 2 / 3
    holes = (spacings > _HOLE * usual) & (labels[1:] > used[0]) & (labels[:-1] < used[1])
    if is_regular and holes.any():
        k = np.argmax(spacings * holes)
        warn_of_model(
            f"{name} has no data from {show(labels[k])} to {show(labels[k + 1])}, a hole of "
            f"{spacings[k] / usual:.3g} times its usual spacing, which is bridged by the values "
            "on either side; fill it yourself if that is what you mean"
        )


def warn_of_mixed_lengths(axes: Sequence[Axis]) -> None:
    if differ(axes[0].units, axes[-1].units):
        warn_of_model(
            f"x is in {axes[0].units!r} and y in {axes[-1].units!r}, but the model has one unit "
            "of length; convert one of them"
        )
