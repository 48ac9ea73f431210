"""The speed of the mass in a result, and the steps of points that move with it."""

from typing import Any

import numpy as np
import xarray as xr

from ... import _checks
from ..._checks import Array
from ..._core import loops
from ..._functions.scalar_function import VACUUM
from ..._io.coordinates import is_whole
from ..._io.floors import FLOOR, has_floor
from ..._io.floors import recorded as plan_of
from ..._io.migrations import is_pointwise, unrecorded_flux_slope
from ..._io.read import read_result
from ..._io.roads import LENGTH, refuse_roads
from ..._spatial.flux_record import SLOPE, TABLE, from_table
from ..labelled import grid_of, is_reversed, model_of, on_ring, recorded, times_of
from .frames import check_halves
from .walls import Walls

_MOST_SUBSTEPS = 1e6
_TRAFFIC = ("LWR", "Multi", "Crowd", "Network")


def _speed_of_mass(ds: xr.Dataset) -> xr.DataArray:
    """Return the velocity times f(u) / u, and in vacuum its limit."""
    u, flux, dims = ds["u"], ds["flux"], [dim for dim in ("time", "x", "y") if dim in ds["u"].dims]
    if not is_pointwise(flux):
        given = recorded(ds, TABLE, "").compute(), u.compute()
        f = xr.apply_ufunc(
            from_table, *given, input_core_dims=[[], dims], output_core_dims=[dims], vectorize=True
        )
        flux = ds["velocity"] * f
    # A component whose f is the identity records no slope.
    usual = 1.0 if "component" in ds.coords else unrecorded_flux_slope(model_of(ds))
    limit, largest = ds["velocity"] * recorded(ds, SLOPE, usual), abs(u).max(dims)
    filled = (abs(u) > 1e-100) & ((abs(u) > VACUUM * largest) | limit.isnull())
    speed = (flux / u.where(filled)).where(filled, limit)
    if (speed.isnull() & u.notnull() & ds["velocity"].notnull()).any():
        raise ValueError(
            "ds has vacuum, and no speed for it: flux(u) / u has no limit at u = 0, or the result "
            "does not record it as flux_slope; solve it again, or assign that attribute"
        )
    return speed


def substeps(frames: Array, times: Array, dx: float) -> np.ndarray:
    """Return so many after each frame that none is half a cell long and jumps a red light."""
    flat = frames.reshape(len(frames), -1)
    fastest = np.maximum(flat.max(axis=1), -flat.min(axis=1))
    fastest = np.maximum(fastest[1:], fastest[:-1])
    crossings = 2 * np.diff(times) * fastest / dx
    if (crossings >= _MOST_SUBSTEPS).any():
        raise ValueError(
            f"in ds, flux / u reaches {np.nanmax(fastest):g}, which crosses too many cells "
            "between two frames; paths need a flux that is 0 at u = 0, and more frames"
        )
    return np.nan_to_num(np.maximum(np.ceil(crossings), 2)).astype(np.intp)


