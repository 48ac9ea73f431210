"""A trace as a polynomial in some of its inputs, whose coefficients are functions of the others."""

import itertools
import math
from collections.abc import Collection

from .graph import Graph, Op, Trace

_LINEAR = Op.COPY, Op.NEGATIVE, Op.ADD, Op.SUBTRACT

Powers = dict[int, int]  # the node of each coefficient that is not 0, by the power


def degree(trace: Trace, variables: Collection[int] | None = None) -> float:
    """Return that in some inputs, or in all. It is infinite for what is no polynomial in them."""
    found = [float(variables is None or k in variables) for k in range(trace.inputs)]
    for op, operands, _ in trace.nodes[trace.inputs :]:
        each = [found[k] for k in operands]
        if op in _LINEAR or not any(each):
            found.append(max(each, default=0))
        elif op in (Op.MULTIPLY, Op.SQUARE) or (op == Op.DIVIDE and not each[1]):
            found.append(each[0] + each[-1])
        else:
            found.append(max(each) if op == Op.SELECT and not each[0] else math.inf)
    return found[-1]


def coefficients(trace: Trace, variable: int) -> dict[int, Trace]:
    """Return those that are not 0, by the power. The `degree` in that input must be finite."""
    graph, found = Graph.of(trace), list[Powers]()
    zero, sources = graph.constant(0), trace.sources()
    for k, (op, operands, _) in enumerate(trace.nodes):
        each = [found[place] for place in operands]
        if variable not in sources[k]:
            powers = {0: k}
        elif op == Op.INPUT:
            powers = {1: graph.constant(1)}
        elif op in (Op.MULTIPLY, Op.SQUARE):
            powers = {}
            for (m, a), (n, b) in itertools.product(each[0].items(), each[-1].items()):
                powers[m + n] = _applied(graph, Op.ADD, powers.get(m + n, zero), graph.times(a, b))
        else:  # it is linear in all operands but a test or a divisor
            fixed = {Op.SELECT: 0, Op.DIVIDE: 1}.get(op)
            each = [{} if j == fixed else terms for j, terms in enumerate(each)]
            rest = [place if j == fixed else zero for j, place in enumerate(operands)]
            powers = {
                n: _applied(graph, op, *map(dict.get, each, itertools.repeat(n), rest))
                for n in set[int]().union(*each)
            }
        found.append({n: node for n, node in powers.items() if graph.value_of(node) != 0})
    return {n: graph.trace(node) for n, node in found[-1].items()}


def _applied(graph: Graph, op: Op, *operands: int) -> int:
    """Return the node of a linear operation, without any term that is 0."""
    a, b = operands[0], operands[-1]
    if op in (Op.NEGATIVE, Op.SUBTRACT):
        b = graph.times(b, graph.constant(-1))
        return b if op == Op.NEGATIVE else _applied(graph, Op.ADD, a, b)
    if op == Op.ADD:
        x, y = graph.value_of(a), graph.value_of(b)
        if x is not None and y is not None:
            return graph.constant(x + y)
        if 0 in (x, y):
            return a if y == 0 else b
    return a if op == Op.COPY else graph.add(op, *operands)
