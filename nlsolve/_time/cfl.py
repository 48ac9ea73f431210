"""The CFL condition, as far as a scalar law and a system share it."""

import math
from abc import ABC, abstractmethod
from typing import Any

from .._checks import Range
from .._errors import warn_unstable
from .._mesh.problem import Problem
from .._spatial.scheme_spec import SchemeSpec, Speeds
from .._spatial.stepper import Stepper


def largest_step(rates: list[float], stiffness: float, spec: SchemeSpec) -> float:
    """Return the bound, from the steps in a unit of time that each axis alone would need."""
    if not math.isfinite(sum(rates)):
        return 0.0
    # First order splits the axes, but a sink takes from what was there before both. So
    # (1 - dt rate_x) (1 - dt rate_y) must be at least dt stiffness.
    rate = sum(rates) + stiffness
    if not spec.reconstructs and len(rates) > 1:
        product = math.prod(rates)
        rate = (rate + math.sqrt(max(rate**2 - 4 * product, 0))) / 2 if stiffness else max(rates)
    return 1 / rate if rate else math.inf


def warn_of_low_viscosity(alpha: float, least: float) -> None:
    warn_unstable(
        f"alpha={alpha:g} is below {least:.6g}, the least viscosity that is proven stable here; "
        "raise it, or leave it out to have it chosen"
    )


class CFLController(ABC):
    """The CFL ``bound`` on dt, and the Lax-Friedrichs viscosity alpha along each axis.

    On a line, 1 / bound = rate / dx + max |d source / du|, for the scheme's `SchemeSpec.rate`.
    `Stepper` explains the methods.
    """

    bound: float

    def __init__(self, problem: Problem, spec: SchemeSpec) -> None:
        self._problem, self._spec = problem, spec
        self._names = ["alpha"] if len(problem.grid) == 1 else ["alpha_x", "alpha_y"]
        self._chooses_alpha = spec.viscous and spec.alpha is None
        self._resumes_alpha = self._chooses_alpha and set(self._names) <= set(problem.carried)
        self._alphas = [
            float(problem.carried[name]) if self._resumes_alpha else spec.alpha or 0
            for name in self._names
        ]

    def _rate(self, speeds: Speeds, alpha: float) -> float:
        """Return dx over the largest safe step, for the scheme and for its counted ends."""
        rate, entrances = self._spec.rate(speeds, alpha), self._problem.entrances
        if entrances is None:
            return rate
        return max(rate, speeds.factor * entrances.fastest * (1 + self._spec.reconstructs))

    def _named_alphas(self) -> dict[str, float]:
        return dict(zip(self._names, self._alphas, strict=True))

    @abstractmethod
    def proven_bound(self) -> float: ...

    @abstractmethod
    def bound_if(self, factors: list[Range], stiffness: float) -> float: ...

    def expect(self, factors: list[Range], stiffness: float) -> None:
        self.bound = self.bound_if(factors, stiffness)

    def carried(self) -> dict[str, float]:
        return self._named_alphas() if self._chooses_alpha else {}

    def attributes(self) -> dict[str, Any]:
        return self._named_alphas() if self._spec.viscous and not self.carried() else {}


class CFLStepper(Stepper):
    _controller: CFLController

    @property
    def bound(self) -> float:
        return self._controller.bound

    def proven_bound(self) -> float:
        return self._controller.proven_bound()

    def bound_if(self, factors: list[Range], stiffness: float) -> float:
        return self._controller.bound_if(factors, stiffness)

    def expect(self, factors: list[Range], stiffness: float) -> None:
        self._controller.expect(factors, stiffness)

    def carried(self) -> dict[str, float]:
        return self._controller.carried()
