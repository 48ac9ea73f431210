"""The derivatives of a trace, by the chain rule in forward mode."""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .graph import Graph, Node, Op, Trace
from .recording import record
from .sandbox import Sandbox

_STEP = 1e-7  # of a table's range, for its central difference

Rule = Callable[[Any, Any, Any], Any]  # of the two operands and the result


def _power_in_base(a: Any, b: Any, y: Any) -> Any:
    return b * a ** (b - 1)


def _power_in_exponent(a: Any, b: Any, y: Any) -> Any:
    return y * np.log(a)


# The slope in each operand. An operation that is not listed is constant between its jumps.
_RULES: dict[Op, tuple[Rule, ...]] = {
    Op.COPY: (lambda a, b, y: 1.0,),
    Op.ADD: (lambda a, b, y: 1.0, lambda a, b, y: 1.0),
    Op.SUBTRACT: (lambda a, b, y: 1.0, lambda a, b, y: -1.0),
    Op.MULTIPLY: (lambda a, b, y: b, lambda a, b, y: a),
    Op.DIVIDE: (lambda a, b, y: 1 / b, lambda a, b, y: -y / b),
    Op.POWER: (_power_in_base, _power_in_exponent),
    Op.FRACTIONAL_POWER: (_power_in_base, _power_in_exponent),
    Op.REMAINDER: (lambda a, b, y: 1.0, lambda a, b, y: -(a // b)),
    Op.NEGATIVE: (lambda a, b, y: -1.0,),
    Op.ABSOLUTE: (lambda a, b, y: np.sign(a),),
    Op.SQUARE: (lambda a, b, y: 2 * a,),
    Op.SQRT: (lambda a, b, y: 0.5 / y,),
    Op.EXP: (lambda a, b, y: y,),
    Op.EXPM1: (lambda a, b, y: y + 1,),
    Op.LOG: (lambda a, b, y: 1 / a,),
    Op.LOG1P: (lambda a, b, y: 1 / (1 + a),),
    Op.SIN: (lambda a, b, y: np.cos(a),),
    Op.COS: (lambda a, b, y: -np.sin(a),),
    Op.TAN: (lambda a, b, y: 1 + y * y,),
    Op.ARCSIN: (lambda a, b, y: 1 / np.sqrt(1 - a * a),),
    Op.ARCCOS: (lambda a, b, y: -1 / np.sqrt(1 - a * a),),
    Op.ARCTAN: (lambda a, b, y: 1 / (1 + a * a),),
    Op.ARCTAN2: (lambda a, b, y: b / (a * a + b * b), lambda a, b, y: -a / (a * a + b * b)),
    Op.SINH: (lambda a, b, y: np.cosh(a),),
    Op.COSH: (lambda a, b, y: np.sinh(a),),
    Op.TANH: (lambda a, b, y: 1 - y * y,),
    Op.ERF: (lambda a, b, y: 2 / math.sqrt(math.pi) * np.exp(-a * a),),
}
_CHOICES = Op.MINIMUM, Op.MAXIMUM, Op.PYTHON_MIN, Op.PYTHON_MAX


def traced(formula: Callable[..., Any], count: int) -> Trace:
    """Return the trace of one of the package's own formulas."""
    trace = record(formula, "u" * count, Sandbox())
    assert trace is not None
    return trace


_traced_rule = functools.cache(traced)


def derivatives(graph: Graph, results: list[int], variable: int) -> list[int | None]:
    """Return the nodes of some results' slopes in one input, or None for those that are 0."""
    slopes: dict[int, int] = {variable: graph.constant(1)}
    for k, node in enumerate(graph.nodes[: max(results) + 1]):
        if any(operand in slopes for operand in node.operands):
            slope = _slope(graph, k, node, slopes)
            slopes |= {} if slope is None else {k: slope}
    return [slopes.get(k) for k in results]


def _slope(graph: Graph, k: int, node: Node, slopes: dict[int, int]) -> int | None:
    op, operands, zero = node.op, node.operands, graph.constant(0)
    each = [slopes.get(operand, zero) for operand in operands]
    if op == Op.SELECT:
        return graph.add(op, operands[0], *each[1:])
    if op in _CHOICES:
        return graph.add(Op.SELECT, graph.add(Op.EQUAL, k, operands[0]), *each)
    if op in (Op.INTERP, Op.SPLINE):
        return graph.times(_slope_of_table(graph, node), each[0])
    total = None
    for rule, slope in zip(_RULES.get(op, ()), each, strict=False):
        if slope == zero:
            continue
        part = graph.times(graph.call(_traced_rule(rule, 3), operands[0], operands[-1], k), slope)
        if op == Op.SQRT:  # as of a sum of squares, at 0
            part = graph.add(Op.SELECT, graph.add(Op.EQUAL, slope, zero), zero, part)
        total = part if total is None else graph.add(Op.ADD, total, part)
    return total


def _slope_of_table(graph: Graph, node: Node) -> int:
    table = np.frombuffer(node.data)
    count = int(table[1]) if node.op == Op.SPLINE else len(table) // 3
    knots = table[2 + count : 2 + 2 * count] if node.op == Op.SPLINE else table[:count]
    step, (x, *others) = _STEP * (float(np.ptp(knots)) or 1), node.operands
    high, low = (
        graph.add(node.op, graph.add(Op.ADD, x, graph.constant(h)), *others, data=node.data)
        for h in (step, -step)
    )
    return graph.product(graph.add(Op.SUBTRACT, high, low), graph.constant(0.5 / step))
