"""Switches that travel, as that of abs(x - c t) < w does. The trace itself then locates them."""

import functools
import itertools
import math

from ..._functions.tracing.graph import Graph, Op, Trace
from ..._functions.tracing.switches import JUMPS, Crossings
from ..._mesh.grid import Axis, Grid
from .columns import slower

_MOST_PLACES = 8


def _switches(trace: Trace, dimensions: int) -> dict[int, frozenset[int]]:
    """Return those that depend on the place and on no state, each with its inputs."""
    return {
        k: inputs
        for k, (node, inputs) in enumerate(zip(trace.nodes, trace.sources(), strict=True))
        if node.op in JUMPS and 0 < max(inputs, default=0) <= dimensions
    }


def has_moving_switch(trace: Trace, dimensions: int) -> bool:
    if not trace.uses(0):
        return False
    timed = [k for k, inputs in _switches(trace, dimensions).items() if 0 in inputs]
    solvers = [
        Crossings(Graph.of(trace), trace.sources(), 1 + k)
        for k in range(dimensions if timed else 0)
    ]
    return any(solver.of_switch(k) for solver in solvers for k in timed)


def _places(graph: Graph, trace: Trace, dimensions: int, x: int) -> list[int]:
    """Return nodes for where it switches along one input, in rising order."""
    solver, lowest = Crossings(graph, trace.sources(), x), graph.constant(-math.inf)
    found = dict.fromkeys(at for k in _switches(trace, dimensions) for at in solver.of_switch(k))
    places: list[int] = []
    for place in found if len(found) <= _MOST_PLACES else ():
        last = graph.add(Op.PYTHON_MAX, lowest, place)  # for NaN, which stands for no solution
        for k, other in enumerate(places):
            places[k], last = (graph.add(op, other, last) for op in (Op.PYTHON_MIN, Op.PYTHON_MAX))
        places.append(last)
    return places


def distance(trace: Trace, axis: Axis, is_ring: bool, is_factor: bool) -> Trace:
    """Return how many cells away the nearest switch on a line is, as a function of t and x.

    Of a speed factor only those count that begin a stretch which may lie between two faces.
    """
    graph = Graph.of(trace)
    add, far = graph.add, graph.constant(math.inf)
    places = _places(graph, trace, 1, 1)
    gaps = [_gap(graph, place, 1, axis, is_ring) for place in places] or [far]
    if is_factor:
        widths = (add(Op.SUBTRACT, high, low) for low, high in itertools.pairwise(places))
        are_short = [add(Op.LESS, width, graph.constant(1.01 * axis.dx)) for width in widths]
        gaps = [add(Op.SELECT, *both, far) for both in zip(are_short, gaps, strict=False)] or [far]
    nearest = functools.reduce(functools.partial(add, Op.PYTHON_MIN), gaps)
    cells = graph.product(nearest, graph.constant(1 / axis.dx))
    return Trace(graph.inputs, tuple(graph.nodes)).part(cells, range(2))


def _gap(graph: Graph, a: int, b: int, axis: Axis, is_ring: bool) -> int:
    """Return the node of |a - b|, or of the shorter way round a ring."""
    gap = graph.add(Op.ABSOLUTE, graph.add(Op.SUBTRACT, a, b))
    if not is_ring:
        return gap
    around = graph.add(Op.SUBTRACT, graph.constant(axis.high - axis.low), gap)
    return graph.add(Op.PYTHON_MIN, gap, graph.add(Op.ABSOLUTE, around))


def _at(graph: Graph, trace: Trace, x: int, place: int) -> int:
    return graph.call(trace, *(place if k == x else k for k in range(trace.inputs)))


def _is_stepwise(graph: Graph, trace: Trace, dimensions: int, x: int, places: list[int]) -> bool:
    """Tell whether it is constant in x between some places, which are the same for all cells."""
    solver, needed = Crossings(graph, trace.sources(), x), {len(trace.nodes) - 1}
    solved = {k for k in _switches(trace, dimensions) if solver.of_switch(k)}
    for k in reversed(range(len(trace.nodes))):
        if k in needed and (k not in solved or trace.nodes[k].op == Op.REMAINDER):
            needed.update(trace.nodes[k].operands)
    return x not in needed and not any(graph.trace(place).uses(x) for place in places)


