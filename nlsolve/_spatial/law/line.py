"""One scalar law on a line."""

from collections.abc import Callable, Collection
from typing import Any

import numpy as np

from ..._checks import Array
from ..._convolution.convolution import Plan, Tiling, plan_average, plan_for_strips, tiling
from ..._convolution.weights import Stencil, face_weights, slope_weights, warn_unless_normalized
from ..._core import loops
from ..._mesh.problem import Problem
from ..._time.scalar_cfl import ScalarCFL, ScalarStepper, as_ranges
from ...kernels import _as_called
from ..compiled import unless_identity
from ..forcing import Forcing
from ..line import LineStepper
from ..scheme_spec import SchemeSpec
from .axis import FluxAxis

_SMALL_GRID = 4096  # cells
_NO_FACTOR = np.empty(0)


def flux_axis(problem: Problem, spec: SchemeSpec, always_product: bool = False) -> FluxAxis:
    assert problem.equations is not None
    (law,), stencil = problem.equations.laws, None
    if law.kernel is not None:
        law = law._replace(kernel=(kernel := _as_called(law.kernel)))
        stencil = face_weights(kernel, problem.grid[0].dx, spec.quadrature, problem.reach)
        if law.is_mean:
            warn_unless_normalized(stencil.total, kernel, spec.quadrature)
    return FluxAxis(problem, law, stencil, spec, always_product=always_product)


class FaceFluxes:
    """A flux model on a line under a finite-volume scheme: its plans, and their operators."""

    def __init__(self, problem: Problem, spec: SchemeSpec, always_product: bool = False) -> None:
        assert problem.equations is not None
        self.spec = spec
        self.forcing = Forcing(problem, problem.equations)
        self._walls = problem.boundary.walls(0)
        self.axis, dx = flux_axis(problem, spec, always_product), problem.grid[0].dx
        self.mass = self.axis.sums[0] - self.axis.sums[1] or 1.0
        stencils = [self.axis.stencil]
        if spec.reconstructs and (kernel := self.axis.law.kernel) is not None:
            stencils.append(slope_weights(kernel, dx, problem.reach))
        elif spec.reconstructs and not self.axis.merged:
            first = self.axis.stencil.first
            stencils.append(Stencil(first, np.array([-0.5 - first])))  # the value at the face
        plan = plan_for_strips if self._may_take_strips(problem) else plan_average
        self.plans: list[Plan] = [plan(s, problem, self.mass) for s in stencils]
        self.tiles = tiling(problem, self.plans, self.axis.calls_python)

    def _may_take_strips(self, problem: Problem) -> bool:
        """Tell whether it is upwinding at first order, with nothing that needs cells in order."""
        axis, spec = self.axis, self.spec
        return (
            axis.direction == 1
            and spec.is_upwind(axis.flux)
            and axis.beta.is_identity
            and not (spec.reconstructs or axis.calls_python)
            and not (problem.entrances or self.forcing.has_source)
        )

    def make_operator(self) -> loops.FluxOperator:
        average, *slope_average = [plan.build() for plan in self.plans]
        return loops.FluxOperator(
            *self.tiles,
            transport=self.axis.transport(),
            beta=unless_identity(self.axis.beta),
            average=average,
            slope_average=slope_average[0] if slope_average else None,
            slopes=self.axis.reconstruction.slopes,
            walls=self._walls,
            forward=self.axis.direction == 1,
        )


class LawStepper(LineStepper, ScalarStepper):
    """A scalar law on a line, with its CFL condition."""

    def _control(self, axis: FluxAxis, spec: SchemeSpec, forcing: Forcing) -> None:
        self._axis, self._controller = axis, ScalarCFL(self._problem, [axis], spec, forcing)
        if self._controller.watches:
            self._line.watch()
        else:
            axis.trust(self._problem.span)
        self.fields |= dict.fromkeys(["w", "velocity", "flux"], ("x",))
        self._count_masses(forcing.has_source)

    def foresee(self, problem: Problem) -> bool:
        if not super().foresee(problem):
            return False
        if not self._controller.watches:
            self._axis.trust(problem.span)
        return True

    @property
    def given_batch(self) -> int:
        """On a small grid, the Python between two batches takes as long as hundreds of steps."""
        axis, problem = self._axis, self._problem
        looks_often = self.carried() or axis.held_fans.is_possible or problem.boundary.varies
        is_small = problem.grid[0].cells < _SMALL_GRID
        return super().given_batch * (16 if is_small and not looks_often else 1)

    def advance(self, times: Array, sizes: Array) -> int:
        if self._controller.watches:
            np.asarray(self._integrator.allowed)[:] = self._controller.allowed[0]
        return super().advance(times, sizes[:1] if self._controller.steps_singly else sizes)

    def _may_retry(self, t: float, taken: int, wanted: int) -> bool:
        return self._controller.review_step([as_ranges(self._line.seen)], t, self.state, taken)


class FluxLineStepper(LawStepper):
    """Steps by the operators of ``faces``, or by ``other`` with ``faces`` for the fields."""

    def __init__(
        self,
        problem: Problem,
        faces: FaceFluxes,
        other: tuple[Tiling, Callable[[], loops.Operator]] | None = None,
    ) -> None:
        own = faces.tiles, faces.make_operator
        super().__init__(problem, faces.spec.method, *(other or own), faces.forcing)
        self._faces = faces
        if faces.spec.reconstructs:
            self.at_faces = ("flux",) if faces.axis.merged else ("flux", "w", "velocity")
        lead = self._operators[0]
        self._observer = lead if isinstance(lead, loops.FluxOperator) else faces.make_operator()
        self._control(faces.axis, faces.spec, faces.forcing)

    def observe(self, t: float, names: Collection[str]) -> dict[str, Array]:
        fields: dict[str, Any] = super().observe(t, names)
        if not {"w", "velocity", "flux"}.isdisjoint(names):
            u, factor = self.state, self._faces.forcing.factor(0, t)
            w, flux = np.empty((2, len(u) + 1))
            (padded,) = self._line.padded(self._integrator.current, t)
            padded = padded[self._operators[0].behind - self._observer.behind :]
            self._observer.observe(padded, _NO_FACTOR if factor is None else factor, w, flux)
            self._faces.axis.record.note(u)
            fields |= self._faces.axis.observe(u, w[:-1], None if factor is None else factor[:-1])
            fields["flux"] = self._with_counts(flux[None], t, [factor])[0, :-1]
        return fields

    def attributes(self) -> dict[str, Any]:
        return {"convolution": self._faces.plans[0].method, **self._controller.attributes()}
