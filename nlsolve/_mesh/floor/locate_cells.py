"""The cells to which points on a floor belong. Points are rows of x and y."""

from typing import Any

import numpy as np

from ..._checks import Array
from ..._functions.shapes import shapely
from ..grid import Grid, shape_of
from .cells import Floor, Mask, dilated


def cells_of(grid: Grid, points: Array) -> np.ndarray:
    """Return the indices of the cell that holds each, or else of the nearest."""
    cells = (points - [axis.low for axis in grid]) // [axis.dx for axis in grid]
    return np.clip(cells, 0, np.subtract(shape_of(grid), 1)).astype(int)


def near_lines(grid: Grid, lines: Any, cells: int) -> Mask:
    """Return what is within so many cells of those through which some lines run."""
    geometry, is_met = shapely(), np.zeros(shape_of(grid), bool)
    pieces = geometry.segmentize(lines, min(axis.dx for axis in grid) / 4)
    is_met[tuple(cells_of(grid, geometry.get_coordinates(pieces)).T)] = True
    return dilated(is_met, cells)


def is_on(floor: Floor, points: Array) -> np.ndarray:
    """Tell that of points within the grid."""
    if floor.outline is None:
        return floor.cells[tuple(cells_of(floor.grid, points).T)]
    return shapely().intersects_xy(floor.outline, *points.T)


def nearest_on(floor: Floor, points: Array) -> Array:
    """Return the nearest point of the floor to each, just inside its wall."""
    if not len(points):
        return points
    if floor.outline is None:
        cells = (index[tuple(cells_of(floor.grid, points).T)] for index in floor.nearest)
        centres, half = floor.anchors_of(list(cells)).T, [0.499 * axis.dx for axis in floor.grid]
        return points.clip(centres - half, centres + half)
    inner = floor.outline.buffer(-1e-4 * floor.grid[0].dx, join_style="mitre")
    return shapely().get_coordinates(shapely().shortest_line(inner, shapely().points(points)))[::2]


def homes_of(floor: Floor, points: Array) -> np.ndarray:
    """Return the nearest cell that each can see. Its own may belong to the room beyond a wall."""
    cells = cells_of(floor.grid, points)
    if floor.outline is None or not len(cells):
        return cells
    offsets = np.array(list(np.ndindex(5, 5))) - 2
    around = np.clip(cells[:, None] + offsets, 0, np.subtract(floor.cells.shape, 1))
    around = np.stack([index[around[..., 0], around[..., 1]] for index in floor.nearest], -1)
    anchors = np.moveaxis(floor.anchors[:, around[..., 0], around[..., 1]], 0, -1)
    lengths = np.linalg.norm(points[:, None] - anchors, axis=2)
    ranked = np.lexsort([lengths, (around != cells[:, None]).any(axis=2)])
    chosen, left = ranked[:, 0].copy(), np.arange(len(cells))
    shapely().prepare(floor.outline)
    for tried in ranked.T:
        lines = shapely().linestrings(np.stack([points[left], anchors[left, tried[left]]], 1))
        sees = shapely().covers(floor.outline, lines) | (lengths[left, tried[left]] == 0)
        chosen[left[sees]], left = tried[left[sees]], left[~sees]
        if not len(left):
            break
    return around[np.arange(len(cells)), chosen]
