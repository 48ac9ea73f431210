"""Switches and narrow features that stay where they are."""

import functools
from typing import NamedTuple

import numpy as np

from ..._checks import Array
from ..._functions.tracing.graph import Graph, Op, Trace
from ..._functions.tracing.powers import degree
from ..._functions.tracing.program import program_of
from ..._functions.tracing.switches import switches
from ..._mesh.grid import Grid, midpoints, shape_of
from .columns import Split, slower, values_of
from .quadrature import Indices, Quadrature, Subdivision

_STEEP = 1 / 16  # of a function's range: a change within a cell that is worth a look
_MISSED = 1 / 8  # of its size: the error at which the grid does not resolve it
_FINE = 1 / 1024
_SLIVER = 1e-9  # of a cell
_MOST_PIECES = 8


class Pieces(NamedTuple):
    """The parts of cells between switches. Each has one ``outcome`` of all of them."""

    owners: Indices  # cells or faces
    outcomes: Array
    shares: Array  # of the cell
    means: Array  # of some functions, by row

    def only(self, is_kept: np.ndarray) -> "Pieces":
        return Pieces(*(values[..., is_kept] for values in self))


def cell_means(given: Split, grid: Grid, is_whole: np.ndarray | None) -> Split:
    """Return the sum over a cell's pieces of share times source, with the columns' means there.

    Only cells that ``is_whole`` marks are changed, if it is given.
    """
    pieces = _on_whole(_pieces_of_cells(given.parts, grid), is_whole)
    if pieces is None:
        return given
    count, columns = len(given.parts), given.columns.reshape(len(given.parts), -1)
    cells, _, shares, means = pieces
    if degree(given.trace, range(1, 1 + count)) <= 1:
        cells, owners = np.unique(cells, return_inverse=True)
        means, columns = _means(owners, shares, means), columns.copy()
        columns[:, cells] = np.where(np.isfinite(means), means, columns[:, cells])
        return given._replace(columns=columns.reshape(given.columns.shape))
    kept, slots = _slots(cells, -shares)
    cells, shares, means = cells[kept], shares[kept], means[:, kept]
    table = np.zeros((slots.max() + 1, count + 1, columns.shape[1]))
    table[:, :count], table[0, count] = columns, 1
    table[:, :count, cells[slots == 0]] = means[:, slots == 0]
    table[slots, :count, cells] = means.T
    table[slots, count, cells] = shares / np.bincount(cells, shares)[cells]
    graph, copies = _copies(given.trace, count, table.shape[:2])
    terms = [graph.product((k + 1) * (count + 1), copy) for k, copy in enumerate(copies)]
    total = terms[0]
    for term in terms[1:]:
        total = graph.add(Op.ADD, total, term)
    return Split(graph.trace(total), table.reshape(-1, *given.columns.shape[1:]))


@functools.lru_cache(8)
def _pieces_of_cells(parts: tuple[Trace, ...], grid: Grid) -> Pieces | None:
    """Return those of the cells that a switch cuts, or whose centres misjudge a function."""
    boxes = Subdivision(parts, [_ends(axis.edges) for axis in grid]) if parts else None
    if boxes is None or (rule := boxes.quadrature(_STEEP * boxes.ranges)) is None:
        return None
    pieces = _pieces(parts, rule, values_of(parts, rule.points))
    is_cut, cells = np.bincount(pieces.owners)[pieces.owners] > 1, rule.cells[pieces.owners]
    if not is_cut.all():
        shown = values_of(parts, midpoints(grid)).reshape(len(parts), -1)
        with np.errstate(all="ignore"):
            errors = abs(pieces.means - shown[:, cells])[:, ~is_cut].max(axis=1)
        sizes = np.maximum(abs(shown).max(axis=1), abs(pieces.means[:, ~is_cut]).max(axis=1))
        tolerances = np.where(errors > _MISSED * sizes, _FINE * boxes.ranges, np.inf)
        if (tolerances < np.inf).any() and (rule := boxes.quadrature(tolerances)):
            pieces = _pieces(parts, rule, values_of(parts, rule.points))
            return pieces._replace(owners=rule.cells[pieces.owners])
    return pieces._replace(owners=cells).only(is_cut)


def _on_whole(pieces: Pieces | None, is_whole: np.ndarray | None) -> Pieces | None:
    """Return None if none is left."""
    if pieces is not None and is_whole is not None:
        pieces = pieces.only(is_whole.flat[pieces.owners])
    return pieces if pieces is not None and len(pieces.owners) else None


def slowest_stretches(
    given: Split, grid: Grid, along: int, is_ring: bool, is_whole: np.ndarray | None
) -> Split:
    """Return a factor at the faces across an axis, each with the slowest stretch that is near it.

    A face's own value competes too, unless its neighbours show that piece. Only faces that
    ``is_whole`` marks are changed, if it is given.
    """
    stretches = _on_whole(_stretches(given.parts, grid, along, is_ring), is_whole)
    if stretches is None:
        return given
    count, (faces, is_alone, _, means) = len(given.parts), stretches
    kept, slots = _slots(faces, abs(means).sum(axis=0))
    table = np.tile(given.columns.reshape(count, -1), (slots.max() + 2, 1, 1))
    table[:, :, faces[is_alone]] = means[:, is_alone]
    table[slots + 1, :, faces[kept]] = means[:, kept].T
    graph, (slowest, *others) = _copies(given.trace, count, table.shape[:2])
    for other in others:
        slowest = slower(graph, slowest, other)
    return Split(graph.trace(slowest), table.reshape(-1, *given.columns.shape[1:]))


