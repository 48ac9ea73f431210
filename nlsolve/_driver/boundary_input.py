"""The sides of the domain, from every form of ``boundary``."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from .. import _checks
from .._checks import Array
from .._discrete.boundary import Boundary, Side
from .._discrete.grid import Axis, Grid
from .._input.clock import Stamps, read_stamps
from .._math.callables import describe
from .._math.curve import extent
from .._math.gate import Gate, UserFunction
from .._models import Model
from .timeline import Timeline, rounding

_KINDS = ("outflow", "periodic", "wall")
_SAMPLES = 1025  # of a function over the run, to learn its range and its pulses


class Table(NamedTuple):
    """Measured values over time, and perhaps over ``x``."""

    stamps: Stamps
    values: Array
    x: xr.DataArray | None
    units: str | None
    label: str


def split_sides(boundary: Any, dimensions: int) -> dict[str, Any]:
    """Return each side by the name that errors give it: a kind, a number, a function or a Table."""
    names = "xy"[:dimensions]
    if not isinstance(boundary, dict):
        boundary = dict.fromkeys(names, boundary)
    if not boundary or not set(boundary) <= set(names):
        raise ValueError(f"boundary has the keys {list(boundary)}, but the axes are {list(names)}")
    sides = {}
    for axis in names:
        pair = boundary.get(axis, "outflow")
        if isinstance(pair, str):
            pair = pair, pair
        if isinstance(pair, np.ndarray):
            pair = pair.tolist()
        if not isinstance(pair, tuple | list) or len(pair) != 2:
            raise ValueError(
                f"boundary must be one of {', '.join(map(repr, _KINDS))}, or a pair (left, right), "
                f"not {_checks.shown(pair)}"
            )
        ends = ("left", "right") if dimensions == 1 else (f"low {axis}", f"high {axis}")
        for end, side in zip(ends, pair, strict=True):
            sides[f"the {end} boundary"] = _classify(f"the {end} boundary", side)
        if sum(isinstance(side, str) and side == "periodic" for side in pair) == 1:
            raise ValueError(
                "boundary is 'periodic' at one end only; pass boundary='periodic' for a ring"
            )
    return sides


def _classify(name: str, side: Any) -> Any:
    if isinstance(side, str):
        return _checks.choice("boundary", side, _KINDS)
    if _checks.is_number(side):
        return _checks.number(name, side)
    if isinstance(side, pd.Series):
        values = side.to_numpy(na_value=np.nan) if side.hasnans else side.to_numpy()
        return _table(name, side.index, values, None, side)
    if isinstance(side, xr.DataArray):
        if set(side.dims) not in ({"time"}, {"time", "x"}) or not set(side.dims) <= set(
            side.coords
        ):
            raise ValueError(
                f"{name} has the dims {side.dims}; it needs the coordinate 'time', and perhaps 'x' "
                "(see .rename and .assign_coords)"
            )
        side = side.transpose("time", ...)
        if "x" in side.dims:
            side = side.sortby("x")
        return _table(
            name, side["time"], side.values, side["x"] if "x" in side.dims else None, side
        )
    if callable(side):
        return side
    raise TypeError(
        f"{name} must be 'outflow', 'wall', a number, a function of t, a pandas Series or a "
        f"DataArray over time, not {_checks.shown(side)}"
    )


def _table(name: str, times: Any, values: Any, x: xr.DataArray | None, source: Any) -> Table:
    stamps = read_stamps(f"the time of {name}", times)
    array = _checks.real_array(name, values, gaps=True)
    if not array.size:
        raise ValueError(f"{name} is empty; it must cover the run")
    label = f"{type(source).__name__} over time{'' if x is None else ' and x'}"
    return Table(stamps, array.reshape(len(array), -1), x, source.attrs.get("units"), label)


def read_boundary(
    sides: dict[str, Any], grid: Grid, timeline: Timeline, model: Model, gate: Gate
) -> Boundary:
    read = []
    for k, (name, given) in enumerate(sides.items()):
        if isinstance(given, str):
            side = Side.plain(given)
        elif isinstance(given, float):
            side = Side("data", repr(given), np.array([timeline.start]), np.array([[given]]))
        elif isinstance(given, Table):
            if given.x is not None and len(grid) > 1:
                raise ValueError(
                    f"{name} is over time and x, which is built for 1-D only; "
                    "in 2-D give data over time"
                )
            side = _measured(name, given, grid[0], k % 2 == 0, timeline)
        else:
            function = gate.admit(given, name, "t")
            sample = _sampler(name, function, model)
            times = np.unique(np.linspace(timeline.start, timeline.end, _SAMPLES))
            side = Side(
                "data", describe(given), times, sample(times)[:, None], sample, None, function
            )
        if side.kind == "data":
            model._check_data(name, *extent(side.values))
        read.append(side)
    return Boundary(list(zip(read[::2], read[1::2], strict=True)))


def _sampler(name: str, function: UserFunction, model: Model) -> Callable[[Array], Array]:
    def sample(times: Array) -> Array:
        values = function(times)
        if not np.isfinite(values).all():
            t = times[np.argmin(np.isfinite(values))]
            raise ValueError(
                f"{name} gives no finite number at t = {t:g}; it must over the whole run"
            )
        model._check_data(name, *extent(values))
        return values

    return sample


def _measured(name: str, table: Table, axis: Axis, left: bool, timeline: Timeline) -> Side:
    times, show = timeline.clock.model_time(name, table.stamps), timeline.clock.show
    if (backward := np.flatnonzero(np.diff(times) <= 0)).size:
        raise ValueError(
            f"the times of {name} must be sorted and distinct, but {show(times[backward[0] + 1])} "
            f"follows {show(times[backward[0]])}; sort them and drop or average the duplicates"
        )
    start, end = timeline.start, timeline.end
    slack = rounding(start, end)
    if times[0] > start + slack or times[-1] < end - slack:
        raise ValueError(
            f"{name} covers {show(times[0])} to {show(times[-1])}, but the run goes from "
            f"{show(start)} to {show(end)}; extend the data, or change start and times"
        )
    first = np.searchsorted(times, start + slack, "right") - 1
    rows = slice(first, max(first, np.searchsorted(times, end - slack)) + 1)
    times, values = times[rows], table.values[rows]
    if table.x is not None:
        values = _on_ghost_cells(name, values, table.x, axis, left)
    if (gaps := times[~np.isfinite(values).all(axis=1)]).size:
        listed = ", ".join(map(show, gaps[:5])) + (
            f" and {len(gaps) - 5} more" if len(gaps) > 5 else ""
        )
        raise ValueError(
            f"{name} has gaps (NaN) at the times {listed}; drop them with .dropna() or fill them "
            "with .interpolate() or .interpolate_na('time')"
        )
    return Side("data", table.label, times.copy(), np.array(values, order="C"), units=table.units)


def _on_ghost_cells(name: str, values: Array, x: xr.DataArray, axis: Axis, left: bool) -> Array:
    """Interpolate to the ghost cells' centres, nearest first, as far out as the data go."""
    if axis.units and x.attrs.get("units", axis.units) != axis.units:
        raise ValueError(
            f"x of {name} is in {x.attrs['units']!r}, and the grid in {axis.units!r}; convert it"
        )
    positions = _checks.real_array(f"x of {name}", x.values)
    cells_out = (axis.low - positions[::-1] if left else positions - axis.high) / axis.dx
    if cells_out[-1] < -0.5 - 1e-6:
        raise ValueError(
            f"{name} has x from {positions[0]:g} to {positions[-1]:g}, but must lie "
            "beyond that end "
            f"of the domain ({axis.low:g}, {axis.high:g}); swap the sides, or select one x"
        )
    depth = max(1, math.ceil(cells_out[-1] + 0.5 - 1e-6))
    _checks.fits_in_memory(name, 4.0 * depth * len(values), "keep only the x within the horizon")
    places = np.interp(np.arange(depth) + 0.5, cells_out, np.arange(len(cells_out)))
    places = np.where(abs(places - places.round()) < 1e-9, places.round(), places)
    values = values[:, ::-1] if left else values
    before, after = values[:, np.floor(places).astype(int)], values[:, np.ceil(places).astype(int)]
    return before + places % 1 * (after - before)
