"""A copy of a function that can read all that the original reads, and change nothing.

A trace replaces the calls of a function, so one that logs, counts or draws random numbers must
not be traced, and finding that out must not put a symbol into its log. So the copy sees its
globals, closure and attributes through read-only views, and may call only Python functions,
which are sealed in turn, and the pure parts of NumPy, ``math`` and the built-ins.
"""

import builtins
import dis
import enum
import functools
import numbers
import sys
import types
from collections.abc import Hashable, Iterator
from typing import Any, NamedTuple, NoReturn

import numpy as np

from .graph import UntraceableError
from .numpy_rules import replacement
from .symbol import Symbol

_IMMUTABLE = (numbers.Number, str, bytes, range, slice, frozenset, enum.Enum, type(None))
_HARMLESS = (*_IMMUTABLE, np.generic, np.dtype, np.ufunc, Symbol)
_STATELESS = (types.ModuleType, types.FunctionType, types.BuiltinFunctionType, type)
_PURE_MODULES = {"math", "_operator", "_bisect", "_functools", "itertools"}
_PURE_BUILTINS = """abs all any bool dict divmod enumerate filter float getattr hasattr int len list
map max min next pow range reversed round slice sorted sum tuple zip"""
_PURE = {id(getattr(builtins, name)) for name in _PURE_BUILTINS.split()}
_IMPURE_IN_NUMPY = ("save", "load", "set", "from", "gen", "memmap", "show", "info", "test")
_FLOAT_ERRORS = {"ArithmeticError", "OverflowError", "ZeroDivisionError", "ValueError", "Exception"}
_ASSIGNMENTS = """
def outer(near):
    def inner():
        nonlocal near
        global far
        near = far = 0
        del near, far
"""


class _Names(NamedTuple):
    """The names that a function's code, and the code within it, mentions and assigns outside."""

    mentioned: frozenset[str]
    assigned: frozenset[str]


def _codes_in(code: types.CodeType) -> list[types.CodeType]:
    return [inner for inner in code.co_consts if isinstance(inner, types.CodeType)]


@functools.cache
def _assigning_opcodes() -> set[int]:
    """Learn from this Python's own compiler how a variable outside a function is changed."""
    (outer,) = _codes_in(compile(_ASSIGNMENTS, "<assignments>", "exec"))
    (inner,) = _codes_in(outer)
    return {step.opcode for step in dis.get_instructions(inner) if step.argval in ("near", "far")}


@functools.lru_cache(256)
def _names(code: types.CodeType) -> _Names:
    mentioned, assigned = set(code.co_names), set()
    for step in dis.get_instructions(code):
        if step.opcode in _assigning_opcodes():
            assigned.add(step.argval)
    for inner in _codes_in(code):
        mentioned |= _names(inner).mentioned
        assigned |= _names(inner).assigned
    return _Names(frozenset(mentioned), frozenset(assigned.difference(code.co_cellvars)))


class Seal:
    """Call it on a value to get the read-only view.

    ``reads`` then names every variable and mutable object that was in reach, and ``may_write``
    those that the original could change.
    """

    def __init__(self) -> None:
        self.reads: set[Hashable] = set()
        self.may_write: set[Hashable] = set()
        self.refused = False  # which outlasts a bare `except` in the function
        self._views: dict[int, tuple[Any, Any]] = {}

    def __call__(self, value: Any) -> Any:
        if isinstance(value, (*_HARMLESS, _View)):
            return value
        if id(value) not in self._views:
            self._views[id(value)] = value, self._view(value)
        return self._views[id(value)][1]

    def _view(self, value: Any) -> Any:
        frozen = getattr(getattr(type(value), "__dataclass_params__", None), "frozen", False)
        if not (frozen or isinstance(value, (*_STATELESS, tuple)) or _is_pure(value)):
            self.reads.add(id(value))
            self.may_write.add(id(value))
        if type(value) in (list, tuple):
            return tuple(map(self, value))
        if type(value) is dict:
            return types.MappingProxyType({key: self(item) for key, item in value.items()})
        if type(value) is np.ndarray and value.dtype != object:
            view = value.view()
            view.flags.writeable = False
            return view
        return _View(self, value)

    def refuse(self) -> NoReturn:
        self.refused = True
        raise UntraceableError

    def call(self, function: Any, /, *arguments: Any, **options: Any) -> Any:
        if rule := replacement(function, arguments):
            return rule(*map(_unwrapped_type, arguments), **_unwrapped_types(options))
        if function is isinstance:
            value, kinds = map(_original, arguments)
            return isinstance(np.float64(0) if isinstance(value, Symbol) else value, kinds)
        if function is builtins.__import__ and arguments[0] in sys.modules and not arguments[4]:
            return self(function(*arguments))
        if isinstance(function, np.vectorize):
            return self.call(function.pyfunc, *arguments, **options)
        if _is_pure(function):
            return function(*map(_unwrapped_type, arguments), **_unwrapped_types(options))
        if isinstance(function, functools.partial):
            given = {name: self(value) for name, value in function.keywords.items()}
            return self(function.func)(*self(function.args), *arguments, **given | options)
        if isinstance(function, types.MethodType):
            return self.call(function.__func__, self(function.__self__), *arguments, **options)
        if isinstance(function, types.FunctionType):
            return self._copy(function)(*arguments, **options)
        method = type(function).__call__
        if not isinstance(method, types.FunctionType):
            self.refuse()
        return self.call(method, self(function), *arguments, **options)

    def _copy(self, function: types.FunctionType) -> types.FunctionType:
        code, scope = function.__code__, function.__globals__
        names = _names(code)
        cells = dict(zip(code.co_freevars, function.__closure__ or (), strict=True))
        places = {name: (id(scope), name) for name in names.mentioned}
        variables = places | {name: id(cell) for name, cell in cells.items()}
        self.reads.update(variables.values())
        self.may_write.update(variables[name] for name in names.assigned)
        found = {name: self(scope[name]) for name in names.mentioned if name in scope}
        closure = tuple(types.CellType(self(cell.cell_contents)) for cell in cells.values())
        # Python raises where the core gives inf or NaN, so a handler would go unseen.
        handles = code.co_exceptiontable and names.mentioned & _FLOAT_ERRORS
        package = str(scope.get("__name__")).partition(".")[0]
        if names.assigned or handles or package in sys.stdlib_module_names:
            self.refuse()
        known = vars(builtins).keys() & {*names.mentioned, "__import__"}
        found["__builtins__"] = {name: self(getattr(builtins, name)) for name in known}
        copy = types.FunctionType(code, found, None, self(function.__defaults__), closure)
        copy.__kwdefaults__ = dict(self(function.__kwdefaults__ or {}))
        return copy


