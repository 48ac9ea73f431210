"""Read the grid and the times back from a labelled field."""

from typing import Any

import numpy as np
import xarray as xr

from .. import _checks
from .._checks import Array
from .._discrete.grid import Grid
from .._driver.result import LEFT_FACE
from .._input.coordinates import is_whole, uniform_axis


def field_of(data: Any, name: str, field: str = "u") -> xr.DataArray:
    """Return a DataArray as it is, or a Dataset's field."""
    if isinstance(data, xr.Dataset):
        found = data[_checks.choice("field", field, list(map(str, data.data_vars)))]
        return found.assign_attrs(location=LEFT_FACE) if _lacks_location(data, field) else found
    if not isinstance(data, xr.DataArray):
        raise TypeError(
            f"{name} must be a result or a field such as ds.u, not {_checks.shown(data)}"
        )
    return data


def _lacks_location(ds: xr.Dataset, field: str) -> bool:
    """Tell whether this is a field at the faces, from a release that did not say so."""
    return (
        field in ("w", "velocity")
        and str(ds.attrs.get("scheme")).startswith(("MUSCL", "Central"))
        and ds.attrs.get("kernel", "None") != "None"
        and "y" not in ds.coords
    )


def is_at_faces(field: xr.DataArray) -> bool:
    return field.attrs.get("location") == LEFT_FACE


def cell_means(field: xr.DataArray) -> xr.DataArray:
    """Return a field of cell averages as it is, and else the mean of each cell's two faces."""
    if not is_at_faces(field) or field.sizes["x"] < 2:
        return field
    beyond = 2 * field.isel(x=-1, drop=True) - field.isel(x=-2, drop=True)
    has_next = (field["x"] != field["x"].values[-1]) | on_ring(field, "x")
    return (field + field.roll(x=-1).where(has_next, beyond)) / 2


def grid_of(field: xr.DataArray, name: str, most_dimensions: int = 2) -> Grid:
    dims = [dim for dim in ("x", "y") if dim in field.dims]
    if not dims or not all(dim in field.coords for dim in dims):
        raise ValueError(
            f"{name} has the dims {field.dims}; it needs cell centres as the coordinate 'x'"
        )
    if len(dims) > most_dimensions:
        raise ValueError(
            f"{name} is two-dimensional, and this is defined on a line; select one x or y"
        )
    axes = [uniform_axis(field[dim], dim) for dim in dims]
    if not all(axes):
        raise ValueError(f"{name} is unevenly spaced; interpolate it onto a uniform grid")
    return tuple(axis for axis in axes if axis)


def on_ring(field: xr.DataArray, dim: str) -> Any:
    """Tell whether a dim is a whole ring. After a sweep over boundaries, that is an array."""
    if not is_whole(field[dim]):
        return False
    return field.coords.get(f"{dim}_periodic", field[dim].attrs.get("periodic", 0)) == 1


def times_of(field: xr.DataArray | xr.Dataset, name: str) -> Array:
    """Return the frames' times as numbers: their own, or seconds from the first."""
    if field.sizes.get("time", 0) < 2:
        raise ValueError(f"{name} needs at least two frames over 'time'; ask solve for more times")
    times = field["time"].values
    if "time" not in field.coords or times.dtype.kind not in "fiumM":
        raise ValueError(f"{name} needs numbers, dates or durations as the coordinate 'time'")
    seconds = (times - times[0]) / np.timedelta64(1, "s") if times.dtype.kind in "mM" else times
    if not (seconds[1:] > seconds[:-1]).all():
        raise ValueError(
            f"the times of {name} must increase; use .sortby('time') and .drop_duplicates('time')"
        )
    return seconds.astype(float)


def labelled(
    values: xr.DataArray, name: str, long_name: str, units: str | None = None
) -> xr.DataArray:
    result = values.rename(name)
    result.attrs = {"long_name": long_name} | ({"units": units} if units else {})
    return result
