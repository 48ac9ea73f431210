"""Checks of arguments, with messages that name the argument and the way out."""

import importlib
import math
import re
import reprlib
from collections.abc import Collection, Mapping
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]  # of float64, which NumPy's own stubs often cannot tell
Range = tuple[float, float]

_short = reprlib.Repr()
_short.maxother = _short.maxstring = 80
shown = _short.repr


def apart(value: float, *others: float, digits: int = 6) -> str:
    """Return a number as text, with all its digits if it would else look like another."""
    text = f"{value:.{digits}g}"
    alike = any(other != value and f"{other:.{digits}g}" == text for other in others)
    return repr(float(value)) if alike else text


def is_quantity(value: Any) -> bool:
    """Tell whether a value is one of pint's."""
    return hasattr(type(value), "m_as")


def is_ratio(quantity: Any) -> bool:
    """Tell whether one of pint's is a plain number or a percentage, unlike one in m/km."""
    return quantity.dimensionless and set(f"{quantity.units:~C}") <= {"%"}


def is_number(value: Any) -> bool:
    """Tell whether a value is one real number, in any of Python's or NumPy's forms."""
    if isinstance(value, int | float):
        return True
    if is_quantity(value) and not value.dimensionless:
        return False
    kind = getattr(getattr(value, "dtype", None), "kind", "O")
    return getattr(value, "shape", None) == () and kind in "biuf"


def number(name: str, value: Any, *, above: float | None = None) -> float:
    """Return a finite float, greater than ``above`` if that is given."""
    if not is_number(value):
        way_out = "; pass .m_as(unit), in the units of the data" if is_quantity(value) else ""
        raise TypeError(f"{name} must be a real number, not {shown(value)}{way_out}")
    if value is np.ma.masked or not math.isfinite(value):
        raise ValueError(f"{name} must be finite, not {shown(value)}")
    if above is not None and value <= above:
        raise ValueError(f"{name} must be greater than {above:g}, not {shown(value)}")
    return float(value)


def nonnegative(name: str, value: Any) -> float:
    if (found := number(name, value)) < 0:
        raise ValueError(f"{name} must be at least 0, not {shown(value)}")
    return found


def count(name: str, value: Any) -> int:
    """Return a whole number of at least 1."""
    if isinstance(value, bool) or not is_number(value):
        raise TypeError(f"{name} must be a whole number, not {shown(value)}")
    if not math.isfinite(value) or value < 1 or value != int(value):
        raise ValueError(f"{name} must be a whole number of at least 1, not {shown(value)}")
    return int(value)


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, not {shown(value)}")
    return bool(value)


def choice(name: str, value: Any, known: Collection[str]) -> str:
    if isinstance(value, str) and value in known:
        return str(value)
    error = ValueError if isinstance(value, str) else TypeError
    raise error(f"{name}={shown(value)} is unknown; use one of {', '.join(map(repr, known))}")


def label_text(what: str, text: str) -> str:
    """Return a name that NetCDF and Zarr can hold as a label."""
    if re.search("[\0\ud800-\udfff]", text):
        raise ValueError(
            f"{what} {shown(text)}, with a character that no file can store; rename it"
        )
    return str(text)


def variable_name(what: str, text: str) -> None:
    """Refuse a name that would be a path in a Zarr store, or a group in NetCDF."""
    is_long = len(label_text(what, text).encode()) > 200
    if is_long or re.search(r"[/\\]|^\.|^$|^zarr\.json$", text):
        raise ValueError(
            f"{what} {shown(text)}, which a file cannot store as a variable; use at most 200 "
            "bytes, with no slash and no dot at the start, as in 'veh_per_km'"
        )


def real_array(name: str, values: Any, *, gaps: bool = False) -> Array:
    """Return float64 values, perhaps a view. With ``gaps``, NaN passes and a mask becomes NaN."""
    if is_quantity(values):
        if not is_ratio(values):
            raise TypeError(
                f"{name} has the unit {values.units:~C}, which would be lost; pass .m_as(unit), in "
                "the units of the other data"
            )
        values = values.m_as("")
    if np.ma.is_masked(values):
        if not gaps:
            raise ValueError(f"{name} has masked values; fill them first, e.g. with .filled(0)")
        values = values.astype(float).filled(np.nan)
    try:
        array = np.asarray(values)
        if array.dtype == object:
            array = array.astype(float)
    except (TypeError, ValueError) as error:
        raise TypeError(f"{name} must be an array of real numbers, not {shown(values)}") from error
    if array.dtype.kind == "c":
        raise TypeError(f"{name} has complex values; pass their real part")
    if array.dtype.kind not in "biuf":
        raise TypeError(f"{name} must hold real numbers, not {shown(values)}")
    array = array.astype(float, copy=False)
    if not gaps and not np.isfinite(array).all():
        place = np.argwhere(~np.isfinite(np.atleast_1d(array)))[0].tolist()
        raise ValueError(
            f"{name} must be finite but has NaN or infinite values, the first at index {place}; "
            "fill or drop them"
        )
    return array


def role_of(name: Any) -> str | None:
    """Return "x", "y" or "time", if a dim or a column is named as one."""
    key = str(name).strip().lower().removesuffix("_bins")
    return {"x": "x", "y": "y", "time": "time", "t": "time"}.get(key)


def in_order_xy(name: str, given: Any) -> Any:
    """Return the positions in a table by the names of its columns, and anything else as it is."""
    keys = list(given if isinstance(given, Mapping) else getattr(given, "columns", ()))
    keys = list(getattr(getattr(given, "dtype", None), "names", None) or keys)
    roles = list(map(role_of, keys))
    if roles.count("x") == 1 and roles.count("y") < 2:
        x, *y = (real_array(name, given[keys[roles.index(r)]]) for r in "xy" if r in roles)
        return np.transpose([x, *y]) if y else x
    if len(keys) > 1 and any(isinstance(key, str) for key in keys):
        raise ValueError(
            f"{name} has the columns {shown(keys)}; name one 'x', and in two dimensions one 'y'"
        )
    return given


def interval(name: str, value: Any) -> Range:
    ends = real_array(name, value)
    if ends.shape != (2,):
        raise ValueError(f"{name} must be a pair (low, high), not {shown(value)}")
    if not ends[0] < ends[1]:
        raise ValueError(
            f"{name}={shown(value)} is empty or reversed; give (low, high), low < high"
        )
    return float(ends[0]), float(ends[1])


def settle(instance: Any, **values: Any) -> None:
    """Store checked values on a frozen dataclass."""
    for name, value in values.items():
        object.__setattr__(instance, name, value)


def optional(module: str, extra: str, purpose: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"{purpose} needs {module}, which is in the extra nlsolve[{extra}]: "
            f"run `pip install {module}`, or `pip install '.[{extra}]'` in a clone"
        ) from error
