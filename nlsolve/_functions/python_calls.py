"""Call a function in Python, and settle what it means where arrays and points differ."""

import re
from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np

from .._checks import Array, real_array
from .reductions import reductions_in
from .tracing.recording import is_pair

_MISUSE = (TypeError, ValueError, IndexError, AttributeError)
_WANTS_SCALARS = re.compile(r"truth value|scalar|length-1|size-1|inhomogeneous|unhashable")
_ROUNDING = 1e-12
# An iteration on all points at once may stop at another step than on one point.
_CLOSE = 1e-6  # relative: below it, the values on arrays stand
_NEGLIGIBLE = 1e-4  # of the largest value: below it, the function is not refused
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
    ``component``, it may also return an (x, y) pair, of which that one is taken. One that
    ``may_combine`` cells, as u.mean() does, means its result for the whole grid. One that
    ``is_suspect`` is compared with single points at every call, and to rounding.
    """

    def __init__(
        self,
        function: Callable[..., Any],
        name: str,
        parameters: str,
        component: int | None,
        may_combine: bool,
        is_suspect: bool,
    ) -> None:
        self._function, self._name, self._component = function, name, component
        self._parameters, self._may_combine = parameters, may_combine
        self._is_suspect = is_suspect
        self._has_places = "x" in parameters
        self.takes_arrays: bool | None = False if parameters == "t" else None
        self._checks, self._calls, self._is_ambiguous = True, 0, False

    def __call__(self, *arguments: Any) -> Array:
        shape = arguments[-1].shape
        if self._is_ambiguous:  # the first error may have been taken for a point with no value
            self._refuse()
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
            is_fault = self.takes_arrays and not _WANTS_SCALARS.search(str(error))
            if is_fault and self._at(arguments, np.arange(arguments[-1].size), False) is None:
                raise
            if reductions_in(self._function, tuple(map(_copy, arguments))).averages_cells:
                self._refuse()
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

    def one_by_one(self, arguments: tuple[Any, ...], as_arrays: bool = False) -> Array:
        """With ``as_arrays``, each place and state is an array of one point."""
        columns = np.broadcast_arrays(*arguments)
        lists = [
            column.ravel().tolist()
            if name == "t"
            else column.flatten().reshape(-1, *[1] * as_arrays)
            for name, column in zip(self._parameters, columns, strict=True)
        ]
        try:
            values = [self._function(*point) for point in zip(*lists, strict=True)]
        except Exception as error:
            error.add_note(f"from {self._name}, called with {len(arguments)} argument(s)")
            raise
        values = [self._own(value, as_arrays) for value in values]
        array = self._as_floats([np.squeeze(value) for value in values] if as_arrays else values)
        return array.reshape(columns[0].shape) if array.size == columns[0].size else array

    def _from_one_value(self, arguments: tuple[Any, ...], values: Array) -> Array | None:
        """Tell a constant from a formula such as 1 if np.linalg.norm([x, y]) < 1 else 0."""
        if not (self._checks and values.size):
            return values
        if self._has_places and self._reads_places(arguments):
            picks = np.arange(values.size)
        else:
            states = [a for n, a in zip(self._parameters, arguments, strict=True) if n not in "txy"]
            picks = np.array([k for a in states for k in (a.argmin(), a.argmax(), a.size // 2)])
        return None if picks.size and self._means_points(arguments, values, picks) else values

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
        is_due = self._is_suspect or calls % 16 == 0 or calls.bit_count() == 1
        if self._has_places:
            # Without a time, each call brings new points.
            count = max(1, 256 // calls) * (is_due or not self._parameters.startswith("t"))
        else:
            count = 4 if calls == 1 else int(is_due)
        if not (self._checks and count and values.size):
            return False
        picks = (scattered(min(count, values.size), 257 * calls) * values.size).astype(int)
        if calls == 1 or self._is_suspect:
            picks = np.append(picks, [values.argmin(), values.argmax()])
        return self._means_points(arguments, values, picks)

    def _at(self, arguments: tuple[Any, ...], picks: np.ndarray, as_arrays: bool) -> Array | None:
        """Return the values at some single points, or None if the function takes no such."""
        try:
            points = tuple(a.flat[picks] if np.ndim(a) else a for a in arguments)
            values = self.one_by_one(points, as_arrays)
        except _MISUSE:
            return None
        return values if values.shape == picks.shape else None

    def _means_points(self, arguments: tuple[Any, ...], values: Array, picks: np.ndarray) -> bool:
        """Tell whether single points contradict the values, and are what is meant."""
        picked, singly = values.flat[picks], self._at(arguments, picks, False)
        takes_points = singly is not None
        if not (takes_points or self._may_combine):
            singly = self._at(arguments, picks, True)
        tolerance = _ROUNDING if self._is_suspect else _CLOSE
        if singly is not None and agree(singly, picked, tolerance, _ROUNDING):
            if self._may_combine:  # what it notes for other functions must be of the whole grid
                self._on_arrays(arguments)
            return False
        self._checks, again = False, self._on_arrays(arguments)
        if singly is None or again is None or not agree(again, values, 0, 0):
            return False  # it takes whole grids only, or is random
        found = reductions_in(self._function, tuple(map(_copy, arguments)))
        if takes_points and found.is_of_a_point:
            return self._refuse() if found.averages_cells else True
        alone = self._at(arguments, picks, True)
        if takes_points and alone is not None and agree(alone, picked, tolerance, _ROUNDING):
            return True  # no cell reads another, but an array shares what a number would not
        if self._may_combine:
            self._on_arrays(arguments)
            return False
        if agree(singly, picked, _CLOSE, _ROUNDING):
            self._checks, self._is_suspect = True, False
            return False
        if abs(singly - picked).max() <= _NEGLIGIBLE * abs(values).max():
            self._checks = not takes_points
            return takes_points
        return self._refuse()

    def _refuse(self) -> NoReturn:
        self._is_ambiguous = True
        way_out = (
            "write all of it for arrays, with np.maximum, np.where and np.hypot"
            if self._may_combine
            else "only a source or a speed factor may do so; write it for one point, or "
            "compute what it takes from other cells beforehand"
        )
        raise ValueError(
            f"{self._name} combines the cells of the grid, as u.mean() does, and so is ambiguous "
            f"at a single point; {way_out}"
        )


def _copy(value: Any) -> Any:
    """The time is always one of Python's floats, as it is in a trace."""
    return value.copy() if isinstance(value, np.ndarray) else float(value)


class _WasReadError(BaseException):
    pass


def _tell(*arguments: Any, **options: Any) -> NoReturn:
    raise _WasReadError


class _Unread:
    """An argument that tells when it is used. Python's own arithmetic raises TypeError on it."""

    __array__ = __array_ufunc__ = __array_function__ = __bool__ = __eq__ = __ne__ = _tell
