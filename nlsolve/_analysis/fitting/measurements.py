"""Measurements, and a run's values at their places and times."""

import functools
from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from ... import _checks
from ..._checks import Array
from ..._driver.components import about
from ..._driver.timeline import rounding
from ..._errors import warn_of_model
from ..._input.clock import clock_of
from ..._input.coordinates import axis_of, slack_of
from ..._input.foreign import common_units, native, units_of
from ..._input.gate import is_table, read_data, stored_time
from ..._input.labels import FLAW, role_of
from ..._input.roads import JUNCTIONS, LENGTH, ROAD, has_roads, is_on_roads
from ..._input.stamps import read_stamps
from ..labelled import cell_means, face_side, field_of, is_reversed, on_ring
from .road_measurements import names_roads, pooled, split_by_road

_COUNTS = ("inflow", "outflow", "queue", "evacuated")  # which have no place
# The result's name for each quantity, by the names that measurements go by.
_FIELDS = {"density": "u", "speed": "velocity", "flow": "flux"}
_FIELDS |= {name: name for name in ("u", "velocity", "flux", "w", *_COUNTS)}
PLACES = ("time", "x", "y")
_COARSE = 4  # measured times between two frames, from which those are too far apart


class Measurement:
    """One quantity. ``field`` is the result's name for it, and ``values`` are in the labelled form.

    Only a run can tell whether a label "road" means those of a network, so such data wait for one.
    """

    def __init__(self, field: str | None, given: Any) -> None:
        self._named, self._given = field, given
        self.names_roads = names_roads(given)
        named = _column_of_values(given) if self.names_roads else self.values
        self.field = field or _field_of(named)

    @functools.cached_property
    def values(self) -> xr.DataArray:
        return _labelled(self._given, self._named)

    @functools.cached_property
    def by_road(self) -> dict[Any, xr.DataArray]:
        if not self.names_roads:
            raise ValueError(
                "the run is on a network, so measured must say which road each value is from; give "
                f"it a column or a coordinate {ROAD!r}, or select one road of the run"
            )
        if not (parts := split_by_road(self._given)):
            raise ValueError("measured has no rows; check how it was read or selected")
        found = {name: _labelled(part, self.field) for name, part in parts.items()}
        return {name: data for name, data in found.items() if data.notnull().any()} or found


class Match(NamedTuple):
    """The measurements that lie within a run, at its model ``times``, with NaN for their gaps.

    ``computed`` has their dims after any of the run's own, and ``whole`` is on the run's grid.
    """

    field: str
    times: Array
    measured: xr.DataArray
    computed: xr.DataArray
    whole: xr.DataArray


def _field_named(name: Any) -> str | None:
    return _FIELDS.get(str(name).strip().lower())


def read_measurements(measured: Any, field: str | None = None) -> list[Measurement]:
    """Without a ``field``, the names of the data say what they are, and the default is density."""
    wanted = field and _FIELDS[_checks.choice("field", field, _FIELDS)]
    parts = _parts(native(measured))
    if wanted and len(parts) == 1 and parts[0][0] is None:
        parts = [(wanted, parts[0][1])]
    if wanted and wanted not in [name for name, _ in parts]:
        raise ValueError(f"field={field!r} is not among the measured {[name for name, _ in parts]}")
    return [Measurement(name, part) for name, part in parts if wanted in (None, name)]


def _column_of_values(data: Any) -> Any:
    """Return what bears the name of the quantity."""
    if not isinstance(data, pd.DataFrame):
        return data
    numeric = [key for key in data.select_dtypes("number") if isinstance(key, str)]
    rest = [key for key in numeric if key != ROAD and not role_of(key)]
    return data[rest[0]] if len(rest) == 1 else pd.Series()


def _field_of(data: Any) -> str:
    known, name = _field_named(data.name), str(data.name or "").lower()
    if not known and name and not any(word in name for word in ("dens", "rho")):
        warn_of_model(
            f"measured is named {data.name!r}, and is taken for a density; rename it 'density', "
            "'speed' or 'flow' to say which it is"
        )
    return known or "u"


def _parts(measured: Any) -> list[tuple[str | None, Any]]:
    """Split data by quantity. The name is None for data that hold one and need not name it."""
    if isinstance(measured, xr.Dataset | pd.DataFrame):
        names = [name for name in measured if _field_named(name)]
        if isinstance(measured, xr.Dataset):
            if "nlsolve_format" in measured.attrs:  # another run, of which the state says all
                names = [name for name in names if name in ("u", "velocity", "flux")][:1]
            if not names:
                raise _unnamed(list(measured.data_vars))
            return [(_field_named(name), measured[name]) for name in names]
        rest = measured.drop(columns=names)
        columns = [(_field_named(name), rest.assign(u=measured[name])) for name in names]
        return columns or [(None, measured)]
    if isinstance(measured, Mapping):
        if not measured or not all(map(_field_named, measured)):
            raise _unnamed(list(measured))
        return [(_field_named(name), native(part)) for name, part in measured.items()]
    return [(None, measured)]


