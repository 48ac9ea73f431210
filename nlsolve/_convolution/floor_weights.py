"""What a floor changes in an average."""

from collections.abc import Sequence

import numpy as np

from .._checks import Array
from .._core import loops
from .._functions.scalar_function import ScalarFunction
from .._mesh.boundary import Boundary
from .._mesh.floor.cells import Floor, dilated
from .._mesh.floor.exits import Opening
from .._mesh.grid import padded

_BLIND = 1e-4  # of a kernel's mass on the floor, below which the average would be mostly noise


def with_ghosts(floor: Floor, boundary: Boundary, ghosts: int) -> np.ndarray:
    """Beyond a wall lies no floor."""
    cells = padded(floor.cells, ghosts, floor.rings)
    for k in range(2):
        lines, (low, high) = np.moveaxis(cells, k, 0), boundary.walls(k)
        lines[:ghosts] &= not low
        lines[-ghosts:] &= not high
    return cells


def wall_densities(
    floor: Floor, boundary: Boundary, ghosts: int, density: float, exits: Sequence[Opening]
) -> Array:
    """Return the density off the floor, in the cells and ghost cells. It is 0 behind an exit."""
    openings = np.zeros((2, *floor.cells.shape))  # the exits' normals, times their shares
    for k, doors in (both for opening in exits for both in enumerate(opening.doors)):
        openings[k, doors.i, doors.j] = doors.shares * doors.headings
    places = np.indices([n + 2 * ghosts for n in floor.cells.shape]) - ghosts
    offsets = places - [padded(index, ghosts, floor.rings) for index in floor.nearest]
    normals = np.array([padded(mask, ghosts, floor.rings) for mask in floor.filled(openings)])
    sizes = np.hypot(*normals)
    is_behind = (offsets * normals).sum(axis=0) > 0.8 * np.hypot(*offsets) * sizes
    return density * ~with_ghosts(floor, boundary, ghosts) * (1 - np.minimum(sizes, 1) * is_behind)


class FloorWeights:
    """Hides the cells off the floor from an average, or gives them the density of the ``walls``."""

    def __init__(self, floor: Floor, boundary: Boundary, ghosts: int, walls: Array | None) -> None:
        self._floor, self._ghosts, self._walls = floor, ghosts, walls
        self.cells = with_ghosts(floor, boundary, ghosts).astype(float)
        self._scale: Array | None = None
        self._slopes = []
        for k, apertures in enumerate(floor.apertures):
            is_open = floor.low_faces(apertures, k, ghosts) > 0
            self._slopes.append(is_open & np.roll(is_open, -1, k))

    def flatten(self, slopes: Array, rows: slice | np.ndarray) -> None:
        """A cell has no slope toward a wall."""
        for slope, has_one in zip(slopes, self._slopes, strict=True):
            slope *= has_one[rows]

    def hidden(self, layers: list[Array], rows: slice | np.ndarray) -> list[Array]:
        cells = self.cells[rows]
        layers = [layer * cells for layer in layers]
        if self._walls is not None:
            layers[0] += self._walls[rows]
        return layers

    def normalise_by(self, masses: Array, total: float, margin: int) -> None:
        """Take the kernel's mass on the floor at each point, of which ``margin`` lie outside."""
        floor, sees = self._floor, abs(masses) > _BLIND * abs(total)
        self._scale, self._total = (
            np.divide(total, masses, np.zeros_like(masses), where=sees),
            total,
        )
        shape = zip(masses.shape, floor.cells.shape, strict=True)
        cells = np.ix_(*(np.clip(np.arange(size) - margin, 0, n - 1) for size, n in shape))
        is_read = dilated(floor.cells, 1 + margin)[cells]
        self._blind = np.nonzero(is_read & ~sees)
        self._stand_ins = tuple(
            np.append(index[cells][self._blind], index[0, 0]) + self._ghosts
            for index in floor.nearest
        )

    def normalise(self, values: Array, u: Array, beta: ScalarFunction) -> None:
        """Where a kernel sees nothing but wall, the nearest cell of the floor stands in."""
        if self._scale is not None:
            near = u[self._stand_ins]
            near = self._total * (near if beta.is_identity else beta(near))
            loops.rescale_or_fill(values.ravel(), self._scale.ravel(), near[-1])
            values[self._blind] = near[:-1]
