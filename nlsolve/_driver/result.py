"""The Dataset of a run: its variables, their labels, and the frames kept in memory."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from .. import _checks
from .._checks import Array
from .._discrete.boundary import Boundary
from .._discrete.grid import Grid
from .._math.models import Model
from .._math.units import product, quotient
from .coordinates import coordinate
from .timeline import Timeline

_LONG_NAMES = {
    "w": "nonlocal average",
    "velocity": "velocity",
    "flux": "flux",
    "inflow": "cumulative mass in through the left end",
    "outflow": "cumulative mass out through the right end",
    "source": "cumulative mass from the source",
}


def choose_fields(fields: Any, available: Mapping[str, Any], grid: Grid) -> list[str]:
    if fields is None:
        return list(available) if len(grid) == 1 else ["u"]
    names = [fields] if isinstance(fields, str) or not np.iterable(fields) else list(fields)
    if not names:
        raise ValueError(f"fields is empty; name some of {', '.join(map(repr, available))}")
    return list(dict.fromkeys(_checks.choice("fields", name, available) for name in names))


@dataclass(frozen=True)
class Layout:
    """Everything about a result but its numbers."""

    model: Model
    grid: Grid
    boundary: Boundary
    timeline: Timeline
    fields: dict[str, tuple[str, ...]]
    carried: tuple[str, ...]  # coordinates along time
    state_units: str | None

    def frame_shapes(self) -> dict[str, tuple[int, ...]]:
        sizes = {"direction": 2} | {axis.name: axis.cells for axis in self.grid}
        shapes = {name: tuple(sizes[dim] for dim in dims) for name, dims in self.fields.items()}
        return shapes | dict.fromkeys(self.carried, ())

    def _attributes(self, name: str) -> dict[str, str]:
        state, length, time = self.state_units, self.grid[0].units, self.timeline.clock.units
        mass, speed = product(state, length), quotient(length, time)
        averaged = {"state": state, "velocity": speed, None: None}[self.model._averages]
        units = {"u": state, "w": averaged, "flux": quotient(mass, time), "velocity": speed}
        if name in self.carried:
            long_name, unit = "viscosity of the Lax-Friedrichs flux", speed
        else:
            long_name, unit = _LONG_NAMES.get(name, self.model._state_name), units.get(name, mass)
        return {"long_name": long_name} | ({"units": unit} if unit else {})

    def dataset(self, frames: Mapping[str, Array], count: int, attrs: dict[str, Any]) -> xr.Dataset:
        """Label the first ``count`` frames."""
        variables = {
            name: xr.Variable(
                ("time", *self.fields.get(name, ())), values[:count], self._attributes(name)
            )
            for name, values in frames.items()
        }
        clock = self.timeline.clock
        # NetCDF 3 has no 64-bit integers, which xarray would choose for dates.
        encoding = {} if clock.kind == "f" else {"dtype": "float64"}
        coords = {
            "time": xr.Variable("time", self.timeline.labels[:count], clock.attributes(), encoding)
        }
        for k, axis in enumerate(self.grid):
            coords[axis.name] = coordinate(axis, self.boundary.periodic(k), self.boundary.walls(k))
        if any("direction" in dims for dims in self.fields.values()):
            coords["direction"] = xr.Variable("direction", ["x", "y"], {"long_name": "direction"})
        coords |= {name: variables.pop(name) for name in self.carried}
        return xr.Dataset(variables, coords, attrs)


class MemoryRecorder:
    """Keeps the frames in arrays."""

    skip = 0  # leading frames that are already recorded

    def __init__(self, layout: Layout) -> None:
        self._layout, self._count = layout, 0
        frames, shapes = len(layout.timeline.frames), layout.frame_shapes()
        _checks.fits_in_memory(
            f"the result of {frames:,} frames",
            frames * sum(map(math.prod, shapes.values())),
            "ask for fewer times, fields or cells, or stream it to disk with store=",
        )
        self._frames = {name: np.empty((frames, *shape)) for name, shape in shapes.items()}

    def record(self, frame: Mapping[str, Any], attrs: Any) -> None:
        for name, values in self._frames.items():
            values[self._count] = frame.get(name, np.nan)
        self._count += 1

    def finish(self, attrs: dict[str, Any]) -> xr.Dataset:
        return self._layout.dataset(self._frames, self._count, attrs)
