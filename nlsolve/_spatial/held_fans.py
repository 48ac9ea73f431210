"""A warning for a sharp limiter that the user named, where a fan begins at a jump that stays.

The jump is that to boundary data, or that of a speed factor. The cell beside it can hide the
sonic point in its slope, and then passes less than the greatest flux, on any grid.
"""

from collections.abc import Callable

import numpy as np

from .._checks import Array, Range
from .._errors import warn_unstable
from .._functions.scalar_function import ScalarFunction
from .._mesh.problem import Problem
from .reconstruction import Limiting, sonic_points

_APART = 3  # cells from a jump to the states that are compared, past those that hold the fan
_JUMP = 0.05  # the least change of a speed factor across a cell, relative to its size
_DEPTH = 1e-3  # how far both states must be from the sonic point, relative to their range


class HeldFans:
    """Looks along one axis for fans through the extrema of some fluxes.

    Each flux comes with a function that gives, for a range of the state, that of the velocity by
    which it is multiplied.
    """

    def __init__(
        self,
        limiting: Limiting,
        fluxes: list[tuple[ScalarFunction, Callable[[Range], Range]]],
        problem: Problem,
        along: int = 0,
    ) -> None:
        self._limiting, self._fluxes, self._along = limiting, fluxes, along
        self._axis, self._sides = problem.grid[along], problem.boundary.axes[along]
        self._sonic, self._depth = np.empty((0, 2)), 0.0

    @property
    def is_possible(self) -> bool:
        return bool(self._sonic.size)

    def tune(self, span: Range) -> None:
        """Find the sonic points in a range that the state may reach."""
        if not self._fluxes:
            return
        found = [
            sonic_points(flux, span) * [1, sign]
            for flux, velocities in self._fluxes
            for sign in set(np.sign(velocities(span)).tolist()) - {0}
        ]
        self._sonic = np.concatenate([self._sonic[:0], *found])
        self._depth = _DEPTH * (span[1] - span[0])

    def warn_if_held(self, t: float, state: Array, factor: Array | None) -> None:
        """Warn, once. ``factor`` is the speed factor at the faces."""
        u = np.moveaxis(state, self._along, 0)
        faces = np.ones((len(u) + 1, *u.shape[1:]))
        if factor is not None:
            faces = np.moveaxis(factor, self._along, 0)
        before, after = faces[:-1], faces[1:]
        stays = (abs(after - before) > _JUMP * abs(before)) & (before * after > 0)
        around = np.take(
            u,
            np.arange(-_APART, len(u) + _APART),
            axis=0,
            mode="wrap" if self._sides[0].kind == "periodic" else "clip",
        )
        for side, cell, ghosts in zip(
            self._sides, (0, -1), (around[:_APART], around[-_APART:]), strict=True
        ):
            if side.kind == "data":
                stays[cell], ghosts[...] = True, side.value_at(t)
        cells, direction = np.nonzero(stays)[0], np.sign(before + after)[stays]
        behind, ahead = around[: len(u)][stays], around[2 * _APART :][stays]
        for place, sign in self._sonic:
            falls = sign * direction
            is_fan = np.minimum(falls * (behind - place), falls * (place - ahead)) > self._depth
            if is_fan.any():
                self._warn(t, self._axis.centres[cells[is_fan][0]])
                return

    def _warn(self, t: float, position: float) -> None:
        self._fluxes, self._sonic = [], self._sonic[:0]
        warn_unstable(
            f"at t = {t:g} a rarefaction begins at the jump of the boundary data or the speed "
            f"factor near {self._axis.name} = {position:g}, and {self._limiting.name} may hold it "
            f"shut, so that too little passes there on any grid; {self._limiting.way_out}"
        )
