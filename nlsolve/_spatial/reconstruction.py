"""The slopes of a second-order scheme, and what becomes of them where the flux is not convex.

A limiter that is sharper than minmod keeps a shock together that should split into a shock and
a rarefaction. The scheme then converges to a weak solution that is not the entropy solution.
Whatever the flux, it also holds a fan shut beside a jump that stays: that to boundary data, or
that of a speed factor.
"""

import math
from typing import NamedTuple

import numpy as np

from .._checks import Array, Range
from .._core import loops
from .._errors import warn_unstable
from .._functions.inflections import inflections
from .._functions.lattice import Lattice
from .._functions.scalar_function import ScalarFunction, hull

# The weight of one cell above which a nonlocal scheme has the shocks of the local one.
NEARLY_LOCAL = 0.8


class Limiting(NamedTuple):
    """A limiter. Across an inflection it ``yields`` to minmod, or else warns with a ``way_out``."""

    kind: loops.Limiter
    theta: float
    name: str = ""
    way_out: str = ""
    yields: bool = False

    @property
    def is_sharp(self) -> bool:
        return self.theta > 1


FLAT = Limiting(loops.Limiter.FLAT, 0)


def slope_reach(cells: int) -> int:
    """Return how far from a shock, or from an end, minmod must be used.

    Where the sharp limiter takes over, it cuts off the wave's foot. That leaves an error which
    no refinement removes and which falls like reach⁻³, so this makes it fall like dx.
    """
    return max(3, math.ceil((cells / 16) ** (1 / 3) - 1e-9))


def sonic_points(flux: ScalarFunction, span: Range) -> Array:
    """Return rows of an extremum's place, and 1 for a maximum or -1 for a minimum."""
    places, values = flux.extrema(span).T
    low, high = flux(np.array(span))
    values = np.r_[low, values, high]
    rises = np.diff(values)
    # Rounding alone puts a flat end, such as the jam of u (1 - u)⁴, inside the range.
    is_clear = np.minimum(abs(rises[:-1]), abs(rises[1:])) > 1e-13 * abs(values).max()
    return np.column_stack([places, np.sign(rises[:-1])])[is_clear]


class Reconstruction:
    """``slopes`` serves all threads.

    ``fluxes`` are the curves on which a shock's fate depends. Two rules open fans. The extrema
    of ``fanned``, whose velocity may have either sign, must not be hidden in a cell. The fans
    through those of the ``product`` take minmod beside the ends, or with ``jumps_inside`` anywhere.
    """

    def __init__(
        self,
        limiting: Limiting,
        fluxes: list[ScalarFunction],
        cells: int,
        fanned: ScalarFunction | None = None,
        product: ScalarFunction | None = None,
        jumps_inside: bool = False,
    ) -> None:
        self._limiting, self._fanned, self._product = limiting, fanned, product
        self._fluxes = [f for f in fluxes if limiting.is_sharp and not f.is_quadratic]
        reach = slope_reach(cells) if product or (limiting.yields and self._fluxes) else 1
        self.slopes = loops.Slopes(limiting.kind, limiting.theta, reach)
        self.slopes.everywhere = jumps_inside
        self._searched, self._lattice = (0.0, 0.0), Lattice()
        self._inflections = np.empty((0, 2))

    def tune(self, span: Range, lattice: Lattice) -> None:
        """Find the inflections and sonic points in a range that the state may reach."""
        if self._product is not None:
            self.slopes.fans = sonic_points(self._product, span)
        if self._fanned is not None:
            self.slopes.sonic = sonic_points(self._fanned, span)[:, 0].copy()
        is_known = lattice == self._lattice and hull(span, self._searched) == self._searched
        if is_known or not self._fluxes:
            return
        self._searched, self._lattice = span, lattice
        self._inflections = np.concatenate([inflections(f, span, lattice) for f in self._fluxes])
        if self._limiting.yields:
            self.slopes.inflections = self._inflections

    @property
    def may_mislead(self) -> bool:
        return bool(self._inflections.size) and not self._limiting.yields

    def warn_if_misled(self, span: Range) -> None:
        """Warn, once, if the state has both sides of an inflection."""
        starts, ends = self._inflections.T
        crossed: Array = self._inflections[(span[0] <= starts) & (ends <= span[1])]
        if self.may_mislead and crossed.size:
            self._fluxes, self._inflections = [], self._inflections[:0]
            place = round(crossed[0].mean(), 2 - int(np.log10(span[1] - span[0])))
            warn_unstable(
                f"the flux is neither convex nor concave around u = {place + 0:g}, which the state "
                f"crosses, so {self._limiting.name} may converge to a solution that is not the "
                f"entropy solution; {self._limiting.way_out}"
            )
