"""The densities that traffic may have: from 0 to the jam, at which it stops."""

import math

import numpy as np

from .._functions.diagram import first_zero, wherever_defined
from .._functions.formula import is_built_in
from .._functions.registry import UserFunction
from ..velocities import Greenshields, Underwood, _Velocity
from .terms import Function


def jam_density(velocity: Function) -> float:
    """Return where a velocity first falls to 0 or loses its value, or infinity if it never does."""
    if isinstance(velocity, _Velocity) and is_built_in(velocity):
        return math.inf if isinstance(velocity, Underwood) else velocity.rho_max
    return first_zero(wherever_defined(UserFunction(velocity, "velocity", "u")))


def stopping(velocity: Function) -> Function:
    """Return a velocity that is 0 from the jam density on."""
    jam = math.inf if type(velocity) is Greenshields else jam_density(velocity)
    if jam == math.inf:
        return lambda w: np.maximum(velocity(w), 0)
    inside = jam * (1 - 1e-15)
    return lambda w: np.where(w < jam, np.maximum(velocity(np.minimum(w, inside)), 0), 0)


def check_sign(name: str, low: float, high: float) -> None:
    if low < -1e-12 * abs(high):
        raise ValueError(
            f"{name} has a negative density, {low:g}; clip the data at 0, or use "
            "nl.NonlocalFlux for a state of either sign"
        )
