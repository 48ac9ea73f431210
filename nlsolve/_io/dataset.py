"""The Dataset of a run: which variables it has, and the frames kept in memory."""

import functools
import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from .. import _checks, _limits
from .._checks import Array
from .._mesh.boundary import Boundary
from .._mesh.demand_supply import QUEUE
from .._mesh.evacuation import WAITING
from .._mesh.grid import Grid
from .._mesh.problem import Past, Problem
from .._models.base import Model
from .._models.crowd import Crowd
from .._models.equations import Equations
from .._spatial.semidiscretization import EVACUATED
from .._spatial.traffic_report import REPORTS
from . import floors
from . import past as in_result
from .template import HAS_QUEUE, Legend, blank_result
from .timeline import Timeline

_HUGE = 2**19  # numbers, from which NumPy asks for huge pages
_SMALL = 50_000  # values

# Building a Dataset takes longer than a small run, and optimisers repeat the same one.
_cached_blank = functools.lru_cache(8)(blank_result)


def choose_fields(
    fields: Any, available: Mapping[str, Any], model: Model, controls: Collection[str] = ()
) -> dict[str, tuple[str, ...]]:
    """Return the fields to store, with their dims besides time. The controls always are."""
    names = [fields] if isinstance(fields, str) or not np.iterable(fields) else list(fields)
    if not names:
        raise ValueError(f"fields is empty; name some of {', '.join(map(repr, available))}")
    names = [name for name in names if not (isinstance(name, str) and name in controls)]
    chosen = {_checks.choice("fields", name, available): available[name] for name in names}
    if "u" in chosen:  # whose continuation needs each queue, and those who have left or wait
        needed = f"{QUEUE}_", EVACUATED, WAITING
        chosen |= {name: dims for name, dims in available.items() if name.startswith(needed)}
        chosen |= {QUEUE: available[QUEUE]} if available.get(QUEUE) else {}  # one for each road
    if not chosen.keys().isdisjoint(REPORTS):
        chosen |= {name: available[name] for name in REPORTS if name in available}
    if model._components:
        chosen = {k: ("average" if k == "w" else "component", *dims) for k, dims in chosen.items()}
    return chosen | dict.fromkeys(controls, ())


def label_dims(
    model: Model, equations: Equations | None
) -> tuple[tuple[str, tuple[Any, ...]], ...]:
    """Return the labels of the dims that are neither time nor space."""
    averages = [average.label for average in equations.averages] if equations else []
    names, exits = model._components, ()
    if isinstance(model, Crowd):
        exits = model._exit_names
        averages = [f"{names[j]}_{axis}" if names else axis for j in model._seen for axis in "xy"]
    if not all(isinstance(label, int) for label in averages):
        averages = list(map(str, averages))
    others = ("average", tuple(averages)), ("direction", ("x", "y")), ("exit", exits)
    return ("component", names), *others


