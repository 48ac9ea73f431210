"""What the walls and the exits of a floor do to paths."""

import json

import numpy as np

from ..._checks import Array
from ..._core import loops
from ..._functions.shapes import from_text, place
from ..._io.floors import exits_in, plan_from
from ..._mesh.floor.exits import Exits
from ..._mesh.floor.locate_cells import homes_of, is_on
from ..._mesh.grid import Grid

_INSIDE = 1e-6  # of a cell, by which a point stays before a face


class Walls:
    """Those that a result records, on its cells, with the exits of one group.

    ``faces`` and ``is_outside`` are as the core's `PlaneFlow` takes them.
    """

    def __init__(
        self, grid: Grid, rings: list[bool], cells: Array, outline: str, exits: str, group: str
    ) -> None:
        self.floor = floor = plan_from(outline, cells, grid).on(grid, rings)
        self.faces = np.full((2, *np.add(floor.cells.shape, 1)), loops.Face.WALL, np.uint8)
        self.is_outside = np.zeros(floor.cells.shape, np.uint8)
        for faces, apertures in zip(self.faces, floor.apertures, strict=True):
            faces[np.nonzero(apertures)] = loops.Face.OPEN
        if group_exits := exits_in(exits).get(group):
            (found,) = Exits(floor, [from_text(json.dumps(group_exits))], "exits").openings
            self.is_outside[found.within] = True
            for k, doors in enumerate(found.doors):
                self.faces[k][doors.faces(k)] = loops.Face.DOOR

    def placed(self, starts: Array) -> Array:
        """Move each start into the cell to which it belongs, as one beside a wall may not be."""
        if not (kept := is_on(self.floor, starts.T)).all():
            off = place(starts.T[kept.argmin()])
            raise ValueError(f"starts has {off}, which is off the floor; move it or leave it out")
        lows, dx = np.array([(axis.low, axis.dx) for axis in self.floor.grid]).T
        cells = homes_of(self.floor, starts.T)
        return np.clip(starts.T, *(lows + dx * (cells + s) for s in (_INSIDE, 1 - _INSIDE))).T
