"""Recognise a polynomial in a trace."""

import functools
import itertools
import math
from typing import NamedTuple

import numpy as np

from ..._checks import Array
from .graph import Node, Op, Trace

MOST_DEGREE = 16

Terms = tuple[float, ...]


class Polynomial(NamedTuple):
    """max(floor, sum of coefficients[k] x**k)."""

    coefficients: Terms
    floor: float = -math.inf

    def __call__(self, x: Array) -> Array:
        total = np.empty_like(x)  # full_like takes longer than the rest on a small grid
        total.fill(self.coefficients[-1])
        for coefficient in self.coefficients[-2::-1]:
            total *= x
            total += coefficient
        return total if self.floor == -math.inf else np.maximum(total, self.floor)

    def derivative(self) -> "Polynomial":
        return Polynomial(tuple(k * c for k, c in enumerate(self.coefficients))[1:] or (0.0,))

    def size_of_terms(self, x: float) -> float:
        """Return the sum of the terms' sizes, to which the rounding error is proportional."""
        return functools.reduce(lambda s, c: s * abs(x) + abs(c), reversed(self.coefficients), 0.0)


class Expansion(NamedTuple):
    """``may_cancel`` if sums were multiplied out, which can lose digits that they kept."""

    polynomial: Polynomial
    may_cancel: bool


def _product(a: Terms, b: Terms) -> Terms:
    total = [0.0] * (len(a) + len(b) - 1)
    for (i, x), (j, y) in itertools.product(enumerate(a), enumerate(b)):
        total[i + j] += x * y
    return tuple(total)


def _terms(node: Node, operands: list[Terms]) -> Terms | None:
    match node.op, operands:
        case Op.INPUT, _:
            return 0.0, 1.0
        case Op.CONSTANT, _:
            return (node.number,)
        case Op.COPY, [a]:
            return a
        case Op.NEGATIVE, [a]:
            return tuple(-x for x in a)
        case Op.ADD, [a, b]:
            return tuple(x + y for x, y in itertools.zip_longest(a, b, fillvalue=0.0))
        case Op.SUBTRACT, [a, b]:
            return tuple(x - y for x, y in itertools.zip_longest(a, b, fillvalue=0.0))
        case Op.MULTIPLY | Op.SQUARE, _:
            return _product(operands[0], operands[-1])
        case Op.DIVIDE, [a, (divisor,)] if divisor:
            return tuple(x / divisor for x in a)
    return None


@functools.lru_cache(64)
def expand(trace: Trace) -> Expansion | None:
    """Return a function of one input as a polynomial, perhaps with a floor, or else None."""
    found: list[Terms] = []
    floor, may_cancel = -math.inf, False
    for k, node in enumerate(trace.nodes):
        operands = [found[place] for place in node.operands]
        terms = _terms(node, operands)
        if node.op in (Op.MAXIMUM, Op.PYTHON_MAX) and k == len(trace.nodes) - 1:
            least, other = sorted(operands, key=len)
            floor, terms = least[0], other if len(least) == 1 else None
        if terms is None or len(terms) > MOST_DEGREE + 1 or not math.isfinite(sum(terms)):
            return None
        if node.op in (Op.MULTIPLY, Op.SQUARE):
            may_cancel |= all(len(factor) - factor.count(0) > 1 for factor in operands)
        found.append(terms)
    terms = found[-1]
    while len(terms) > 1 and terms[-1] == 0:
        terms = terms[:-1]
    return Expansion(Polynomial(terms, floor), may_cancel)
