"""A kernel's weights on a line. Offset k is the cell from k dx to (k + 1) dx ahead of a face."""

import functools
import math
from typing import NamedTuple

import numpy as np

from .. import _limits
from .._checks import Array, Range
from .._errors import warn_unstable
from .._functions.formula import is_built_in
from .._functions.kernel import Kernel

QUADRATURES = ("exact", "left", "normalized", "trapezoid", "midpoint")
SUM_TOLERANCE = 1e-10
MISFIT = 3e-14  # that a fast method may have: summed over the weights, relative to their mass
_MOST_CACHED = 4096  # weights


class Stencil(NamedTuple):
    """Weights from offset ``first`` on. With a ``decay``, they go on, times exp(-decay) a cell.

    At either end, ``blur`` more than usual may break the pattern of the others.
    """

    first: int
    weights: Array
    decay: float = 0
    blur: int = 0

    @property
    def last(self) -> int:
        return self.first + len(self.weights) - 1

    @property
    def tail(self) -> float:
        return float(self.weights[-1]) / math.expm1(self.decay) if self.decay else 0.0

    @property
    def total(self) -> float:
        return float(self.weights.sum()) + self.tail

    def scaled(self, divisor: float) -> "Stencil":
        return self._replace(weights=self.weights / divisor)

    def signed_sums(self) -> Range:
        """Return the sums of the positive and of the negative weights."""
        negative = float(np.minimum(self.weights, 0).sum())
        positive = self.total - negative
        return 1.0 if abs(positive - 1) < 1e-13 else positive, negative

    def direction(self) -> int:
        """Return 1 if the weights start at the face and never rise ahead, -1 if behind, else 0."""
        for direction, starts in [(1, self.first == 0), (-1, self.last == -1)]:
            weights = self.weights[::direction]
            slack = 1e-13 * abs(weights[0])
            if starts and weights[-1] >= 0 and (weights[1:] <= weights[:-1] + slack).all():
                return direction
        return 0

    def folded(self, cells: int, reach: int, periodic: bool) -> "Stencil":
        """Merge the weights that always meet the same value, so that no horizon is too long."""
        first, weights = fold(self.first, self.weights, cells, reach, periodic)
        if self.decay and periodic:
            turn = np.arange(1, cells + 1)
            tail = self.weights[-1] * np.exp(-self.decay * turn) / -math.expm1(-self.decay * cells)
            weights = weights + np.roll(tail, self.last + 1 - first)
        elif self.decay:
            weights = np.append(weights[:-1], weights[-1] + self.tail)
        return Stencil(first, weights, 0, self.blur)


def fold(first: int, weights: Array, cells: int, reach: int, periodic: bool) -> tuple[int, Array]:
    """Fold the first axis around a ring, or onto the offsets within ``reach``."""
    size = len(weights)
    if periodic:
        # fmod keeps a stencil that fits where it is, on either side of the face.
        start = int(math.fmod(first, cells))
        places = None if size <= cells else np.arange(size) % cells
    else:
        start = min(max(first, -reach), reach)
        fits = start == first and first + size - 1 <= reach
        places = None if fits else np.clip(first + np.arange(size), -reach, reach) - start
    if places is None:
        return start, weights
    merged = np.zeros((places.max() + 1, *weights.shape[1:]))
    np.add.at(merged, places, weights)
    return start, merged


def check_size(weights: float, copies: int) -> None:
    """Refuse a stencil past the limit, or one whose working ``copies`` would not fit."""
    way_out = "check that the horizon has the unit of x, or use fewer cells"
    _limits.fits_in_memory(
        f"the kernel's stencil of {weights:.3g} weights", copies * weights, way_out
    )
    _limits.check("the kernel's stencil has {} weights", weights, _limits.WEIGHTS, way_out)


def in_cells(support: Range, dx: float, shift: float = 0) -> Range:
    """Return a support in cells, whole if it is so up to rounding (0.07 / 0.01 is over 7)."""
    ends = [end / dx + shift for end in support]
    size = max(ends[1], 0) - min(ends[0], 0)
    check_size(size, 8)
    low, high = (round(e) if abs(e - round(e)) <= 1e-12 * abs(e) else e for e in ends)
    # Shifting there and back would cost a small support its digits.
    return (
        support[0] / dx if low == ends[0] else low - shift,
        support[1] / dx if high == ends[1] else high - shift,
    )


def _extent(kernel: Kernel, dx: float, reach: int | None, shift: float = 0) -> tuple[Range, float]:
    """Return the support in cells, cut near ``reach`` if a decay can stand for the rest."""
    length = kernel._decay_length
    if length and reach is not None and kernel._support[1] > (reach + 2) * dx:
        return (0, reach + 2 - shift), dx / length
    return in_cells(kernel._support, dx, shift), 0


