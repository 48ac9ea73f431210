"""What a result records of the function f, since paths move at the velocity times f(u) / u."""

import json
import re
from typing import Any

import numpy as np

from .._checks import Array
from .._functions.scalar_function import NOTHING, SHARES, ScalarFunction, extent, hull, spread

SLOPE, TABLE = "flux_slope", "flux_table"  # the attributes, before their suffix


def suffix_of(component: Any) -> str:
    """Return that of a component, in a spelling that any file takes as a name."""
    return "_of_" + re.sub(r"[^\w.+-]", lambda c: f"@{ord(c[0]):x}@", str(component), flags=re.A)


class FluxRecord:
    """``slope`` is the limit of f(u) / u at 0, once a frame has had need of it."""

    def __init__(self, flux: ScalarFunction) -> None:
        self._flux, self._span = flux, NOTHING
        self.slope: float | None = None

    def note(self, u: Array) -> None:
        """Take note of a frame's state."""
        if self.slope is None:
            self.slope = self._flux.slope_at_zero(u)
        if not self._flux.is_identity:
            self._span = hull(self._span, extent(u))

    def table(self, suffix: str, carried: Any) -> dict[str, str]:
        """Return f over the range of the data and all frames, an earlier run's too, as JSON."""
        if self._span == NOTHING:
            return {}
        span = hull(self._span, self._flux.span)
        if recorded := carried.get(TABLE + suffix):
            span = hull(span, extent(np.array(json.loads(recorded)[0])))
        known = self._flux.polynomial
        is_cubic = known is not None and len(known.coefficients) <= 4 and known.floor == -np.inf
        u = spread(span, SHARES[:: 64 if is_cubic else 2])
        if u[0] < 0 < u[-1]:
            u[1 + abs(u[1:-1]).argmin()] = 0
        return {TABLE + suffix: json.dumps([u.tolist(), self._flux(u).tolist()])}


def from_table(text: str, u: Array) -> Array:
    """Return f(u) by a cubic spline through a table. With no table, f is the identity."""
    from scipy.interpolate import CubicSpline  # slow to import

    return CubicSpline(*json.loads(text))(u) if text else u
