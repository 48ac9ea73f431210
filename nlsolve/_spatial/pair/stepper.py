"""The schemes of Fjordholm and Ruf on a line."""

import math
from typing import Any

import numpy as np

from ..._convolution.convolution import plan_average, tiling
from ..._convolution.weights import Stencil
from ..._core import loops
from ..._functions.lattice import Lattice
from ..._mesh.problem import Problem
from ..._models.pair import PairInteraction
from ..._time.tableaux import EULER, HEUN
from ..counted.entrances import PairEntrances
from ..held_fans import HeldFans
from ..line import LineStepper
from ..reconstruction import FLAT, Limiting, Reconstruction
from ..stepper import TOTALS
from .flux import PairFlux
from .weights import pair_weights, weights_over_an_end

_MOSTLY_LOCAL = 0.6  # the weight of the reconstruction above which its limiter shapes the shocks


class PairStepper(LineStepper):
    """It is of second order unless ``limiting`` is flat."""

    def __init__(self, problem: Problem, limiting: Limiting) -> None:
        assert isinstance(problem.model, PairInteraction)
        (axis,), first = problem.grid, problem.first_range or problem.span
        self._g = g = PairFlux(problem.model, problem.registry, problem.whole_span, first)
        order = 1 if limiting == FLAT else 2
        weights = pair_weights(problem.model.kernel, axis.dx, order)
        local, spread = float(weights[0]), weights[1:] / np.arange(1, len(weights))
        limiter, theta = limiting.kind, limiting.theta
        fluxes = [g.flux] if local > _MOSTLY_LOCAL else []
        watched = fluxes if limiting.is_sharp and problem.boundary.has("data") else []
        self._held_fans = HeldFans(limiting, [(f, lambda _: (1, 1)) for f in watched], problem)
        self._held_fans.tune(problem.whole_span)
        reconstruction = Reconstruction(limiting, fluxes, axis.cells)
        reconstruction.tune(problem.whole_span, Lattice(problem.whole_span))
        reconstruction.warn_if_misled(problem.whole_span)
        # (3.12) of the paper, tightened where the reconstruction carries most of the weight.
        self._sharpness = max(1, (1 + theta / 2) * local + float(spread.sum()))
        self.foresee(problem)
        if isinstance(problem.entrances, PairEntrances):
            problem.entrances.weights = weights_over_an_end(local, spread, problem)
            problem.entrances.pairs = lambda: g.build(np.empty(0), [])
        plans = []
        if spread.size:
            spread = (
                Stencil(1, spread)
                .folded(axis.cells, problem.reach, problem.boundary.periodic(0))
                .weights
            )
        if spread.size and g.splits:
            stencils = Stencil(-len(spread), spread[::-1]), Stencil(1, spread)
            plans = [
                plan_average(stencil, problem, float(spread.sum()) or 1, fold=False)
                for stencil in stencils
            ]
        elif len(spread) > 1 and problem.convolution not in ("auto", "direct"):
            raise ValueError(
                f"convolution={problem.convolution!r} needs a pair flux that splits into two "
                "parts, unlike a callable or Godunov's for a flux with several extrema; use 'auto'"
            )
        tiles = tiling(problem, plans, g.calls_python, 3 + len(spread) * (0.02 if g.splits else 1))
        self._attributes: dict[str, Any] = {"convolution": plans[-1].method if plans else "direct"}
        if g.alpha is not None:
            self._attributes["alpha"] = g.alpha
        super().__init__(
            problem,
            HEUN if order == 2 else EULER,
            tiles,
            lambda: loops.PairOperator(
                *tiles, pairs=g.build(spread, plans), local=local, limiter=limiter, theta=theta
            ),
        )
        if problem.entrances:
            self._count_masses(has_source=False)
            for name, side in zip(TOTALS, problem.boundary, strict=False):
                if side.flow is None:  # only a count tells what crosses
                    del self.fields[name]

    def foresee(self, problem: Problem) -> bool:
        fastest = problem.entrances.fastest if problem.entrances else 0
        rate = max(self._g.speed(problem.span), fastest) * self._sharpness
        self._bound = problem.grid[0].dx / rate if rate else math.inf
        return True

    @property
    def bound(self) -> float:
        return self._bound

    def warn_of_held_fans(self, t: float) -> None:
        if self._held_fans.is_possible:
            self._held_fans.warn_if_held(t, self.state, None)

    def attributes(self) -> dict[str, Any]:
        return self._attributes
