"""What traffic engineers report: counts, the time spent, the delay and the length of queues."""

from typing import Any

import numpy as np
import xarray as xr

from .. import _checks
from .._io.coordinates import is_whole
from .._io.foreign import units_of
from .._io.roads import LENGTH, is_on_roads
from .._spatial.traffic_report import DELAY, QUEUE_LENGTH, RAMP_TOTAL, TIME_SPENT
from .labelled import field_of, grid_of, has_momentum, labelled, model_of, recorded, road_widths

_ROUNDING = 1e-9
_NEEDS = {
    TIME_SPENT: "",
    DELAY: (
        ". It has none on a ring, with lane changes or a source that is a function, or without a "
        "known speed on an empty road; pose those as a Network, or with a Ramp"
    ),
    QUEUE_LENGTH: (
        ". Its velocity must have a value at every density, and be traced unless the run has a "
        "Flow or a Ramp"
    ),
}


def _result(ds: Any) -> xr.Dataset:
    if not isinstance(ds, xr.Dataset):
        raise TypeError(f"ds must be the Dataset that solve returned, not {_checks.shown(ds)}")
    return ds


def _report(ds: Any, name: str) -> xr.DataArray:
    if name not in _result(ds):
        raise ValueError(
            f"ds lacks {name!r}; solve an LWR, MultiClass, MultiLane, ARZ or Network with the "
            f"default fields, or with 'vehicles' among them{_NEEDS[name]}"
        )
    return ds[name].sel(component="density", drop=True) if has_momentum(ds[name]) else ds[name]


def time_spent(ds: xr.Dataset) -> xr.DataArray:
    """Return the time that all vehicles have spent on a road, and in the queues to enter it.

    It counts from the start, through any continuation, and is summed at every step. So it does not
    depend on the frames. It is over time and any roads or components.

    Examples
    --------
    >>> import nlsolve as nl
    >>> road, times = nl.LWR(), [0, 0.5, 1, 1.5, 2]
    >>> ds = nl.solve(road, 0.2, times, domain=(0, 1), cells=50)
    >>> print(f"{nl.diagnostics.time_spent(ds)[-1]:.2f}")
    0.40
    """
    return _report(ds, TIME_SPENT)


def delay(ds: xr.Dataset) -> xr.DataArray:
    """Return the `time_spent`, less what the same distances take on an empty road.

    A speed limit or a speed factor that is a number belongs to the road, and one that is a
    function causes delay.

    Examples
    --------
    >>> import nlsolve as nl
    >>> road = nl.LWR(None, nl.velocities.Triangular(v_max=25, rho_max=0.15, wave_speed=5))
    >>> ends = nl.Flow(lambda t: 0.5 * (t < 100)), nl.Flow(0.25)
    >>> ds = nl.solve(road, 0, 400, domain=(0, 1000), dx=1, boundary=ends)
    >>> print(f"{nl.diagnostics.delay(ds)[-1] / ds.outflow[-1]:.0f} s for each vehicle")
    50 s for each vehicle
    """
    return _report(ds, DELAY)


def queue_length(ds: xr.Dataset) -> xr.DataArray:
    """Return the length of road above the critical density, at which the flow is greatest.

    Examples
    --------
    >>> import nlsolve as nl
    >>> ends = nl.Flow(0.2), nl.Flow(0.1)
    >>> ds = nl.solve(nl.LWR(), 0, 6, domain=(0, 1), cells=100, boundary=ends)
    >>> print(f"{nl.diagnostics.queue_length(ds)[-1]:.1f}")
    0.7
    """
    return _report(ds, QUEUE_LENGTH).rename("queue_length")


def _from_ramps(ds: xr.Dataset, faces: xr.DataArray) -> tuple[Any, Any]:
    """Return the vehicles that ramps have added to the left of each face, and in all."""
    before: Any = 0
    total: Any = 0
    for k in [
        str(name).removeprefix(RAMP_TOTAL) for name in ds if str(name).startswith(RAMP_TOTAL)
    ]:
        low, high = (
            recorded(ds, f"ramp_{k}_{end}", default) for end, default in [("low", 0), ("high", 1)]
        )
        added = ds[f"{RAMP_TOTAL}{k}"]
        before, total = before + added * ((faces - low) / (high - low)).clip(0, 1), total + added
    return before, total


