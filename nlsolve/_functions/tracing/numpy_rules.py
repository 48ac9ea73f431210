"""What NumPy's functions do to a symbol."""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .graph import Op, UntraceableError
from .symbol import (
    FUNCTIONS,
    UFUNCS,
    Shape,
    Symbol,
    apply,
    keeping_truth,
    negation,
    refuse,
    rule_of,
    select,
    truth_of,
)

Rule = Callable[..., Any]

_SAME_NAME = """square sqrt exp expm1 log log1p sin cos tan arcsin arccos arctan arctan2 sinh cosh
tanh erf floor rint sign"""


def _logical(name: str) -> Rule:
    return lambda a, b: UFUNCS[name](truth_of(a), truth_of(b))


UFUNCS |= {name: rule_of(getattr(Op, name.upper())) for name in _SAME_NAME.split()}
UFUNCS |= {
    "minimum": keeping_truth(Op.MINIMUM),
    "maximum": keeping_truth(Op.MAXIMUM),
    "fmin": lambda a, b: select(a != a, b, apply(Op.PYTHON_MIN, a, b)),
    "fmax": lambda a, b: select(a != a, b, apply(Op.PYTHON_MAX, a, b)),
    "logical_and": _logical("bitwise_and"),
    "logical_or": _logical("bitwise_or"),
    "logical_xor": _logical("bitwise_xor"),
    "logical_not": negation,
    "fabs": lambda a: abs(a.as_float()),
    "float_power": lambda a, b: a.as_float() ** b,
    "reciprocal": lambda a: refuse() if a.is_whole else 1 / a,
    "ceil": lambda a: -np.floor(-a),
    "trunc": lambda a: select(a < 0, np.ceil(a), np.floor(a)),
    "fmod": lambda a, b: select(a < 0, -(-a % abs(b)), a % abs(b)),
    "hypot": lambda a, b: np.sqrt(a**2.0 + b**2.0),
    "exp2": lambda a: 2.0**a,
    "log2": lambda a: np.log(a) / math.log(2),
    "log10": lambda a: np.log(a) / math.log(10),
    "cbrt": lambda a: np.sign(a) * abs(a) ** (1 / 3),
    "deg2rad": lambda a: a * (math.pi / 180),
    "radians": lambda a: a * (math.pi / 180),
    "expit": lambda a: 1 / (1 + np.exp(-a)),
    "heaviside": lambda a, half: select(a == 0, half, np.maximum(np.sign(a), 0.0)),
    "isnan": lambda a: a != a,
    "isfinite": lambda a: abs(a) < math.inf,
    "isinf": lambda a: abs(a) == math.inf,
}


def _clip(a: Any, a_min: Any = None, a_max: Any = None, *, min: Any = None, max: Any = None) -> Any:
    low, high = a_min if min is None else min, a_max if max is None else max
    a = a if low is None else np.maximum(a, low)
    return a if high is None else np.minimum(a, high)


def _interp(
    x: Any, xp: Any, fp: Any, left: Any = None, right: Any = None, period: Any = None
) -> Any:
    knots, values = np.asarray(xp, float), np.asarray(fp, float)
    if period is not None:
        period, left, right = abs(period), None, None
        order = np.argsort(knots % period)
        x, knots, values = x % period, (knots % period)[order], values[order]
        knots = np.r_[knots[-1] - period, knots, knots[0] + period]
        values = np.r_[values[-1], values, values[0]]
    widths = np.diff(knots)
    table = np.array([knots, values, np.append(np.diff(values) / np.where(widths, widths, 1), 0)])
    table[2, :-1] *= widths > 0
    if table.ndim != 2 or len(knots) < 2 or not np.isfinite(table).all() or (widths < 0).any():
        raise UntraceableError
    result = apply(Op.INTERP, x, data=table.tobytes())
    result = result if left is None else select(x < knots[0], left, result)
    return result if right is None else select(x > knots[-1], right, result)


def full_like(like: Symbol, fill_value: Any, dtype: Any = None) -> Symbol:
    return astype(like.lift(fill_value), like.kind if dtype is None else dtype)


def astype(a: Symbol, dtype: Any) -> Symbol:
    kind = np.dtype(dtype)
    if kind == np.float64:
        return a.as_float()
    if kind == np.bool_:
        return truth_of(a).copy()
    if kind != np.int64:
        raise UntraceableError
    return Symbol(a.graph, a.node if a.is_whole else UFUNCS["trunc"](a).node, int)


def _select(condlist: Any, choicelist: Any, default: Any = 0) -> Any:
    for test, choice in reversed(list(zip(condlist, choicelist, strict=True))):
        default = np.where(test, choice, default)
    return default


def _piecewise(x: Symbol, condlist: Any, funclist: Any) -> Any:
    tests = [condlist] if isinstance(condlist, Symbol) else condlist
    if x.is_whole:  # as the result would be
        raise UntraceableError
    values = [piece(x.copy()) if callable(piece) else piece for piece in funclist]
    default = values.pop() if len(values) > len(tests) else 0
    return x.lift(_select(tests[::-1], values[::-1], default)).as_float()


FUNCTIONS |= {
    "where": select,
    "clip": _clip,
    "interp": _interp,
    "select": _select,
    "piecewise": _piecewise,
    "full_like": full_like,
    "zeros_like": lambda like, dtype=None: full_like(like, 0, dtype),
    "ones_like": lambda like, dtype=None: full_like(like, 1, dtype),
    "empty_like": lambda like, dtype=None: full_like(like, math.nan, dtype),
    "astype": astype,
    "copy": Symbol.copy,
    "polyval": lambda p, x: functools.reduce(lambda total, c: total * x + c, p, 0),
    "sinc": lambda x: select(x == 0, 1, np.sin(math.pi * x) / (math.pi * x)),
    "round": lambda a: a if a.is_whole else np.rint(a),
    "shape": Shape,
}
