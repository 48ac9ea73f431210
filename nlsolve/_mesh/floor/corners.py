"""A weight on the floor that keeps the walks round a corner from crowding into its tip."""

import numpy as np

from ..._checks import Array
from ..._functions.shapes import Shape, parts_of, shapely
from .cells import Floor
from .walls import is_rough

# The weight falls like the distance to this power, for each radian by which the wall turns. With
# 0.35 a potential flow round a right angle is evenly spread. A crowd needs more, since it also
# presses against a thin wall through which it sees an empty room.
_POWER = 0.9
# Toward an exit's post the flow grows like the distance to the power -1/2. This weight evens it.
_POST_POWER = 0.75


def _corners_of(shape: Shape, tolerance: float) -> tuple[Array, Array]:
    """Return the vertices, and by how much the wall turns away from the floor at each."""
    places, turns = [], []
    for part in parts_of(shape):
        for k, ring in enumerate([part.exterior, *part.interiors]):
            line = shapely().LineString(ring)
            line = line.simplify(tolerance, preserve_topology=False) if tolerance else line
            points = shapely().get_coordinates(line)
            sides = np.diff(points @ [1, 1j])
            places.append(points[:-1][sides != 0])
            sides, sign = sides[sides != 0], 1 if ring.is_ccw == (k > 0) else -1
            turns.append(sign * np.angle(sides / np.roll(sides, 1)))
    return np.concatenate(places), np.concatenate(turns)


def corner_penalty(floor: Floor, posts: Array, reach: float) -> Array:
    """Return minus the logarithm of each cell's weight, which is 1 beyond ``reach`` of a corner.

    The corners of a room count against those that jut out, so that steps along a wall cancel.
    """
    # The tips of a rough wall lie nearer than its recesses, so their weights would add up.
    tolerance = is_rough(floor.shape, floor.grid) * min(axis.dx for axis in floor.grid) / 4
    corners, turns = _corners_of(floor.shape, tolerance)
    return np.maximum(
        _penalty(floor, corners, _POWER * turns, reach),
        _penalty(floor, posts, np.full(len(posts), _POST_POWER), reach),
    )


def _penalty(floor: Floor, places: Array, powers: Array, reach: float) -> Array:
    penalty, (x, y) = np.zeros(floor.cells.shape), (axis.centres for axis in floor.grid)
    nearest = min(axis.dx for axis in floor.grid) / 2
    for (a, b), power in zip(places, powers, strict=True):
        i = slice(*np.searchsorted(x, [a - reach, a + reach]))
        j = slice(*np.searchsorted(y, [b - reach, b + reach]))
        distances = np.hypot(x[i, None] - a, y[j] - b).clip(nearest, reach)
        penalty[i, j] += power * np.log(reach / distances)
    return penalty
