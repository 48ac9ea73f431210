"""The density at which traffic stops."""

import math

import numpy as np

from .._checks import Array
from .._math.curve import ROUNDING, zoom_to_maximum
from .._math.formula import is_built_in
from .._math.gate import UserFunction
from ..velocities import Underwood, _Velocity
from .terms import Function

_DENSITIES = 2 ** np.arange(-40, 40, 0.25)


def jam_density(velocity: Function) -> float:
    """Return where a velocity first falls to 0 or loses its value, or infinity if it never does."""
    if isinstance(velocity, _Velocity) and is_built_in(velocity):
        return math.inf if isinstance(velocity, Underwood) else velocity.rho_max
    function = UserFunction(velocity, "velocity", "u")

    def speeds(densities: Array) -> Array:
        try:
            return np.nan_to_num(np.maximum(function(densities), 0))
        except (ValueError, ArithmeticError):  # as math.sqrt beyond the jam
            halves = np.array_split(densities, 2)
            return np.concatenate(list(map(speeds, halves))) if len(densities) > 1 else np.zeros(1)

    v = speeds(_DENSITIES)
    usual = np.maximum.accumulate(v)
    is_least = (v[1:-1] < v[:-2]) & (v[1:-1] <= v[2:])
    for k in np.flatnonzero(is_least) + 1:
        jam, least = zoom_to_maximum(lambda u: -speeds(u), _DENSITIES[k - 1], _DENSITIES[k + 1])
        halfway = float(speeds(np.array([jam / 2]))[0])
        # A speed such as exp(-u) is 0 only by underflow, and all but so long before.
        if -least <= ROUNDING * halfway and halfway > 1e-20 * usual[k]:
            return jam
    return math.inf
