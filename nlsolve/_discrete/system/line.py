"""A system on a line, which the core steps without Python if its functions are traced."""

from typing import Any

import numpy as np

from ..._checks import Array
from ..._core import loops
from ..axis import Recipe
from ..convolution import plan_average, tiling
from ..forcing import Factor
from ..line import LineStepper
from ..stepper import Problem
from .coupling import Look
from .equations import Equations
from .functions import Evaluated
from .past import Pasts
from .stepper import SystemStepper

_STREAMED_BLOCK = 4096  # for a single pass, which keeps nothing in the cache for a second


class SystemLineStepper(SystemStepper, LineStepper):
    def __init__(self, problem: Problem, recipe: Recipe) -> None:
        assert problem.form is not None
        self._problem, (axis,) = problem, problem.grid
        self._equations = equations = Equations(problem, problem.form, recipe)
        averages = equations.averages
        self._plans = [
            [plan_average(stencil, problem, weights.mass or 1) for stencil in weights.line]
            for _, weights in averages.convolutions
        ]
        self._pasts = Pasts(problem, [given for _, given in averages.signals], (axis.cells + 2,))
        plans = [plan for own in self._plans for plan in own]
        # One more for the face before the first, and those that the outermost slope reads.
        self._ghosts = (
            max([0, *(-plan.stencil.first for plan in plans)]) + 1 + equations.slope_reach,
            max([0, *(plan.stencil.last for plan in plans)]) + 1 + equations.slope_reach,
        )
        self._quantities = equations.quantities(*self._ghosts)
        self._is_own = [
            given.kernel is None and given.derivative is None and not recipe.reconstructs
            for given in problem.form.averages
        ]
        calls_python = self._calls_python()
        self._tiles = tiling(problem, plans, calls_python, equations.count)
        self._block: int = loops.Block.FLUX_BLOCK
        if calls_python:  # which may mean the whole grid, as in u.mean()
            self._tiles, self._block = self._tiles._replace(tile=axis.cells + 1), axis.cells
        super().__init__(
            problem, recipe.method, self._tiles, self._make_operator, None, self._pasts.histories
        )
        self._line.watch()
        self.at_faces = recipe.reconstructs
        self.fields |= dict.fromkeys(["w", "velocity", "flux"][not problem.form.averages :], ("x",))
        self._load_ends()
        self._begin(recipe)
        self._count_masses(self._governor.influences.has_source)

    def _calls_python(self) -> bool:
        equations = self._equations
        factors = [factor.on_grid for (factor,) in equations.factors if factor]
        functions = [
            *self._quantities,
            *(v for (v,) in equations.velocities),
            *equations.sources,
            *factors,
        ]
        return any(c.flux.calls_python for (c,) in equations.carriers) or any(
            getattr(function, "trace", True) is None for function in functions
        )

    def _make_operator(self) -> loops.SystemOperator:
        equations, block, signals = self._equations, self._block, self._make_signals()
        balances = [
            loops.Balance(
                transport=carrier.transport(),
                slopes=carrier.reconstruction.slopes,
                velocity=velocity.field(block),
                factor=None if factor is None else self._factor_field(factor),
                source=None if source is None else source.field(block, is_sparse=True),
                walls=boundary.walls(0),
                signal=signals[velocity.reads[0] - equations.count] if velocity.line else None,
                line=velocity.line or (0, 0, 0),
            )
            for (carrier,), (velocity,), (factor,), source, boundary in zip(
                equations.carriers,
                equations.velocities,
                equations.factors,
                equations.sources,
                self._problem.boundary.by_component,
                strict=True,
            )
        ]
        if all(balance.is_one_pass for balance in balances):
            block = max(block, _STREAMED_BLOCK)
        return loops.SystemOperator(
            *self._tiles,
            balances=balances,
            signals=signals,
            block=block,
            ghosts=self._ghosts,
        )

    def _factor_field(self, factor: Factor) -> loops.Field:
        if factor.on_grid is None:
            return loops.Field(factor(self._problem.start), False)
        if factor.on_grid.trace is None:
            return loops.CalledField(factor, (), factor.on_grid.shape[0])
        return factor.on_grid.compiled(self._block)

    def _make_signals(self) -> list[loops.Signal]:
        averages, wide = self._equations.averages, self._tiles.tile + 8 + sum(self._ghosts)
        wide = min(wide, self._tiles.cells + sum(self._ghosts))
        slopes = (
            self._equations.plain_slopes(1) if any(len(own) > 1 for own in self._plans) else None
        )
        quantities = [
            loops.Quantity(0, q.field(wide), slopes)
            if isinstance(q, Evaluated)
            else loops.Quantity(q, None, slopes)
            for q in self._quantities
        ]
        convolutions = [
            loops.Convolution(quantities[q], first.build(), others[0].build() if others else None)
            for (q, _), (first, *others) in zip(averages.convolutions, self._plans, strict=True)
        ]
        return [
            loops.Signal(convolutions[averages.signals[place][0]], self._pasts.each[place], is_own)
            for place, is_own in zip(averages.places, self._is_own, strict=True)
        ]

    def _look(self) -> Look:
        operator, row = self._operators[0], self._march.current
        assert isinstance(operator, loops.SystemOperator)
        w = np.empty((len(self._is_own), self._tiles.cells + 2))
        self._pasts.look_at(self._t)
        self._line.padded(row, self._t)
        operator.observe(row, self._t, w)
        with np.errstate(all="ignore"):
            centred = [
                own[1:-1] if is_own else 0.5 * (own[1:-1] + own[2:])
                for own, is_own in zip(w, self._is_own, strict=True)
            ]
        state = list(self.state.copy())
        return self._look_with([*state, *centred], list(w[:, 1:-1]), [[*state, *w]])

    def _last_try(self) -> tuple[Array, Array]:
        attempt = self._line.rows[(self._march.current + 1) % len(self._line.rows)]
        return self._line.seen.reshape(-1, 1, 3, 2), attempt

    def _in_result(self, at_faces: Array, axis: int) -> Array:
        return at_faces[-self._tiles.cells - 1 : -1]

    def attributes(self) -> dict[str, Any]:
        return self._attributes({own[0].method for own in self._plans})
