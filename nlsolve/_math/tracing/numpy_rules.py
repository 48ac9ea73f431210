"""What the functions of NumPy, of ``math`` and of Python itself do to a symbol."""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .graph import Op, UntraceableError
from .symbol import (
    FUNCTIONS,
    UFUNCS,
    Symbol,
    apply,
    keeping_truth,
    lifted,
    negation,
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
    "fabs": abs,
    "float_power": pow,
    "conjugate": lambda a: a,
    "reciprocal": lambda a: 1 / a,
    "ceil": lambda a: -np.floor(-a),
    "trunc": lambda a: select(a < 0, np.ceil(a), np.floor(a)),
    "fmod": lambda a, b: select(a < 0, -(-a % abs(b)), a % abs(b)),
    "hypot": lambda a, b: np.sqrt(a**2 + b**2),
    "exp2": lambda a: 2**a,
    "log2": lambda a: np.log(a) / math.log(2),
    "log10": lambda a: np.log(a) / math.log(10),
    "cbrt": lambda a: np.sign(a) * abs(a) ** (1 / 3),
    "deg2rad": lambda a: a * (math.pi / 180),
    "radians": lambda a: a * (math.pi / 180),
    "expit": lambda a: 1 / (1 + np.exp(-a)),
    "heaviside": lambda a, half: select(a == 0, half, np.maximum(np.sign(a), 0)),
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
    result = apply(Op.INTERP, x, data=table.tobytes()).as_number()
    result = result if left is None else select(x < knots[0], left, result)
    return result if right is None else select(x > knots[-1], right, result)


def _full_like(like: Symbol, fill_value: Any, dtype: Any = None) -> Symbol:
    if np.dtype(dtype) != np.float64 or (dtype is None and like.is_truth):
        raise UntraceableError
    return like.lift(fill_value).as_number()


def _astype(a: Symbol, dtype: Any) -> Any:
    kind = np.dtype(dtype)
    if kind == np.float64 or (a.is_truth and kind.kind == "i"):
        return a.as_number()
    if kind.kind not in "bi":
        raise UntraceableError
    return truth_of(a) if kind.kind == "b" else np.trunc(a)


def _select(condlist: Any, choicelist: Any, default: Any = 0) -> Any:
    for test, choice in reversed(list(zip(condlist, choicelist, strict=True))):
        default = np.where(test, choice, default)
    return default


def _piecewise(x: Symbol, condlist: Any, funclist: Any) -> Any:
    tests = [condlist] if isinstance(condlist, Symbol) else condlist
    values = [piece(x) if callable(piece) else piece for piece in funclist]
    default = values.pop() if len(values) > len(tests) else 0
    return _select(tests[::-1], values[::-1], default)


def _over_axis(a: Symbol, axis: int) -> Symbol:
    """np.max(1 - w, 0) names an axis by mistake. With no axis, the whole grid may be meant."""
    if axis != 0:
        raise UntraceableError
    return a


FUNCTIONS |= {
    "where": select,
    "clip": _clip,
    "interp": _interp,
    "select": _select,
    "piecewise": _piecewise,
    "full_like": _full_like,
    "zeros_like": lambda like, dtype=None: _full_like(like, 0, dtype),
    "ones_like": lambda like, dtype=None: _full_like(like, 1, dtype),
    "empty_like": lambda like, dtype=None: _full_like(like, math.nan, dtype),
    "astype": _astype,
    "copy": lambda a: Symbol(a.graph, a.node, a.is_truth),
    "polyval": lambda p, x: functools.reduce(lambda total, c: total * x + c, np.asarray(p), 0),
    "sinc": lambda x: select(x == 0, 1, np.sin(math.pi * x) / (math.pi * x)),
    "round": np.rint,
    "norm": abs,
    "any": truth_of,
    "all": truth_of,
    "shape": lambda a: (),
    "ndim": lambda a: 0,
    **dict.fromkeys(["max", "amax", "min", "amin"], _over_axis),
}


def _holds_symbol(value: Any) -> bool:
    if isinstance(value, np.ndarray):
        value = value.tolist() if value.dtype == object else None
    if isinstance(value, list | tuple):
        return any(map(_holds_symbol, value))
    return isinstance(value, Symbol)


def _extreme(op: Op) -> Rule:
    def rule(*values: Any) -> Any:
        symbols = lifted(*(values[0] if len(values) == 1 else values))
        return functools.reduce(keeping_truth(op), symbols)

    return rule


def _as_array(a: Any, dtype: Any = None, **options: Any) -> Any:
    if not isinstance(a, Symbol):
        return np.array(a, object)
    return a.copy() if dtype is None else _astype(a, dtype)


def _of_math(name: str) -> Rule:
    return lambda *values: UFUNCS[name](*lifted(*values)).as_number(True)


def _math_log(x: Any, base: Any = math.e) -> Any:
    return (np.log(x) if base is math.e else np.log(x) / np.log(base)).as_number(True)


_MATH_NAMES = {"asin": "arcsin", "acos": "arccos", "atan": "arctan", "atan2": "arctan2"}
_MATH_NAMES |= {name: name for name in UFUNCS if not name.startswith(("is", "remainder"))}
_MATH_NAMES["pow"] = "power"

# These would turn a symbol into a number, or into branches, without asking it.
_REPLACED: dict[Any, Rule] = {
    **{getattr(math, own): _of_math(n) for own, n in _MATH_NAMES.items() if hasattr(math, own)},
    math.log: _math_log,
    max: _extreme(Op.PYTHON_MAX),
    min: _extreme(Op.PYTHON_MIN),
    float: lambda a: a.as_number(True),
    int: lambda a: _astype(a, int).as_number(True),
    np.float64: lambda a: a.as_number(),
    np.isscalar: lambda a: isinstance(a, Symbol),
    np.full: lambda shape, value, dtype=None: _as_array(value, dtype) if shape == () else None,
    **dict.fromkeys([np.array, np.asarray, np.asanyarray], _as_array),
}
_REPLACED_BY_ID = {id(function): rule for function, rule in _REPLACED.items()}


def replacement(function: Any, arguments: tuple[Any, ...]) -> Rule | None:
    """Return what stands for a function that cannot take the symbols among its arguments."""
    rule = _REPLACED_BY_ID.get(id(function))
    return rule if rule is not None and _holds_symbol(arguments) else None
