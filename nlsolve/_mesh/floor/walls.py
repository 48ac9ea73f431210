"""A polygon as a floor of whole cells.

A cell is floor if its centre is. A face is open if the line between the two centres meets no
wall, however thin. A narrow passage is then given its true width.
"""

import functools
from collections.abc import Iterator, Sequence

import numpy as np

from ..._checks import Array
from ..._functions.shapes import Shape, parts_of, segments_of, shapely
from ..grid import Grid, mesh
from .cells import ClosedPassage, Floor, Mask, pieces_of, runs_in
from .locate_cells import near_lines

_WIDTH_ERROR = 0.05  # of a passage, up to which whole cells will do
_PARALLEL = 0.7  # the least cosine between the two walls of a passage
_STRAIGHT = 0.97  # and that between a wall and the axis along which it runs
_SIGHT = 3  # cells within which its wall is sought
_CROWDED = 30  # vertices within a cell's reach of each other, from which a wall is smoothed
_CRUMB = 3  # cells that a sharp corner may cut off


def rounding_on(grid: Grid) -> float:
    """Return a length far above the rounding errors of a position, and far below a cell."""
    return max(max(1e-7 * a.dx, 1e-14 * abs(a.low), 1e-14 * abs(a.high)) for a in grid)


def grown(shape: Shape, distance: float) -> Shape:
    """Return it ready for many questions."""
    result = shape.buffer(distance, join_style="mitre")
    result = result if result.is_valid else result.buffer(0)  # a mitre may be a spike
    shapely().prepare(result)
    return result


def floor_of_shape(shape: Shape, grid: Grid, rings: Sequence[bool]) -> Floor:
    # A centre on a wall is then off the floor, whichever way it was rounded.
    inner = grown(shape, -rounding_on(grid))
    anchors = np.array(mesh([axis.centres for axis in grid]))
    cells = shapely().contains_xy(inner, *anchors)
    is_near = near_lines(grid, shape.boundary, 1)
    links, lines = zip(*(_links(inner, grid, cells, is_near, k) for k in range(2)), strict=True)
    roomy = _roomy_part(shape, grid)
    within = cells.copy()
    _drop_crumbs(shape, roomy, anchors, cells, links)
    if not cells.any():
        raise ValueError("no cell has its centre on the floor of domain; use a smaller dx")
    closed = list(_closed_passages(shape, roomy, grid, np.concatenate(lines)))
    passages = _Passages(shape, grid, cells, links, anchors)
    for k in range(2):
        passages.fit(k)
    niches = within & ~cells
    return Floor(grid, rings, passages.cells, passages.apertures, anchors, shape, niches, closed)


def _links(inner: Shape, grid: Grid, cells: Mask, is_near: Mask, k: int) -> tuple[Mask, Array]:
    """Return which faces across an axis are open, and the lines through those near a wall."""
    along, across, margin = grid[k], grid[1 - k], 10 * rounding_on(grid)
    x = np.r_[along.low + margin, along.centres, along.high - margin]
    is_floor, near = (
        np.pad(np.moveaxis(a, k, 0), [(1, 1), (0, 0)], "edge") for a in (cells, is_near)
    )
    links = is_floor[:-1] & is_floor[1:]
    i, j = np.nonzero(links & (near[:-1] | near[1:]))
    ends = np.array([[x[i], across.centres[j]], [x[i + 1], across.centres[j]]])
    lines = shapely().linestrings(ends.transpose(2, 0, 1)[..., :: 1 - 2 * k])
    links[i, j] = shapely().contains_properly(inner, lines)
    return np.moveaxis(links, 0, k).copy(), lines[links[i, j]]


def is_rough(shape: Shape, grid: Grid) -> bool:
    """Tell whether its walls have many vertices within each cell, which no grid line resolves."""
    places = np.floor(shapely().get_coordinates(shape) / _radius_of_a_cell(grid)) @ [1, 1j]
    counts = np.unique(places, return_counts=True)[1]
    return bool((counts**2).sum() > _CROWDED * max(len(places), 1000))