def pieces(span: Range, shift: float = 0) -> tuple[Array, Array, Array]:
    """Return the centres of the cells that a span meets, and its ends in each, from the centre."""
    first = math.floor(span[0] + shift)
    centres = np.arange(first, max(math.ceil(span[1] + shift), first + 1)) + (0.5 - shift)
    return centres, np.maximum(span[0] - centres, -0.5), np.minimum(span[1] - centres, 0.5)


def moment_weights(
    kernel: Kernel, dx: float, reach: int | None, shift: float, power: int
) -> Stencil:
    """Return the kernel's integral in each cell against a power of the offset from its centre."""
    span, decay = _extent(kernel, dx, reach, shift)
    centres, low, high = pieces(span, shift)
    if not shift and (size := max(map(abs, span))) < 1e-3:
        # Measured from a cell's centre, so small a support would lose its digits.
        masses, moments = (moment_weights(kernel, size * dx, None, 0, k).weights for k in (0, 1))
        tilts = (moments + centres * masses) * size
        weights = power * (-centres) ** max(power - 1, 0) * tilts + (-centres) ** power * masses
    else:
        weights = kernel._integrals(centres, low, high, dx, power)
    return Stencil(math.floor(span[0] + shift), _finite(weights, kernel), decay)


def _finite(weights: Array, kernel: Kernel, way_out: str = "check its function") -> Array:
    if not np.isfinite(weights).all():
        raise ValueError(f"kernel={kernel!r} gives weights that are not finite; {way_out}")
    return weights


def exact_weights(kernel: Kernel, dx: float, reach: int | None, shift: float = 0) -> Stencil:
    """Return the kernel's mass in each cell. With shift=0.5 the cells are centred on the point."""
    # Only the package's own polynomials are sure to be the same whenever they compare equal.
    is_fixed = is_built_in(kernel) and kernel._degree < math.inf
    if is_fixed and kernel._horizon(False) < _MOST_CACHED * dx:
        stencil = _cached_masses(kernel, dx, reach, shift)
        return stencil._replace(weights=stencil.weights.copy())
    return _masses(kernel, dx, reach, shift)


def _masses(kernel: Kernel, dx: float, reach: int | None, shift: float) -> Stencil:
    stencil = moment_weights(kernel, dx, reach, shift, 0)
    if not kernel._has_unit_mass:
        return stencil
    if not stencil.total > 0:
        raise ValueError(f"kernel={kernel!r} is too narrow to find on this grid; widen it")
    stencil = stencil.scaled(stencil.weights.max())  # equal weights then have an exact total
    return stencil.scaled(stencil.total)


_cached_masses = functools.lru_cache(8)(_masses)


def slope_weights(kernel: Kernel, dx: float, reach: int | None, shift: float = 0) -> Stencil:
    """Return the weights of the cells' slopes in the average of a linear reconstruction."""
    return moment_weights(kernel, dx, reach, shift, 1)


def _sampled(kernel: Kernel, dx: float, reach: int | None, quadrature: str) -> Stencil:
    (low, high), decay = _extent(kernel, dx, reach)
    if quadrature == "trapezoid":
        nodes = np.unique(np.r_[low, np.arange(math.ceil(low), math.floor(high) + 1), high])
        widths = np.convolve(np.diff(nodes), [0.5, 0.5])
        if decay:
            nodes, widths = nodes[:-1], widths[:-1]
    else:
        offset = 0.5 if quadrature == "midpoint" else 0
        nodes = np.arange(math.ceil(low - offset), math.ceil(high - offset)) + offset
        widths = np.ones(len(nodes))
    if not len(nodes):
        return Stencil(math.floor(low), np.zeros(1))
    with np.errstate(all="ignore"):
        values = kernel._density(np.clip(nodes * dx, *kernel._support)) * widths * dx
    _finite(values, kernel, f"quadrature={quadrature!r} meets a singularity, so use 'exact'")
    first = math.floor(nodes[0])
    return Stencil(first, np.bincount(np.floor(nodes).astype(int) - first, values), decay)


def face_weights(kernel: Kernel, dx: float, quadrature: str, reach: int | None = None) -> Stencil:
    """Return the weights of a quadrature. Within one cell only "left" has a rule of its own."""
    low, high = kernel._support
    if quadrature == "exact" or (high - low < dx * (1 - 1e-12) and quadrature != "left"):
        return exact_weights(kernel, dx, reach)
    stencil = _sampled(kernel, dx, reach, quadrature)
    if quadrature != "normalized":
        return stencil
    if stencil.total <= 0:
        return exact_weights(kernel, dx, reach)
    return stencil.scaled(stencil.total)


def warn_unless_normalized(total: float, kernel: Kernel, quadrature: str) -> None:
    if abs(total - 1) > SUM_TOLERANCE:
        way_out = "use quadrature='exact'" if kernel._has_unit_mass else "pass normalize=True"
        warn_unstable(
            f"the weights of kernel={kernel!r} with quadrature={quadrature!r} sum to {total:.12g}, "
            f"not 1, so a constant state does not average to itself; {way_out}"
        )
