"""The speed factor of a crowd, and the averages from which its people turn away."""

import math

import numpy as np

from .._checks import Array
from .._convolution.floor_average import FloorAverage, shadows_of
from .._convolution.floor_weights import wall_densities
from .._convolution.plane_methods import Each
from .._convolution.plane_weights import plane_weights
from .._core import loops
from .._functions.scalar_function import ScalarFunction
from .._functions.shapes import place, shapely
from .._mesh.problem import Problem
from .._models.crowd import Crowd
from .forcing import Factor, factor_at


def speed_factor_of(problem: Problem) -> Factor:
    """Return it in the cells. Where areas overlap, their factors multiply."""
    assert isinstance(problem.model, Crowd) and problem.floor
    given, points = problem.model.speed_factor, problem.points()
    if callable(given):
        function = problem.registry.register(given, "speed_factor", "txy", None, True)
        factor = factor_at(problem, function, points)
        assert factor is not None
        return factor
    values = np.full(points[0].shape, given if isinstance(given, float) else 1.0)
    for area, share in given if isinstance(given, tuple) else ():
        # A centre on a side belongs to one of the two areas that meet there.
        nudged = (x + 1e-6 * axis.dx for x, axis in zip(points, problem.grid, strict=True))
        if not (is_within := shapely().contains_xy(area, *nudged)).any():
            is_on = area.intersection(problem.floor.shape).area
            raise ValueError(
                f"speed_factor has an area at {place(area.representative_point().coords[0])} that "
                + ("holds no cell's centre; use a smaller dx" if is_on else "is off the floor")
            )
        values[is_within] *= share
    return Factor(values, problem.start)


class Avoidance:
    """The gradient of the average of each group that is seen, times its ``scales``, is G.

    Those are the kernel's radius over the jam density, so that G has no unit.
    """

    def __init__(self, problem: Problem) -> None:
        model, floor, evacuation = problem.model, problem.floor, problem.evacuation
        assert isinstance(model, Crowd) and floor and evacuation
        self.radius = math.sqrt(math.prod(high - low for low, high in model.kernel._box)) / 2
        self._seen, self.method = model._seen, "direct"
        self.scales = np.array([self.radius / model._part(j)._jam for j in self._seen])
        if not self._seen:
            return
        stencil = plane_weights(model.kernel, problem.grid, "exact", 0, False)
        slopes, walls = [loops.Slopes(loops.Limiter.FLAT, 1, 0)] * 2, None
        density = (model.wall_density or 0) / len(self._seen)  # so that the walls count once
        if model.wall_density is not None:
            exits = [opening for group in evacuation.groups for opening in group.exits.openings]
            walls = wall_densities(floor, problem.boundary, 1, density, exits)
        shadows, identity = shadows_of(problem, stencil, slopes), ScalarFunction(None, (0, 1))
        self._average = FloorAverage(
            shadows, problem, stencil, identity, slopes, True, walls, density
        )
        self.method = self._average.method

    def compute(self, padded: Array, gradients: Array, each: Each) -> None:
        """Fill two flat rows for each group that is seen, from a state with its ghost cells."""
        for k, j in enumerate(self._seen):
            self._average(padded[j], each)
            for axis in range(2):
                self._average.differentiate(axis, gradients[2 * k + axis])