def _radius_of_a_cell(grid: Grid) -> float:
    return 0.51 * float(np.hypot(grid[0].dx, grid[1].dx))


def _roomy_part(shape: Shape, grid: Grid) -> Shape:
    """Leave out what is narrower than a cell's diagonal, which an oblique passage needs."""
    radius, slack = _radius_of_a_cell(grid), 10 * rounding_on(grid)
    # A buffer takes a time that grows with the square of the vertices within its radius.
    if is_rough(shape, grid):
        slack += radius / 4
        shape = shapely().set_precision(shape, radius / 8).simplify(radius / 8)
    return grown(grown(shape, -radius), radius + slack)


def _drop_crumbs(
    shape: Shape, roomy: Shape, centres: Array, cells: Mask, links: Sequence[Mask]
) -> None:
    """Drop the cells that the grid cuts off in a sharp corner or a niche. Nobody could leave."""
    pieces = pieces_of(cells, (links[0][1:-1], links[1][:, 1:-1]))
    sizes = np.bincount(pieces[cells], minlength=1)
    is_kept = sizes >= min(_CRUMB + 1, sizes.max())
    if np.count_nonzero(is_kept[1:]) > 1:
        has_room = np.zeros(len(sizes), bool)
        has_room[pieces[shapely().contains_xy(roomy, *centres)]] = True
        for part in parts_of(shape):
            covered = np.unique(pieces[cells & shapely().contains_xy(part, *centres)])
            is_kept[covered] &= has_room[covered] | (
                sizes[covered] == sizes[covered].max(initial=0)
            )
    cells &= is_kept[pieces]
    around = np.pad(cells, 1, "edge")
    links[0][:] &= around[1:, 1:-1]
    links[1][:] &= around[1:-1, 1:]


def _closed_passages(
    shape: Shape, roomy: Shape, grid: Grid, lines: Array
) -> Iterator[ClosedPassage]:
    slack, tree = 10 * rounding_on(grid), shapely().STRtree(lines)
    core = functools.cache(lambda: grown(roomy, -_radius_of_a_cell(grid)))
    snapped = {"grid_size": slack / 100}
    for part in parts_of(shape.difference(roomy, **snapped)):
        narrow = grown(part, slack)
        mouths = parts_of(narrow.intersection(roomy, **snapped))
        if len(mouths) < 2:
            continue
        ways = shapely().multilinestrings(lines[tree.query(narrow, "intersects")])
        ways = parts_of(ways.buffer(slack)) if ways else []
        if not any(shapely().intersects(way, mouths).all() for way in ways):
            before = shapely().shortest_line(core(), shapely().point_on_surface(mouths))
            yield ClosedPassage(part, shapely().get_coordinates(before)[::2])


