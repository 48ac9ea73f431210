"""The grid and the first state of a run, from the initial data of all its components."""

import copy
import dataclasses
import math
from typing import Any

import numpy as np
import xarray as xr

from ... import _limits
from ..._checks import Array
from ..._io.floors import FLOOR, Plan, has_floor, read_plan, recorded_plan
from ..._io.foreign import common_units, units_of
from ..._io.past import ATTRIBUTE, read_past
from ..._io.restart import Restart, joined, read_restart
from ..._mesh.floor import Floor
from ..._mesh.grid import Axis, Grid, shape_of
from ..._mesh.problem import Past
from ..._models.base import Model
from ...initial import Points
from ..components import about, split_initial
from ..speeds import by_component, converted
from .placement import place, read_domain
from .points import density_of
from .state import Initial, cell_averages, on_floor

_WORKING_STATES = 6
_ON_A_FLOOR = 30


def _labelled_as(axis: Axis, mask: Axis) -> Axis:
    units = common_units("initial and domain", [axis.units, mask.units])
    return dataclasses.replace(axis, units=units, labels=mask.labels)


def _sampled(data: Any, shape: list[int]) -> Any:
    if not isinstance(data, np.ndarray) or not data.ndim:
        return data
    rows = (
        (2 * np.arange(n) + 1) * size // (2 * n) for n, size in zip(shape, data.shape, strict=True)
    )
    return data[np.ix_(*rows)]


