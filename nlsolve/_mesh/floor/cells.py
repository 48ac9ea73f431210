"""Which cells are floor, and how far the faces between them are open."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..._checks import Array
from ..._functions.shapes import Shape, shapely
from ..grid import Grid, mesh, padded

Mask = np.ndarray


class ClosedPassage(NamedTuple):
    """A part of a floor that the grid closes, and a point before each of its mouths."""

    shape: Shape
    mouths: Array


@dataclass(frozen=True, eq=False)
class Floor:
    """``apertures[k]`` has the open share of each face across axis k.

    An outer face is open if the floor reaches it, whatever the boundary is. ``anchors`` has the x
    and the y of a point on the floor for each of its cells. A mask has no ``outline``, and
    no ``niches``: cells within it that the grid cuts off, and that are no floor.
    """

    grid: Grid
    rings: Sequence[bool]
    cells: Mask
    apertures: Sequence[Array]
    anchors: Array
    outline: Shape | None = None
    niches: Mask | None = None
    closed: Sequence[ClosedPassage] = ()

    def __post_init__(self) -> None:
        for k in np.flatnonzero(self.rings).tolist():
            faces = np.moveaxis(self.apertures[k], k, 0)
            faces[0] = faces[-1] = np.minimum(faces[0], faces[-1])

    @functools.cached_property
    def shape(self) -> Shape:
        return shape_of_mask(self.cells, self.grid) if self.outline is None else self.outline

    @functools.cached_property
    def nearest(self) -> tuple[np.ndarray, ...]:
        """Return the indices of the nearest cell of the floor, for every cell."""
        if self.cells.all():
            return tuple(np.indices(self.cells.shape))
        from scipy.ndimage import distance_transform_edt  # slow to import

        # Unrounded, the last bit of dx would decide between two cells that are equally near.
        spacing = 1, float(f"{self.grid[1].dx / self.grid[0].dx:.6g}")
        return tuple(distance_transform_edt(~self.cells, spacing, False, True))

    def anchors_of(self, cells: Sequence[Any]) -> Array:
        return self.anchors[:, cells[0], cells[1]]

    def filled(self, values: Array) -> Array:
        """Give the cells off the floor their nearest's values, which no function can object to."""
        return np.ascontiguousarray(values[..., self.nearest[0], self.nearest[1]])

    def points(self, along: int | None) -> list[Array]:
        """Return the middles of the faces across an axis, or else the centres, on the floor.

        A function may have no value within a wall, so there a point of the floor stands in.
        """
        anchors = self.filled(self.anchors)
        if along is None:
            return list(anchors)
        widths = [(0, 0), *((int(k == along),) * 2 for k in range(2))]
        around = np.moveaxis(np.pad(anchors, widths, "edge"), along + 1, 1)
        low, high = (np.moveaxis(side, 1, along + 1) for side in (around[:, :-1], around[:, 1:]))
        faces = mesh([a.edges if k == along else a.centres for k, a in enumerate(self.grid)])
        apertures, between = self.apertures[along], (low + high) / 2
        is_clear = (apertures > 0) & (apertures < 1)
        if is_clear.any():
            is_clear[is_clear] = shapely().contains_xy(self.shape, *between[:, is_clear])
        return list(np.where(apertures == 1, faces, np.where(is_clear, between, high)))

    def on_high_cells(self, faces: Sequence[Array], room: int) -> Array:
        """Return values at the faces across each axis, in flat rows with one ghost cell all round.

        Each has the place of the cell on its high side.
        """
        rows = np.zeros((2, room))
        for k, values in enumerate(faces):
            around = np.pad(values, [(1, int(k != other)) for other in range(2)])
            rows[k, : around.size] = around.ravel()
        return rows

    def links(self, apertures: Sequence[Array]) -> list[Mask]:
        """Return the open faces between two cells. An outer one is that only on a ring."""
        found = [faces > 0 for faces in apertures]
        for k, is_ring in enumerate(self.rings):
            np.moveaxis(found[k], k, 0)[[0, -1]] &= is_ring
        return found

    def low_faces(self, apertures: Array, axis: int, ghosts: int) -> Array:
        """Return the aperture of the low face of each cell and ghost cell."""
        faces = padded(np.delete(apertures, -1, axis), ghosts, self.rings)
        if not self.rings[axis]:
            np.moveaxis(faces, axis, 0)[-ghosts:, ghosts:-ghosts] = apertures.take(-1, axis)
        return faces


def floor_of_mask(cells: Mask, grid: Grid, rings: Sequence[bool]) -> Floor:
    around = np.pad(cells, 1, "edge")
    links = around[:-1, 1:-1] & around[1:, 1:-1], around[1:-1, :-1] & around[1:-1, 1:]
    centres = np.array(mesh([axis.centres for axis in grid]))
    return Floor(grid, rings, cells, [link.astype(float) for link in links], centres)


def dilated(cells: Mask, steps: int) -> Mask:
    """Return what lies within so many steps of them, straight or diagonal."""
    for _ in range(2 * steps):
        around = np.pad(cells, [(1, 1), (0, 0)])
        cells = (around[:-2] | cells | around[2:]).T
    return cells


def runs_in(rows: Mask) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the row, the start and the stop of each run of True."""
    row, changes = np.nonzero(np.diff(rows, prepend=False, append=False))
    return row[::2], changes[::2], changes[1::2]


def shape_of_mask(cells: Mask, grid: Grid) -> Shape:
    (x, y), (i, start, stop) = (axis.edges for axis in grid), runs_in(cells)
    boxes = shapely().box(x[i], y[start], x[i + 1], y[stop])
    return shapely().union_all(boxes).simplify(0)


def pieces_of(cells: Mask, links: Sequence[Mask]) -> np.ndarray:
    """Number the connected pieces of a floor from 1 on. ``links`` are those of the inner faces."""
    if all(part.all() for part in (cells, *links)):
        return np.ones(cells.shape, int)
    from scipy.ndimage import label  # slow to import

    both = np.zeros([2 * n - 1 for n in cells.shape], bool)
    both[::2, ::2], both[1::2, ::2], both[::2, 1::2] = cells, *links
    return label(both)[0][::2, ::2]
