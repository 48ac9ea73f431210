"""Steppers on a line: the core's march, with or without the fields of a flux model."""

from collections.abc import Callable, Collection, Sequence
from typing import Any

import numpy as np

from .._checks import Array
from .._core import loops
from ..kernels import _as_called
from .axis import FluxAxis, Recipe, unless_identity
from .convolution import Plan, Tiling, plan_average, plan_for_strips, tiling
from .forcing import Forcing, OnGrid
from .governor import Governor, ScalarStepper, as_ranges
from .runge_kutta import Method
from .stepper import QUEUE, TOTALS, Problem, Stepper, blow_up
from .weights import Stencil, face_weights, slope_weights, warn_unless_normalized

BATCH_NS = 5e7
_SMALL_GRID = 4096  # cells
_THREAD_NS = 4e4  # the least share of a stage that is worth a thread


class LineStepper(Stepper):
    """``make_operator`` is called once for each thread."""

    _march: loops.March

    def __init__(
        self,
        problem: Problem,
        method: Method,
        tiles: Tiling,
        make_operator: Callable[[], loops.Operator],
        forcing: Forcing | None = None,
        histories: Sequence[loops.History] = (),
    ) -> None:
        self._problem, self.forcing, self.order = problem, forcing, method.order
        self._method = method
        stage = tiles.cells * tiles.cost
        threads = min(
            problem.threads, -(-tiles.cells // tiles.tile), max(1, int(stage / _THREAD_NS))
        )
        self._operators = [make_operator() for _ in range(threads)]
        self.batch = int(np.clip(BATCH_NS / stage, 16, 256))
        self.fields = {"u": ("x",)}
        self._ends = [loops.End() for side in problem.boundary if side.kind != "periodic"]
        fields = _Fields(forcing, problem.start) if forcing else None
        if fields:
            for operator in self._operators:
                fields.give_to(operator)
        force = fields if fields and fields.calls_python else None
        self._entrances = problem.entrances.start(problem.carried) if problem.entrances else []
        self._line = loops.Line(
            self._operators, method.rows, problem.state, self._ends, self._entrances, force
        )
        self._march = loops.March(self._line, method.table, method.rows, list(histories))
        self._load_ends()

    def _count_masses(self, has_source: bool) -> None:
        """Go on from the earlier run's totals, and add those that can change to the fields."""
        for name, total in zip(TOTALS, np.asarray(self._march.totals), strict=True):
            total[:] = self._problem.carried.get(name, 0)
        counted = [bool(self._ends), bool(self._ends), has_source or bool(self._problem.ramps)]
        self.fields |= {name: () for name, wanted in zip(TOTALS, counted, strict=True) if wanted}
        if entrances := self._problem.entrances:
            self.fields |= dict.fromkeys([QUEUE, *entrances.queues], ())

    def totals(self) -> dict[str, Any]:
        totals = dict(zip(TOTALS, np.array(self._march.totals), strict=True))
        if entrances := self._problem.entrances:
            totals |= entrances.waiting(self._entrances, self._march.current)
        return totals

    def stage_times(self, times: Array) -> Array:
        return self._method.times_within(times) if self._problem.boundary.varies else times

    def _load_ends(self) -> None:
        for end, side in zip(self._ends, self._problem.boundary, strict=False):
            end.times, end.values = side.times, side.values

    @property
    def state(self) -> Array:
        return self._line.rows[self._march.current]

    def advance(self, times: Array, sizes: Array) -> int:
        self._load_ends()
        if self._problem.entrances:
            self._problem.entrances.load(self._entrances, times, sizes)
        taken = self._march.advance(times, sizes)
        if not self._may_retry(times[taken], taken, len(sizes)) and self._march.failed_row >= 0:
            if self.forcing:
                for t in self._method.times_within(times[taken : taken + 2][: self.order]).tolist():
                    self.forcing.check_factors(t)
            failed = self._line.rows[self._march.failed_row]
            raise blow_up(self._problem, failed, times[taken + 1])
        return taken

    def _may_retry(self, t: float, taken: int, wanted: int) -> bool:
        """Take note of the last step, and tell whether its size was out of date."""
        return False

    def observe(self, t: float, names: Collection[str]) -> dict[str, Array]:
        return {"u": self.state, **self.totals()}


class _Fields:
    """The speed factor and the source for the core, which calls this for those with no trace.

    It is no part of the stepper, so that a stepper is in no cycle.
    """

    def __init__(self, forcing: Forcing, start: float) -> None:
        (self._factor,), self._source = forcing.factors, forcing.source
        varying = self._factor.on_grid if self._factor else None
        self._calls_factor = varying is not None and varying.trace is None
        self._calls_source = self._source is not None and self._source.trace is None
        self.calls_python = self._calls_factor or self._calls_source
        self._factors = self._factor(start) if self._factor else np.empty(0)
        self._sources = np.zeros(self._source.shape if self._source and self._calls_source else 0)

    def give_to(self, operator: loops.Operator) -> None:
        if self._factor:
            operator.factor = _field(self._factor.on_grid, self._factors, operator.tile)
        if self._source:
            operator.source = _field(self._source, self._sources, operator.tile)

    def __call__(self, t: float, u: Array) -> None:
        if self._factor and self._calls_factor:
            self._factors[:] = self._factor(t)
        if self._source and self._calls_source:
            self._sources[:] = self._source(t, u)


def _field(function: OnGrid | None, values: Array, tile: int) -> loops.Field:
    if function is not None and function.trace is not None:
        return function.compiled(tile)
    return loops.Field(values, function is not None)


def flux_axis(problem: Problem, recipe: Recipe, always_product: bool = False) -> FluxAxis:
    assert problem.form is not None
    (law,), stencil = problem.form.laws, None
    if law.kernel is not None:
        law = law._replace(kernel=(kernel := _as_called(law.kernel)))
        stencil = face_weights(kernel, problem.grid[0].dx, recipe.quadrature, problem.reach)
        if law.is_mean:
            warn_unless_normalized(stencil.total, kernel, recipe.quadrature)
    return FluxAxis(problem, law, stencil, recipe, always_product=always_product)


class FaceFluxes:
    """A flux model on a line under a finite-volume recipe: its plans, and their operators."""

    def __init__(self, problem: Problem, recipe: Recipe, always_product: bool = False) -> None:
        assert problem.form is not None
        self.recipe = recipe
        self.forcing = Forcing(problem, problem.form)
        self._walls = problem.boundary.walls(0)
        self.axis, dx = flux_axis(problem, recipe, always_product), problem.grid[0].dx
        self.mass = float(abs(self.axis.stencil.weights).sum()) + self.axis.stencil.tail or 1.0
        stencils = [self.axis.stencil]
        if recipe.reconstructs and (kernel := self.axis.law.kernel) is not None:
            stencils.append(slope_weights(kernel, dx, problem.reach))
        elif recipe.reconstructs and not self.axis.merged:
            first = self.axis.stencil.first
            stencils.append(Stencil(first, np.array([-0.5 - first])))  # the value at the face
        plan = plan_for_strips if self._may_take_strips(problem) else plan_average
        self.plans: list[Plan] = [plan(s, problem, self.mass) for s in stencils]
        self.tiles = tiling(problem, self.plans, self.axis.calls_python)

    def _may_take_strips(self, problem: Problem) -> bool:
        """Tell whether it is upwinding at first order, with nothing that needs cells in order."""
        axis, recipe = self.axis, self.recipe
        return (
            axis.direction == 1
            and axis.flux.is_identity
            and axis.beta.is_identity
            and not (recipe.viscous or recipe.reconstructs or axis.calls_python)
            and not (problem.entrances or self.forcing.has_source)
        )

    def make_operator(self) -> loops.FluxOperator:
        average, *slope_average = [plan.build() for plan in self.plans]
        return loops.FluxOperator(
            *self.tiles,
            transport=self.axis.transport(self.recipe.rule),
            beta=unless_identity(self.axis.beta),
            average=average,
            slope_average=slope_average[0] if slope_average else None,
            slopes=self.axis.reconstruction.slopes,
            walls=self._walls,
            forward=self.axis.direction == 1,
        )


class LawStepper(LineStepper, ScalarStepper):
    """A scalar law under its governor."""

    def _govern(self, axis: FluxAxis, recipe: Recipe, forcing: Forcing) -> None:
        self._axis, self._governor = axis, Governor(self._problem, [axis], recipe, forcing)
        if self._governor.watches:
            self._line.watch()
        else:
            axis.trust(self._problem.span)
        self.fields |= dict.fromkeys(["w", "velocity", "flux"], ("x",))
        self._count_masses(forcing.has_source)

    @property
    def given_batch(self) -> int:
        """On a small grid, the Python between two batches takes as long as hundreds of steps."""
        axis, problem = self._axis, self._problem
        looks_often = self.carried() or axis.held_fans.is_possible or problem.boundary.varies
        is_small = problem.grid[0].cells < _SMALL_GRID
        return super().given_batch * (16 if is_small and not looks_often else 1)

    def advance(self, times: Array, sizes: Array) -> int:
        if self._governor.watches:
            np.asarray(self._march.allowed)[:] = self._governor.allowed[0]
        return super().advance(times, sizes[:1] if self._governor.steps_singly else sizes)

    def _may_retry(self, t: float, taken: int, wanted: int) -> bool:
        return self._governor.review_step([as_ranges(self._line.seen)], t, self.state, taken)


class FluxLineStepper(LawStepper):
    """Steps by the operators of ``faces``, or by ``other`` with ``faces`` for the fields."""

    def __init__(
        self,
        problem: Problem,
        faces: FaceFluxes,
        other: tuple[Method, Tiling, Callable[[], loops.Operator]] | None = None,
    ) -> None:
        own = faces.recipe.method, faces.tiles, faces.make_operator
        super().__init__(problem, *(other or own), faces.forcing)
        self._faces = faces
        self.at_faces = faces.recipe.reconstructs and not faces.axis.merged
        lead = self._operators[0]
        self._observer = lead if isinstance(lead, loops.FluxOperator) else faces.make_operator()
        self._govern(faces.axis, faces.recipe, faces.forcing)

    def observe(self, t: float, names: Collection[str]) -> dict[str, Array]:
        fields: dict[str, Any] = super().observe(t, names)
        if not {"w", "velocity", "flux"}.isdisjoint(names):
            w = np.empty(len(self.state))
            (padded,) = self._line.padded(self._march.current, t)
            self._observer.observe(padded[self._operators[0].behind - self._observer.behind :], w)
            factor = self._faces.forcing.factor(0, t)
            fields |= self._faces.axis.observe(
                self.state, w, None if factor is None else factor[:-1]
            )
        return fields

    def attributes(self) -> dict[str, Any]:
        return {"convolution": self._faces.plans[0].method, **self._governor.attributes()}