class _Passages:
    """Each run of open faces along a grid line is a cut through some passage.

    One that is too short gets a further face, and one that is too long smaller apertures. Where
    the further face needs a cell off the floor, that becomes a twin of its neighbour in the run. A
    twin is linked to nothing that its neighbour is not, so it cannot lead through a wall.
    """

    def __init__(
        self, shape: Shape, grid: Grid, cells: Mask, links: Sequence[Mask], anchors: Array
    ) -> None:
        self._grid, self._links, self._anchors = grid, links, anchors
        self._walls = segments_of(shape.simplify(0).boundary)
        self.cells, self.apertures = cells, [link.astype(float) for link in links]
        self._twins: dict[tuple[int, ...], tuple[int, ...]] = {}  # and their neighbours

    def fit(self, k: int) -> None:
        runs = np.array(runs_in(np.moveaxis(self._links[k], k, 0)))
        lines, starts, stops = runs[:, runs[2] - runs[1] <= 1 / _WIDTH_ERROR + 1]
        (lows, one), (highs, other) = (
            self._wall(k, lines, starts, -1),
            self._wall(k, lines, stops - 1, 1),
        )
        # A cut between walls that are nearly square to each other is through a room's corner.
        is_cut = ~(abs((one * other).sum(axis=1)) < _PARALLEL) & np.isfinite(lows + highs)
        apertures = np.moveaxis(self.apertures[k], k, 0)
        # Beside an oblique wall, the cells that are too many and too few even out.
        is_straight = [~(abs(side[:, 0]) < _STRAIGHT) for side in (one, other)]
        columns = lines, starts, stops, lows, highs, *is_straight
        for i, start, stop, low, high, *may_grow in zip(
            *(c[is_cut].tolist() for c in columns), strict=True
        ):
            width = stop - start + low + high
            if abs(low + high) <= _WIDTH_ERROR * width:
                continue
            ends = zip([start, stop - 1], [-1, 1], [low, high], may_grow, strict=True)
            further = [
                j + way
                for j, way, share, grows in ends
                if low + high > 0
                and share > max(low, high) - 1e-6
                and self._widens(k, i, j, way, grows)
            ]
            share = min(width / (stop - start + len(further)), 1)
            apertures[i, start:stop] = share
            apertures[i, further] = np.minimum(apertures[i, further] + share, 1)

    def _wall(self, k: int, lines: np.ndarray, faces: np.ndarray, way: int) -> tuple[Array, Array]:
        """Return how many cells beyond the end of some faces the wall lies, and its direction.

        That is where it crosses their line, or else where it has a corner between the centres
        beside them, as a door post has. A corner's direction is NaN.
        """
        along, across, walls = self._grid[k], self._grid[1 - k], self._walls[..., :: 1 - 2 * k]
        margin, geometry = 10 * rounding_on(self._grid), shapely()
        x = np.clip(along.edges[lines], along.low + margin, along.high - margin)
        y, half, step = across.centres[faces], along.dx / 2 + margin, way * across.dx
        rays = geometry.linestrings(np.transpose([[x, y], [x, y + _SIGHT * step]], (2, 0, 1)))
        segments = geometry.linestrings(walls)
        ray, segment = geometry.STRtree(segments).query(rays, "intersects")
        hits, pair = geometry.get_coordinates(
            geometry.intersection(rays[ray], segments[segment]), return_index=True
        )
        strips = geometry.box(x - half, y, x + half, y + step + way * margin)
        strip, corner = geometry.STRtree(geometry.points(walls[:, 0])).query(strips)
        owners = np.r_[strip, ray[pair]]
        gaps = abs(np.r_[walls[corner, 0, 1], hits[:, 1]] - y[owners]) / across.dx
        sides = np.diff(walls[segment[pair]], axis=1)[:, 0]
        sides = np.r_[np.full((len(strip), 2), np.nan), sides / np.hypot(*sides.T)[:, None]]
        order = np.argsort(gaps, kind="stable")
        met, first = np.unique(owners[order], return_index=True)
        beyond, directions = np.full(len(x), np.inf), np.zeros((len(x), 2))
        beyond[met], directions[met] = gaps[order[first]] - 0.5, sides[order[first]]
        return beyond, directions

    def _widens(self, k: int, line: int, j: int, way: int, grows: bool) -> bool:
        """Make ready the cells on both sides of the face next to the face j, if that can be.

        There are twins only where the floor ``grows``.
        """
        sides = {max(line - 1, 0), min(line, self._grid[k].cells - 1)}
        if not 0 <= j + way < self._grid[1 - k].cells:
            return False
        # Each cell, its neighbour in the run, and the face between them.
        places = [[(i, n)[:: 1 - 2 * k] for n in (j + way, j, j + (way > 0))] for i in sides]
        for cell, neighbour, face in places:
            is_free = self._twins.get(cell) == neighbour or (grows and not self.cells[cell])
            if not (is_free or self._links[1 - k][face]):
                return False
        for cell, neighbour, face in places:
            if not self.cells[cell]:
                self.cells[cell], self.apertures[1 - k][face], self._twins[cell] = 1, 1, neighbour
                for anchor in self._anchors:
                    anchor[cell] = anchor[neighbour]
        return True
