"""A stand-in for one number, which notes what is done to it."""

import math
from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np

from ..._checks import is_number
from .branches import BranchingGraph
from .graph import Op, UntraceableError
from .polynomial import MOST_DEGREE

# NumPy's ufuncs and other functions by name. `numpy_rules` adds those made of others.
UFUNCS: dict[str, Callable[..., Any]] = {}
FUNCTIONS: dict[str, Callable[..., Any]] = {}


class Symbol:
    """``is_truth`` stands for a bool, and ``is_native`` for Python's own number, not NumPy's.

    The two differ in their logic: True + True is 2 in Python, and True in NumPy.
    """

    shape, ndim, size = (), 0, 1

    def __init__(
        self, graph: BranchingGraph, node: int, is_truth: bool = False, is_native: bool = False
    ) -> None:
        self.graph, self.node, self.is_truth, self.is_native = graph, node, is_truth, is_native

    def lift(self, value: Any) -> "Symbol":
        if isinstance(value, np.ndarray) and value.shape == ():
            value = value[()]
        if isinstance(value, Symbol):
            return value
        if not is_number(value):
            raise UntraceableError
        truth, native = isinstance(value, bool | np.bool_), type(value) in (bool, int, float)
        return Symbol(self.graph, self.graph.constant(float(value)), truth, native)

    @property
    def constant(self) -> float | None:
        return self.graph.value_of(self.node)

    def as_number(self, is_native: bool = False) -> "Symbol":
        return Symbol(self.graph, self.node, False, is_native)

    def __bool__(self) -> bool:
        return self.graph.decide(truth_of(self).node)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if method != "__call__" or options or ufunc.__name__ not in UFUNCS:
            raise UntraceableError
        result = UFUNCS[ufunc.__name__](*map(self.lift, inputs))
        return Symbol(self.graph, result.node, result.is_truth)

    def __array_function__(self, function: Any, types: Any, args: Any, options: Any) -> Any:
        if function.__name__ not in FUNCTIONS:
            raise UntraceableError
        return FUNCTIONS[function.__name__](*args, **options)

    def __getattr__(self, name: str) -> Any:
        """Serve u.clip(0, 1), and np.exp of an array of symbols, which calls their methods."""
        rule = FUNCTIONS.get(name) or UFUNCS.get(name)
        if rule is None:
            raise AttributeError(name)
        return lambda *args, **options: rule(self, *args, **options)

    def __getitem__(self, mask: Any) -> "Symbol":
        if not (isinstance(mask, Symbol) and mask.is_truth):
            raise UntraceableError
        return Symbol(self.graph, self.node, self.is_truth)

    def __setitem__(self, mask: Any, value: Any) -> None:
        self.node = select(mask, value, self[mask]).node

    def __round__(self) -> "Symbol":
        return apply(Op.RINT, self).as_number(True)

    def __divmod__(self, other: Any) -> tuple["Symbol", "Symbol"]:
        return apply(Op.FLOOR_DIVIDE, self, other), apply(Op.REMAINDER, self, other)

    def _refuse(self, *arguments: Any) -> NoReturn:
        raise UntraceableError

    __float__ = __int__ = __index__ = __hash__ = __iter__ = _refuse


def lifted(*values: Any) -> list[Symbol]:
    for first in values:
        if isinstance(first, Symbol):
            return [value if type(value) is Symbol else first.lift(value) for value in values]
    raise UntraceableError


def apply(op: Op, *values: Any, is_truth: bool = False, data: bytes = b"") -> Symbol:
    symbols = lifted(*values)
    graph, native = symbols[0].graph, False not in [symbol.is_native for symbol in symbols]
    return Symbol(graph, graph.add(op, *[s.node for s in symbols], data=data), is_truth, native)


def compare(op: Op, a: Any, b: Any) -> Symbol:
    return apply(op, a, b, is_truth=True)


def negation(a: Symbol) -> Symbol:
    return compare(Op.EQUAL, a, 0)


def truth_of(a: Symbol) -> Symbol:
    return a if a.is_truth else negation(negation(a))


def select(*values: Any) -> Symbol:
    test, a, b = lifted(*values)
    node = apply(Op.SELECT, truth_of(test), a, b).node
    return Symbol(test.graph, node, a.is_truth and b.is_truth)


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
        return (base if power else base.lift(1)).as_number(base.is_native)
    even = apply(Op.SQUARE, _whole_power(base, power // 2))
    return apply(Op.MULTIPLY, even, base) if power % 2 else even


def _power(base: Symbol, exponent: Symbol) -> Symbol:
    power = exponent.constant
    if power is None:
        # 2**n must be exact for a whole n, which only a function of the time is likely to give.
        fast = base.constant is not None and base.constant % 1 != 0 and not exponent.is_native
        return apply(Op.FRACTIONAL_POWER if fast else Op.POWER, base, exponent)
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
    "pos": ("positive", lambda a: a.as_number(a.is_native)),
    "abs": ("absolute", rule_of(Op.ABSOLUTE)),
    "invert": ("invert", _invert),
}


def _define(method: str, ufunc: str, rule: Callable[..., Symbol]) -> None:
    def operate(*operands: Any) -> Any:
        defers = getattr(type(operands[-1]), "__array_ufunc__", True) is None  # as in NumPy
        return NotImplemented if defers else rule(*lifted(*operands))

    UFUNCS[ufunc] = rule
    setattr(Symbol, f"__{method}__", operate)
    setattr(Symbol, f"__r{method}__", lambda b, a: rule(*lifted(a, b)))


for _method, _entry in _OPERATORS.items():
    _define(_method, *_entry)
