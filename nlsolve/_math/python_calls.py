"""Call a function in Python on many points, and get what it would give at each by itself."""

import re
from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np

from .._checks import Array, real_array
from .tracing.recording import is_pair

_MISUSE = (TypeError, ValueError, IndexError, AttributeError)
_WANTS_SCALARS = re.compile(r"truth value|scalar|length-1|size-1|inhomogeneous|unhashable")
_GOLDEN = (5**0.5 - 1) / 2  # its multiples fill an interval evenly, and fit no grid


def scattered(count: int, skip: int = 0) -> Array:
    """Return shares of an interval that lie evenly over it, in no rhythm."""
    return (np.arange(skip + 1, skip + count + 1) * _GOLDEN) % 1


def agree(a: Array, b: Array, tolerance: float, floor: float) -> bool:
    """Compare relatively, but not below ``floor`` times the largest value. NaN equals NaN."""
    with np.errstate(all="ignore"):
        sizes = np.where(np.isfinite(b), abs(b), 0)
        close = abs(a - b) <= np.maximum(tolerance * sizes, floor * sizes.max(initial=0))
    return bool((close | (a == b) | (np.isnan(a) & np.isnan(b))).all())


class PythonCalls:
    """Takes arrays of one shape, perhaps after the time, and returns floats of that shape.

    ``parameters`` has a letter for each: t is the time, x and y are places, and others are
    states. The function gets whole arrays for as long as single points confirm what it returns.
    It may take only scalars or only arrays, return a scalar, or write into its arguments. With
    ``component``, it may also return an (x, y) pair, of which that one is taken.
    """

    def __init__(
        self, function: Callable[..., Any], name: str, parameters: str, component: int | None
    ) -> None:
        self._function, self._name, self._component = function, name, component
        self._parameters = parameters
        self._has_places = "x" in parameters
        self.takes_arrays: bool | None = False if parameters == "t" else None
        self._checks, self._calls = True, 0

    def __call__(self, *arguments: Any) -> Array:
        shape = arguments[-1].shape
        # Both branches of np.where are evaluated, and values that matter are checked later.
        with np.errstate(all="ignore"):
            values = None if self.takes_arrays is False else self._on_arrays(arguments)
            if values is not None and values.size == 1 and values.ndim in (0, len(shape)):
                values = self._from_one_value(arguments, np.full(shape, values.item()))
            elif (
                values is not None and values.shape == shape and self._is_misread(arguments, values)
            ):
                values = None
            if values is None:
                values = self.one_by_one(arguments)
                self.takes_arrays = False
        if values.shape != shape:
            raise ValueError(
                f"{self._name} returned shape {values.shape} for arguments of shape {shape}; "
                "it must return one value for each point"
            )
        return values

    def _on_arrays(self, arguments: tuple[Any, ...]) -> Array | None:
        try:
            values = self._function(*map(_copy, arguments))
        except _MISUSE as error:
            if self.takes_arrays and not _WANTS_SCALARS.search(str(error)):
                raise
            return None
        if arguments[-1].size > 1:
            self.takes_arrays = True
        return self._as_floats(self._own(values, arguments[-1].ndim))

    def _own(self, values: Any, ndim: int) -> Any:
        if self._component is not None and is_pair(values, ndim):
            values = values[self._component]
        if values is None:
            raise TypeError(f"{self._name} returned None; it must return its value")
        return values

    def _as_floats(self, values: Any) -> Array:
        if type(values) is np.ndarray and values.dtype == np.float64:
            return values
        return real_array(f"the result of {self._name}", values, gaps=True)

    def one_by_one(self, arguments: tuple[Any, ...]) -> Array:
        columns = np.broadcast_arrays(*arguments)
        lists = [
            column.ravel().tolist() if name == "t" else column.ravel()
            for name, column in zip(self._parameters, columns, strict=True)
        ]
        try:
            values = [self._function(*point) for point in zip(*lists, strict=True)]
        except Exception as error:
            error.add_note(f"from {self._name}, called with {len(arguments)} argument(s)")
            raise
        array = self._as_floats([self._own(value, 0) for value in values])
        return array.reshape(columns[0].shape) if array.size == columns[0].size else array

    def _from_one_value(self, arguments: tuple[Any, ...], values: Array) -> Array | None:
        """Tell a constant from a formula such as 1 if np.linalg.norm([x, y]) < 1 else 0."""
        if self._has_places and self._reads_places(arguments):
            try:
                singly = self.one_by_one(arguments)
            except _MISUSE:
                return values
            return singly if singly.shape == values.shape else values
        states = [a for n, a in zip(self._parameters, arguments, strict=True) if n not in "txy"]
        if not states or not values.size:
            return values
        picks = [k for a in states for k in (a.argmin(), a.argmax(), a.size // 2)]
        return None if self._differs(arguments, values, np.array(picks)) else values

    def _reads_places(self, arguments: tuple[Any, ...]) -> bool:
        pairs = zip(self._parameters, arguments, strict=True)
        try:
            self._function(*(_Unread() if n in "xy" else _copy(a) for n, a in pairs))
        except (_WasReadError, *_MISUSE):
            return True
        return False

    def _is_misread(self, arguments: tuple[Any, ...], values: Array) -> bool:
        """Look at many points at first, and at fewer once the function has earned trust."""
        self._calls += 1
        calls = self._calls
        is_due = calls % 16 == 0 or calls.bit_count() == 1
        if self._has_places:
            # Without a time, each call brings new points.
            count = max(1, 256 // calls) * (is_due or not self._parameters.startswith("t"))
        else:
            count = 4 if calls == 1 else int(is_due)
        if not (self._checks and count and values.size):
            return False
        picks = (scattered(min(count, values.size), 257 * calls) * values.size).astype(int)
        if calls == 1:
            picks = np.append(picks, [values.argmin(), values.argmax()])
        if not self._differs(arguments, values, picks):
            return False
        again = self._on_arrays(arguments)
        is_random = again is None or not agree(again, values, 0, 0)
        self._checks = not (is_random or self._means_the_grid(arguments))
        return self._checks

    def _differs(self, arguments: tuple[Any, ...], values: Array, picks: np.ndarray) -> bool:
        try:
            singly = self.one_by_one(tuple(a.flat[picks] if np.ndim(a) else a for a in arguments))
        except _MISUSE:
            singly = None
        if singly is None or singly.shape != picks.shape:
            self._checks = False  # it takes arrays only
            return False
        return not agree(singly, values.flat[picks], 1e-6, 1e-12)

    def _means_the_grid(self, arguments: tuple[Any, ...]) -> bool:
        """Tell whether a factor or a source does what has no sense at one point, as u.mean()."""
        if not self._parameters.startswith("t"):
            return False
        try:
            self._function(arguments[0], *(a.copy().view(_Grid) for a in arguments[1:]))
        except _WasReadError:
            return True
        return False


def _copy(value: Any) -> Any:
    return value.copy() if isinstance(value, np.ndarray) else value


class _WasReadError(BaseException):
    pass


def _tell(*arguments: Any, **options: Any) -> NoReturn:
    raise _WasReadError


class _Unread:
    """An argument that tells when it is used. Python's own arithmetic raises TypeError on it."""

    __array__ = __array_ufunc__ = __array_function__ = __bool__ = __eq__ = __ne__ = _tell


class _Grid(np.ndarray):
    """An array that tells when its cells are combined."""

    _COMBINING = frozenset(
        ["average", "median", "roll", "flip", "convolve", "correlate", "dot", "fft", "rfft"]
    )
    mean = sum = std = var = cumsum = dot = _tell

    def max(self, axis: Any = None, *arguments: Any, **options: Any) -> Any:
        return _tell() if axis is None else np.asarray(self).max(axis, *arguments, **options)

    def min(self, axis: Any = None, *arguments: Any, **options: Any) -> Any:
        return _tell() if axis is None else np.asarray(self).min(axis, *arguments, **options)

    def __array_function__(self, function: Any, *rest: Any) -> Any:
        if function.__name__ in self._COMBINING:
            _tell()
        return super().__array_function__(function, *rest)
