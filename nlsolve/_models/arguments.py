"""Checks of the arguments that several models take."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from .. import _checks
from .._functions.callables import function
from .._functions.kernel import Kernel
from .terms import Function


def checked_kernel(value: Any, two_point: bool = False) -> Kernel | None:
    if isinstance(value, Kernel) and not (two_point or value._is_convolution):
        raise TypeError(
            f"kernel={value!r} has two points, which only LWR, NonlocalFlux, ARZ and an Average "
            "take; use a kernel of the distance, such as Custom"
        )
    if value is None or isinstance(value, Kernel):
        return value
    way_out = "use one from nl.kernels, such as Linear(horizon=0.1), or None for the local law"
    if callable(value) and not isinstance(value, type):
        way_out = "a function needs its support: use nl.kernels.Custom(function, support)"
    raise TypeError(f"kernel={_checks.shown(value)} is not a kernel; {way_out}")


def checked_delay(value: Any) -> float | Kernel | None:
    """Return None for a lag of 0, which is no delay."""
    if value is None:
        return None
    if isinstance(value, Kernel):
        if value._support[0] < 0 or not value._is_convolution:
            raise ValueError(
                f"delay={value!r} reaches into the future; use a one-sided kernel such as "
                "Exponential, Constant or Linear, whose argument is the time that has passed"
            )
        return value
    if not _checks.is_number(value):
        raise TypeError(
            "delay must be a number, in the model's unit of time, or a kernel from nl.kernels, "
            f"not {_checks.shown(value)}"
        )
    if _checks.number("delay", value) < 0:
        raise ValueError(f"delay={value!r} is negative; give the time that has passed, at least 0")
    return float(value) or None


def checked_parts(name: str, parts: Any, kind: type, *others: type) -> dict[Any, Any]:
    """Return a copy of a dict whose keys are all text, or all whole numbers."""
    example = f"a dict of nl.{kind.__name__} by name"
    if not isinstance(parts, Mapping):
        raise TypeError(f"{name} must be {example}, not {_checks.shown(parts)}")
    if not parts:
        raise ValueError(f"{name} is empty; it must be {example}")
    for key, part in parts.items():
        if not isinstance(part, (kind, *others)):
            raise TypeError(
                f"{name}[{key!r}] must be an nl.{kind.__name__}(...), not {_checks.shown(part)}"
            )
    if all(isinstance(key, str) for key in parts):
        return {
            _checks.label_text(f"{name} has the name", key): part for key, part in parts.items()
        }
    if all(isinstance(key, int | np.integer) for key in parts):
        return {int(key): part for key, part in parts.items()}
    raise TypeError(
        f"{name} has the keys {list(parts)}; they must be all text or all whole numbers"
    )


def checked_speed_factor(value: Any) -> Function | float | None:
    if value is None:
        return None
    if _checks.is_number(value):
        return _checks.number("speed_factor", value)
    return function("speed_factor", value, "lambda t, x: np.where(x < 0, 1, 0.5)")


def checked_diffusion(value: Any, example: str) -> Function | float | None:
    """Return None for 0, which is no diffusion."""
    if not _checks.is_number(value):
        return None if value is None else function("diffusion", value, f"0.01, or {example}")
    if _checks.number("diffusion", value) < 0:
        raise ValueError(f"diffusion={value!r} is negative, which is ill-posed; give at least 0")
    return float(value) or None


def per_axis(name: str, value: Any, check: Callable[[Any], Any]) -> Any:
    if not isinstance(value, tuple | list):
        return check(value)
    if len(value) != 2:
        raise ValueError(f"{name} must be one value or an (x, y) pair, not {len(value)} values")
    return tuple(map(check, value))


def checked_limit(name: str, value: Any, example: str) -> Function | float | None:
    """Return None for one that limits nothing. The ``example`` is a formula in t."""
    if value is None or (_checks.is_number(value) and value == math.inf):
        return None
    if not _checks.is_number(value):
        return function(name, value, f"lambda t: {example}, or a number")
    return _checks.nonnegative(name, value)
