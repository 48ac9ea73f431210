"""Which of NumPy's reductions a function calls, and on what.

The results cannot tell np.linalg.norm([x, y]), which is meant for one point, from
np.asarray(u).mean(), which is meant for the grid. The arguments of the reduction can.
"""

import builtins
import contextlib
import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from types import FrameType
from typing import Any, NamedTuple

import numpy as np

from .tracing.bytecode import Code, passes_keywords

_AVERAGES = {"sum", "mean", "average", "median", "percentile", "quantile", "std"}
_EXTREMES = {"max", "min", "amax", "amin"}
_REDUCTIONS = {"norm", "prod", "any", "all"} | _AVERAGES | _EXTREMES


class Reductions(NamedTuple):
    is_of_a_point: bool  # whether one is plainly meant for a single point
    averages_cells: bool


class _Watched(np.ndarray):
    """Newer NumPy reduces a plain array without any call in Python, and so unseen."""

    def __array_function__(self, *call: Any) -> Any:
        return _watched(super().__array_function__(*call))


def _watched(value: Any) -> Any:
    return value.view(_Watched) if type(value) is np.ndarray else value


def may_differ_on_arrays(code: Code) -> bool:
    """Tell whether some branch may, even if those that ran so far did not."""
    names = code.attributes | (code.variables - vars(builtins).keys())
    return code.works_in_place or not _REDUCTIONS.isdisjoint(names)


def reductions_in(function: Callable[..., Any], arguments: tuple[Any, ...]) -> Reductions:
    """Call a function on arrays of one shape, and watch it."""
    shape, found = arguments[-1].shape, [False, False]

    def watch(frame: FrameType, event: str, _: Any) -> None:
        caller = frame.f_back
        if caller and caller.f_code is _Watched.__array_function__.__code__:
            caller = caller.f_back
        if event != "call" or not _is_numpys(frame) or _is_numpys(caller):
            return
        name, given = frame.f_code.co_name, frame.f_locals
        # It takes the type of all results from the first, so that a first 0 rounds them.
        found[0] |= isinstance(given.get("self"), np.vectorize)
        if name.lstrip("_") not in _REDUCTIONS or caller is None:
            return
        operand, axis = given[frame.f_code.co_varnames[0]], given.get("axis")
        if isinstance(operand, list | tuple) or np.shape(operand)[1:] == shape:
            found[0] |= axis is None and any(np.shape(item) == shape for item in operand)
        elif np.shape(operand) == shape:
            # As in np.max(1 - w, 0), which names an axis by mistake. np.asarray says it is meant.
            is_slip = name in _EXTREMES and axis == 0 and not passes_keywords(caller)
            found[0] |= is_slip and isinstance(operand, _Watched)
            found[1] |= name.lstrip("_") in _AVERAGES

    def call() -> None:
        sys.setprofile(watch)
        with np.errstate(all="ignore"), contextlib.suppress(Exception):
            function(*map(_watched, arguments))

    with ThreadPoolExecutor(1) as pool:  # which leaves the user's profiler alone
        pool.submit(call).result()
    return Reductions(*found)


def _is_numpys(frame: FrameType | None) -> bool:
    return frame is not None and str(frame.f_globals.get("__name__")).startswith("numpy.")
