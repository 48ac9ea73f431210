"""The weights of the pairs that lie some cells apart."""

import math

import numpy as np

from ..._checks import Array
from ..._convolution.weights import exact_weights, in_cells, slope_weights, warn_unless_normalized
from ..._functions.kernel import Kernel
from ..._mesh.problem import Problem
from ...kernels import _as_called


def pair_weights(kernel: Kernel | None, dx: float, order: int) -> Array:
    """Return W[0], W[1], ... of Fjordholm and Ruf: (1.3) for order 1, and (3.3) for order 2."""
    if kernel is None:
        return np.array([0.0, 1.0] if order == 1 else [1.0])
    kernel = _as_called(kernel)
    first, masses, *_ = exact_weights(kernel, dx, None)
    if masses.min() < 0:
        raise ValueError(f"kernel={kernel!r} is negative somewhere; pair interaction needs w >= 0")
    warn_unless_normalized(masses.sum(), kernel, "exact")
    weights = np.zeros(first + len(masses) + 1)
    if order == 1:
        weights[first + 1 :] = masses
        last = max(1, math.floor(in_cells(kernel._support, dx)[1]))
        return np.append(weights[:last], weights[last:].sum())
    moments = slope_weights(kernel, dx, None).weights
    weights[first:-1] += masses / 2 - moments
    weights[first + 1 :] += masses / 2 + moments
    return weights


def weights_over_an_end(local: float, spread: Array, problem: Problem) -> Array:
    weights = np.cumsum(spread[::-1])[::-1] if spread.size else np.zeros(1)
    weights[0] += local
    cells = problem.grid[0].cells
    if weights[cells:].sum() > 1e-14 * weights.sum():
        raise ValueError(
            f"boundary has a Flow, but some pairs of {problem.model!r} reach over the whole "
            "domain; lengthen that, or shorten the horizon"
        )
    return weights[:cells].copy()
