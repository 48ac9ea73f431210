"""The entropy solution of a local Riemann problem."""

from typing import Any

import numpy as np
import xarray as xr

from .. import _checks
from .._checks import Array
from .._functions.registry import Pointwise
from .._functions.scalar_function import ScalarFunction

_STATES = 2**21  # so that even a state beside a shock is found to 5e-7 of the jump
_HIGHEST_DEGREE = 8


def _slopes_between(flux: ScalarFunction, left: float, right: float) -> tuple[Array, Array]:
    """Return states from left to right, and the flux's mean slope between each two."""
    # Between close states, finer secants would be all rounding error.
    secants = _STATES * 16 * abs(right - left) / max(abs(left), abs(right))
    states = np.linspace(left, right, _STATES + 1)
    if secants < _STATES:
        middles = (states[:-1] + states[1:]) / 2
        slopes = flux.exact_slopes(middles)
        if slopes is None or not np.isfinite(slopes).all():
            slopes = _fitted_slopes(flux, middles)
        if slopes is not None:
            return states, slopes
        states = np.linspace(left, right, max(int(secants), 1) + 1)
    return states, np.diff(flux(states)) / np.diff(states)


def _fitted_slopes(flux: ScalarFunction, states: Array) -> Array | None:
    """Return the slopes of the simplest polynomial that is the flux to rounding, if one is."""
    samples = np.unique(states[::64])
    values = flux(samples)
    noise = (
        4
        * np.finfo(float).eps
        * (abs(values).max() + abs(samples).max() * abs(np.ptp(values) / np.ptp(states)))
    )
    for degree in range(1, min(_HIGHEST_DEGREE, len(samples) // 4) + 1):
        fit = np.polynomial.Chebyshev.fit(samples, values - values[0], degree)
        if abs(fit(samples) - (values - values[0])).max() <= noise:
            return fit.deriv()(states)
    return None


class RiemannSolution:
    """u(t, x), from the convex envelope of the flux between the two states."""

    def __init__(self, flux: Pointwise, left: float, right: float, at: float) -> None:
        from scipy.optimize import isotonic_regression  # slow to import

        self.left, self.right, self.at = left, right, at
        span = min(left, right), max(left, right)
        self._flux = ScalarFunction(flux, span)
        self._flux.checked_profile(span)
        if left == right:
            self._speeds, self._states = np.zeros(1), np.array([left, right])
            return
        states, slopes = _slopes_between(self._flux, left, right)
        # The envelope's slopes are the closest nondecreasing sequence to the flux's own.
        fit = isotonic_regression(slopes)
        self._speeds, self._states = fit.x[fit.blocks[:-1]], states[fit.blocks]

    def __repr__(self) -> str:
        return f"RiemannSolution(left={self.left}, right={self.right}, at={self.at})"

    def __call__(self, t: Any, x: Any) -> Any:
        if (_checks.real_array("t", t) < 0).any():
            raise ValueError(f"t must not be negative, not {_checks.shown(t)}")
        checked = _checks.real_array("x", x)
        x = x if isinstance(x, xr.DataArray) else checked
        with np.errstate(divide="ignore", invalid="ignore"):
            speed = np.divide(x - self.at, t)
        return xr.apply_ufunc(self._state_at, speed)

    def _state_at(self, speed: Array) -> Array:
        return self._states.take(np.searchsorted(self._speeds, speed, "right"))

    def _means(self, t: float, edges: Array) -> Array:
        """Return exact cell averages: (x - at) u - t f(u) is an antiderivative of u in x."""
        u = self(t, edges)
        rest = (edges[1:] - self.at) * np.diff(u) - t * np.diff(self._flux(u))
        return u[:-1] + rest / np.diff(edges)