def _unnamed(names: list[Any]) -> ValueError:
    return ValueError(f"measured has {names}; name its parts 'density', 'speed' or 'flow'")


def _labelled(part: Any, field: str | None) -> xr.DataArray:
    if not is_table(part):
        raise TypeError(
            "measured must be a table or a DataArray that is labelled with times and positions, "
            f"or a dict of those by quantity, not {_checks.shown(part)}"
        )
    is_count = (field or _field_named(getattr(part, "name", None))) in _COUNTS
    data = read_data("measured", part, "boundary" if is_count else "field").compute()
    data = data.copy(data=_checks.real_array("measured", data.values, gaps=True))
    if FLAW in data.attrs:
        warn_of_model(f"in measured, {data.attrs[FLAW]}; such points are left out")
    single = [dim for dim in PLACES if dim in data.coords and not data[dim].ndim]
    for dim in single:
        data = data.expand_dims(dim).assign_coords({dim: data[dim].variable.set_dims(dim)})
    return data.where(np.isfinite(data)).assign_attrs(data.attrs)


def _own_field(ds: Any, field: str, side: int = 0) -> xr.DataArray:
    """Return a field at the cells' centres, unless it is to meet one on the same ``side``."""
    if isinstance(ds, xr.Dataset) and field not in ds:
        raise ValueError(
            f"the run has {list(ds.data_vars)} but no {field!r}, which was measured; keep that "
            "among its fields"
        )
    if isinstance(ds, xr.DataArray) and _field_named(ds.name) not in (None, field):
        raise ValueError(f"the run is {ds.name!r}, but {field!r} was measured; pass the result")
    # A sweep's dims are no places, whatever their labels are.
    a = field_of(ds, "the run", field, "profiles")
    if "time" not in a.coords:
        raise ValueError("the run has no times; pass the result of solve, or one of its fields")
    a = a.assign_coords(time=stored_time("the run", a))
    a = a if "time" in a.dims else a.expand_dims("time")
    return a if face_side(a) == side else cell_means(a).assign_attrs(a.attrs)


def _as_measured(ds: Any, field: str, data: xr.DataArray) -> xr.DataArray:
    """Return the run's field as an instrument sees it: all components together, and unsigned."""
    a = _own_field(ds, field, face_side(data))
    if "component" in a.dims and "component" in data.coords:
        wanted = data["component"].values
        if unknown := set(np.ravel(wanted).tolist()) - set(a["component"].values.tolist()):
            known = a["component"].values.tolist()
            raise ValueError(
                f"measured has the components {sorted(unknown)}; the run's are {known}"
            )
        a = a.sel(component=wanted)
    elif "component" in a.dims and field == "velocity":
        if not isinstance(ds, xr.Dataset):
            raise ValueError("the mean speed of several components needs u; pass the whole result")
        u = _own_field(ds, "u") + 1e-100  # so that on an empty road all count the same
        a = ((a * u).sum("component", skipna=False) / u.sum("component")).assign_attrs(a.attrs)
    elif "component" in a.dims:
        a = a.sum("component", skipna=False, keep_attrs=True)
    return (0 - a).assign_attrs(a.attrs) if is_reversed(a) and data.sum() > 0 else a


class _Between(NamedTuple):
    """Some of the measurements' ``rows``, each a ``share`` of the way between two of the run's."""

    rows: np.ndarray
    before: np.ndarray
    after: np.ndarray
    share: Array


def _between(points: Array, knots: Array, is_inside: np.ndarray) -> _Between:
    places = np.interp(points[is_inside], knots, np.arange(len(knots)))
    places = np.where(abs(places - places.round()) < 1e-9, places.round(), places)
    before, after = np.floor(places).astype(int), np.ceil(places).astype(int)
    return _Between(np.flatnonzero(is_inside), before, after, places - before)


def _in_space(a: xr.DataArray, data: xr.DataArray, dim: str) -> _Between:
    axis, x = axis_of(a[dim]), data[dim].values
    common_units(f"the {dim} of the run and of measured", [axis.units, units_of(data[dim])])
    slack, centres = slack_of(a[dim], axis), axis.centres
    is_inside = (axis.low - slack <= x) & (x <= axis.high + slack)
    if not is_inside.any():
        raise ValueError(
            f"measured has {dim} from {x.min():g} to {x.max():g}, outside the run's domain "
            f"({axis.low:g}, {axis.high:g}); give both the same origin and unit"
        )
    if not np.all(on_ring(a, dim)):
        return _between(x, centres, is_inside)
    found = _between(x, np.r_[centres[0] - axis.dx, centres, centres[-1] + axis.dx], is_inside)
    before, after = ((index - 1) % axis.cells for index in (found.before, found.after))
    return found._replace(before=before, after=after)


