"""How far a computed field is from the local entropy inequality."""

from collections.abc import Callable

import numpy as np
import xarray as xr

from .. import _checks
from .._checks import Array, Range
from .._math.curve import Curve, extent, hull
from .._math.gate import UserFunction
from .._models import LWR, Model, checked_model
from .labelled import field_of, grid_of, labelled, on_ring, seconds_of


def _monotone_flux(model: Model, flux: Curve, span: Range) -> Callable[[Array, Array], Array]:
    if isinstance(model, LWR):
        velocity = Curve(UserFunction(model.velocity, "velocity", "u"), span)
        return lambda left, right: left * velocity(right)
    places = flux.extrema(span)[:, 0]

    def godunov(left: Array, right: Array) -> Array:
        low, high = np.minimum(left, right), np.maximum(left, right)
        values = [flux(left), flux(right), *(flux(np.clip(place, low, high)) for place in places)]
        return np.where(left < right, np.min(values, axis=0), np.max(values, axis=0))

    return godunov


def entropy_violation(a: xr.DataArray, model: Model, c: float = 0.5) -> xr.DataArray:
    """Return the total violation of the local law's discrete entropy inequality for ``abs(u - c)``.

    This is (5.8) of De Nitti and Huang, summing only the positive residuals. It is 0 for the
    local scheme, and tends to 0 with the horizon.

    Parameters
    ----------
    a : xarray.DataArray
        ``ds.u`` or ``ds.w`` on a line, with a frame at every time step.
    model : model
        Gives the local flux: left v(right) for LWR, and Godunov's for the other models.
    c : float
        Kruzhkov's constant.
    """
    a, c = field_of(a, "a"), _checks.number("c", c)
    (axis,), steps = grid_of(a, "a", 1), np.diff(seconds_of(a, "a"))[:, None]
    local_flux = checked_model(model)._local_flux()

    def violation(u: Array, ring: bool) -> float:
        if np.isnan(u).any():
            return np.nan
        span = hull(extent(u), (c, c))
        flux = Curve(local_flux, span)
        if steps.max() * flux.profile(extent(u)).steepest > axis.dx * (1 + 1e-9):
            raise ValueError(
                f"a has frames up to {steps.max():g} apart, more than a stable step; it needs one "
                "at every step, so solve with dt=dt and times=dt * np.arange(steps + 1)"
            )
        g = _monotone_flux(model, flux, span)
        padded = np.pad(u[:-1], [(0, 0), (1, 1)], "wrap" if ring else "edge")
        above, below = np.maximum(padded, c), np.minimum(padded, c)
        psi = g(above[:, :-1], above[:, 1:]) - g(below[:, :-1], below[:, 1:])
        residual = axis.dx * np.diff(abs(u - c), axis=0) + steps * np.diff(psi, axis=1)
        return float(np.maximum(residual, 0).sum())

    result = xr.apply_ufunc(
        violation,
        a.compute(),
        on_ring(a, axis.name),
        input_core_dims=[["time", axis.name], []],
        vectorize=True,
    )
    return labelled(result, "entropy_violation", "entropy violation")