@functools.lru_cache(8)
def _stretches(parts: tuple[Trace, ...], grid: Grid, along: int, is_ring: bool) -> Pieces | None:
    """Return those that no face shows, each owned by the nearer one.

    Its outcome tells whether the faces beside that one lie in the same piece, and own none.
    """
    edges = grid[along].edges
    lines = [edges if k == along else axis.centres for k, axis in enumerate(grid)]
    ends = [_ends(x) if k == along else np.column_stack([x, x]) for k, x in enumerate(lines)]
    boxes = Subdivision(parts, ends) if parts else None
    if boxes is None or (rule := boxes.quadrature(_STEEP * boxes.ranges)) is None:
        return None
    index = np.array(np.unravel_index(rule.cells, shape_of(grid)))
    faces = [[x[index[k] + side * (k == along)] for k, x in enumerate(lines)] for side in (0, 1)]
    owners, found = _hidden(parts, boxes.ranges, rule, along, faces)
    index, places = index[:, owners], found[-1]
    index[along] += abs(places - edges[index[along] + 1]) < abs(places - edges[index[along]])
    index[along] %= len(edges) - is_ring
    shape, is_alone = tuple(map(len, lines)), np.ones(len(places), bool)
    nearest = np.ravel_multi_index(tuple(index), shape)

    def outcomes_at(faces: Indices) -> Array:
        return _outcomes(parts, [x[k] for x, k in zip(lines, faces, strict=True)])

    for side in -1, 1:
        beside = index.copy()
        beside[along] = (beside[along] + side) % (len(edges) - is_ring)
        is_alone &= outcomes_at(beside) == outcomes_at(index)
        is_alone &= ~np.isin(np.ravel_multi_index(tuple(beside), shape), nearest)
    return Pieces(nearest, is_alone, 0 * places, found[:-1])


def _hidden(
    parts: tuple[Trace, ...], ranges: Array, rule: Quadrature, along: int, faces: list[list[Array]]
) -> tuple[Indices, Array]:
    """Return the stretches that neither of a cell's ``faces`` shows: the owner, columns and place.

    Those are the pieces between two switches, and the extrema of narrow dips and peaks.
    """
    values = np.vstack([values_of(parts, rule.points), rule.points[along]])
    pieces = _pieces(parts, rule, values)
    low, high = (_outcomes(parts, points)[pieces.owners] for points in faces)
    is_inner = (pieces.outcomes != low) & (pieces.outcomes != high)
    owners, found = [pieces.owners[is_inner]], [pieces.means[:, is_inner]]
    is_smooth = np.bincount(pieces.owners) == 1
    shown = np.array([values_of(parts, points) for points in faces])
    for sign in -1, 1:
        for row, at_faces, size in zip(
            sign * values, sign * shown.swapaxes(0, 1), ranges, strict=False
        ):
            order = np.lexsort((row, rule.owners))
            least = order[np.searchsorted(rule.owners[order], np.arange(len(rule.cells)))]
            with np.errstate(invalid="ignore"):
                (dips,) = np.nonzero(
                    is_smooth & (at_faces.min(axis=0) - row[least] > _MISSED * size)
                )
            owners.append(dips)
            found.append(values[:, least[dips]])
    return np.concatenate(owners), np.hstack(found)


def _ends(edges: Array) -> Array:
    return np.sort(np.column_stack([edges[:-1], edges[1:]]))


def _outcomes(parts: tuple[Trace, ...], points: list[Array]) -> Array:
    """Return a number that tells on which side of every switch each point lies."""
    graph = Graph(len(points))
    nodes = switches(graph, [graph.call(part, *range(len(points))) for part in parts])
    total = graph.constant(0)
    for node, weight in zip(nodes, np.random.default_rng(0).random(len(nodes)), strict=True):
        total = graph.add(Op.ADD, total, graph.product(graph.constant(weight), node))
    return program_of(graph.trace(total))(points, points[0].shape)


def _pieces(parts: tuple[Trace, ...], rule: Quadrature, values: Array) -> Pieces:
    outcomes, kinds = np.unique(_outcomes(parts, rule.points), return_inverse=True)
    keys, members = np.unique(rule.owners * len(outcomes) + kinds, return_inverse=True)
    shares, means = np.bincount(members, rule.weights), _means(members, rule.weights, values)
    owners, kinds = np.divmod(keys, len(outcomes))
    return Pieces(owners, outcomes[kinds], shares, means).only(shares > _SLIVER)


def _means(groups: Indices, weights: Array, rows: Array) -> Array:
    """Measured from one member, a constant comes out exactly."""
    member, totals = np.empty(groups.max() + 1, int), np.bincount(groups, weights)
    member[groups] = np.arange(len(groups))
    with np.errstate(all="ignore"):
        offsets = weights * (rows - rows[:, member[groups]])
        return rows[:, member] + [np.bincount(groups, row) / totals for row in offsets]


def _slots(targets: Indices, ranks: Array) -> tuple[Indices, Indices]:
    """Number the pieces of each target by rank. Return those that are kept, and their numbers."""
    order = np.lexsort((ranks, targets))
    slots = np.arange(len(order)) - np.searchsorted(targets[order], targets[order])
    return order[slots < _MOST_PIECES], slots[slots < _MOST_PIECES]


def _copies(trace: Trace, count: int, shape: tuple[int, ...]) -> tuple[Graph, list[int]]:
    """Apply a trace to the first ``count`` columns in each row of a table of them."""
    rows, width = shape
    graph = Graph(trace.inputs - count + rows * width)
    states = range(1 + rows * width, graph.inputs)
    starts = range(1, 1 + rows * width, width)
    return graph, [graph.call(trace, 0, *range(k, k + count), *states) for k in starts]