def floor_label(problem: Problem) -> dict[str, xr.Variable]:
    if problem.floor is None:
        return {}
    groups = problem.evacuation.groups if problem.evacuation else []
    names = map(str, problem.model._components or [""])
    exits = {name: group.exits.shape for name, group in zip(names, groups, strict=False)}
    return {floors.FLOOR: floors.coordinate(problem.floor, exits)}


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
    at_faces: tuple[str, ...]
    flux_is_mean: bool
    labels: tuple[tuple[str, tuple[Any, ...]], ...]
    state_labels: tuple[tuple[str, str], ...]
    coords: Mapping[str, xr.Variable]  # which do not change in time
    controls: tuple[str, ...] = ()  # among the fields

    def frame_shapes(self) -> dict[str, tuple[int, ...]]:
        sizes = {dim: len(labels) for dim, labels in self.labels}
        sizes |= {axis.name: axis.cells for axis in self.grid}
        shapes = {name: tuple(sizes[dim] for dim in dims) for name, dims in self.fields.items()}
        return shapes | dict.fromkeys(self.carried, ())

    def has_queue(self, frames: Mapping[str, Any]) -> bool:
        """Tell whether the state is stored, and anyone waits in one frame or several."""
        queues = (name for name in self.fields if name.startswith(QUEUE))
        return "u" in self.fields and any(np.any(frames[name]) for name in queues)

    def _legend(self) -> Legend:
        return Legend(
            self.model._state_name,
            self.state_units,
            self.grid[0].units,
            self.timeline.clock.units,
            self.model._averages,
            self.model._is_reversed,
            self.at_faces,
            self.flux_is_mean,
            self.state_labels,
            len(self.grid) > 1,
            self.controls,
        )

    def dataset(
        self,
        frames: Mapping[str, Array],
        count: int,
        attrs: dict[str, Any],
        past: Past | None = None,
    ) -> xr.Dataset:
        """Label the first ``count`` frames."""
        times, ends, legend = self.timeline.labels[:count], self.boundary, self._legend()
        sizes = [axis.cells for axis in self.grid] + [len(names) for _, names in self.labels]
        if past is not None:
            attrs = attrs | {in_result.ATTRIBUTE: in_result.describe(past, len(past.rows))}
        table = in_result.table_of(past) if past and past.rows else np.empty((0, 0))
        small = count + sum(sizes) < _SMALL
        blank = (_cached_blank if small else blank_result)(
            legend,
            tuple(self.fields.items()),
            tuple(
                (
                    axis.name,
                    axis.low,
                    axis.high,
                    axis.centres.tobytes(),
                    axis.units,
                    ends.periodic(k),
                    ends.walls(k),
                    ends.is_given(k),
                )
                for k, axis in enumerate(self.grid)
            ),
            self.timeline.clock,
            times.tobytes(),
            self.labels,
            table.shape,
        )
        # Both give new variables. The first is thrice as fast, but in an older xarray fills them.
        is_tiny = all(variable.size < _SMALL for variable in (*frames.values(), table))
        ds = blank.drop_encoding() if is_tiny else blank.copy()
        ds.attrs, variables = attrs, ds.variables
        if self.timeline.clock.kind != "f":
            # NetCDF 3 has no 64-bit integers, which xarray would choose for dates.
            variables["time"].encoding = {"dtype": "float64"}
        for name in self.fields:
            variables[name].data = frames[name][:count]
        if table.size:
            variables[in_result.VARIABLE].data = table
        if self.has_queue({name: frames[name][:count] for name in self.fields}):
            variables["u"].attrs[HAS_QUEUE] = 1
        for axis in self.grid:
            labels = variables[axis.name].attrs
            labels.update({name: labels[name].copy() for name in ("domain", "walls")})
        added: dict[str, Any] = {
            name: ("time", frames[name][:count], legend.of_viscosity()) for name in self.carried
        }
        added |= {name: variable.copy() for name, variable in self.coords.items()}
        if added:
            ds.coords.update(added)
        return ds


def _empty(shapes: dict[str, tuple[int, ...]]) -> dict[str, Array]:
    """Let fields of a middling size share one block, which is large enough for huge pages.

    A fault on each small page would cost more than the steps. The state stays apart, since many
    keep only that.
    """
    sizes = {name: math.prod(shape) for name, shape in shapes.items() if name != "u"}
    sizes = {name: size for name, size in sizes.items() if _HUGE / 8 < size < _HUGE}
    ends = np.cumsum([0, *sizes.values()])
    shared = dict(zip(sizes, np.split(np.empty(ends[-1]), ends[1:]), strict=False))
    return {
        name: shared[name].reshape(shape) if name in shared else np.empty(shape)
        for name, shape in shapes.items()
    }


class MemoryRecorder:
    """Keeps the frames in arrays."""

    skip = 0  # leading frames that are already recorded

    def __init__(self, layout: Layout) -> None:
        self._layout, self._count = layout, 0
        self._past: Callable[[], Past | None] = lambda: None
        frames, shapes = len(layout.timeline.frames), layout.frame_shapes()
        _limits.fits_in_memory(
            f"the result of {frames:,} frames",
            frames * sum(map(math.prod, shapes.values())),
            "ask for fewer times, fields or cells, or stream it to disk with store=",
        )
        self._frames = _empty({name: (frames, *shape) for name, shape in shapes.items()})

    def room(self, most: int) -> tuple[int, dict[str, Array]]:
        """Return for how many of the next frames there is room, and the rows to fill."""
        return most, {name: rows[self._count :][:most] for name, rows in self._frames.items()}

    def record(self, count: int, attrs: Any, past: Callable[[], Past | None]) -> None:
        """Keep the first frames of that room."""
        self._count, self._past = self._count + count, past

    def end_at(self, t: float) -> None:
        """Make the next frame one at this time, and the last."""
        self._layout = replace(self._layout, timeline=self._layout.timeline.ending_at(t))

    def finish(self, attrs: dict[str, Any]) -> xr.Dataset:
        past = self._past() if self._count else None
        return self._layout.dataset(self._frames, self._count, attrs, past)