def _middles(graph: Graph, places: list[int], axis: Axis) -> list[int]:
    """Return a point before, between and after the places, wherever those lie."""
    low, high = graph.constant(axis.low - axis.dx), graph.constant(axis.high + axis.dx)
    inner = (graph.add(Op.PYTHON_MIN, high, graph.add(Op.PYTHON_MAX, low, at)) for at in places)
    sums = (graph.add(Op.ADD, *ends) for ends in itertools.pairwise([low, *inner, high]))
    return [graph.product(graph.constant(0.5), total) for total in sums]


def cell_means(trace: Trace, grid: Grid, offset: float) -> Trace:
    """Return the sum over a cell's pieces of share times source, along one axis after the other.

    The place lies at an offset, from 0 to 1, in its cell, and is moved to the same in each piece.
    """
    for x, axis in enumerate(grid, 1):
        graph = Graph.of(trace)
        add, (zero, one, dx, theta) = graph.add, map(graph.constant, (0, 1, axis.dx, offset))
        if not (places := _places(graph, trace, len(grid), x)):
            continue
        scaled = (
            graph.product(add(Op.SUBTRACT, at, x), graph.constant(1 / axis.dx)) for at in places
        )
        cuts = [
            add(Op.PYTHON_MIN, add(Op.PYTHON_MAX, add(Op.ADD, s, theta), zero), one) for s in scaled
        ]
        lows = [zero, *cuts]
        shares = [add(Op.SUBTRACT, *ends) for ends in zip([*cuts, one], lows, strict=True)]
        if _is_stepwise(graph, trace, len(grid), x, places):  # so its tests are made once a stage
            points = _middles(graph, places, axis)
        else:
            within = (
                add(Op.ADD, low, graph.product(theta, s))
                for low, s in zip(lows, shares, strict=True)
            )
            points = [add(Op.ADD, x, graph.product(add(Op.SUBTRACT, s, theta), dx)) for s in within]
        terms = [
            add(Op.SELECT, share, graph.product(share, _at(graph, trace, x, point)), zero)
            for share, point in zip(shares, points, strict=True)
        ]
        trace = graph.trace(functools.reduce(functools.partial(add, Op.ADD), terms))
    return trace


def slowest_stretches(
    trace: Trace, dimensions: int, along: int, axis: Axis, is_ring: bool
) -> Trace:
    """Return a factor at a face, or the slowest of the stretches that lie just beside it.

    The face's own value competes too, unless all other switches are beyond its neighbours.
    """
    graph, x, slowest = Graph.of(trace), 1 + along, len(trace.nodes) - 1
    add, constant, length = graph.add, graph.constant, axis.high - axis.low
    places = _places(graph, trace, dimensions, x)
    is_periodic = any(graph.trace(place).uses(x) for place in places)  # with more than are listed
    for low, high in itertools.pairwise(places):
        reach = graph.product(constant(0.5), add(Op.SUBTRACT, high, low))
        middle = add(Op.ADD, low, reach)
        gap = _gap(graph, middle, x, axis, is_ring)
        is_inside = add(
            Op.LESS,
            add(Op.ABSOLUTE, add(Op.SUBTRACT, middle, constant(axis.low + length / 2))),
            constant(length / 2),
        )
        is_real = graph.product(is_inside, add(Op.LESS, constant(1e-9 * axis.dx), reach))
        limit = add(Op.SELECT, is_real, constant((0.5 + 1e-9) * axis.dx), constant(-1))
        # A stretch that reaches this face acts here anyway, and one that reaches the next is wider.
        is_near = graph.product(
            add(Op.LESS_EQUAL, gap, limit),
            add(Op.LESS_EQUAL, reach, add(Op.ADD, gap, constant(1e-9 * axis.dx))),
        )
        is_alone, value = constant(not is_periodic), _at(graph, trace, x, middle)
        for other in (place for place in places if place not in (low, high)):
            is_far = add(Op.LESS, constant(1.5 * axis.dx), _gap(graph, other, x, axis, is_ring))
            is_alone = graph.product(is_alone, is_far)
        acting = add(Op.SELECT, is_alone, value, slower(graph, slowest, value))
        slowest = add(Op.SELECT, is_near, acting, slowest)
    return graph.trace(slowest)
