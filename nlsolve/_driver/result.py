"""The Dataset of a run: its variables, their labels, and the frames kept in memory."""

import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from .. import _checks
from .._checks import Array
from .._discrete.boundary import Boundary
from .._discrete.floor import Floor
from .._discrete.grid import Axis, Grid
from .._discrete.problem import Past
from .._discrete.stepper import EVACUATED, QUEUE
from .._input import floors
from .._input.clock import Clock
from .._input.coordinates import coordinate
from .._math.units import product, quotient
from .._models.base import Model
from .._models.form import Form
from .past import add_past
from .timeline import Timeline

LEFT_FACE, RIGHT_FACE = "left face", "right face"
REVERSE = "reverse"  # marks the fields of traffic toward falling x
_SMALL = 50_000  # coordinate values
_LONG_NAMES = {
    "w": "nonlocal average",
    "velocity": "velocity",
    "flux": "flux",
    "inflow": "cumulative mass in through the left end",
    "outflow": "cumulative mass out through the right end",
    "source": "cumulative mass from the source",
    EVACUATED: "mass that has left by the exits",
    QUEUE: "mass that waits to enter",
}


def choose_fields(
    fields: Any, available: Mapping[str, Any], grid: Grid, model: Model
) -> dict[str, tuple[str, ...]]:
    """Return the fields to store, with their dims besides time."""
    if fields is None:
        fields = available if len(grid) == 1 else "u"
    names = [fields] if isinstance(fields, str) or not np.iterable(fields) else list(fields)
    if not names:
        raise ValueError(f"fields is empty; name some of {', '.join(map(repr, available))}")
    chosen = {_checks.choice("fields", name, available): available[name] for name in names}
    if "u" in chosen:  # whose continuation needs each queue, and those who have left
        chosen |= {name: () for name in available if name.startswith((f"{QUEUE}_", EVACUATED))}
        chosen |= {QUEUE: available[QUEUE]} if available.get(QUEUE) else {}  # one for each road
    if not model._components:
        return chosen
    return {
        name: ("average" if name == "w" else "component", *dims) for name, dims in chosen.items()
    }


def _place_of(queue: str) -> str:
    place = queue.removeprefix(f"{QUEUE}_").replace("_", " ")
    return place if place.startswith("ramp") else f"the {place} end"


def label_dims(model: Model, form: Form | None) -> tuple[tuple[str, tuple[Any, ...]], ...]:
    """Return the labels of the dims that are neither time nor space."""
    averages = [average.label for average in form.averages] if form else []
    if not all(isinstance(label, int) for label in averages):
        averages = list(map(str, averages))
    return ("component", model._components), ("average", tuple(averages)), ("direction", ("x", "y"))


