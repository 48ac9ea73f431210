"""A weight on the floor that keeps the walks round a corner from crowding into its tip."""

import numpy as np

from ..._checks import Array
from ..._math.shapes import Shape, parts_of, shapely
from .cells import Floor

# The weight falls like the distance to this power, for each radian by which the wall turns. With
# 0.35 a potential flow round a right angle is evenly spread. A crowd needs more, since it also
# presses against a thin wall through which it sees an empty room.
_POWER = 0.9


def _corners_of(shape: Shape) -> tuple[Array, Array]:
    """Return the vertices, and by how much the wall turns away from the floor at each."""
    places, turns = [], []
    for part in parts_of(shape):
        for k, ring in enumerate([part.exterior, *part.interiors]):
            points = shapely().get_coordinates(ring)
            sides = np.diff(points @ [1, 1j])
            places.append(points[:-1][sides != 0])
            sides, sign = sides[sides != 0], 1 if ring.is_ccw == (k > 0) else -1
            turns.append(sign * np.angle(sides / np.roll(sides, 1)))
    return np.concatenate(places), np.concatenate(turns)


def corner_penalty(floor: Floor, reach: float) -> Array:
    """Return minus the logarithm of each cell's weight, which is 1 beyond ``reach`` of a corner.

    The corners of a room count against those that jut out, so that steps along a wall cancel.
    """
    penalty, (x, y) = np.zeros(floor.cells.shape), (axis.centres for axis in floor.grid)
    nearest = min(axis.dx for axis in floor.grid) / 2
    for (a, b), turn in zip(*_corners_of(floor.shape), strict=True):
        i = slice(*np.searchsorted(x, [a - reach, a + reach]))
        j = slice(*np.searchsorted(y, [b - reach, b + reach]))
        distances = np.hypot(x[i, None] - a, y[j] - b).clip(nearest, reach)
        penalty[i, j] += _POWER * turn * np.log(reach / distances)
    return np.maximum(penalty, 0)
