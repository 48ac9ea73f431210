"""A stand-in for one number, which notes what is done to it."""

import functools
import math
from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np

from .branches import BranchingGraph
from .graph import Op, UntraceableError
from .polynomial import MOST_DEGREE

# NumPy's ufuncs and other functions by name. `numpy_rules` adds those made of others.
UFUNCS: dict[str, Callable[..., Any]] = {}
FUNCTIONS: dict[str, Callable[..., Any]] = {}

_KEEP_INTEGERS = {
    *(Op.ADD, Op.SUBTRACT, Op.MULTIPLY, Op.FLOOR_DIVIDE, Op.REMAINDER, Op.POWER, Op.SQUARE),
    *(Op.MINIMUM, Op.MAXIMUM, Op.PYTHON_MIN, Op.PYTHON_MAX, Op.SELECT),
    *(Op.NEGATIVE, Op.ABSOLUTE, Op.SIGN, Op.FLOOR),
}
_METHODS = {"astype", "clip", "copy", "round"}


def refuse(*arguments: Any, **options: Any) -> NoReturn:
    raise UntraceableError


class Opaque:
    """Whatever would need its value ends the trace."""

    __array__ = __float__ = __int__ = __index__ = __iter__ = __format__ = refuse
    __hash__ = __repr__ = __bool__ = __eq__ = refuse


class Shape(Opaque):
    """That of a symbol, which is good for nothing but to make another."""

    def __init__(self, symbol: "Symbol") -> None:
        self.symbol = symbol


class Symbol(Opaque):
    """Its ``kind`` is bool, int or float. It ``is_native`` for Python's own number, not NumPy's.

    The two differ in their logic: True + True is 2 in Python, and True in NumPy.
    """

    def __init__(
        self, graph: BranchingGraph, node: int, kind: type = float, is_native: bool = False
    ) -> None:
        self.graph, self.node, self.kind, self.is_native = graph, node, kind, is_native

    def lift(self, value: Any) -> "Symbol":
        if isinstance(value, np.ndarray) and value.shape == () and value.dtype != object:
            value = value[()]
        if isinstance(value, Symbol):
            return value
        if not isinstance(value, int | float | np.integer | np.floating | np.bool_):
            raise UntraceableError
        kind = type(value.item() if isinstance(value, np.generic) else value)
        return Symbol(self.graph, self.graph.constant(float(value)), kind, kind is type(value))

    @property
    def constant(self) -> float | None:
        return self.graph.value_of(self.node)

    @property
    def is_truth(self) -> bool:
        return self.kind is bool

    @property
    def is_whole(self) -> bool:
        return self.kind is not float

    @property
    def shape(self) -> Shape:
        return Shape(self)

    def as_number(self) -> "Symbol":
        return Symbol(self.graph, self.node, int if self.is_whole else float, self.is_native)

    def as_float(self) -> "Symbol":
        return Symbol(self.graph, self.node)

    def as_native(self, kind: type) -> "Symbol":
        return Symbol(self.graph, self.node, kind, True)

    def copy(self) -> "Symbol":
        """Return it as NumPy would."""
        return Symbol(self.graph, self.node, self.kind)

    def __bool__(self) -> bool:  # type: ignore[override]
        return self.graph.decide(truth_of(self).node)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if method != "__call__" or options or ufunc.__name__ not in UFUNCS:
            raise UntraceableError
        return UFUNCS[ufunc.__name__](*(self.lift(value).copy() for value in inputs)).copy()

    def __array_function__(self, function: Any, types: Any, args: Any, options: Any) -> Any:
        return self._function(function.__name__, *args, **options)

    def _function(self, name: str, *args: Any, **options: Any) -> Any:
        result = FUNCTIONS.get(name, refuse)(*args, **options)
        return result if isinstance(result, Shape) else self.lift(result).copy()

    def __getattr__(self, name: str) -> Any:
        """Serve u.clip(0, 1), and np.exp of an array of symbols, which calls their methods."""
        if name in _METHODS:
            return functools.partial(self._function, name, self)
        if name in UFUNCS:
            return functools.partial(UFUNCS[name], self)
        raise AttributeError(name)

    def __getitem__(self, mask: Any) -> "Symbol":
        if not (isinstance(mask, Symbol) and mask.is_truth):
            raise UntraceableError
        return self.copy()

    def __setitem__(self, mask: Any, value: Any) -> None:
        result = select(mask, value, self[mask])
        if result.kind is not self.kind:  # NumPy would round it
            raise UntraceableError
        self.node, self.graph.has_writes = result.node, True

    def __round__(self) -> "Symbol":
        return apply(Op.RINT, self).as_native(int)

    def __divmod__(self, other: Any) -> tuple["Symbol", "Symbol"]:
        return apply(Op.FLOOR_DIVIDE, self, other), apply(Op.REMAINDER, self, other)


def lifted(*values: Any) -> list[Symbol]:
    for first in values:
        if isinstance(first, Symbol):
            return [value if type(value) is Symbol else first.lift(value) for value in values]
    raise UntraceableError


def apply(op: Op, *values: Any, is_truth: bool = False, data: bytes = b"") -> Symbol:
    symbols = lifted(*values)
    graph, native = symbols[0].graph, False not in [symbol.is_native for symbol in symbols]
    is_whole = op in _KEEP_INTEGERS and False not in [symbol.is_whole for symbol in symbols]
    node = graph.add(op, *[s.node for s in symbols], data=data)
    return Symbol(graph, node, bool if is_truth else int if is_whole else float, native)


def compare(op: Op, a: Any, b: Any) -> Symbol:
    return apply(op, a, b, is_truth=True)


