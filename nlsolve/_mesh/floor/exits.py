"""One group's ways out of a floor: its doors, and the length of the shortest walk to them."""

import numpy as np

from ..._checks import Array
from ..._core import loops
from ..._functions.shapes import Shape, parts_of, place, shapely
from .cells import Floor
from .doors import find_doors

_NOBODY = 1e-9  # of the largest density


class Exits:
    """``apertures`` are the floor's, less the ``doors``. Cells ``within`` an exit are emptied.

    ``widths`` has how much of the exits each cell has, and ``distance`` the length of its shortest
    walk, which may be infinite. ``posts`` are points. ``name`` is that of the argument.
    """

    def __init__(self, floor: Floor, exits: Shape, name: str) -> None:
        self.floor, self._name = floor, name
        self.doors, self.posts = find_doors(floor, exits, name)
        self.apertures = list(map(self._less_doors, range(2)))
        self.widths = np.zeros(floor.cells.shape)
        for doors, across in zip(self.doors, floor.grid[::-1], strict=True):
            passed = doors.shares * abs(doors.headings) * across.dx
            np.add.at(self.widths, (doors.i, doors.j), passed)
        areas = shapely().union_all([part for part in parts_of(exits) if part.area])
        is_within = floor.cells & shapely().contains_xy(areas, *floor.anchors)
        self.distance = self._distance_from(exits, is_within | (self.widths > 0))
        is_within |= self._behind_doors() & np.isinf(self.distance)
        self.within = np.nonzero(is_within)
        self.widths[is_within] += floor.grid[0].dx
        self.distance[is_within & np.isinf(self.distance)] = 0

    def _less_doors(self, axis: int) -> Array:
        given, doors = self.floor.apertures[axis], self.doors[axis]
        taken = np.zeros_like(given)
        np.maximum.at(taken, doors.faces(axis), doors.shares)
        if self.floor.rings[axis]:
            faces = np.moveaxis(taken, axis, 0)
            faces[0] = faces[-1] = np.maximum(faces[0], faces[-1])
        return np.where(given - taken > 1e-6, given - taken, 0)

    def _behind_doors(self) -> np.ndarray:
        """Return the cells that doors lead to. One with only a sliver of floor may be cut off."""
        behind = np.zeros(self.floor.cells.shape, bool)
        for k, doors in enumerate(self.doors):
            cells = [doors.i, doors.j]
            cells[k] = (cells[k] + np.sign(doors.headings).astype(int)).clip(0, behind.shape[k] - 1)
            behind[tuple(cells)] |= self.floor.apertures[k][doors.faces(k)] > 0
        return behind

    def _distance_from(self, exits: Shape, is_start: np.ndarray) -> Array:
        links, distance = np.zeros(is_start.shape, np.uint8), np.full(is_start.shape, np.inf)
        for k, is_high in np.ndindex(2, 2):
            links[np.delete(self.open_shares(k), is_high - 1, k) > 0] += 1 << 2 * k + is_high
        points = shapely().points(*self.floor.anchors[:, is_start])
        distance[is_start] = shapely().distance(exits, points)
        loops.FastMarching(distance, links, [axis.dx for axis in self.floor.grid]).run()
        return distance

    def open_shares(self, axis: int) -> Array:
        """Return the apertures through which a walk may lead. None heads for an open side."""
        shares = self.apertures[axis].copy()
        np.moveaxis(shares, axis, 0)[[0, -1]] *= self.floor.rings[axis]
        return shares

    def check_reached_by(self, u: Array) -> None:
        trapped = np.where(self.floor.cells & np.isinf(self.distance), u, 0)
        if trapped.max() > _NOBODY * u.max():
            cell = np.unravel_index(trapped.argmax(), u.shape)
            raise ValueError(
                f"initial has people at {place(self.floor.anchors_of(cell))} who cannot "
                f"reach any of {self._name}; give their room a door or an exit, leave it empty, or "
                "use a smaller dx if its door is as narrow as a cell"
            )