class Start:
    """``parts`` has each component's data on the grid, and ``restarts`` what each brings along.

    ``restart`` is what they say together. ``plan`` is that of the floor, if there is one.
    """

    def __init__(self, model: Model, initial: Any, domain: Any, cells: Any, dx: Any) -> None:
        self._names = names = model._components
        self._model, self.plan = model, read_plan(domain)
        if self.plan:
            domain = self.plan.spans
            cells = shape_of(self.plan.grid) or None if cells is None and dx is None else cells
        in_plane = domain is not None and len(read_domain(domain)[0]) > 1
        self.restarts: list[Restart] = []
        initial, self._second = by_component(initial) if model._momentum else (initial, None)
        for c, part in enumerate(split_initial(initial, names)):
            with about(names, c):
                self.restarts.append(read_restart(part, in_plane))
        self.restart = joined(self.restarts)
        self._inherited = None if self.plan else self._inherited_plan(domain)
        self.plan = self.plan or self._inherited
        self._asked, self.parts = (domain, cells, dx), self._placed(domain, cells, dx)
        self.grid = self._common_grid()
        if self.plan and self.plan.has_the_cells_of(self.grid):
            self.grid = tuple(map(_labelled_as, self.grid, self.plan.grid))
        elif not self.plan and model._needs_floor and len(self.grid) == 2:
            self.plan = Plan(None, np.broadcast_to(True, shape_of(self.grid)), self.grid)
        common_units("x and y", [axis.units for axis in self.grid])
        size = math.prod(shape_of(self.grid))
        each = _ON_A_FLOOR if self.plan else _WORKING_STATES
        _limits.fits_in_memory(f"a grid of {size:,} cells", each * self.size, "use fewer cells")
        what, way_out = "the grid has {} cells", "use fewer cells, or a larger dx"
        _limits.check(f"{what} in all", self.size, _limits.CELLS, way_out)
        longest = max(shape_of(self.grid))
        _limits.check(f"{what} along one axis", longest, _limits.CELLS_ALONG_AN_AXIS, way_out)

    @property
    def size(self) -> int:
        """Return the number of cells, over all components."""
        return math.prod(shape_of(self.grid)) * len(self.parts)

    def sampled(self, shape: list[int]) -> "Start":
        """Return it on a coarser grid, on which arrays keep only some of their values."""
        coarse = copy.copy(self)
        coarse.grid = grid = tuple(
            dataclasses.replace(axis, cells=cells, labels=None)
            for axis, cells in zip(self.grid, shape, strict=True)
        )
        coarse.parts = [Initial(_sampled(part.data, shape), grid) for part in self.parts]
        if self.plan and self.plan.mask is not None:
            coarse.plan = Plan(None, _sampled(self.plan.mask, shape), grid)
        return coarse

    def _inherited_plan(self, domain: Any) -> Plan | None:
        frame = next((restart.frame for restart in self.restarts if has_floor(restart.frame)), None)
        if frame is None or domain is None:
            return None if frame is None or frame.ndim != 2 else recorded_plan(frame)
        if not frame[FLOOR].all():
            raise ValueError(
                f"initial comes from a floor with walls, and domain={domain!r} has none; leave "
                "domain out to keep them, or drop them with .drop_vars('floor')"
            )
        return None

    def boundary_from(self, given: Any) -> Any:
        """What is left out is a wall on a new floor, and else as in the run that is continued."""
        recorded = self.restart.default_boundary(self.grid)
        if self.plan is None or (
            given is None and self._inherited and self.restart.stamp is not None
        ):
            return recorded if given is None else given
        walls = {"x": "wall", "y": "wall"}
        if given is None:
            sides = recorded.items() if isinstance(recorded, dict) else ()
            return walls | {name: kinds for name, kinds in sides if "periodic" in kinds}
        is_by_axis = isinstance(given, dict) and given and given.keys() <= walls.keys()
        return walls | given if is_by_axis else given

    def _placed(self, domain: Any, cells: Any, dx: Any) -> list[Initial]:
        """Labelled data go first, and then arrays. The others take their grid from those."""
        parts: dict[int, Initial] = {}
        for c in sorted(range(len(self.restarts)), key=lambda c: -self.restarts[c].knows_of_grid):
            with about(self._names, c):
                asked = domain, cells, dx
                if parts and not self.restarts[c].is_labelled:
                    grid = next(iter(parts.values())).grid
                    spans = [(axis.low, axis.high) for axis in grid]
                    asked = spans if len(grid) > 1 else spans[0], shape_of(grid), None
                parts[c] = place(self.restarts[c].frame, *asked, bool(self.plan)).traced_once()
        self._leader = next(iter(parts.values()))
        return [parts[c] for c in sorted(parts)]

    def placed_like(self, field: xr.DataArray) -> Initial:
        """Put another field of a result on the grid."""
        return place(field, *self._asked, True)

    def _common_grid(self) -> Grid:
        grid = self._leader.grid
        for c, part in enumerate(self.parts):
            if shape_of(part.grid) != shape_of(grid) or any(
                max(abs(a.low - b.low), abs(a.high - b.high)) > 1e-6 * a.dx
                for a, b in zip(grid, part.grid, strict=True)
            ):
                raise ValueError(
                    f"initial[{self._names[c]!r}] is on another grid than the other components; "
                    "pass domain= and cells= to have all regridded onto one"
                )
        if len(self.parts) == 1:
            return grid
        lengths = [
            common_units("the components' positions", [part.grid[k].units for part in self.parts])
            for k in range(len(grid))
        ]
        return tuple(dataclasses.replace(a, units=u) for a, u in zip(grid, lengths, strict=True))

    @property
    def units(self) -> list[str | None]:
        frames = (restart.frame for restart in self.restarts)
        found = [units_of(frame) if isinstance(frame, xr.DataArray) else None for frame in frames]
        return [found[0], None] if self._second else found

    def states(self, floor: Floor | None, rings: list[bool]) -> list[Array]:
        """They are 0 off the floor."""
        found = []
        for c, part in enumerate(self.parts):
            with about(self._names, c):
                if isinstance(part.data, Points):
                    u = density_of(part.data, self.grid, rings, floor, self._model._part(c)._jam)
                    part = self.parts[c] = part._replace(data=u)
                found.append(on_floor(part, floor) if floor else cell_averages(part))
        if self._second and (momentum := self._model._momentum):
            found[1] = converted("initial", momentum, found[0], found[1], self._second)
        return found

    def past(self, start: float) -> Past | None:
        """Return the past of the result that is continued, or None if it can have had none.

        It is empty if the result has lost it, or has it on another grid.
        """
        is_moved = any(edges is not None for part in self.parts for edges in part.faces)
        description = None if is_moved else self.restart.attrs.get(ATTRIBUTE)
        past = read_past(self.restart.past, description, start)
        return past if past.of or (start and self.restart.is_of_a_run) else None