def negation(a: Symbol) -> Symbol:
    return compare(Op.EQUAL, a, 0)


def truth_of(a: Symbol) -> Symbol:
    return a if a.is_truth else negation(negation(a))


def select(*values: Any) -> Symbol:
    test, a, b = lifted(*values)
    return apply(Op.SELECT, truth_of(test), a, b, is_truth=a.is_truth and b.is_truth).copy()


def keeping_truth(op: Op) -> Callable[[Symbol, Symbol], Symbol]:
    return lambda a, b: apply(op, a, b, is_truth=a.is_truth and b.is_truth)


def _add(a: Symbol, b: Symbol) -> Symbol:
    if a.is_truth and b.is_truth and not (a.is_native and b.is_native):
        return _or(a, b)
    return apply(Op.ADD, a, b)


def _and(a: Symbol, b: Symbol) -> Symbol:
    if not (a.is_truth or b.is_truth):
        raise UntraceableError
    # Beside a bool only the lowest bit of an integer counts, as in mask & ~(t > 1).
    bits = (x if x.is_truth else apply(Op.REMAINDER, x, 2) for x in (a, b))
    return apply(Op.MULTIPLY, *bits, is_truth=a.is_truth and b.is_truth)


def _or(a: Symbol, b: Symbol) -> Symbol:
    if not (a.is_truth and b.is_truth):
        raise UntraceableError
    return apply(Op.MAXIMUM, a, b, is_truth=True)


def _xor(a: Symbol, b: Symbol) -> Symbol:
    if not (a.is_truth and b.is_truth):
        raise UntraceableError
    return negation(compare(Op.EQUAL, a, b))


def _invert(a: Symbol) -> Symbol:
    if not a.is_truth:
        raise UntraceableError
    return apply(Op.SUBTRACT, -1, a) if a.is_native else negation(a)


def _whole_power(base: Symbol, power: int) -> Symbol:
    if power < 2:
        return (
            base.as_number()
            if power
            else Symbol(base.graph, base.graph.constant(1), base.as_number().kind, base.is_native)
        )
    even = apply(Op.SQUARE, _whole_power(base, power // 2))
    return apply(Op.MULTIPLY, even, base) if power % 2 else even


def _power(base: Symbol, exponent: Symbol) -> Symbol:
    power = exponent.constant
    if power is None:
        # 2**n must be exact for a whole n, which only a function of the time is likely to give.
        fast = base.constant is not None and base.constant % 1 != 0 and not exponent.is_native
        return apply(Op.FRACTIONAL_POWER if fast else Op.POWER, base, exponent)
    if not exponent.is_whole:
        base = Symbol(base.graph, base.node, float, base.is_native)
    if power in range(MOST_DEGREE + 1):
        return _whole_power(base, int(power))
    if power in range(-MOST_DEGREE, 0):
        return _whole_power(apply(Op.DIVIDE, 1, base), -int(power))
    if power == 0.5:
        return apply(Op.SQRT, base)
    fast = math.isfinite(power) and power % 1 != 0
    return apply(Op.FRACTIONAL_POWER if fast else Op.POWER, base, exponent)


def rule_of(op: Op) -> Callable[..., Symbol]:
    return lambda *operands: apply(op, *operands)


_OPERATORS: dict[str, tuple[str, Callable[..., Symbol]]] = {
    "add": ("add", _add),
    "sub": ("subtract", rule_of(Op.SUBTRACT)),
    "mul": ("multiply", keeping_truth(Op.MULTIPLY)),
    "truediv": ("divide", rule_of(Op.DIVIDE)),
    "floordiv": ("floor_divide", rule_of(Op.FLOOR_DIVIDE)),
    "mod": ("remainder", rule_of(Op.REMAINDER)),
    "pow": ("power", _power),
    "and": ("bitwise_and", _and),
    "or": ("bitwise_or", _or),
    "xor": ("bitwise_xor", _xor),
    "lt": ("less", lambda a, b: compare(Op.LESS, a, b)),
    "le": ("less_equal", lambda a, b: compare(Op.LESS_EQUAL, a, b)),
    "gt": ("greater", lambda a, b: compare(Op.LESS, b, a)),
    "ge": ("greater_equal", lambda a, b: compare(Op.LESS_EQUAL, b, a)),
    "eq": ("equal", lambda a, b: compare(Op.EQUAL, a, b)),
    "ne": ("not_equal", lambda a, b: negation(compare(Op.EQUAL, a, b))),
    "neg": ("negative", rule_of(Op.NEGATIVE)),
    "pos": ("positive", Symbol.as_number),
    "abs": ("absolute", lambda a: apply(Op.ABSOLUTE, a, is_truth=a.is_truth and not a.is_native)),
    "invert": ("invert", _invert),
}


def _define(method: str, ufunc: str, rule: Callable[..., Symbol]) -> None:
    def operate(*operands: Any) -> Any:
        defers = getattr(type(operands[-1]), "__array_ufunc__", True) is None  # as in NumPy
        return NotImplemented if defers else rule(*lifted(*operands))

    def operate_in_place(a: Symbol, b: Any) -> Any:
        result, a.graph.has_writes = operate(a, b), True
        if not a.graph.on_arrays or a.is_native or result is NotImplemented:
            return result
        if result.kind is not a.kind:  # which an array would refuse
            return result
        a.node = result.node
        return a

    UFUNCS[ufunc] = rule
    setattr(Symbol, f"__i{method}__", operate_in_place)
    setattr(Symbol, f"__{method}__", operate)
    setattr(Symbol, f"__r{method}__", lambda b, a: rule(*lifted(a, b)))


for _method, _entry in _OPERATORS.items():
    _define(_method, *_entry)
