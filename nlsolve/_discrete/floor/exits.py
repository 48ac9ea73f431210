"""One group's ways out of a floor: its doors, and the length of the shortest walk to them."""

import functools

import numpy as np

from ..._checks import Array
from ..._core import loops
from ..._math.shapes import Shape, parts_of, place, shapely
from .cells import Floor
from .doors import find_doors

_NOBODY = 1e-9  # of the largest density


class Exits:
    """``apertures`` are the floor's, less the ``doors``. Cells ``within`` an exit are emptied.

    ``name`` is that of the argument.
    """

    def __init__(self, floor: Floor, exits: Shape, name: str) -> None:
        self.floor, self._exits, self._name = floor, exits, name
        self.doors = find_doors(floor, exits, name)
        areas = shapely().union_all([part for part in parts_of(exits) if part.area])
        self.within = np.nonzero(floor.cells & shapely().contains_xy(areas, *floor.anchors))
        self.apertures = []
        for k, (doors, given) in enumerate(zip(self.doors, floor.apertures, strict=True)):
            taken = np.zeros_like(given)
            np.maximum.at(taken, doors.faces(k), doors.shares)
            if floor.rings[k]:
                faces = np.moveaxis(taken, k, 0)
                faces[0] = faces[-1] = np.maximum(faces[0], faces[-1])
            self.apertures.append(np.where(given - taken > 1e-6, given - taken, 0))

    def open_shares(self, axis: int) -> Array:
        """Return the apertures through which a walk may lead. None heads for an open side."""
        shares = self.apertures[axis].copy()
        np.moveaxis(shares, axis, 0)[[0, -1]] *= self.floor.rings[axis]
        return shares

    @functools.cached_property
    def widths(self) -> Array:
        """Return how much of the exits each cell has."""
        widths = np.zeros(self.floor.cells.shape)
        for doors, across in zip(self.doors, self.floor.grid[::-1], strict=True):
            np.add.at(widths, (doors.i, doors.j), doors.shares * abs(doors.headings) * across.dx)
        widths[self.within] += self.floor.grid[0].dx
        return widths

    @functools.cached_property
    def distance(self) -> Array:
        """Return the length of the shortest walk from each cell, which may be infinite."""
        floor, starts = self.floor, np.nonzero(self.widths)
        links, distance = np.zeros(floor.cells.shape, np.uint8), np.full(floor.cells.shape, np.inf)
        for k, is_high in np.ndindex(2, 2):
            links[np.delete(self.open_shares(k), is_high - 1, k) > 0] += 1 << 2 * k + is_high
        points = shapely().points(*floor.anchors_of(starts))
        distance[starts] = shapely().distance(self._exits, points)
        loops.FastMarching(distance, links, [axis.dx for axis in floor.grid]).run()
        return distance

    def check_reached_by(self, u: Array) -> None:
        trapped = np.where(self.floor.cells & np.isinf(self.distance), u, 0)
        if trapped.max() > _NOBODY * u.max():
            cell = np.unravel_index(trapped.argmax(), u.shape)
            raise ValueError(
                f"initial has people at {place(self.floor.anchors_of(cell))} who cannot "
                f"reach any of {self._name}; give their room a door or an exit, leave it empty, or "
                "use a smaller dx if its door is narrower than a cell"
            )
