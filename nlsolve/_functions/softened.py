"""A kernel whose jumps at its ends are spread over a cell.

Its weights are smooth in the horizon. Those of a jump have a kink wherever it crosses a face.
"""

from dataclasses import dataclass

import numpy as np

from .._checks import Array, Range
from .kernel import Kernel

_NO_JUMP = 1e-9  # of the largest density


@dataclass(frozen=True)
class Softened(Kernel):
    """It has the mass of ``kernel``. Each of ``jumps`` is a place, a rise and a new width."""

    kernel: Kernel
    jumps: tuple[tuple[float, float, float], ...]

    @property
    def _support(self) -> Range:
        reached = [at + side * width / 2 for at, _, width in self.jumps for side in (-1, 1)]
        ends = [*self.kernel._support, *reached]
        return min(ends), max(ends)

    @property
    def _has_unit_mass(self) -> bool:
        return self.kernel._has_unit_mass

    @property
    def _poles(self) -> tuple[float, ...]:
        return self.kernel._poles

    def _near_pole(self, low: float, high: float) -> Range:
        return self.kernel._near_pole(*np.clip([low, high], *self.kernel._support))

    def _density(self, s: Array) -> Array:
        low, high = self.kernel._support
        density = self.kernel._density(np.clip(s, low, high)) * ((low <= s) & (s <= high))
        for at, rise, width in self.jumps:
            is_past = s >= at if at == low else s > at
            density += rise * (np.clip((s - at) / width + 0.5, 0, 1) - is_past)
        return density


def softened(kernel: Kernel, dx: float) -> Softened | None:
    """Return None if it has no jump at an end. One at 0 stays on its face, and so is left."""
    low, high = kernel._support
    with np.errstate(all="ignore"):
        values = kernel._density(np.linspace(low, high, 33))
    least = _NO_JUMP * abs(values[np.isfinite(values)]).max(initial=0)
    jumps = tuple(
        (at, float(rise), min(dx, abs(at), high - low))
        for at, rise in [(low, values[0]), (high, -values[-1])]
        if at and at not in kernel._poles and abs(rise) > least
    )
    return Softened(kernel, jumps) if jumps else None
