"""The schemes for pair interaction."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import _checks
from .._checks import Array
from .._core import loops
from .._discrete.boundary import Boundary
from .._discrete.convolution import plan_average, tiling
from .._discrete.entrances import PairEntrances
from .._discrete.held_fans import HeldFans
from .._discrete.line import LineStepper
from .._discrete.pair_flux import PairFlux
from .._discrete.reconstruction import FLAT, Reconstruction
from .._discrete.runge_kutta import EULER, HEUN
from .._discrete.stepper import TOTALS, Problem, Stepper
from .._discrete.weights import (
    Stencil,
    exact_weights,
    in_cells,
    slope_weights,
    warn_unless_normalized,
)
from .._math.kernel import Kernel
from .._math.lattice import Lattice
from .._models import Form, Model, PairInteraction
from ..kernels import _as_called
from ._base import LIMITERS, Scheme, named_limiter

_MOSTLY_LOCAL = 0.6  # the weight of the reconstruction above which its limiter shapes the shocks


def pair_weights(kernel: Kernel | None, dx: float, order: int) -> Array:
    """Return W[0], W[1], ... of Fjordholm and Ruf: (1.3) for order 1, and (3.3) for order 2."""
    if kernel is None:
        return np.array([0.0, 1.0] if order == 1 else [1.0])
    kernel = _as_called(kernel)
    first, masses, *_ = exact_weights(kernel, dx, None)
    if masses.min() < 0:
        raise ValueError(f"kernel={kernel!r} is negative somewhere; pair interaction needs w >= 0")
    warn_unless_normalized(masses.sum(), kernel, "exact")
    weights = np.zeros(first + len(masses) + 1)
    if order == 1:
        weights[first + 1 :] = masses
        last = max(1, math.floor(in_cells(kernel._support, dx)[1]))
        return np.append(weights[:last], weights[last:].sum())
    moments = slope_weights(kernel, dx, None).weights
    weights[first:-1] += masses / 2 - moments
    weights[first + 1 :] += masses / 2 + moments
    return weights


@dataclass(frozen=True)
class Pair(Scheme):
    """The schemes of Fjordholm and Ruf for `nlsolve.PairInteraction`.

    Parameters
    ----------
    order : {2, 1}
        1 is their (1.3). 2 has hat-function weights, limited slopes and Heun's method.
    limiter : {"minmod", "mc", "van-leer", "superbee"}
        Used at second order.
    """

    order: int = 2
    limiter: str = "minmod"

    def __post_init__(self) -> None:
        _checks.settle(self, order=_checks.count("order", self.order))
        if self.order > 2:
            raise ValueError(f"order must be 1 or 2, not {self.order!r}")
        _checks.choice("limiter", self.limiter, LIMITERS)

    def _misfit(self, model: Model, form: Form | None, boundary: Boundary) -> str | None:
        if not isinstance(model, PairInteraction):
            return type(model).__name__
        if len(boundary.axes) > 1:
            return "PairInteraction in two dimensions; it takes a domain (a, b)"
        if boundary.has("wall"):
            return (
                "PairInteraction with a wall, since it has no flux through one face; its boundary "
                "may be 'outflow', 'periodic', a Flow, or values, which may depend on time"
            )
        return None

    def _stepper(self, problem: Problem) -> Stepper:
        return _PairStepper(problem, self)


def _weights_over_an_end(local: float, spread: Array, problem: Problem) -> Array:
    weights = np.cumsum(spread[::-1])[::-1] if spread.size else np.zeros(1)
    weights[0] += local
    cells = problem.grid[0].cells
    if weights[cells:].sum() > 1e-14 * weights.sum():
        raise ValueError(
            f"boundary has a Flow, but some pairs of {problem.model!r} reach over the whole "
            "domain; lengthen that, or shorten the horizon"
        )
    return weights[:cells].copy()


class _PairStepper(LineStepper):
    def __init__(self, problem: Problem, scheme: Pair) -> None:
        assert isinstance(problem.model, PairInteraction)
        (axis,), g = problem.grid, PairFlux(problem.model, problem.gate, problem.span)
        weights = pair_weights(problem.model.kernel, axis.dx, scheme.order)
        local, spread = float(weights[0]), weights[1:] / np.arange(1, len(weights))
        limiting = named_limiter(scheme.limiter, "use 'minmod'") if scheme.order == 2 else FLAT
        limiter, theta = limiting.kind, limiting.theta
        fluxes = [g.flux] if local > _MOSTLY_LOCAL else []
        watched = fluxes if limiting.is_sharp and problem.boundary.has("data") else []
        self._held_fans = HeldFans(limiting, [(f, lambda _: (1, 1)) for f in watched], problem)
        self._held_fans.tune(problem.span)
        reconstruction = Reconstruction(limiting, fluxes, axis.cells)
        reconstruction.tune(problem.span, Lattice(problem.span))
        reconstruction.warn_if_misled(problem.span)
        # (3.12) of the paper, tightened where the reconstruction carries most of the weight.
        speed = max(g.speed, problem.entrances.fastest if problem.entrances else 0)
        rate = speed * max(1, (1 + theta / 2) * local + float(spread.sum()))
        if isinstance(problem.entrances, PairEntrances):
            problem.entrances.weights = _weights_over_an_end(local, spread, problem)
            problem.entrances.pairs = lambda: g.build(np.empty(0), [])
        self._bound = axis.dx / rate if rate else math.inf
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
            HEUN if scheme.order == 2 else EULER,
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

    @property
    def bound(self) -> float:
        return self._bound

    def warn_of_held_fans(self, t: float) -> None:
        if self._held_fans.is_possible:
            self._held_fans.warn_if_held(t, self.state, None)

    def attributes(self) -> dict[str, Any]:
        return self._attributes
