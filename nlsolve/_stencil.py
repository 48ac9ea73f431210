"""A kernel's weights, for users to inspect."""

import numpy as np
import xarray as xr

from . import _checks
from ._convolution.weights import QUADRATURES, SUM_TOLERANCE, Stencil, face_weights
from ._functions.kernel import Kernel
from ._models.arguments import checked_kernel
from .kernels import _as_called


def stencil(kernel: Kernel | None, dx: float, quadrature: str = "exact") -> xr.DataArray:
    """Return the weights with which a scheme averages: w[j] = sum of weights[k] u[j + k].

    Parameters
    ----------
    kernel : kernel or None
        One of `nlsolve.kernels`. An infinite tail is listed until it falls below rounding.
    dx : float
        The width of a cell.
    quadrature : {"exact", "left", "normalized", "trapezoid", "midpoint"}
        The kernel's mass in each cell; dx times its value at each cell's left end; those
        scaled to sum to 1; the trapezoid rule; or dx times its value at each cell's middle.

    Returns
    -------
    xarray.DataArray
        Weights over the offset ``k``, with each cell's middle as the coordinate ``s``. Its
        attributes give their ``sum`` and ``first_moment``, and say (1 or 0) whether they are
        ``nonincreasing``, ``normalized`` and ``convex``. These are conditions (2.1)-(2.3) of
        De Nitti and Huang, under which Godunov's scheme has the right local limit.

    Examples
    --------
    >>> import nlsolve as nl
    >>> weights = nl.stencil(nl.kernels.Linear(0.2), dx=0.1, quadrature="left")
    >>> weights.values, weights.attrs["normalized"]
    (array([1. , 0.5]), 0)
    """
    dx = _checks.number("dx", dx, above=0)
    _checks.choice("quadrature", quadrature, QUADRATURES)
    kernel = checked_kernel(kernel)
    found = (
        Stencil(0, np.ones(1))
        if kernel is None
        else face_weights(_as_called(kernel), dx, quadrature)
    )
    offsets, weights = np.arange(found.first, found.last + 1), found.weights
    curvature = np.diff(np.append(weights, 0), 2)
    attrs = {
        "long_name": "weight",
        "kernel": repr(kernel),
        "quadrature": quadrature,
        "dx": dx,
        "sum": found.total,
        "first_moment": float(offsets @ weights) * dx,
        "nonincreasing": int(found.direction() == 1),
        "normalized": int(abs(found.total - 1) <= SUM_TOLERANCE),
        "convex": int(found.first == 0 and (curvature >= -1e-13 * abs(weights).max()).all()),
    }
    coords = {
        "k": ("k", offsets, {"long_name": "offset in cells"}),
        "s": ("k", (offsets + 0.5) * dx, {"long_name": "distance ahead"}),
    }
    return xr.DataArray(weights, coords, "k", "weight", attrs)
