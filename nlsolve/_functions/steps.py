"""Step functions, and their exact means over other intervals."""

from typing import Any

import numpy as np

from .._checks import Array

_ORDER = 7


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


def smooth_regrid(values: Array, old: Array, new: Array, is_ring: bool) -> Array:
    """Like `regrid` along the last axis, but of seventh order where the means are smooth.

    The integral is interpolated at each new edge, from old ones that are added one by one on its
    smoother side, as in ENO. So no jump is crossed, and none overshoots.
    """
    order = min(_ORDER, values.shape[-1])
    new, length = np.clip(new, old[0], old[-1]), old[-1] - old[0]
    plain = regrid(values, old, new)
    if is_ring:
        values = values.take(np.arange(-order, len(old) - 1 + order), -1, mode="wrap")
        old = np.r_[old[-order - 1 : -1] - length, old, old[1 : order + 1] + length]
    cells = np.clip(np.searchsorted(old, new) - 1, 0, len(old) - 2)
    first = np.broadcast_to(cells, (*values.shape[:-1], len(new)))
    # Newton's form, less its linear part, which is the integral of the steps.
    product, excess = (new - old[cells]) * (new - old[cells + 1]), np.zeros(first.shape)
    differences = values
    for k in range(2, order + 1):
        differences = np.diff(differences) / (old[k:] - old[:-k])
        fenced = np.pad(
            differences, [(0, 0)] * (values.ndim - 1) + [(1, 1)], constant_values=np.inf
        )
        behind, ahead = (np.take_along_axis(fenced, first + shift, -1) for shift in (0, 1))
        goes_back = abs(behind) < abs(ahead)
        excess += np.where(goes_back, behind, ahead) * product
        first = first - goes_back
        product = product * (new - old[np.where(goes_back, first, first + k)])
    return plain + np.diff(excess) / np.diff(new)
