"""Users' functions, made safe to call on arrays."""

import dataclasses
import re
from collections.abc import Callable
from typing import Any

import numpy as np

from .._checks import Array, real_array, shown

_WANTS_SCALARS = re.compile(r"truth value|scalar|length-1|size-1|inhomogeneous|unhashable")


def describe(value: Any) -> str:
    """Return a repr with no memory address in it, so that equal runs have equal attributes."""
    if isinstance(value, tuple):
        return f"({', '.join(map(describe, value))})"
    if callable(value) and hasattr(value, "__name__"):
        return str(value.__name__)
    return re.sub(r" at 0x[0-9a-fA-F]+", "", repr(value))


def describe_fields(instance: Any) -> str:
    """Return the repr of a dataclass that may hold functions, without its unset options."""
    shown_fields = [
        f"{field.name}={describe(getattr(instance, field.name))}"
        for field in dataclasses.fields(instance)
        if field.repr and not (field.kw_only and getattr(instance, field.name) is None)
    ]
    return f"{type(instance).__name__}({', '.join(shown_fields)})"


def function(name: str, value: Any, example: str) -> Callable[..., Any]:
    if isinstance(value, type):
        raise TypeError(f"{name} is the class {value.__name__}; call it: {value.__name__}(...)")
    if not callable(value):
        raise TypeError(f"{name} must be a function such as {example}, not {shown(value)}")
    return value


class Vectorized:
    """Call a function on arrays of one shape, and return floats of that shape.

    The function may take only scalars, return a scalar, or write into its arguments. With
    ``component``, it may also return an (x, y) pair, of which that one is taken.
    """

    def __init__(
        self, function: Callable[..., Any], name: str, component: int | None = None
    ) -> None:
        self.function = function
        self.name = name
        self._component = component
        self._takes_arrays: bool | None = None

    def __call__(self, *arguments: Any) -> Array:
        shape = arguments[-1].shape
        # Both branches of np.where are evaluated, and values that matter are checked later.
        with np.errstate(all="ignore"):
            values = None if self._takes_arrays is False else self._on_arrays(arguments)
            if values is None or (values.ndim == 0 and not self._is_constant(arguments, values)):
                values = self._one_by_one(arguments)
                self._takes_arrays = False
        if values.shape == shape:
            return values
        if values.ndim == 0 or (values.ndim == len(shape) and values.size == 1):
            return np.full(shape, values.item())
        raise ValueError(
            f"{self.name} returned shape {values.shape} for arguments of shape {shape}; "
            "it must return one value for each point"
        )

    def _on_arrays(self, arguments: tuple[Any, ...]) -> Array | None:
        copies = [np.array(a) if isinstance(a, np.ndarray) else a for a in arguments]
        try:
            values = self.function(*copies)
        except (TypeError, ValueError, IndexError, AttributeError) as error:
            if self._takes_arrays and not _WANTS_SCALARS.search(str(error)):
                raise
            return None
        if arguments[-1].size > 1:
            self._takes_arrays = True
        return self._as_floats(values, arguments[-1].ndim)

    def _as_floats(self, values: Any, ndim: int) -> Array:
        if self._component is not None and _is_pair(values, ndim):
            values = values[self._component]
        if values is None:
            raise TypeError(f"{self.name} returned None; it must return its values")
        return real_array(f"the result of {self.name}", values, gaps=True)

    def _is_constant(self, arguments: tuple[Any, ...], value: Array) -> bool:
        """Tell a constant from a formula such as np.max(1 - w, 0), which is meant for scalars."""
        size = arguments[-1].size
        picks = [0, size // 2, size - 1] if size else []
        probes = [a.flat[picks] if isinstance(a, np.ndarray) else a for a in arguments]
        try:
            return bool((self._one_by_one(tuple(probes)) == value).all())
        except (TypeError, ValueError, IndexError, AttributeError):
            return True

    def _one_by_one(self, arguments: tuple[Any, ...]) -> Array:
        points = np.broadcast(*arguments)
        try:
            values = [self.function(*point) for point in points]
        except Exception as error:
            error.add_note(f"from {self.name}, called with {len(arguments)} argument(s)")
            raise
        if self._component is not None:
            values = [v[self._component] if _is_pair(v, 0) else v for v in values]
        if any(value is None for value in values):
            raise TypeError(f"{self.name} returned None; it must return its value")
        array = real_array(f"the result of {self.name}", values, gaps=True)
        return array.reshape(points.shape) if array.size == points.size else array


def _is_pair(values: Any, ndim: int) -> bool:
    if isinstance(values, np.ndarray):
        return values.ndim in (1, ndim + 1) and len(values) == 2
    return isinstance(values, tuple | list) and len(values) == 2
