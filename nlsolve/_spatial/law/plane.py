"""One flux law in two dimensions."""

import itertools
import math
from collections.abc import Collection
from typing import Any

import numpy as np

from ..._checks import Array, Range
from ..._convolution.plane_average import PlaneAverage, ghost_cells
from ..._convolution.plane_methods import Each
from ..._convolution.plane_weights import PlaneStencil, local_weights, plane_weights
from ..._convolution.weights import warn_unless_normalized
from ..._core import loops
from ..._core.fast_paths import is_on
from ..._functions.scalar_function import extent
from ..._mesh.grid import between
from ..._mesh.problem import Problem
from ..._models.equations import Law
from ..._time.scalar_cfl import ScalarCFL, ScalarStepper, as_ranges
from ..forcing import Forcing
from ..plane import Motion, PlaneStepper, threads
from ..scheme_spec import SchemeSpec
from .axis import FluxAxis


class FluxPlaneStepper(PlaneStepper, ScalarStepper):
    forcing: Forcing

    def __init__(self, problem: Problem, spec: SchemeSpec) -> None:
        assert problem.equations is not None
        self._problem, self._spec = problem, spec
        self.forcing = Forcing(problem, problem.equations)
        laws = problem.equations.laws
        stencils = self._stencils(laws)
        self._axes = [
            FluxAxis(problem, law, None if stencil is None else stencil.along(k), spec, k)
            for k, (law, stencil) in enumerate(zip(laws, stencils, strict=True))
        ]
        self._slopes = [axis.reconstruction.slopes for axis in self._axes]
        super().__init__(problem, spec, ghost_cells(self._slopes))
        self._averages = self._plan_averages(stencils)
        self._operators = [
            [
                self._axis_operators(
                    0,
                    k,
                    axis.transport,
                    self._slopes[k],
                    axis.calls_python,
                )
                for k, axis in enumerate(self._axes)
            ]
        ]
        self._joined = self._join_sweeps()
        self._controller = ScalarCFL(problem, self._axes, spec, self.forcing)
        if self._controller.watches:
            self._space.watch()
        for operator in itertools.chain(*self._operators[0]):
            operator.watches = self._controller.watches
        directed = ("direction", "x", "y")
        x, y = (axis.law for axis in self._axes)
        one_average = (x.kernel, x.beta) == (y.kernel, y.beta)
        self.fields = {
            "u": ("x", "y"),
            "w": ("x", "y") if one_average else directed,
            "velocity": directed,
            "flux": directed,
        }

    def _stencils(self, laws: list[Law]) -> list[PlaneStencil | None]:
        """Return each axis's weights: one object for both, if they can share it."""
        spec, grid = self._spec, self._problem.grid
        stencils: list[PlaneStencil | None] = []
        for k, law in enumerate(laws):
            if law.kernel is None:
                stencils.append(None)
            elif k and law.kernel == laws[0].kernel and spec.quadrature == "exact":
                stencils.append(stencils[0])
            else:
                stencil = plane_weights(law.kernel, grid, spec.quadrature, k, spec.reconstructs)
                warn_unless_normalized(stencil.layers[0].sum(), law.kernel, spec.quadrature)
                stencils.append(stencil)
        return stencils

    def _plan_averages(self, stencils: list[PlaneStencil | None]) -> list[PlaneAverage | None]:
        averages: list[PlaneAverage | None] = []
        for k, (axis, stencil) in enumerate(zip(self._axes, stencils, strict=True)):
            clamps, average = axis.clamps, None
            shares = k and stencil is stencils[0] and axis.law.beta == self._axes[0].law.beta
            if shares and stencil is not None and (average := averages[0]):
                average.tracks_range |= clamps
            elif not axis.merged:
                stencil = stencil or local_weights(axis.stencil.first, k, self._spec.reconstructs)
                average = PlaneAverage(
                    self._problem, stencil, axis.beta, self._slopes, clamps, axis.law.is_mean
                )
            averages.append(average)
        return averages

    def _join_sweeps(self) -> list[loops.JoinedSweeps]:
        """Return one for each thread, if a step can take both axes in one pass."""
        (x, y), (along_x, along_y) = self._averages, self._operators[0]
        is_plain = not (self._spec.reconstructs or any(self.forcing.factors))
        if not (is_plain and x is y and x and x.corners):
            return []
        pairs, is_ring = zip(along_x, along_y, strict=True), self._problem.boundary.periodic(1)
        return [
            loops.JoinedSweeps(*pair, is_ring)
            for pair in pairs
            if loops.sweeps_join(*pair) and is_on("joined sweeps")
        ]

    def _sweeps(
        self, c: int, u: Array, out: Array, t: float, dt: float, each: Each
    ) -> Range | None:
        if not self._joined:
            return super()._sweeps(c, u, out, t, dt, each)
        problem, w = self._problem, self._motion(c, 0, t).w
        ghosts = [s.value_at(t) if s.kind == "data" else math.nan for s in problem.boundary.axes[1]]
        given = u.ravel(), out.ravel(), [dt / axis.dx for axis in problem.grid], w, ghosts
        parts = range(self._threads)
        reports = each(lambda part: self._joined[part].run(*given, part, len(parts)), parts)
        first, second = (self._note_reports(c, k, [r[k] for r in reports], out) for k in range(2))
        return first and second

    def advance(self, times: Array, sizes: Array) -> int:
        if self._controller.watches:
            np.asarray(self._integrator.allowed)[:] = np.reshape(self._controller.allowed, (-1, 2))
        return super().advance(times, sizes[:1] if self._controller.steps_singly else sizes)

    def _may_retry(self, t: float, taken: int, wanted: int) -> bool:
        return self._controller.review_step(
            list(map(as_ranges, self._seen[0])), t, self.state, taken
        )

    def _average(self, u: Array, t: float, each: Each) -> None:
        for average in dict.fromkeys(self._averages):
            if average is not None:
                average(u[0], each)

    def _motion(self, component: int, axis: int, t: float) -> Motion:
        average, factor = self._averages[axis], self.forcing.factor(axis, t)
        motion = Motion(average.values, average.corners, average.averaged) if average else Motion()
        return motion if factor is None else motion._replace(factor=factor)

    def _source(self, component: int, t: float, u: Array) -> Array | None:
        return None if self.forcing.source is None else self.forcing.source(t, u[0])

    def observe(self, t: float, names: Collection[str]) -> dict[str, Array]:
        fields = {"u": self.state}
        if set(names) <= {"u"}:
            return fields
        with threads(self._threads) as each:
            self._prepare(self._now, t, each)
        for axis in self._axes:
            axis.record.note(self.state)
        by_axis = [
            axis.observe(
                self.state, self._at_centres(k), self.forcing.factor(k, t, at_centres=True)
            )
            for k, axis in enumerate(self._axes)
        ]
        if "flux" in names:
            fields["flux"] = self._centred_fluxes(0, t)
        for name in set(names) - {"u", "flux"}:
            both = np.array([values[name] for values in by_axis])
            fields[name] = both if "direction" in self.fields[name] else both.mean(axis=0)
        return fields

    def _at_centres(self, k: int) -> Array:
        average, axis = self._averages[k], self._axes[k]
        if average is None or axis.law.kernel is None:
            return axis.beta(self.state)
        w = average.values
        if average.corners or k == 0:
            w = between(w, 0)
        if average.corners or k == 1:
            w = between(w, 1)
        return np.clip(w, *axis.average_range(extent(self._now)))

    def attributes(self) -> dict[str, Any]:
        methods = sorted({average.method for average in self._averages if average}) or ["direct"]
        return {"convolution": ", ".join(methods), **self._controller.attributes()}