class MassFlow:
    """The speed of the mass in a result, linear between its cells and between its frames."""

    def __init__(self, ds: Any) -> None:
        if not isinstance(ds, xr.Dataset):
            raise TypeError(f"ds must be the Dataset that solve returned, not {_checks.shown(ds)}")
        refuse_roads("ds", ds, ", or give travel_time a route of road names")
        self.ds = ds = read_result("ds", ds)
        if "velocity" in ds and model_of(ds).startswith(_TRAFFIC):
            speed = ds["velocity"]
        elif {"u", "flux", "velocity"} <= set(ds.data_vars):
            speed = _speed_of_mass(ds)
        elif str(ds.attrs.get("model")).startswith("PairInteraction"):
            raise ValueError(
                "ds is the result of a PairInteraction, whose mass jumps and has no speed; paths "
                "need a flux model, such as nl.NonlocalFlux"
            )
        else:
            raise ValueError(
                f"ds has only {list(ds.data_vars)}; paths need a flux model solved with "
                "fields=['u', 'velocity', 'flux']"
            )
        self.is_reversed = is_reversed(ds["velocity"])
        # A network's road may end within a cell.
        self.grid = grid_of(speed.drop_vars(LENGTH, errors="ignore"), "ds", even=True)
        self._spans = [(axis.low, axis.high) for axis in grid_of(speed, "ds")]
        self.times = times_of(speed, "ds")
        self.speed = speed if "direction" in speed.dims else speed.expand_dims("direction")
        self.dims = ["time", "direction", *(axis.name for axis in self.grid)]
        self.rings = [on_ring(speed, axis.name) for axis in self.grid]
        walls = [
            speed[a.name].attrs.get("walls", [0, 0]) if is_whole(speed[a.name]) else [0, 0]
            for a in self.grid
        ]
        self._ends = np.array(self._spans).T[..., None]
        self._stops = np.where(np.array(walls).T[..., None], self._ends, [[[-np.inf]], [[np.inf]]])
        self._dx = np.array([[axis.dx] for axis in self.grid])
        if has_floor(ds):  # whose faces a point must stay before
            self._stops += 1e-7 * self._dx * [[[1]], [[-1]]]

    def check_inside(self, name: str, points: Array) -> None:
        slack = 1e-9 * self._dx
        if ((points < self._ends[0] - slack) | (points > self._ends[1] + slack)).any():
            spans = " x ".join(f"({low:g}, {high:g})" for low, high in self._spans)
            raise ValueError(
                f"{name}={_checks.shown(points.T.squeeze().tolist())} must lie in the domain "
                f"{spans}"
            )

    def apply(self, function: Any, output_dims: list[str], *series: xr.DataArray) -> xr.DataArray:
        """Call ``function(frames, rings, walls, *series)`` for each run and each component."""
        speed, count, plans = self.speed.compute(), len(self.rings), []
        if count == 2 and has_floor(self.ds):
            group = speed.coords.get("component", "")
            plans = [
                self.ds[FLOOR].compute(),
                *(plan_of(self.ds, n) for n in ("outline", "exits")),
                group,
            ]

        def call(frames: Array, *others: Any) -> Array:
            over_time, others = others[: len(series)], others[len(series) :]
            rings, plan = others[:count], others[count:]
            if not plan or np.isnan(frames).all():
                return function(frames, np.array(rings)[:, None], None, *over_time)
            walls = Walls(self.grid, list(map(bool, rings)), plan[0], *map(str, plan[1:]))
            return function(walls.floor.filled(frames), np.array(rings)[:, None], walls)

        return xr.apply_ufunc(
            call,
            speed,
            *(part.compute() for part in series),
            *self.rings,
            *plans,
            input_core_dims=[
                self.dims,
                *[["time"]] * len(series),
                *[[]] * count,
                ["x", "y"],
                [],
                [],
                [],
            ][: 1 + len(series) + count + len(plans)],
            output_core_dims=[output_dims],
            exclude_dims={"direction"},
            vectorize=True,
        )

    def checked_paths(self, starts: Array) -> xr.DataArray:
        """Return those on a line from its first frame, if its frames are close enough."""
        first = np.zeros(len(starts), np.intp)

        def errors(fine: Array, coarse: Array, _: np.ndarray) -> Array:
            way = np.fmax.reduce(abs(fine - starts)) + 4 * self.grid[0].dx
            return np.fmax.reduce(abs(fine - coarse)) / way

        def walk(frames: Array, rings: np.ndarray, _: None) -> Array:
            def measure(timed: np.ndarray, taken: np.ndarray) -> Array:
                return self.on_line(frames[taken], rings, self.times[timed]).paths(starts, first)

            found = measure(np.arange(len(frames)), np.arange(len(frames)))
            check_halves(measure, found, errors, True)
            return found

        return self.apply(walk, ["time", "vehicle"])

    def paths(self, starts: Array, first_frames: np.ndarray) -> xr.DataArray:
        """Return those on a line, each from some frame on."""

        def walk(frames: Array, rings: np.ndarray, _: None) -> Array:
            line = self.on_line(frames, rings, self.times)
            return line.paths(starts.astype(float), first_frames.astype(np.intp))

        return self.apply(walk, ["time", "vehicle"])

    def paths_in_plane(self, starts: Array) -> xr.DataArray:
        def walk(frames: Array, rings: np.ndarray, walls: Walls | None) -> Array:
            plane = loops.PlaneFlow(
                np.ascontiguousarray(frames, float),
                np.ascontiguousarray(self.times, float),
                substeps(frames, self.times, self._dx.min()),
                np.ascontiguousarray(self._ends[..., 0]),
                np.ascontiguousarray(self._stops[..., 0]),
                rings.ravel().tolist(),
                *((walls.faces, walls.is_outside) if walls else ()),
            )
            points = walls.placed(starts) if walls else starts
            found = plane.paths(np.ascontiguousarray(points.T, float))
            found[0] = starts.T
            return found

        return self.apply(walk, ["time", "vehicle", "direction"])

    def on_line(self, frames: Array, rings: np.ndarray, times: Array) -> loops.LineFlow:
        """Its speeds are at the upstream faces."""
        (axis,), slack = self.grid, 1e-9 * self.grid[0].dx
        return loops.LineFlow(
            np.ascontiguousarray(frames[:, 0], float),
            np.ascontiguousarray(times, float),
            substeps(frames, times, self._dx.min()),
            self._spans[0][0] + axis.dx * self.is_reversed,
            axis.dx,
            self._ends.ravel() + np.array([-slack, slack]),
            self._stops.ravel(),
            bool(rings.any()),
        )
