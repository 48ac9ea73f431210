"""Write smooth weights as a binomial filter, weights on every other cell, and that filter again.

Weights such as a Gaussian's pass no wave shorter than four cells. So the data can be smoothed and
thinned to half as many, averaged there, and filled in again, as in a pyramid of images.
"""

import bisect
import functools
import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._checks import Array
from .weights import MISFIT

_ORDERS = range(3, 26, 2)  # beyond these, the fit is too badly conditioned
_REFINEMENTS = 24
_MOST_ELIMINATED = 400  # weights

# Takes the two filters in one and the weights wanted, and returns the coarse weights.
Fit = Callable[[Array, Array], Array]


class Halving(NamedTuple):
    """c[j] = sum of smoothing[k] x[2 j + k - lead], and d is the sum of c under ``coarse``.

    The result is twice that smoothing of the sequence 0, d[0], 0, d[1], ...
    """

    lead: int
    smoothing: Array
    coarse: Array


def find_halving(weights: Array, mass: float) -> Halving | None:
    """Return a halving that gives the direct sum up to rounding, if there is one."""
    if len(weights) < 2 * _ORDERS.stop or abs(weights[[0, -1]]).max() > MISFIT * mass:
        return None
    return _cached_halving(weights.tobytes(), mass)


# Finding it takes as long as a short run, and studies repeat it.
@functools.lru_cache(32)
def _cached_halving(data: bytes, mass: float) -> Halving | None:
    weights = np.frombuffer(data)
    spectrum = abs(np.fft.rfft(weights, 2 ** len(weights).bit_length()))
    # Thinning gives each wave a twin, which the filter weakens by a power of this.
    twins = np.minimum(np.tan(np.linspace(0, np.pi / 2, len(spectrum))), 1)
    orders = [m for m in _ORDERS if (spectrum * twins**m).max() <= MISFIT * mass / 2]
    fits = [_by_iteration, _by_elimination][: 1 + (len(weights) <= _MOST_ELIMINATED)]
    for order, fit in itertools.product(orders[:2], fits):
        smoothing = np.array([math.comb(order, k) / 2**order for k in range(order + 1)])
        if found := _shortest(weights, smoothing, fit, mass):
            return found
    return None


def _shortest(weights: Array, smoothing: Array, fit: Fit, mass: float) -> Halving | None:
    """Cut the tails as far as they can be, unless they must stay smooth to be halved again."""

    @functools.cache
    def fitted(trimmed: int) -> Halving | None:
        halving = _halving(weights, smoothing, trimmed, fit)
        return halving if _misfit(weights, halving) <= MISFIT * mass else None

    whole = fitted(0)
    if whole is None or find_halving(whole.coarse, mass):
        return whole
    tries = range(0, len(weights) // 2, 2)
    return fitted(tries[bisect.bisect(tries, False, key=lambda cut: fitted(cut) is None) - 1])


def _filled_in(coarse: Array) -> Array:
    return np.column_stack([coarse, np.zeros_like(coarse)]).ravel()[:-1]


def _halving(weights: Array, smoothing: Array, trimmed: int, fit: Fit) -> Halving:
    """Find coarse weights that reach ``trimmed`` cells less far on each side, by least squares."""
    order, count = len(smoothing) - 1, len(weights) // 2 + 1 - trimmed
    wanted = np.pad(weights, order + 1)[trimmed + 1 :][: 2 * count - 1 + 2 * order]
    coarse = fit(np.convolve(smoothing, smoothing), wanted)
    return Halving(order - trimmed - 1, smoothing, coarse * _scale(weights, coarse))


def _by_iteration(twice: Array, wanted: Array) -> Array:
    """This is Landweber's, which is quick where the filters pass most of every wave wanted.

    It fits no rounding errors, so the result is as smooth as the weights.
    """
    coarse = np.zeros((len(wanted) - len(twice)) // 2 + 1)
    for _ in range(_REFINEMENTS):
        coarse += 2 * np.correlate(wanted - np.convolve(_filled_in(coarse), twice), twice)[::2]
    return coarse


def _by_elimination(twice: Array, wanted: Array) -> Array:
    """This is Gram-Schmidt. LAPACK's rounding would depend on its number of threads."""
    count = (len(wanted) - len(twice)) // 2 + 1
    rows, triangle = np.zeros((count + 1, len(wanted))), np.zeros((count, count + 1))
    for k in range(count):
        rows[k, 2 * k : 2 * k + len(twice)] = twice
    rows[-1] = wanted
    for k in range(count):
        triangle[k, k:] = rows[k:] @ rows[k] / (rows[k] @ rows[k])
        rows[k + 1 :] -= np.outer(triangle[k, k + 1 :], rows[k])
    for k in reversed(range(count)):
        triangle[:k, -1] -= triangle[:k, k] * triangle[k, -1]
    return triangle[:, -1].copy()


def _scale(weights: Array, coarse: Array) -> float:
    """What a constant lacks of its average would build up in a jam, so it is put right."""
    total = weights.sum()
    return total / coarse.sum() if abs(total) > abs(weights).sum() / 2 else 1


def _misfit(weights: Array, halving: Halving) -> float:
    """Return the larger summed error of the weights that even and odd outputs really have."""
    lead, smoothing, coarse = halving
    inner, errors = np.convolve(_filled_in(coarse), smoothing), []
    for parity in range(2):
        found = np.convolve(inner, 2 * smoothing * (np.arange(len(smoothing)) % 2 == parity))
        error = np.pad(found, len(weights))
        error[len(weights) + lead + 1 :][: len(weights)] -= weights
        errors.append(abs(error).sum())
    return float(max(errors))
