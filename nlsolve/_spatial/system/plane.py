"""A system in two dimensions. Its averages are found at the cells' corners."""

import math
from typing import Any

import numpy as np

from ..._checks import Array
from ..._convolution.plane_methods import Each
from ..._functions.scalar_function import extent
from ..._mesh.grid import between
from ..._mesh.problem import Problem
from ..plane import Motion, PlaneStepper, threads, widen
from ..scheme_spec import SchemeSpec
from ..stepper import EVACUATED, TOTALS
from .corners import CornerAverages
from .coupling import Snapshot
from .delay_history import DelayHistory
from .discrete_equations import DiscreteEquations
from .stepper import SystemStepper

_LEFT = TOTALS.index("outflow")


class SystemPlaneStepper(SystemStepper, PlaneStepper):
    def __init__(self, problem: Problem, spec: SchemeSpec) -> None:
        assert problem.equations is not None
        self._discrete = discrete = DiscreteEquations(problem, problem.equations, spec)
        averages, reach = discrete.averages, discrete.slope_reach
        corners = tuple(axis.cells + 1 for axis in problem.grid)
        self._history = DelayHistory(problem, [given for _, given in averages.signals], corners)
        super().__init__(problem, spec, reach + 1, self._history.histories)
        self._corners = CornerAverages(problem, discrete, self._history.each)
        self._doors = [
            [own.transport() for own in carriers]
            for carriers in discrete.carriers
            if discrete.exits
        ]
        self._operators = [
            [
                self._axis_operators(
                    c, k, own.transport, own.reconstruction.slopes, own.flux.calls_python
                )
                for k, own in enumerate(carriers)
            ]
            for c, carriers in enumerate(discrete.carriers)
        ]
        for c, k in np.ndindex(discrete.count, 2):
            for operator in self._operators[c][k]:
                operator.speeds = discrete.velocities[c][k].in_plane(self._corners.signals, k)
        self._space.watch()
        directed = "direction", "x", "y"
        self.fields = {"u": ("x", "y"), "velocity": directed, "flux": directed}
        if averages.places:
            is_directed = not problem.model._components and self._shown_averages > 1
            self.fields = {"u": ("x", "y"), "w": directed[not is_directed :]} | self.fields
        if discrete.exits:
            self.fields[EVACUATED] = ()
            np.asarray(self._integrator.totals)[_LEFT] = problem.carried.get(EVACUATED, 0)
        self._begin(spec)

    def _apertures(self, component: int, axis: int) -> Array:
        exits = self._discrete.exits
        return exits[component].apertures[axis] if exits else super()._apertures(component, axis)

    def _average(self, u: Array, t: float, each: Each) -> None:
        self._corners.compute(u, t, each)

    def _motion(self, component: int, axis: int, t: float) -> Motion:
        factor, motion = self._discrete.factors[component][axis], Motion()
        compiled = [own.speeds for own in self._operators[component][axis] if own.speeds]
        for speeds in compiled:
            speeds.set_time(t)
        if not compiled:
            velocity = self._discrete.velocities[component][axis]
            motion = Motion(velocity.of(t, self._corners.at_faces(axis)))
        return motion if factor is None else motion._replace(factor=factor(t))

    def _through_doors(self, c: int, k: int, u: Array) -> tuple[Array, Array]:
        """Return the speed at each door across an axis, and the flux out through it."""
        doors, turns = self._discrete.exits[c].doors[k], self._operators[c][k][0].speeds
        assert turns is not None  # a crowd's are always traced
        # An exit within the floor has another heading on each side.
        speeds = turns.without_drift(*doors.faces(k)) + doors.headings
        outward = np.maximum(speeds * np.sign(doors.headings), 0)
        return speeds, doors.shares * self._doors[c][k].into_vacuum(outward, u[doors.i, doors.j])

    def _let_out(self, c: int, k: int, arrays: tuple[Array, Array, Array], ratio: float) -> None:
        if not self._discrete.exits:
            return
        exits, out = self._discrete.exits[c], arrays[2][self._inner]
        speeds, fluxes = self._through_doors(c, k, arrays[0][self._inner])
        if speeds.size:
            widen(self._seen[c, k, 1], extent(speeds))
        cells, left = (exits.doors[k].i, exits.doors[k].j), ratio * fluxes
        np.subtract.at(out, cells, left)
        area, moved = math.prod(axis.dx for axis in self._problem.grid), self._space.moved
        moved[_LEFT, c] = k * moved[_LEFT, c] + area * (left.sum() + k * out[exits.within].sum())
        if k:
            out[exits.within] = 0

    def totals(self) -> dict[str, Any]:
        return {EVACUATED: np.array(self._integrator.totals)[_LEFT]} if self._discrete.exits else {}

    def _source(self, component: int, t: float, u: Array) -> Array | None:
        source = self._discrete.sources[component]
        return None if source is None else source.of(t, [*u, *self._corners.in_cells()])

    def _snapshot(self) -> Snapshot:
        self._history.look_at(self._t)
        with threads(self._threads) as each:
            self._prepare(self._now, self._t, each)
        in_cells, faces = self._corners.in_cells(), list(map(self._corners.at_faces, range(2)))
        return self._snapshot_with([*self.state.copy(), *in_cells], in_cells, faces)

    def _fluxes(self) -> Array:
        self._history.look_at(self._t)
        with threads(self._threads) as each:
            self._prepare(self._now, self._t, each)
        fluxes = np.array([self._centred_fluxes(c, self._t) for c in range(self._discrete.count)])
        for c, exits in enumerate(self._discrete.exits):
            for k, doors in enumerate(exits.doors):
                _, leaving = self._through_doors(c, k, self._now[c][self._inner])
                np.add.at(fluxes[c, k], (doors.i, doors.j), np.sign(doors.headings) * leaving / 2)
        return fluxes

    def _last_try(self) -> tuple[Array, Array]:
        rows = self._spec.method.rows
        return self._seen, self._rows[(self._integrator.current + 1) % rows][self._inner]

    def _in_result(self, at_faces: Array, axis: int) -> Array:
        return between(at_faces, axis)

    def attributes(self) -> dict[str, Any]:
        return self._attributes(self._corners.methods)