def _in_time(a: xr.DataArray, data: xr.DataArray) -> tuple[_Between, Array]:
    clock = clock_of(a["time"])
    frames, times = (
        clock.model_time(name, read_stamps(name, own["time"], gaps=True))
        for name, own in [("the time of the run", a), ("the time of measured", data)]
    )
    if not (np.diff(frames) > 0).all():
        raise ValueError("the times of the run must increase; use .sortby('time')")
    slack = rounding(frames[0], frames[-1]) + 1e-9 * (frames[-1] - frames[0])
    found = _between(times, frames, (frames[0] - slack <= times) & (times <= frames[-1] + slack))
    if not found.rows.size:
        raise ValueError(
            f"measured has no time from {clock.show(frames[0])} to {clock.show(frames[-1])}, where "
            "the run has its frames; solve with times=measured.time"
        )
    if np.count_nonzero(found.share) > _COARSE * max(len(frames) - 1, 1):
        warn_of_model(
            f"the run has {len(frames)} frames for {len(found.rows)} measured times, and is taken "
            "as linear between them; solve with times=measured.time"
        )
    order = np.argsort(times[found.rows], kind="stable")
    found = _Between(*(part[order] for part in found))
    return found, times[found.rows]


def _check_dims(a: xr.DataArray, data: xr.DataArray) -> None:
    needed = [dim for dim in PLACES if dim in a.dims]
    if any(dim not in data.dims or dim not in data.coords for dim in needed):
        raise ValueError(
            f"measured has the dims {data.dims}; it needs labels for {needed}. Give one station "
            "its place with .assign_coords(x=...), or a table a column 'x'"
        )
    if extra := [
        dim for dim in data.dims if dim not in needed and (dim != "component" or dim not in a.dims)
    ]:
        raise ValueError(f"measured has the dims {extra}, which the run lacks; select one of each")


def matched(ds: Any, measurement: Measurement) -> Match:
    """Interpolate a run linearly to the measurements that lie within it."""
    if not has_roads(ds) and not (is_on_roads(ds) and measurement.names_roads):
        return _matched_on_grid(ds, measurement.field, measurement.values)
    known, parts = np.ravel(ds[ROAD]).tolist(), measurement.by_road
    if unknown := [name for name in parts if name not in known]:
        raise ValueError(
            f"measured has the road {unknown[0]!r}; the run's are {_checks.shown(known)}"
        )
    if len(parts) > 1:  # or each road would read the whole store
        ds = (
            ds[[measurement.field]] if measurement.field in getattr(ds, "data_vars", ()) else ds
        ).compute()
    each = {}
    for name, data in parts.items():
        with about([name], 0, ROAD):
            one = ds.sel({ROAD: name}) if has_roads(ds) else ds
            each[name] = _matched_on_grid(one, measurement.field, data)
    return _pooled(each)


def _pooled(each: dict[Any, Match]) -> Match:
    first, *others = each.values()
    if not others:
        return first._replace(computed=first.computed.drop_vars([ROAD, LENGTH, *JUNCTIONS]))
    return first._replace(
        times=np.unique(np.concatenate([match.times for match in each.values()])),
        measured=pooled({name: match.measured for name, match in each.items()}),
        computed=pooled({name: match.computed for name, match in each.items()}),
    )


def _matched_on_grid(ds: Any, field: str, data: xr.DataArray) -> Match:
    a = _as_measured(ds, field, data)
    _check_dims(a, data)
    common_units(f"the run's {field} and measured", [units_of(a), units_of(data)])
    between: dict[Hashable, _Between] = {}
    between["time"], times = _in_time(a, data)
    between |= {dim: _in_space(a, data, dim) for dim in ("x", "y") if dim in a.dims}
    data = data.isel({dim: found.rows for dim, found in between.items()}).transpose("time", ...)
    if not data.notnull().any():
        raise ValueError("measured has only gaps (NaN) within the run's domain and times")
    values = a.variable
    for dim, (_, before, after, share) in between.items():
        low = values.isel({dim: before})
        values = (
            low + (values.isel({dim: after}) - low) * xr.Variable(dim, share)
            if share.any()
            else low
        )
    own = {name: part for name, part in a.coords.items() if not set(part.dims) & set(data.dims)}
    labels = {dim: data[dim].variable for dim in data.dims}
    computed = xr.DataArray(values.compute(), own | labels).transpose(..., *data.dims)
    return Match(field, times, data.reset_coords(drop=True), computed, a)
