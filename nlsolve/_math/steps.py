"""Step functions, and their exact means over other intervals."""

from typing import Any

import numpy as np

from .._checks import Array


class Steps:
    """A piecewise-constant function of x."""

    def _steps(self) -> tuple[Any, Any]:
        """Return the breaks, and the values before, between and after them."""
        raise NotImplementedError

    def __call__(self, x: Any) -> Any:
        breaks, values = self._steps()
        return np.asarray(values)[np.searchsorted(breaks, x, side="right")]

    def _means(self, edges: Array) -> Array:
        breaks, values = self._steps()
        return regrid(np.asarray(values), np.concatenate([[-np.inf], breaks, [np.inf]]), edges)


def common_edges(old: Array, new: Array) -> Array:
    """Return the new edges and the old ones between them, but for those equal up to rounding."""
    old = old[(new[0] < old) & (old < new[-1])]
    after = np.searchsorted(new, old)
    gap = np.minimum(new[after] - old, old - new[after - 1])
    return np.sort(np.concatenate([new, old[gap > 1e-15 * max(abs(new[0]), abs(new[-1]))]]))


def repeat(values: Array, edges: Array, finer: Array, axis: int = -1) -> Array:
    """Return a step function's values on the cells of a refinement of its edges."""
    cells = np.searchsorted(edges, (finer[:-1] + finer[1:]) / 2) - 1
    return np.take(values, cells, axis, mode="clip")


def regrid(values: Array, old: Array, new: Array, axis: int = -1) -> Array:
    """Return the means between the new edges of the step function with the old edges."""
    pieces = common_edges(old, new)
    starts = np.searchsorted(pieces, new)
    shares = np.diff(pieces) / np.repeat(np.diff(new), np.diff(starts))
    parts = repeat(np.moveaxis(values, axis, -1), old, pieces)
    means = np.add.reduceat(parts * shares, starts[:-1], axis=-1)
    if len(pieces) > len(new):
        # Rounding must not lift a jam above rho_max.
        low, high = (f.reduceat(parts, starts[:-1], axis=-1) for f in (np.minimum, np.maximum))
        means = np.clip(means, low, high)
    return np.moveaxis(means, -1, axis)
