"""The landmarks of a fundamental diagram: the flow of a uniform state, against its density."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._checks import Array
from .scalar_function import ROUNDING, zoom_to_maximum

Sampled = Callable[[Array], Array]

DENSITIES = 2 ** np.arange(-40, 40, 0.25)  # enough for any units
_RISING = 12  # samples in a row that tell a flow from rounding errors
_SHARES = np.linspace(0, 1, 258)[1:-1]


def wherever_defined(function: Sampled) -> Sampled:
    """Return a function that is 0 wherever the given one has no value."""

    def values(densities: Array) -> Array:
        try:
            with np.errstate(all="ignore"):
                return np.nan_to_num(function(densities))
        except (ValueError, ArithmeticError):  # as math.sqrt beyond the jam
            halves = np.array_split(densities, 2)
            return np.concatenate(list(map(values, halves))) if len(densities) > 1 else np.zeros(1)

    return values


def free_speed(velocity: Sampled) -> float:
    """Return that on an empty road, or NaN if there is none."""
    try:
        with np.errstate(all="ignore"):
            speed = float(velocity(np.zeros(1))[0])
    except (ValueError, ArithmeticError):
        return math.nan
    return speed if math.isfinite(speed) else math.nan


def first_zero(function: Sampled, densities: Array = DENSITIES) -> float:
    """Return where a function first falls to 0, or infinity if it never does."""
    values = np.maximum(function(densities), 0)
    usual = np.maximum.accumulate(values)
    is_least = (values[1:-1] < values[:-2]) & (values[1:-1] <= values[2:])
    for k in np.flatnonzero(is_least) + 1:
        place, least = zoom_to_maximum(
            lambda u: -np.maximum(function(u), 0), densities[k - 1], densities[k + 1]
        )
        halfway = float(function(np.array([place / 2]))[0])
        # A function such as exp(-u) is 0 only by underflow, and all but so long before.
        if -least <= ROUNDING * halfway and halfway > 1e-20 * usual[k]:
            return place
    return math.inf


class Diagram(NamedTuple):
    """Light traffic has the ``heading`` 1, toward rising x, or -1; or 0 if nothing moves.

    Its flow reaches the ``capacity`` at the ``critical`` density, and ends at the ``jam``.
    """

    heading: int
    critical: float = math.inf
    capacity: float = math.inf
    jam: float = math.inf


def diagram_of(flux: Sampled) -> Diagram:
    values = flux(DENSITIES)
    rises = (abs(values[1:]) > abs(values[:-1])) & (np.sign(values[1:]) == np.sign(values[:-1]))
    (starts,) = np.nonzero(np.convolve(rises, np.ones(_RISING), "valid") == _RISING)
    # A flow may also fall from the start, as that of a speed of 1 / u - 1 does.
    first = int(starts[0]) if starts.size and not _falls_smoothly(values) else 0
    heading = int(np.sign(values[first]))
    densities, flows = DENSITIES[first:], heading * values[first:]
    (falls,) = np.nonzero(flows[1:] < flows[:-1] * (1 - ROUNDING))
    if not heading or not falls.size:
        return Diagram(heading)
    jam = first_zero(lambda u: heading * flux(u), densities[falls[0] :])
    top = int(flows[densities < jam].argmax())
    if top == len(flows) - 1:
        return Diagram(heading)
    around = densities[max(top - 1, 0)], min(densities[top + 1], jam)
    return Diagram(heading, *zoom_to_maximum(lambda u: heading * flux(u), *around), jam)


def speed_landmarks(velocity: Sampled) -> tuple[float, float]:
    """Return the free speed and the critical density of the flow u v(u)."""
    return free_speed(velocity), diagram_of(wherever_defined(lambda u: u * velocity(u))).critical


def _falls_smoothly(values: Array) -> bool:
    return bool(values[0] and abs(values[:_RISING] / values[0] - 1).max() < 1e-3)


def fastest_wave(flux: Sampled, diagram: Diagram, drivers_see_it: bool) -> float:
    """Return dx / dt for which the cell at a counted end stays between 0 and the jam.

    Where ``drivers_see_it`` as all the road ahead, its own density sets the speed of its inflow.
    """
    if diagram.critical == math.inf:
        return 0.0
    top = diagram.jam if diagram.jam < math.inf else 8 * diagram.critical
    u = top * _SHARES
    u = np.sort(np.append(u[abs(u - diagram.critical) > top / 1024], diagram.critical))
    flows = abs(flux(u))
    rates = [abs(np.diff(flows)) / np.diff(u)]
    if drivers_see_it:
        speeds = flows / u
        rates += [u[:-1] * abs(np.diff(speeds)) / np.diff(u), speeds / (1 - u / diagram.jam)]
    return float(max(rate.max() for rate in rates))
