"""Read any of a user's data into one labelled form.

That form is a DataArray of plain numbers, with their unit in ``attrs``. Its dims of space are
"x" and "y", whose labels rise, and its time is "time", with dates in UTC. A dim may lack labels.
Nothing is refused here for a flaw in its rows: they become NaN, and ``attrs[FLAW]`` says why.
"""

from collections.abc import Hashable
from typing import Any, Literal

import pandas as pd
import xarray as xr

from .. import _checks
from .._checks import role_of
from .._native import native
from .foreign import quantity_in, without_units
from .labels import FLAW, are_positions, are_times, numbers_in, space_labels, time_labels
from .migrations import decoded_time
from .roads import ROAD, has_roads, within_its_road
from .rows import in_order
from .tables import DOUBT, UNNAMED, from_pandas

# What the data are for decides the meaning of a dim whose name and labels do not.
# Of "profiles" only space is read, and a DataArray's other dims stay as they are.
Use = Literal["initial", "boundary", "field", "profiles"]


def is_table(value: Any) -> bool:
    return isinstance(value, xr.DataArray | xr.Dataset | pd.Series | pd.DataFrame)


def read_data(
    name: str, value: Any, use: Use, *, field: str = "u", as_array: bool = False
) -> xr.DataArray:
    """Return an array, a table, a quantity or a result's ``field`` in the labelled form.

    With ``as_array``, columns that are neither labels nor ``field`` are those of a plain array.
    """
    value = native(value)
    if not is_table(value):
        numbers, units = without_units(name, value)
        return xr.DataArray(
            _checks.real_array(name, numbers), attrs={"units": units} if units else {}
        )
    if isinstance(value, xr.Dataset):
        if field not in value:
            raise ValueError(
                f"{name} is a Dataset with {list(value.data_vars)} but no {field!r}; pass one of "
                f"its variables, or keep {field!r} among the fields of a run that you will continue"
            )
        value = value[field]
    from_xarray = isinstance(value, xr.DataArray)
    if from_xarray:
        data = _by_labels(unwrapped(name, within_its_road(value)), use != "profiles")
    else:
        data = from_pandas(name, value, field, as_array)
    roles = _roles(data, use, from_xarray)
    if use == "initial" and not from_xarray and set(roles.values()) == {"time"}:
        raise ValueError(f"{name} is labelled by time alone; it needs positions, named 'x'")
    if use == "profiles" and from_xarray:
        return _relabelled(name, data, {dim: role for dim, role in roles.items() if role != "time"})
    if "time" in data.coords and not data["time"].ndim and "time" not in roles.values():
        data = data.assign_coords(time=stored_time(name, data))
    return _relabelled(name, data, roles)


def read_result(name: str, ds: xr.Dataset) -> xr.Dataset:
    """Return a Dataset whose fields are in the labelled form."""
    names = [key for key, field in ds.data_vars.items() if {"x", "y"} & set(field.dims)]
    fields = {key: read_data(name, ds[key], "field") for key in names}
    if not fields:
        return ds
    rest = ds.drop_dims({"x", "y"} & set(ds.dims))
    if "time" in rest.dims:
        times = fields[names[0]]["time"]
        rest = rest.assign_coords(time=stored_time(name, ds))
        rest = rest.drop_duplicates("time").reindex(time=times)
    return xr.Dataset({**fields, **rest.data_vars}, attrs=ds.attrs)


def unwrapped(name: str, data: xr.DataArray) -> xr.DataArray:
    """Strip the values of units and text."""
    if quantity_in(data) is not data:
        numbers, units = without_units(name, data)
        data = data.copy(deep=False, data=numbers).assign_attrs({"units": units} if units else {})
    elif data.dtype.kind in "OUT" or isinstance(data.dtype, pd.api.extensions.ExtensionDtype):
        numbers, flaw = numbers_in(data.values)
        data = data.copy(deep=False, data=numbers).assign_attrs({FLAW: flaw} if flaw else {})
    return data


def _by_labels(data: xr.DataArray, reads_time: bool) -> xr.DataArray:
    """Let a coordinate such as x(station) be the dim."""
    roles = [role for role in ("x", "y", "time") if role in data.coords]
    for dim in data.dims:
        keys = [role for role in roles if data.coords.variables[role].dims == (dim,)]
        if keys and not role_of(dim) and (reads_time or keys != ["time"]):
            data = _by_points(data, dim, keys)
    return data


def _by_points(data: xr.DataArray, dim: Hashable, keys: list[str]) -> xr.DataArray:
    if len(keys) == 1:
        return data.swap_dims({dim: keys[0]})
    if isinstance(data.indexes.get(dim), pd.MultiIndex):
        return data.unstack([dim])
    return data.drop_vars([dim], errors="ignore").set_index({dim: tuple(keys)}).unstack([dim])


def _roles(data: xr.DataArray, use: Use, from_xarray: bool) -> dict[Hashable, str]:
    """Return which dims are x, y and time."""
    labels = data.coords.variables
    roles: dict[Hashable, str] = {dim: str(dim) for dim in data.dims if dim in ("x", "y", "time")}
    for dim in data.dims:
        role = role_of(dim)
        if dim not in roles and not role and dim in labels and are_times(labels[dim].data):
            role = "time"
        # A sweep's parameter may be named T, or be a date.
        if role and dim not in roles and role not in [*roles.values(), *labels.keys() - {dim}]:
            roles[dim] = role
    unknown = [dim for dim in data.dims if dim not in roles]
    unknown = [dim for dim in unknown if dim != ROAD or not has_roads(data)]
    free = [role for role in ("x", "y") if role not in roles.values()]
    if use == "boundary":
        free = [role for role in ("time", "x") if role not in roles.values()]
        unnamed = [
            dim for dim in unknown if dim in labels and labels[dim].attrs.get(DOUBT) == UNNAMED
        ]
        unknown = unknown if data.ndim == 1 else unnamed
    elif use != "initial":
        unknown = [dim for dim in unknown if dim in labels and are_positions(data[dim].values)]
        if from_xarray and (len(unknown) > 1 or len(free) < 2):
            unknown = []
    elif not unknown and "x" in free:
        return {dim: "x" if role == "y" else role for dim, role in roles.items()}
    return roles | dict(zip(unknown, free, strict=False))


def stored_time(name: str, data: xr.DataArray | xr.Dataset) -> xr.Variable:
    return time_labels(name, decoded_time(data))


def _is_in_form(given: xr.Variable, read: xr.Variable) -> bool:
    is_index = isinstance(given, xr.IndexVariable)
    return is_index and given.dtype == read.dtype and given.attrs.keys() == read.attrs.keys()


def _relabelled(name: str, data: xr.DataArray, roles: dict[Hashable, str]) -> xr.DataArray:
    labels = {}
    for dim, role in roles.items():
        if dim in data.coords and role != "time":
            labels[role] = space_labels(name, data[dim], role)
        elif dim in data.coords:
            labels[role] = stored_time(name, data) if dim == role else time_labels(name, data[dim])
    renamed = {dim: role for dim, role in roles.items() if dim != role}
    # Relabelling takes longer than a small run.
    if renamed or not all(_is_in_form(data.coords.variables[k], new) for k, new in labels.items()):
        stale = [key for key in {*roles, *roles.values(), *labels} if key in data.coords]
        data = data.drop_vars(stale).rename(renamed).assign_coords(labels)
    for role in labels:
        data = in_order(data, role)
    return data
