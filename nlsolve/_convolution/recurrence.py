"""Find the recurrence in a stencil whose weights are polynomial or geometric.

The weights themselves are examined, so custom kernels and derived stencils qualify too.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from .._checks import Array

MOST_DEGREE = 8

_LOOSE = 2  # weights at either end that may break the pattern
_MISFIT = 2e-14  # summed over the weights, relative to the kernel's mass
_MOST_CACHED = 2**14  # weights
_DRIFT = 600  # the largest growth of a rounding error along a strip


class Recurrence(NamedTuple):
    """The arguments of the core's RunningAverage."""

    skip: int
    tables: Array
    enters: list[float]
    leaves: list[float]
    loss: float
    extras: tuple[float, float]
    loose_at: np.ndarray
    loose: Array
    longest: int


def find_recurrence(weights: Array, mass: float, blur: int = 0) -> Recurrence | None:
    """Return a recurrence that gives the direct sum up to rounding, if there is one."""
    if len(weights) <= _MOST_CACHED:
        return _cached_search(weights.tobytes(), mass, _LOOSE + blur)
    return _search(weights, mass, _LOOSE + blur)


# The search takes as long as a short run, and studies repeat it.
@functools.lru_cache(8)
def _cached_search(data: bytes, mass: float, loose: int) -> Recurrence | None:
    return _search(np.frombuffer(data), mass, loose)


def _search(weights: Array, mass: float, loose: int) -> Recurrence | None:
    size, tolerance = len(weights), _MISFIT * mass
    loose = 1 if 3 < size <= 2 * _LOOSE + 1 else loose  # or too few would show the pattern
    if size <= 2 * loose + 1:
        return _assemble(weights, np.zeros(1), 0, 1, mass, coefficients=weights[:1])
    inner = slice(loose, size - loose)
    x = np.linspace(-1, 1, size)
    probe = slice(loose, size - loose, max(1, size // 24))
    if (abs(np.diff(weights[probe], MOST_DEGREE + 1)) > 1e-6 * abs(weights).max()).any():
        return _geometric(weights, mass, loose)  # which spares fitting a polynomial of each degree
    for degree in range(min(MOST_DEGREE, size - 2 * loose - 1) + 1):
        coefficients = _interpolate(x[inner], weights[inner], degree)
        if abs(np.polyval(coefficients, x[probe]) - weights[probe]).mean() * size <= 4 * tolerance:
            window = _window(weights, np.polyval(coefficients, x), tolerance, loose)
            if window is not None:
                return _assemble(weights, x, *window, mass, coefficients=coefficients)
        if degree == 1 and (geometric := _geometric(weights, mass, loose)):
            return geometric
    return None


def _interpolate(x: Array, y: Array, degree: int) -> Array:
    shares = (1 - np.cos(np.pi * np.arange(degree + 1) / max(degree, 1))) / 2
    # Chebyshev's points, each at least one place after the last.
    picks = np.round(shares * (len(x) - 1 - degree)).astype(int) + np.arange(degree + 1)
    return np.linalg.solve(np.vander(x[picks]), y[picks])


def _window(weights: Array, pattern: Array, tolerance: float, loose: int) -> tuple[int, int] | None:
    """Return the widest stretch on which the weights but for the first follow the pattern."""
    misfit = abs(weights - pattern)
    start, stop = loose, len(weights) - loose
    if not misfit[start:stop].sum() <= tolerance:
        return None
    while start > 0 and misfit[start - 1] <= tolerance / 16:
        start -= 1
    while stop < len(weights) and misfit[stop] <= tolerance / 16:
        stop += 1
    return max(start - 1, 0), stop


def _loose(
    weights: Array, start: int, pattern: Array, mass: float
) -> tuple[tuple[float, float], np.ndarray, Array]:
    """Return the extra weights at the ends of a window, and the places and weights further out."""
    stop, first = start + len(pattern), float(weights[start] - pattern[0])
    extras = first * (abs(first) > _MISFIT * mass / 16), float(weights[stop : stop + 1].sum())
    places = [k for k in (*range(start), *range(stop + 1, len(weights))) if weights[k]]
    return extras, np.array(places, np.intp), weights[places]


def _geometric(weights: Array, mass: float, loose: int) -> Recurrence | None:
    inner = weights[loose:-loose]
    if not inner[0]:
        return None
    # The rate is best determined over one e-folding.
    far = int(np.argmax(inner / inner[0] < 1 / math.e)) or len(inner) - 1
    if not 0 < inner[far] / inner[0] < 1:
        return None
    rate = -math.log(inner[far] / inner[0]) / far
    pattern = inner[0] * np.exp(-rate * (np.arange(len(weights)) - loose))
    window = _window(weights, pattern, _MISFIT * mass, loose)
    if window is None:
        return None
    table = pattern[None, slice(*window)]
    enters, leaves = [table[0, 0]], [table[0, -1] * math.exp(-rate)]
    # A strip ends before its sum can decay into subnormal numbers in vacuum.
    longest = max(table.size, round(200 / rate))
    others = _loose(weights, window[0], table[0], mass)
    return Recurrence(window[0], table, enters, leaves, -math.expm1(-rate), *others, longest)


def _assemble(
    weights: Array, x: Array, start: int, stop: int, mass: float, coefficients: Array
) -> Recurrence:
    spacing = 2 / max(len(weights) - 1, 1)
    points = np.append(x[start] - spacing, x[start:stop])
    levels = []
    for _ in range(len(coefficients)):
        levels.append(np.polyval(coefficients, points))
        coefficients = _backward_difference(coefficients, spacing)
    values = np.array(levels)
    tables = np.ascontiguousarray(values[:, 1:])
    enters, leaves = values[:, 0].tolist(), values[:, -1].tolist()
    loose = _loose(weights, start, tables[0], mass)
    return Recurrence(start, tables, enters, leaves, 0.0, *loose, _longest_strip(tables, mass))


def _backward_difference(coefficients: Array, spacing: float) -> Array:
    """Return p(x) - p(x - spacing) by Taylor's formula, which subtracts no near-equal numbers."""
    ascending = coefficients[::-1].tolist()
    terms = [
        -sum(c * math.comb(n, k) * (-spacing) ** (n - k) for n, c in enumerate(ascending) if n > k)
        for k in range(len(ascending) - 1)
    ]
    return np.array(terms[::-1])


def _longest_strip(tables: Array, mass: float) -> int:
    """Bound the strips: an error in level i grows as the i-th power of the distance."""
    sizes = (abs(tables).sum(axis=1) / mass).tolist()

    def growth(length: int) -> float:
        spread = sum(size * length**i / math.factorial(i) for i, size in enumerate(sizes))
        return spread * math.sqrt(min(length, 128))

    length = 32 * tables.shape[1]
    while length > 1 and growth(length) > _DRIFT:
        length = length * 3 // 4
    return max(length, 1)
