"""Steppers on a line: the core's march, with or without the fields of a flux model."""

from collections.abc import Callable, Collection
from typing import Any

import numpy as np

from .._checks import Array
from .._core import loops
from .._models import FluxModel
from .axis import FluxAxis, Recipe, unless_identity
from .convolution import Plan, Tiling, plan_average, tiling
from .forcing import Forcing
from .governor import Governor, as_ranges
from .stepper import TOTALS, Problem, Stepper, blow_up
from .weights import Stencil, face_weights, slope_weights, warn_unless_normalized

_BATCH_NS = 5e7
_THREAD_NS = 4e4  # the least share of a stage that is worth a thread


class LineStepper(Stepper):
    """``make_operator`` is called once for each thread."""

    def __init__(
        self,
        problem: Problem,
        method: loops.Method,
        tiles: Tiling,
        make_operator: Callable[[], loops.Operator],
        forcing: Forcing | None = None,
    ) -> None:
        self._problem, self._forcing = problem, forcing
        stage = tiles.cells * tiles.cost
        threads = min(
            problem.threads, -(-tiles.cells // tiles.tile), max(1, int(stage / _THREAD_NS))
        )
        self._operators = [make_operator() for _ in range(threads)]
        self.batch = int(np.clip(_BATCH_NS / stage, 16, 256))
        self.fields = {"u": ("x",)}
        self._ends = None if problem.boundary.periodic(0) else (loops.End(), loops.End())
        factor = forcing.factor(0, problem.start) if forcing else None
        self._factor = np.empty(0) if factor is None else factor
        self._source = np.zeros(tiles.cells if forcing and forcing.has_source else 0)
        force = _Force(forcing, self._factor, self._source) if forcing and forcing.varies else None
        self._march = loops.March(
            method, self._operators, problem.state, self._ends, force, self._factor, self._source
        )
        self._load_ends()

    def _load_ends(self) -> None:
        for end, side in zip(self._ends or (), self._problem.boundary, strict=False):
            end.times, end.values = side.times, side.values

    @property
    def state(self) -> Array:
        return self._march.state

    def advance(self, times: Array, sizes: Array) -> int:
        self._load_ends()
        taken = self._march.advance(times, sizes)
        if not self._may_retry(times[taken], taken) and self._march.failed_row >= 0:
            raise blow_up(
                self._problem.grid, self._march.row(self._march.failed_row), times[taken + 1]
            )
        return taken

    def _may_retry(self, t: float, taken: int) -> bool:
        """Take note of the last step, and tell whether its size was out of date."""
        return False

    def observe(self, t: float, names: Collection[str]) -> dict[str, Array]:
        return {"u": self.state}


class _Force:
    """The core's call for each stage. It is no method, so that a stepper is in no cycle."""

    def __init__(self, forcing: Forcing, factor: Array, source: Array) -> None:
        self._forcing, self._factor, self._source = forcing, factor, source

    def __call__(self, t: float, u: Array) -> float:
        if self._factor.size:
            self._factor[:] = self._forcing.factor(0, t)
        if not self._source.size:
            return 0.0
        self._source[:] = self._forcing.source(t, u)
        with np.errstate(all="ignore"):
            return float(self._source.sum())


class FaceFluxes:
    """A flux model on a line under a finite-volume recipe: its plans, and their operators."""

    def __init__(self, problem: Problem, recipe: Recipe, always_product: bool = False) -> None:
        assert isinstance(problem.model, FluxModel)
        self.recipe = recipe
        self.forcing = Forcing(problem, problem.model)
        self._walls = problem.boundary.walls(0)
        (law,), dx, stencil = problem.model._laws(1), problem.grid[0].dx, None
        if law.kernel is not None:
            stencil = face_weights(law.kernel, dx, recipe.quadrature, problem.reach)
            warn_unless_normalized(stencil.total, law.kernel, recipe.quadrature)
        self.axis = FluxAxis(law, stencil, problem.data_range, always_product)
        self.mass = float(abs(self.axis.stencil.weights).sum()) + self.axis.stencil.tail or 1.0
        stencils = [self.axis.stencil]
        if recipe.reconstructs and law.kernel is not None:
            stencils.append(slope_weights(law.kernel, dx, problem.reach))
        elif recipe.reconstructs and not self.axis.merged:
            first = self.axis.stencil.first
            stencils.append(Stencil(first, np.array([-0.5 - first])))  # the value at the face
        self.plans: list[Plan] = [plan_average(s, problem, self.mass) for s in stencils]
        self.tiles = tiling(problem, self.plans, self.axis.calls_python)

    def make_operator(self) -> loops.FluxOperator:
        average, *slope_average = [plan.build() for plan in self.plans]
        return loops.FluxOperator(
            *self.tiles,
            transport=self.axis.transport(self.recipe.rule),
            beta=unless_identity(self.axis.beta),
            average=average,
            slope_average=slope_average[0] if slope_average else None,
            limiter=self.recipe.limiter[0],
            theta=self.recipe.limiter[1],
            walls=self._walls,
            forward=self.axis.direction == 1,
        )


class FluxLineStepper(LineStepper):
    """Steps by the operators of ``faces``, or by ``other`` with ``faces`` for the fields."""

    def __init__(
        self,
        problem: Problem,
        faces: FaceFluxes,
        other: tuple[loops.Method, Tiling, Callable[[], loops.Operator]] | None = None,
    ) -> None:
        method = loops.Method.HEUN if faces.recipe.reconstructs else loops.Method.EULER
        super().__init__(
            problem, *(other or (method, faces.tiles, faces.make_operator)), faces.forcing
        )
        self._faces = faces
        lead = self._operators[0]
        self._observer = lead if isinstance(lead, loops.FluxOperator) else faces.make_operator()
        self._governor = Governor(problem, [faces.axis], faces.recipe, faces.forcing)
        if self._governor.watches:
            np.asarray(self._march.allowed)[:] = self._governor.allowed[0]
            for operator in self._operators:
                operator.watches = True
        self._totals = np.asarray(self._march.totals)
        self._totals[:] = [problem.carried.get(name, 0) for name in TOTALS]
        counted = [bool(self._ends), bool(self._ends), faces.forcing.has_source]
        self.fields |= dict.fromkeys(["w", "velocity", "flux"], ("x",))
        self.fields |= {name: () for name, wanted in zip(TOTALS, counted, strict=True) if wanted}

    @property
    def bound(self) -> float:
        return self._governor.bound

    def proven_bound(self) -> float:
        return self._governor.proven_bound()

    def _may_retry(self, t: float, taken: int) -> bool:
        if not self._governor.watches:
            return False
        seen = [as_ranges(self._march.seen)]
        retry = not self._governor.admits(seen)
        self._governor.review(seen, t, self.state, taken)
        np.asarray(self._march.allowed)[:] = self._governor.allowed[0]
        return retry

    def observe(self, t: float, names: Collection[str]) -> dict[str, Array]:
        fields: dict[str, Any] = {"u": self.state, **self.totals()}
        if not {"w", "velocity", "flux"}.isdisjoint(names):
            w = np.empty(len(self.state))
            padded = self._march.padded(t)[self._operators[0].behind - self._observer.behind :]
            self._observer.observe(padded, w)
            factor = self._faces.forcing.factor(0, t)
            fields |= self._faces.axis.observe(
                self.state, w, None if factor is None else factor[:-1]
            )
        return fields

    def totals(self) -> dict[str, float]:
        return dict(zip(TOTALS, self._totals.tolist(), strict=True))

    def carried(self) -> dict[str, float]:
        return self._governor.carried()

    def attributes(self) -> dict[str, Any]:
        return {"convolution": self._faces.plans[0].method, **self._governor.attributes()}
