"""Recognise a polynomial by calling the function on a symbol.

Samples could not tell a polynomial from one with a kink between them. The symbol supports
arithmetic and nothing else, so any other function fails on it.
"""

import dis
import math
import operator
from collections.abc import Callable
from typing import Any, NamedTuple, NoReturn

import numpy as np

from .._checks import Array, is_number

MOST_DEGREE = 16

_SIDE_EFFECTS = {
    dis.opmap[name]
    for name in ("STORE_DEREF", "STORE_GLOBAL", "STORE_ATTR", "STORE_SUBSCR", "POP_TOP")
}


class Polynomial(NamedTuple):
    """max(floor, sum of coefficients[k] x**k)."""

    coefficients: tuple[float, ...]
    floor: float = -math.inf

    def __call__(self, x: Array) -> Array:
        total = np.full_like(x, self.coefficients[-1])
        for coefficient in self.coefficients[-2::-1]:
            total *= x
            total += coefficient
        return total if self.floor == -math.inf else np.maximum(total, self.floor)

    def derivative(self) -> "Polynomial":
        return Polynomial(tuple(k * c for k, c in enumerate(self.coefficients))[1:] or (0.0,))


class _Symbol:
    def __init__(self, terms: Any) -> None:
        if len(terms) > MOST_DEGREE + 1:
            raise TypeError("the degree is too high")
        self.terms = np.asarray(terms, float)

    def __add__(self, other: Any) -> "_Symbol":
        short, long = sorted([self.terms, _lift(other).terms], key=len)
        total = long.copy()
        total[: len(short)] += short
        return _Symbol(total)

    def __mul__(self, other: Any) -> "_Symbol":
        return _Symbol(np.convolve(self.terms, _lift(other).terms))

    def __neg__(self) -> "_Symbol":
        return _Symbol(-self.terms)

    def __sub__(self, other: Any) -> "_Symbol":
        return self + -_lift(other)

    def __rsub__(self, other: Any) -> "_Symbol":
        return -self + other

    def __truediv__(self, other: Any) -> "_Symbol":
        return _Symbol(self.terms / _lift(other).constant())

    def __pow__(self, other: Any) -> "_Symbol":
        power = _lift(other).constant()
        if power not in range(MOST_DEGREE + 1):
            raise TypeError("not a small whole power")
        return math.prod([self] * int(power), start=_Symbol([1]))

    __radd__ = __add__
    __rmul__ = __mul__

    def constant(self) -> float:
        (value,) = self.terms
        return float(value)

    def polynomial(self, floor: float = -math.inf) -> Polynomial:
        return Polynomial(tuple(np.trim_zeros(self.terms, "b").tolist()) or (0.0,), floor)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if method != "__call__" or options:
            return NotImplemented
        symbols = [_lift(value) for value in inputs]
        if ufunc is np.maximum:
            floor, symbol = sorted(symbols, key=lambda s: len(s.terms))
            return _Floored(symbol.polynomial(floor.constant()))
        return _OPERATIONS[ufunc.__name__](*symbols)

    def _refuse(self, *arguments: Any, **options: Any) -> NoReturn:
        raise TypeError("not arithmetic")

    __bool__ = __eq__ = __ne__ = __array__ = __array_function__ = _refuse


class _Floored:
    """A result that may only be returned."""

    __array_ufunc__ = None

    def __init__(self, polynomial: Polynomial) -> None:
        self.polynomial = polynomial


_OPERATIONS: dict[str, Callable[..., _Symbol]] = {
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "power": operator.pow,
    "negative": operator.neg,
    "square": lambda symbol: symbol * symbol,
}


def _lift(value: Any) -> _Symbol:
    if isinstance(value, _Symbol):
        return value
    if not is_number(value):
        raise TypeError("not a number")
    return _Symbol([value])


def trace(function: Callable[..., Any]) -> Polynomial | None:
    """Return the function as a polynomial, or None. One that logs or counts must keep running."""
    code = getattr(function, "__code__", None)
    if code is not None and _SIDE_EFFECTS.intersection(code.co_code[::2]):
        return None
    try:
        with np.errstate(all="ignore"):
            result = function(_Symbol([0, 1]))
        return result.polynomial if isinstance(result, _Floored) else _lift(result).polynomial()
    except Exception:
        return None  # a real fault shows again when the function is called on numbers
