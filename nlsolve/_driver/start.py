"""The grid and the first state of a run, from the initial data of all its components."""

import dataclasses
import math
from typing import Any

import xarray as xr

from .. import _checks
from .._checks import Array
from .._discrete.grid import Grid, shape_of
from .._discrete.stepper import Past
from .._input.foreign import common_units, units_of
from .._models import Model
from . import initial_state
from .components import about, split_initial
from .earlier import Earlier, joined, read_earlier
from .past import ATTRIBUTE, read_past
from .placement import place, read_domain

_WORKING_STATES = 6


class Start:
    """``parts`` has each component's data on the grid, and ``earlier`` what they bring along."""

    def __init__(self, model: Model, initial: Any, domain: Any, cells: Any, dx: Any) -> None:
        self._names = names = model._components
        in_plane = domain is not None and len(read_domain(domain)[0]) > 1
        self._each: list[Earlier] = []
        for c, part in enumerate(split_initial(initial, names)):
            with about(names, c):
                self._each.append(read_earlier(part, in_plane))
        self.earlier = joined(self._each)
        self.parts = self._placed(domain, cells, dx)
        self.grid = self._common_grid()
        size = math.prod(shape_of(self.grid))
        states = _WORKING_STATES * size * len(self.parts)
        _checks.fits_in_memory(f"a grid of {size:,} cells", states, "use fewer cells")

    def _placed(self, domain: Any, cells: Any, dx: Any) -> list[initial_state.Initial]:
        """Labelled data go first, and then arrays. The others take their grid from those."""
        parts: dict[int, initial_state.Initial] = {}
        for c in sorted(range(len(self._each)), key=lambda c: -self._each[c].knows_of_grid):
            with about(self._names, c):
                wishes = domain, cells, dx
                if parts and not self._each[c].is_labelled:
                    grid = next(iter(parts.values())).grid
                    spans = [(axis.low, axis.high) for axis in grid]
                    wishes = spans if len(grid) > 1 else spans[0], shape_of(grid), None
                parts[c] = place(self._each[c].frame, *wishes).traced_once()
        self._leader = next(iter(parts.values()))
        return [parts[c] for c in sorted(parts)]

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
        frames = (earlier.frame for earlier in self._each)
        return [units_of(frame) if isinstance(frame, xr.DataArray) else None for frame in frames]

    def states(self) -> list[Array]:
        found = []
        for c, part in enumerate(self.parts):
            with about(self._names, c):
                found.append(initial_state.cell_averages(part))
        return found

    def past(self, start: float) -> Past:
        """Return the past of the result that is continued, if it is on this very grid."""
        is_moved = any(edges is not None for part in self.parts for edges in part.faces)
        description = None if is_moved else self.earlier.attrs.get(ATTRIBUTE)
        return read_past(self.earlier.past, description, start)
