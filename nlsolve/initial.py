"""Piecewise-constant initial data, whose cell averages are exact.

In two dimensions they vary along x.

>>> import nlsolve as nl
>>> nl.initial.Piecewise(breaks=[0, 1], values=[0.1, 0.9, 0.3])([-1, 0.5, 2])
array([0.1, 0.9, 0.3])
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from . import _checks
from ._math.steps import Steps

__all__ = ["Piecewise", "Riemann"]


@dataclass(frozen=True)
class Riemann(Steps):
    """One jump: ``left`` for x < ``at``, and ``right`` from there on."""

    left: float
    right: float
    at: float = 0

    def __post_init__(self) -> None:
        names = "left", "right", "at"
        _checks.settle(self, **{name: _checks.number(name, getattr(self, name)) for name in names})

    def _steps(self) -> tuple[Any, Any]:
        return [self.at], [self.left, self.right]


@dataclass(frozen=True)
class Piecewise(Steps):
    """``values[k]`` between ``breaks[k - 1]`` and ``breaks[k]``: one more value than breaks."""

    breaks: Any
    values: Any

    def __post_init__(self) -> None:
        breaks = np.atleast_1d(_checks.real_array("breaks", self.breaks))
        values = _checks.real_array("values", self.values)
        if breaks.ndim != 1 or (np.diff(breaks) <= 0).any():
            raise ValueError(
                f"breaks must be an increasing sequence, not {_checks.shown(self.breaks)}"
            )
        if values.shape != (len(breaks) + 1,):
            raise ValueError(
                f"values must be {len(breaks) + 1} numbers, one more than breaks, "
                f"not {_checks.shown(self.values)}"
            )
        _checks.settle(self, breaks=tuple(breaks.tolist()), values=tuple(values.tolist()))

    def _steps(self) -> tuple[Any, Any]:
        return self.breaks, self.values
