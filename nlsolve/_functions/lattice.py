"""Round values of the state, in terms of a reference range and so in any units.

What is chosen from rounded ranges or from the lattice's points depends on the reference and on
the state alone: not on the state's history, on rounding errors, or on data still to come.
"""

import math
from dataclasses import dataclass

import numpy as np

from .._checks import Array, Range
from .scalar_function import ROUNDING, magnitude

_POINTS = 1024  # in about one width of the reference


@dataclass(frozen=True)
class Lattice:
    """Each rounding returns a range rounded outward, and that with room for rounding errors."""

    reference: Range = (0.0, 1.0)

    def _unit(self, size: float, halvings: int) -> float:
        """Return the reference's magnitude times the power of 2 that just covers a size, halved."""
        scale = math.frexp(magnitude(self.reference))[0] or 1.0
        return math.ldexp(scale, math.frexp(size / scale)[1] - halvings)

    def by_magnitude(self, span: Range) -> tuple[Range, Range]:
        """Round to about 1/32 of the larger end."""
        slack = ROUNDING * magnitude(span)
        if not 1e-290 < slack < 1e290:
            return span, span
        unit = self._unit(magnitude(span) - slack, 5)
        low, high = (
            math.floor((span[0] + slack) / unit) * unit,
            math.ceil((span[1] - slack) / unit) * unit,
        )
        return (low, high), (low - 2 * slack, high + 2 * slack)

    def by_each_end(self, span: Range) -> tuple[Range, Range]:
        """Round so that a positive end stays positive, for functions that are singular at 0."""
        low, high = (self.by_magnitude((end, end)) for end in span)
        return (low[0][0], high[0][1]), (low[1][0], high[1][1])

    def by_width(self, span: Range) -> tuple[Range, Range]:
        """Round to about 1/16 of the width, for data such as 101325 ± 1."""
        width, slack = span[1] - span[0], 1e-14 * magnitude(span)
        if not 1e-290 < 1e3 * slack < width < magnitude(span) / 1024:
            return self.by_magnitude(span)
        unit = self._unit(width, 4)
        low = math.floor((span[0] + slack) / unit) * unit
        high = math.ceil((span[1] - slack) / unit) * unit
        return (low, high), (low - 2 * slack, high + 2 * slack)

    def unrounded(self, span: Range) -> tuple[Range, Range]:
        return span, span

    def points(self, span: Range) -> Array:
        """Return the points in a range. Beyond the reference their spacing grows with distance."""
        low, high = self.reference
        size = max(magnitude(self.reference), 1e-100 * magnitude(span), 1e-290)
        centre, width = (low + high) / 2, high - low if high - low > ROUNDING * size else size
        first, last = (_POINTS * math.asinh((end - centre) / width) for end in span)
        return centre + width * np.sinh(np.arange(math.ceil(first), math.floor(last) + 1) / _POINTS)