def count(ds: xr.Dataset) -> xr.DataArray:
    """Return the cumulative count N(t, x): the vehicles that have passed each face of a cell.

    Conservation gives it from ``u`` and ``inflow``, so it does not depend on the frames. It counts
    from the start. If the road was not empty then, and ``ds`` lacks that frame, it counts from the
    first that ``ds`` has.

    Returns
    -------
    xarray.DataArray
        Over time and x, which has the cells' faces, and over any roads or classes. Lanes count
        together. On a network the last value of a road is that at its end; select the road first
        to have x end there too.

    Examples
    --------
    >>> import nlsolve as nl
    >>> ends = nl.Flow(0.2), nl.Flow(0.1)
    >>> ds = nl.solve(nl.LWR(), 0, 6, domain=(0, 1), cells=100, boundary=ends)
    >>> print(f"{nl.diagnostics.count(ds)[-1, 0]:.2f}")
    1.20
    """
    if lacking := [name for name in ("u", "inflow", "outflow") if name not in _result(ds)]:
        raise ValueError(
            f"ds lacks {lacking[0]!r}; count needs 'u', 'inflow' and 'outflow' among the fields, "
            "and a road with ends. Pose a ring as a Network with a Junction from a road into itself"
        )
    u = field_of(ds["u"], "ds", use="profiles")
    (axis,), has_many = grid_of(u, "ds", 1), is_on_roads(u) and u[LENGTH].ndim > 0
    if not (is_whole(ds["x"]) and ds["x"].values[0] <= ds["x"].values[-1]):
        raise ValueError("ds is cut along x; pass all of x to count, and select from its result")
    if has_many:
        widths = road_widths(u)
        masses = (u * widths).where(widths > 0)
    else:
        masses = u * xr.Variable("x", np.diff(axis.edges))
    faces = xr.DataArray(axis.edges, {"x": ("x", axis.edges, {"long_name": "position"})})
    faces["x"].attrs |= {"units": axis.units} if axis.units else {}
    behind = masses.cumsum("x", skipna=False).drop_vars("x").pad(x=(1, 0), constant_values=0)
    ramps, ramp_total = _from_ramps(ds, faces)
    found = ds["inflow"] - behind.assign_coords(x=faces["x"]) + ramps
    source = ds["source"] if "source" in ds else 0 * ds["inflow"]
    size = abs(ds["inflow"]) + abs(ds["outflow"]) + abs(source) + masses.sum("x")
    at_start = masses.sum("x") - ds["inflow"] + ds["outflow"] - source
    unplaced = source - ramp_total
    if model_of(ds).startswith("MultiLane") and "component" in found.dims:
        each = found, size, at_start, unplaced
        found, size, at_start, unplaced = (part.sum("component", skipna=False) for part in each)
    _check_sources(unplaced, size, at_start)
    was_full = abs(at_start) > _ROUNDING * size
    if "time" in found.dims:
        found = found - found.isel(time=0, drop=True).where(was_full.isel(time=0, drop=True), 0)
    elif was_full.any():
        raise ValueError("ds is one frame of a road that was not empty; pass the first one too")
    sign = -1 if "reverse=True" in model_of(ds) else 1
    found = (0 + sign * found).transpose(..., "x")
    return labelled(found, "count", "cumulative count", units_of(ds["inflow"]))


def _check_sources(unplaced: xr.DataArray, size: xr.DataArray, at_start: xr.DataArray) -> None:
    changes = abs(at_start.diff("time")) if "time" in at_start.dims else 0 * size
    if (abs(unplaced) > _ROUNDING * size).any() or (changes > _ROUNDING * size.max()).any():
        raise ValueError(
            "ds does not say where its source added vehicles, so they cannot be counted; give the "
            f"source as an nl.Ramp, and keep 'source' and each '{RAMP_TOTAL}' among the fields"
        )
