"""Switches that travel, as that of abs(x - c t) < w does. The trace itself then locates them."""

import itertools
import math

from ..._functions.tracing.graph import Graph, Op, Trace
from ..._functions.tracing.switches import JUMPS, Crossings
from ..._mesh.grid import Axis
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


def _at(graph: Graph, trace: Trace, x: int, place: int) -> int:
    return graph.call(trace, *(place if k == x else k for k in range(trace.inputs)))


def cell_means(trace: Trace, widths: list[float], offsets: list[float]) -> Trace:
    """Return the sum over a cell's pieces of share times source, along one axis after the other.

    The place lies at an offset, from 0 to 1, in its cell, and is moved to the same in each piece.
    """
    for x, (width, offset) in enumerate(zip(widths, offsets, strict=True), 1):
        graph = Graph.of(trace)
        add, (zero, one, dx, theta) = graph.add, map(graph.constant, (0, 1, width, offset))
        cuts = [
            add(Op.ADD, graph.product(add(Op.SUBTRACT, place, x), graph.constant(1 / width)), theta)
            for place in _places(graph, trace, len(widths), x)
        ]
        cuts = [add(Op.PYTHON_MIN, one, add(Op.PYTHON_MAX, zero, cut)) for cut in cuts]
        total = None
        for low, high in itertools.pairwise([zero, *cuts, one] if cuts else []):
            share = add(Op.SUBTRACT, high, low)
            shift = add(Op.SUBTRACT, add(Op.ADD, low, graph.product(theta, share)), theta)
            value = _at(graph, trace, x, add(Op.ADD, x, graph.product(shift, dx)))
            term = add(Op.SELECT, share, graph.product(share, value), zero)
            total = term if total is None else add(Op.ADD, total, term)
        trace = trace if total is None else graph.trace(total)
    return trace


def slowest_stretches(
    trace: Trace, dimensions: int, along: int, axis: Axis, is_ring: bool
) -> Trace:
    """Return the slowest of a factor at a face, and of the stretches that lie just beside it."""
    graph, x, slowest = Graph.of(trace), 1 + along, len(trace.nodes) - 1
    add, constant, length = graph.add, graph.constant, axis.high - axis.low
    for low, high in itertools.pairwise(_places(graph, trace, dimensions, x)):
        reach = graph.product(constant(0.5), add(Op.SUBTRACT, high, low))
        middle = add(Op.ADD, low, reach)
        distance = add(Op.ABSOLUTE, add(Op.SUBTRACT, middle, x))
        if is_ring:
            distance = add(
                Op.PYTHON_MIN,
                distance,
                add(Op.ABSOLUTE, add(Op.SUBTRACT, constant(length), distance)),
            )
        is_inside = add(
            Op.LESS,
            add(Op.ABSOLUTE, add(Op.SUBTRACT, middle, constant(axis.low + length / 2))),
            constant(length / 2),
        )
        is_real = graph.product(is_inside, add(Op.LESS, constant(1e-9 * axis.dx), reach))
        limit = add(Op.SELECT, is_real, constant((0.5 + 1e-9) * axis.dx), constant(-1))
        # A stretch that reaches this face acts here anyway, and one that reaches the next is wider.
        is_near = graph.product(
            add(Op.LESS_EQUAL, distance, limit),
            add(Op.LESS_EQUAL, reach, add(Op.ADD, distance, constant(1e-9 * axis.dx))),
        )
        slowest = add(
            Op.SELECT, is_near, slower(graph, slowest, _at(graph, trace, x, middle)), slowest
        )
    return graph.trace(slowest)
