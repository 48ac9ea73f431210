"""Single vehicles or people as a density."""

import math
from collections.abc import Sequence

import numpy as np

from .._checks import Array
from .._discrete.floor import Floor
from .._discrete.floor.cells import pieces_of
from .._discrete.grid import Axis, Grid, shape_of
from .._errors import warn_of_model
from .._math.shapes import shapely
from ..initial import Points

_GROWTH = 1.2  # of the width, from one try to the next


def density_of(
    points: Points, grid: Grid, rings: Sequence[bool], floor: Floor | None, jam: float
) -> Array:
    """Without a width, they get the least from two cells on at which they fit under the jam."""
    places = _kept(points, grid, floor)
    homes = _homes(places, grid, floor)
    width = points.width or 2 * max(axis.dx for axis in grid)
    longest = max(axis.high - axis.low for axis in grid)
    if not points.width:  # at less, even one alone would be too dense
        width = max(width, 1.5 * jam ** (-1 / len(grid)))
    while True:
        u = np.zeros(shape_of(grid))
        for at, home in zip(places, homes, strict=True):
            _add(u, at, home, width, grid, rings, floor)
        if points.width or u.max() <= jam or width > 8 * longest:
            return u
        width *= _GROWTH


def _kept(points: Points, grid: Grid, floor: Floor | None) -> Array:
    given = np.array(points.positions, float)
    if given.size and given.ndim != len(grid):
        wanted = "one number" if len(grid) == 1 else "a pair (x, y)"
        raise ValueError(f"initial is Points on a {len(grid)}-D domain; give {wanted} for each")
    places = given.reshape(-1, len(grid))
    ends = np.array([(axis.low, axis.high) for axis in grid]).T
    is_on = ((ends[0] <= places) & (places <= ends[1])).all(axis=1)
    if floor is not None and floor.outline is not None:
        is_on &= shapely().intersects_xy(floor.outline, *places.T)
    elif floor is not None:
        is_on &= floor.cells[tuple(_cells_of(places, grid).T)]
    if not is_on.all():
        first = ", ".join(f"{x:.6g}" for x in places[is_on.argmin()])
        warn_of_model(
            f"{np.count_nonzero(~is_on)} of the {len(places)} points of initial are "
            f"{'off the floor' if floor else 'outside the domain'}, the first at ({first}), and "
            "are dropped; check their units and their origin"
        )
    return places[is_on]


def _cells_of(places: Array, grid: Grid) -> np.ndarray:
    cells = (places - [axis.low for axis in grid]) // [axis.dx for axis in grid]
    return np.clip(cells, 0, np.subtract(shape_of(grid), 1)).astype(int)


def _homes(places: Array, grid: Grid, floor: Floor | None) -> np.ndarray:
    """Return the nearest cell that each can see. Its own may belong to the room beyond a wall."""
    cells = _cells_of(places, grid)
    if floor is None or floor.outline is None or not len(cells):
        return cells
    offsets = np.array(list(np.ndindex(5, 5))) - 2
    around = np.clip(cells[:, None] + offsets, 0, np.subtract(shape_of(grid), 1))
    around = np.stack([own[around[..., 0], around[..., 1]] for own in floor.nearest], -1)
    anchors = np.moveaxis(floor.anchors[:, around[..., 0], around[..., 1]], 0, -1)
    ends = np.stack(np.broadcast_arrays(places[:, None], anchors), 2)
    lengths = np.linalg.norm(ends[:, :, 0] - ends[:, :, 1], axis=2)
    shapely().prepare(floor.outline)
    is_hidden = ~shapely().covers(floor.outline, shapely().linestrings(ends)) & (lengths > 0)
    return around[np.arange(len(cells)), np.lexsort([lengths, is_hidden])[:, 0]]


def _shares(at: float, home: int, width: float, axis: Axis, is_ring: bool) -> tuple[Array, Array]:
    """Return some cells, and the mass in each of a raised cosine."""
    reach = min(math.ceil(width / 2 / axis.dx) + 2, 8 * axis.cells)
    cells = np.arange(home - reach, home + reach + 1)
    cells = cells if is_ring else cells[(cells >= 0) & (cells < axis.cells)]
    edges = axis.low + np.append(cells, cells[-1] + 1) * axis.dx
    z = np.clip(edges - at, -width / 2, width / 2) * (2 * np.pi / width)
    return cells, np.maximum(np.diff(z + np.sin(z)), 0)


def _add(
    u: Array,
    at: Array,
    home: np.ndarray,
    width: float,
    grid: Grid,
    rings: Sequence[bool],
    floor: Floor | None,
) -> None:
    """Add a mass of 1, in those cells nearby that are joined to its home."""
    each = zip(at, home, [width] * 2, grid, rings, strict=False)
    cells, shares = zip(*(_shares(*own) for own in each), strict=True)
    window = np.ix_(*(own % axis.cells for own, axis in zip(cells, grid, strict=True)))
    weights = math.prod(np.ix_(*shares), start=np.ones(1))
    middle = tuple(k - own[0] for k, own in zip(home, cells, strict=True))
    if floor is not None:
        links = floor.apertures[0][window][1:] > 0, floor.apertures[1][window][:, 1:] > 0
        pieces = pieces_of(floor.cells[window], links)
        weights *= pieces == pieces[middle]
    if not weights.any():
        weights[middle] = 1
    np.add.at(u, window, weights / (weights.sum() * math.prod(axis.dx for axis in grid)))