def _is_pure(function: Any) -> bool:
    module = str(getattr(function, "__module__", None))
    if module in _PURE_MODULES or id(function) in _PURE:
        return True
    if module.startswith("nlsolve."):
        return isinstance(function, type)
    name = str(getattr(function, "__name__", ""))
    in_numpy = module.partition(".")[0] == "numpy" and "random" not in module
    return in_numpy and callable(function) and not name.startswith(_IMPURE_IN_NUMPY)


class _View:
    """Lets an object be read and, if that is harmless, called."""

    __slots__ = ("_nlsolve_seal", "_nlsolve_value")
    _nlsolve_seal: Seal
    _nlsolve_value: Any

    def __init__(self, seal: Seal, value: Any) -> None:
        object.__setattr__(self, "_nlsolve_seal", seal)
        object.__setattr__(self, "_nlsolve_value", value)

    def __call__(self, /, *arguments: Any, **options: Any) -> Any:
        if self._nlsolve_value is super:
            if not arguments:
                frame = sys._getframe(1)
                own = frame.f_locals
                arguments = own["__class__"], own[frame.f_code.co_varnames[0]]
            return self._nlsolve_seal(super(*map(_original, arguments)))
        return self._nlsolve_seal.call(self._nlsolve_value, *arguments, **options)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__array_"):
            raise AttributeError(name)
        value = self._nlsolve_value
        found = getattr(type(value), name, None)
        if isinstance(found, property) and _is_users(found.fget):
            return self._nlsolve_seal.call(found.fget, self)
        return self._nlsolve_seal(getattr(value, name))

    def __getitem__(self, key: Any) -> Any:
        return self._nlsolve_seal(self._nlsolve_value[_original(key)])

    def __iter__(self) -> Iterator[Any]:
        if isinstance(self._nlsolve_value, Iterator):
            self._nlsolve_seal.refuse()
        return map(self._nlsolve_seal, self._nlsolve_value)

    def __array__(self, dtype: Any = None, copy: Any = None) -> Any:
        return np.array(self._nlsolve_value, dtype)

    def __or__(self, other: Any) -> Any:
        if not isinstance(self._nlsolve_value, type | types.UnionType):
            self._nlsolve_seal.refuse()
        return self._nlsolve_seal(self._nlsolve_value | _original(other))

    def __eq__(self, other: Any) -> Any:
        return self._nlsolve_value == _original(other)

    def __hash__(self) -> int:
        return hash(self._nlsolve_value)

    def __len__(self) -> int:
        return len(self._nlsolve_value)

    def __bool__(self) -> bool:
        return bool(self._nlsolve_value)

    def __float__(self) -> float:
        return float(self._nlsolve_value)

    def _change(self, *arguments: Any) -> NoReturn:
        self._nlsolve_seal.refuse()

    __setattr__ = __delattr__ = __setitem__ = __delitem__ = _change


def _is_users(function: Any) -> bool:
    """Tell a property that might count from one of a table, which only hands out its data."""
    package = str(getattr(function, "__module__", None)).partition(".")[0]
    return package not in ("numpy", "pandas", "xarray", "polars", "nlsolve")


def _original(value: Any) -> Any:
    if type(value) is tuple:
        return tuple(map(_original, value))
    return value._nlsolve_value if isinstance(value, _View) else value


def _unwrapped_type(value: Any) -> Any:
    """Let ``float`` be itself where it names a dtype."""
    return value._nlsolve_value if _is_dtype(value) else value


def _is_dtype(value: Any) -> bool:
    return isinstance(value, _View) and any(
        value._nlsolve_value is kind for kind in (float, int, bool, np.float64)
    )


def _unwrapped_types(options: dict[str, Any]) -> dict[str, Any]:
    return {name: _unwrapped_type(value) for name, value in options.items()}
