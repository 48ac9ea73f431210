"""The speed factor and the source, evaluated on the grid."""

import numpy as np

from .._checks import Array
from .._math.callables import Vectorized
from .._math.curve import extent, magnitude
from .._models import FluxModel
from .grid import mesh
from .stepper import Problem


class Forcing:
    def __init__(self, problem: Problem, model: FluxModel) -> None:
        grid = problem.grid
        self._problem = problem
        self._factors = [
            Vectorized(law.speed_factor, "speed_factor", axis if len(grid) > 1 else None)
            if callable(law.speed_factor)
            else law.speed_factor
            for axis, law in enumerate(model._laws(len(grid)))
        ]
        self._source = None if model.source is None else Vectorized(model.source, "source")
        self.has_source = self._source is not None
        self.varies = self.has_source or any(map(callable, self._factors))
        if self.has_source or any(factor is not None for factor in self._factors):
            self.centres = mesh([axis.centres for axis in grid])
            self._faces = [mesh([a.edges if a is b else a.centres for a in grid]) for b in grid]

    def factor(self, axis: int, t: float, at_centres: bool = False) -> Array | None:
        """Return the speed factor at the faces across an axis."""
        factor = self._factors[axis]
        if factor is None:
            return None
        points = self.centres if at_centres else self._faces[axis]
        if not callable(factor):
            return np.full(points[0].shape, factor)
        values = np.array(factor(t, *points), order="C")
        if not np.isfinite(values).all():
            raise ValueError(f"speed_factor is NaN or infinite at t = {t:g}; it must be finite")
        if self._problem.boundary.periodic(axis) and not at_centres:
            # The two ends of a ring are one face, with one flux.
            along = np.moveaxis(values, axis, 0)
            along[-1] = along[0]
        return values

    def source(self, t: float, u: Array) -> Array:
        assert self._source is not None
        return self._source(t, *self.centres, u)

    def stiffness(self, t: float, u: Array) -> float:
        """Estimate the largest |d source / du|, by a step toward the middle of the range."""
        if self._source is None:
            return 0.0
        span = extent(u)
        change = (magnitude(span) or 1e-6) / 32
        moved = np.where(u > sum(span) / 2 if span[0] < span[1] else u > 0, u - change, u + change)
        with np.errstate(all="ignore"):
            slopes = abs(self.source(t, moved) - self.source(t, u)) / change
        return float(np.max(slopes, initial=0, where=np.isfinite(slopes)))
