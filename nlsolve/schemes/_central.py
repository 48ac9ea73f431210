"""The staggered central scheme."""

from dataclasses import dataclass

import numpy as np

from .. import _checks
from .._convolution.convolution import plan_average, tiling
from .._convolution.weights import Stencil, exact_weights, in_cells, pieces, slope_weights
from .._core import loops
from .._functions.kernel import Kernel
from .._mesh.boundary import Boundary
from .._mesh.problem import Problem
from .._models.base import Model
from .._models.equations import Equations
from .._spatial.compiled import compiled
from .._spatial.law.central import CentralStepper
from .._spatial.law.line import FaceFluxes
from .._spatial.reconstruction import Limiting
from .._spatial.scheme_spec import SchemeSpec, Speeds
from .._spatial.stepper import Stepper
from .._time.tableaux import STAGGERED
from ..kernels import _as_called
from ._base import Scheme

_COURANT = 0.475


def _stencils(kernel: Kernel, dx: float, reach: int | None) -> list[Stencil]:
    """Return the weights of the cells and slopes in R, and of the fluxes in dx dR/dt."""
    means, slopes = exact_weights(kernel, dx, reach, 0.5), slope_weights(kernel, dx, reach, 0.5)
    if kernel._degree <= 1:
        # The paper's trapezoid rule. For the means it is exact here.
        centres, low, high = pieces(in_cells(kernel._support, dx, 0.5), 0.5)
        ends = sum(z * kernel._density((centres + z) * dx) for z in (low, high))
        slopes = slopes._replace(weights=ends * (high - low) * dx / 2)
    # Summation by parts, for a flux that is linear between the centres.
    faces = exact_weights(kernel, dx, reach)
    rates = np.diff(faces.weights, prepend=0, append=0)
    return [means, slopes, faces._replace(weights=rates[:-1] if faces.decay else rates)]


@dataclass(frozen=True)
class Central(Scheme):
    """The second-order central scheme of Goatin and Scialanga, section 3, for LWR.

    It takes an even number of equal steps between frames, so they are on your grid.

    Parameters
    ----------
    theta : float, optional
        The generalised minmod's parameter, from 1 (most diffusive) to 2. The default is 2, but 1
        if the state may cross an inflection of a nearly local flux, where only that is sure to
        find the entropy solution.
    """

    theta: float | None = None

    def __post_init__(self) -> None:
        if self.theta is None:
            return
        theta = _checks.number("theta", self.theta)
        if not 1 <= theta <= 2:
            raise ValueError(f"theta must be between 1 and 2, not {self.theta!r}")
        _checks.settle(self, theta=theta)

    def _unsupported_reason(
        self, model: Model, equations: Equations | None, boundary: Boundary
    ) -> str | None:
        if equations is None or not equations.is_traffic:
            return type(model).__name__
        if not equations.laws:
            return "a system or a delay"
        (law,) = equations.laws
        lacking = {
            "an average of a function" if model._components else "average='velocity'": law.beta
            is not None,
            "a speed_factor": law.speed_factor is not None,
            "a source": equations.components[0].has_source,
            "a wall as the boundary": boundary.has("wall"),
            "boundary data": boundary.has("data"),
        }
        return next((what for what, present in lacking.items() if present), None)

    def _stepper(self, problem: Problem) -> Stepper:
        assert problem.equations is not None
        (law,) = problem.equations.laws
        kernel = None if law.kernel is None else _as_called(law.kernel)
        dx = problem.grid[0].dx
        beside = np.array([-1e-12, 1e-12]) * dx
        nearest = 1.0 if kernel is None or kernel._poles else dx * float(np.max(kernel(beside)))

        def rate(speeds: Speeds, alpha: float) -> float:
            return (speeds.outflow + speeds.coupling * max(min(1, nearest), speeds.peak)) / _COURANT

        kind, way_out = loops.Limiter.THETA_MINMOD, "leave theta out, or use scheme='muscl'"
        limiting = Limiting(kind, self.theta or 2, repr(self), way_out, yields=self.theta is None)
        spec = SchemeSpec(loops.FluxRule.GODUNOV, rate, limiting=limiting, method=STAGGERED)
        faces = FaceFluxes(problem, spec, always_product=True)
        stencils = (
            [Stencil(0, np.ones(1))] if kernel is None else _stencils(kernel, dx, problem.reach)
        )
        # R is needed among the ghost cells too, from where a backward reach meets real cells.
        fold = stencils[0].first >= 0 or problem.boundary.periodic(0)
        plans = [plan_average(stencil, problem, faces.mass, fold) for stencil in stencils]
        tiles = tiling(problem, plans, faces.axis.calls_python, other_cost=3)

        def make_operator() -> loops.Operator:
            averages = [plan.build() for plan in plans]
            return loops.CentralOperator(
                *tiles,
                velocity=compiled(faces.axis.velocity),
                average=averages[0],
                slope_average=averages[1] if kernel else None,
                rate_average=averages[2] if kernel else None,
                slopes=faces.axis.reconstruction.slopes,
            )

        return CentralStepper(problem, faces, (tiles, make_operator))
