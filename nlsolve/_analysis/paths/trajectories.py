"""The paths of vehicles or pedestrians through a result."""

import math
from typing import Any

import numpy as np
import xarray as xr

from ... import _checks
from ..._checks import Array
from ..._io.clock import clock_of
from ..._io.coordinates import is_whole
from ..._io.foreign import lengths
from ..._io.roads import ROAD, has_roads, is_on_roads
from ..._mesh.demand_supply import QUEUE
from ..labelled import grid_of, labelled, model_of
from .flow import MassFlow
from .frames import admitted, check_rhythm, measured_times, no_queue
from .routes import route_time


def evenly_spaced_paths(ds: Any, count: int) -> Array:
    """Return paths with equal mass between them, of those on a road and those who enter later."""
    flow = MassFlow(ds)
    (axis,), ds = flow.grid, flow.ds
    way, counter = (-1, "outflow") if flow.is_reversed else (1, "inflow")
    on_road = np.append(0, np.cumsum(abs(ds["u"][0].values[::way]) + 1e-12)) * axis.dx
    entered = np.zeros(len(flow.times))
    if counter in ds and is_whole(ds[axis.name]):
        entered = np.maximum.accumulate(way * (ds[counter].values - ds[counter].values[0]))
    places = (np.arange(count) + 0.5) / count * (on_road[-1] + entered[-1]) - entered[-1]
    starts = np.interp(places, on_road, axis.edges[::way])
    return flow.paths(starts, np.searchsorted(entered, -places)).values


def trajectories(ds: xr.Dataset, starts: Any) -> xr.DataArray:
    """Return the positions of vehicles that move with the flow, at the velocity times f(u) / u.

    The speed is interpolated between frames. On a line, frames that are too far apart for paths
    that are right to 5 % are refused.

    Parameters
    ----------
    ds : xarray.Dataset
        The result of a flux model, with the fields ``u``, ``velocity`` and ``flux``.
    starts : sequence of float, or of (x, y)
        The positions in the first frame.

    Returns
    -------
    xarray.DataArray
        Over (time, vehicle), and ``direction`` in two dimensions. A position is NaN once it has
        left the domain or passed an exit. On a ring it counts on beyond the end, lap after lap.

    Examples
    --------
    >>> import nlsolve as nl
    >>> road, times = nl.LWR(), [0, 0.5, 1, 1.5, 2]
    >>> ds = nl.solve(road, 0.2, times, domain=(0, 1), cells=50)
    >>> print(f"{nl.diagnostics.trajectories(ds, [0.1]).sel(time=1).item():.2f}")
    0.90
    """
    flow = MassFlow(ds)
    given, _ = lengths("starts", starts, flow.grid[0].units)
    plane = len(flow.grid) == 2
    if not given.size or given.ndim > 1 + plane or (plane and given.shape[-1:] != (2,)):
        raise ValueError(
            f"starts must be a sequence of {'(x, y)' if plane else 'positions'}, "
            f"not {_checks.shown(starts)}"
        )
    first = given.reshape(-1, len(flow.grid)).T
    flow.check_inside("starts", first)
    if plane:
        paths = flow.paths_in_plane(first).assign_coords(direction=["x", "y"])
    else:
        paths = flow.checked_paths(first[0].astype(float))
        check_rhythm(flow.ds, flow.times)
        paths = paths.assign_coords(start=("vehicle", first[0]))
    return labelled(paths, "position", "position", flow.grid[0].units)


def travel_time(
    ds: xr.Dataset, origin: Any = None, destination: Any = None, *, route: Any = None
) -> xr.DataArray:
    """Return how long a vehicle takes along a road or a route, leaving at each frame.

    From an end with a `nlsolve.Flow`, that includes the wait to enter. Frames that are too far
    apart for times that are right to 5 % are refused.

    Parameters
    ----------
    ds : xarray.Dataset
        As for `trajectories`, on a line or a network. For a network from tables, the fields by
        road suffice.
    origin, destination : float
        On a ring the vehicle goes on until it gets there, a whole lap if the two are equal.
        They lie on the first and the last road of a route, and are its ends by default.
    route : list of names, optional
        The roads of a network, in order. It may also stand alone in the place of ``origin``.

    Returns
    -------
    xarray.DataArray
        Over the time of departure: in the model's unit of time. It is NaN for
        a vehicle that has not arrived by the last frame.

    Examples
    --------
    >>> import nlsolve as nl
    >>> road, times = nl.LWR(), [0, 0.5, 1, 1.5, 2]
    >>> ds = nl.solve(road, 0.2, times, domain=(0, 1), cells=50)
    >>> print(f"{nl.diagnostics.travel_time(ds, 0.1, 0.9)[0]:.2f}")
    1.00
    """
    if route is None and destination is None and (is_on_roads(ds) or isinstance(origin, list)):
        origin, route = None, [] if origin is None else origin
    is_one_road = is_on_roads(ds) and not has_roads(ds) and isinstance(ds, xr.Dataset)
    if route is None and is_one_road and QUEUE in ds and _checks.is_number(origin) and not origin:
        route = ds[ROAD].item()
    if route is not None:
        return route_time(ds, route, origin, destination)
    flow = MassFlow(ds)
    (axis,) = grid_of(flow.speed, "ds", 1)
    if origin is None or destination is None:
        raise TypeError("travel_time needs an origin and a destination on the road")
    origin, destination = (
        _checks.number(name, lengths(name, place, axis.units)[0][()])
        for name, place in [("origin", origin), ("destination", destination)]
    )
    flow.check_inside("origin", np.array([[origin]]))
    flow.check_inside("destination", np.array([[destination]]))

    def times_of_run(frames: Array, rings: np.ndarray, _: None, *queue: Array) -> Array:
        way, length = destination - origin, axis.high - axis.low
        sign = math.copysign(1, frames.sum() if rings.any() else way)
        way = (sign * way % length or length) if rings.any() else abs(way)

        def measure(timed: np.ndarray, taken: np.ndarray) -> Array:
            times = flow.times[timed].astype(float)
            starts = admitted(times, *(part[timed] for part in queue)) if queue else times
            line = flow.on_line(frames[taken], rings, times)
            return (line.arrivals(starts, origin, sign * way) if way else starts) - times

        return measured_times(measure, flow.times)

    found = flow.apply(times_of_run, ["time"], *_queue_at(flow.ds, origin))
    check_rhythm(flow.ds, flow.times)
    return labelled(found, "travel_time", "travel time", clock_of(flow.ds["time"]).units)


def _queue_at(ds: xr.Dataset, origin: float) -> list[xr.DataArray]:
    """Return those who have entered and those who wait, if the origin is a counted entry."""
    low, high = ds["x"].attrs.get("domain", (math.nan, math.nan))
    is_reversed, boundary = "reverse=True" in model_of(ds), str(ds.attrs.get("boundary"))
    counter, queue = ("outflow", "queue_right") if is_reversed else ("inflow", "queue_left")
    is_counted = queue in ds or (", Flow(" if is_reversed else "(Flow(") in boundary
    if not (is_counted and abs(origin - (high if is_reversed else low)) <= 1e-9 * (high - low)):
        return []
    if counter not in ds or queue not in ds:
        raise no_queue(counter, queue)
    return [-ds[counter] if is_reversed else ds[counter], ds[queue]]
