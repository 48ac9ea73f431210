"""The narrow places of a floor, such as inner doors, with their true widths.

The steps of an oblique wall take up to a cell from a passage. So the cells along it get an
allowance of capacity, and the true width sets the limit: no crowd passes a line from wall to wall
at more than its length times the capacity.
"""

import numpy as np

from ..._checks import Array
from ..._core import loops
from ..._functions.shapes import parts_of, segments_of, shapely, walls_of
from ..grid import low_and_high
from .cells import Floor
from .exits import places_of
from .locate_cells import near_lines
from .walls import grown, is_rough, rounding_on

_ALLOWANCE = 2.0  # with which a door of 1 m passes its width at any angle, on cells of 0.5 m
_NO_STEP = 0.25  # cells: an oblique wall that is shorter, as a rounded tip is, takes nothing
_WIDEST = 50  # cells, of which one more or less is 2 %
_EACH = 4  # necks from one corner, of which two walls that meet may give the same
_NUDGE = np.array([3e-6, 1.1e-6])  # cells


def allowance_of(floor: Floor) -> Array:
    """Return what multiplies each cell's capacity."""
    walls = np.empty((0, 2, 2))
    if floor.outline is not None and not is_rough(floor.outline, floor.grid):
        walls = segments_of(floor.outline.boundary)
    is_oblique = abs(walls[:, 1] - walls[:, 0]).min(axis=1) > rounding_on(floor.grid)
    geometry = shapely()
    runs = parts_of(geometry.line_merge(geometry.multilinestrings(walls[is_oblique])))
    stepped = [run for run in runs if run.length > _NO_STEP * min(a.dx for a in floor.grid)]
    return np.where(near_lines(floor.grid, stepped, 1), _ALLOWANCE, 1.0)


def necks_of(floor: Floor) -> loops.Necks:
    """A face stands for a neck if the line between its two cells crosses that."""
    geometry, dx, lines = shapely(), floor.grid[0].dx, _lines_of(floor)
    ways = lines[:, 1] - lines[:, 0]
    widths = np.linalg.norm(ways, axis=1)
    # So that no centre lies on one, and no gap opens at its ends.
    beyond = max(a.dx for a in floor.grid) * (ways / widths[:, None])[:, None] * [[-1], [1]]
    own, longer = (geometry.linestrings(lines + dx * _NUDGE + k * beyond) for k in (1e-5, 1))
    is_near, places, each = near_lines(floor.grid, own, 2), places_of(floor), []
    for k, apertures in enumerate(floor.apertures):
        is_inner = np.indices(is_near.shape)[k] > 0
        i, j = np.nonzero(is_near & is_inner & (low_and_high(apertures, k)[0] > 0))
        low, high = floor.anchors[:, i - 1 + k, j - k].T, floor.anchors[:, i, j].T
        links = geometry.linestrings(np.stack([low, high], 1))
        neck, link = geometry.STRtree(links).query(longer, "intersects")
        crosses = geometry.intersects(own[neck], links[link])
        # A face that was opened to widen a passage leads through its post.
        crosses[~crosses] = ~geometry.covers(floor.shape, links[link[~crosses]])
        neck, link = neck[crosses], link[crosses]
        signs = np.sign(((high - low)[link] * ways[neck, ::-1]) @ [1, -1])
        each.append([neck, places[i, j][link], 0 * neck + k, signs * floor.grid[1 - k].dx])
    neck, faces, axes, lengths = map(np.concatenate, zip(*each, strict=True))
    order = neck.argsort(kind="stable")
    starts = neck[order].searchsorted(np.arange(len(lines) + 1))
    return loops.Necks(starts, faces[order], axes[order], lengths[order], widths)


def _lines_of(floor: Floor) -> Array:
    """Return the shortest lines from each corner that juts out to another wall, by end and axis."""
    if is_rough(floor.shape, floor.grid):
        return np.empty((0, 2, 2))
    geometry, dx, rounding = shapely(), min(a.dx for a in floor.grid), rounding_on(floor.grid)
    shape = floor.shape.simplify(min(rounding, dx / 1e4))
    rings = [ring @ [1, 1j] for ring in walls_of(shape)]
    starts = np.concatenate([ring[:-1] for ring in rings])
    sides = np.concatenate([np.diff(ring) for ring in rings])
    before = np.concatenate([np.roll(np.diff(ring), 1) for ring in rings])
    (corners,) = np.nonzero((sides / before).imag < 0)
    x, y, reach = starts[corners].real, starts[corners].imag, _WIDEST * dx
    tree = geometry.STRtree(geometry.linestrings(_as_lines(starts, starts + sides)))
    corner, wall = tree.query(geometry.box(x - reach, y - reach, x + reach, y + reach))
    corner = corners[corner]
    shares = ((starts[corner] - starts[wall]) / sides[wall]).real.clip(0, 1)
    ways = starts[wall] + shares * sides[wall] - starts[corner]
    # It leads away from both walls of its corner, or a line from further along would be shorter.
    turns = [(ways * abs(side[corner]) / side[corner]).real for side in (before, -sides)]
    is_neck = (
        (np.minimum(*turns) >= -1e-3 * abs(ways)) & (abs(ways) > dx / 1e3) & (abs(ways) < reach)
    )
    corner, ways = corner[is_neck], ways[is_neck]
    order = np.lexsort([abs(ways), corner])
    corner, ways = corner[order], ways[order]
    is_kept = np.arange(len(corner)) - corner.searchsorted(corner) < _EACH
    ends = np.sort([starts[corner[is_kept]], (starts[corner] + ways)[is_kept]], axis=0)
    _, firsts = np.unique(np.round(_as_lines(*ends) / dx, 3), axis=0, return_index=True)
    lines = _as_lines(*ends[:, firsts])
    return lines[geometry.covers(grown(shape, 10 * rounding), geometry.linestrings(lines))]


def _as_lines(starts: np.ndarray, ends: np.ndarray) -> Array:
    return np.transpose([[starts.real, starts.imag], [ends.real, ends.imag]], (2, 0, 1))