def floor_label(floor: Floor | None, model: Model, form: Form | None) -> dict[str, xr.Variable]:
    if floor is None or form is None:
        return {}
    groups = zip(map(str, model._components or [""]), form.components, strict=True)
    exits = {name: own.exits for name, own in groups if form.has_exits}
    return {floors.FLOOR: floors.coordinate(floor, exits)}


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
    at_faces: bool
    labels: tuple[tuple[str, tuple[Any, ...]], ...]
    state_labels: tuple[tuple[str, str], ...]
    coords: Mapping[str, xr.Variable]  # which do not change in time

    def frame_shapes(self) -> dict[str, tuple[int, ...]]:
        sizes = {dim: len(labels) for dim, labels in self.labels}
        sizes |= {axis.name: axis.cells for axis in self.grid}
        shapes = {name: tuple(sizes[dim] for dim in dims) for name, dims in self.fields.items()}
        return shapes | dict.fromkeys(self.carried, ())

    def _attributes(self, name: str) -> tuple[tuple[str, Any], ...]:
        state, length, time = self.state_units, self.grid[0].units, self.timeline.clock.units
        mass, speed = product(state, length), quotient(length, time)
        averaged = {"state": state, "velocity": speed, None: None}[self.model._averages]
        units = {"u": state, "w": averaged, "flux": quotient(mass, time), "velocity": speed}
        mass = product(mass, length) if name == EVACUATED else mass
        if name in self.carried:
            long_name, unit = "viscosity of the Lax-Friedrichs flux", speed
        elif name.startswith(f"{QUEUE}_"):
            long_name, unit = f"mass that waits at {_place_of(name)}", mass
        else:
            long_name, unit = _LONG_NAMES.get(name, self.model._state_name), units.get(name, mass)
        attributes: dict[str, Any] = {"long_name": long_name, "units": unit}
        if self.at_faces and name in ("w", "velocity"):
            attributes["location"] = RIGHT_FACE if self.model._is_reversed else LEFT_FACE
        attributes |= self.state_labels if name in ("u", "w") else ()
        attributes[REVERSE] = int(self.model._is_reversed and name in ("velocity", "flux"))
        return tuple((key, value) for key, value in attributes.items() if value)

    def dataset(self, frames: Mapping[str, Array], count: int, attrs: dict[str, Any]) -> xr.Dataset:
        """Label the first ``count`` frames."""
        times, ends = self.timeline.labels[:count], self.boundary
        sizes = [axis.cells for axis in self.grid] + [len(names) for _, names in self.labels]
        small = count + sum(sizes) < _SMALL
        blank = (_cached_blank if small else _blank)(
            tuple((name, dims, self._attributes(name)) for name, dims in self.fields.items()),
            tuple(
                (
                    axis.name,
                    axis.low,
                    axis.high,
                    axis.centres.tobytes(),
                    axis.units,
                    ends.periodic(k),
                    ends.walls(k),
                )
                for k, axis in enumerate(self.grid)
            ),
            self.timeline.clock,
            times.tobytes(),
            self.labels,
        )
        ds = blank.copy()
        ds.attrs, variables = attrs, ds.variables
        for name in self.fields:
            variables[name].data = frames[name][:count]
        for axis in self.grid:
            labels = variables[axis.name].attrs
            labels.update({name: labels[name].copy() for name in ("domain", "walls")})
        for name in self.carried:
            ds.coords[name] = "time", frames[name][:count], dict(self._attributes(name))
        for name, variable in self.coords.items():
            ds.coords[name] = variable.copy()
        return ds


def _blank(
    variables: tuple[Any, ...],
    axes: tuple[Any, ...],
    clock: Clock,
    times: bytes,
    others: tuple[Any, ...],
) -> xr.Dataset:
    """Return a result whose variables take no memory, from a hashable description."""
    labels = np.frombuffer(times, float if clock.kind == "f" else f"{clock.kind}8[ns]")
    # NetCDF 3 has no 64-bit integers, which xarray would choose for dates.
    encoding = {} if clock.kind == "f" else {"dtype": "float64"}
    coords = {"time": xr.Variable("time", labels, clock.attributes(), encoding)}
    for name, low, high, packed, units, periodic, walls in axes:
        centres = np.frombuffer(packed)
        coords[name] = coordinate(
            Axis(name, low, high, len(centres), units, centres), periodic, walls
        )
    for dim, names in others:
        if any(dim in dims for _, dims, _ in variables):
            coords[dim] = xr.Variable(dim, list(names), {"long_name": dim})
    return xr.Dataset(
        {
            name: (
                ("time", *dims),
                np.broadcast_to(0.0, [coords[d].size for d in ("time", *dims)]),
                dict(attrs),
            )
            for name, dims, attrs in variables
        },
        coords,
    )


# Building a Dataset takes longer than a small run, and optimisers repeat the same one.
_cached_blank = functools.lru_cache(8)(_blank)


class MemoryRecorder:
    """Keeps the frames in arrays."""

    skip = 0  # leading frames that are already recorded

    def __init__(self, layout: Layout) -> None:
        self._layout, self._count = layout, 0
        self._past: Past | None = None
        frames, shapes = len(layout.timeline.frames), layout.frame_shapes()
        _checks.fits_in_memory(
            f"the result of {frames:,} frames",
            frames * sum(map(math.prod, shapes.values())),
            "ask for fewer times, fields or cells, or stream it to disk with store=",
        )
        self._frames = {name: np.empty((frames, *shape)) for name, shape in shapes.items()}

    def record(self, frame: Mapping[str, Any], attrs: Any, past: Past | None) -> None:
        for name, values in self._frames.items():
            values[self._count] = np.asarray(frame.get(name, np.nan)).reshape(values.shape[1:])
        self._count, self._past = self._count + 1, past

    def finish(self, attrs: dict[str, Any]) -> xr.Dataset:
        ds = self._layout.dataset(self._frames, self._count, attrs)
        if self._past is not None:
            add_past(ds, self._past)
        return ds
