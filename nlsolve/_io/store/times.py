"""The times of frames as the numbers that a store holds, in that store's own units."""

from typing import Any

import numpy as np
import xarray as xr

from ..stamps import DURATION_UNITS

_EPOCH = "1970-01-01"


def encoding_for(labels: np.ndarray, start: np.ndarray) -> dict[str, str]:
    """Return how a new store holds these times, which it must give back bit for bit."""
    if labels.dtype.kind == "f":
        return {}
    # Floats fit NetCDF 3, and cftime knows no unit finer than the microsecond.
    is_dated = labels.dtype.kind == "M"
    units = f"microseconds since {start.astype('M8[s]')}" if is_dated else "nanoseconds"
    if np.array_equal(_decoded(encoded(labels, units, "f8"), units), labels):
        return {"units": units, "dtype": "float64"}
    return {"units": f"nanoseconds since {_EPOCH}" if is_dated else units, "dtype": "int64"}


def _decoded(numbers: Any, units: str) -> np.ndarray:
    if " since " not in units:
        return _decoded(numbers, f"{units} since {_EPOCH}") - np.datetime64(_EPOCH, "ns")
    raw = xr.Dataset({"stamps": ("frame", numbers, {"units": units})})
    return xr.decode_cf(raw, decode_timedelta=False)["stamps"].values


def encoded(labels: np.ndarray, units: str, dtype: str) -> np.ndarray:
    """Return the numbers for some times, or raise ValueError if that type cannot hold them."""
    if labels.dtype.kind == "f":
        numbers = labels.astype(dtype)
        return _checked(numbers, numbers == labels, labels, dtype)
    try:
        unit = DURATION_UNITS[units.split()[0].lower().rstrip("s") + "s"]
        offsets = labels - _decoded([0], units)[0]
    except (KeyError, IndexError, TypeError) as error:
        raise ValueError(f"counts its time in {units!r}, which is not understood") from error
    if np.dtype(dtype).kind in "iu":
        numbers = (offsets // unit).astype(dtype)
        return _checked(numbers, numbers.astype("i8") * unit == offsets, labels, f"whole {units}")
    numbers = (offsets / unit).astype(dtype)
    if np.dtype(dtype).itemsize < 8:
        return _checked(numbers, _decoded(numbers, units) == labels, labels, f"{dtype} {units}")
    # xarray rounds toward zero, so a number that is rounded down would lose a nanosecond.
    short = abs(_decoded(numbers, units) - (labels - offsets)) < abs(offsets)
    return np.where(short, np.nextafter(numbers, 2 * numbers), numbers)


def _checked(numbers: np.ndarray, fits: np.ndarray, labels: np.ndarray, form: str) -> np.ndarray:
    if not fits.all():
        raise ValueError(f"holds its times as {form}, which cannot express {labels[~fits][0]}")
    return numbers
