"""The step bound and the viscosity of a flux model, as its state develops.

Under a maximum principle both follow from the data, once. Otherwise they are computed for
ranges a little wider than the present ones; the core refuses a step that leaves those ranges,
and they are computed again. The ranges are rounded to a lattice, so they depend on the state
alone and not on its history or on rounding errors: a continued run finds the same ones.
"""

import functools
import math
from collections.abc import Callable

import numpy as np

from .._checks import Array, Range
from .._errors import warn_unstable
from .._math.curve import ROUNDING, extent, hull, magnitude
from .axis import NOTHING, FluxAxis, Ranges, Recipe, Speeds
from .forcing import Forcing
from .stepper import Problem, Stepper

_HEADROOM = 1.001  # above the error of a sampled slope, so that alpha rises only for a reason

Rounding = Callable[[Range], tuple[Range, Range]]


def to_lattice(span: Range) -> tuple[Range, Range]:
    """Return a range rounded outward to 1/32 of its size, and that with room for rounding."""
    slack = ROUNDING * magnitude(span)
    if not 1e-290 < slack < 1e290:
        return span, span
    unit = 2.0 ** (math.frexp(magnitude(span) - slack)[1] - 5)
    low, high = (
        math.floor((span[0] + slack) / unit) * unit,
        math.ceil((span[1] - slack) / unit) * unit,
    )
    return (low, high), (low - 2 * slack, high + 2 * slack)


def _each_end_to_lattice(span: Range) -> tuple[Range, Range]:
    """Round so that a positive end stays positive, for functions that are singular at 0."""
    low, high = to_lattice((span[0], span[0])), to_lattice((span[1], span[1]))
    return (low[0][0], high[0][1]), (low[1][0], high[1][1])


def _width_to_lattice(span: Range) -> tuple[Range, Range]:
    """Round by the width, for data such as 101325 ± 1."""
    width, slack = span[1] - span[0], 1e-14 * magnitude(span)
    if not 1e-290 < 1e3 * slack < width < magnitude(span) / 1024:
        return to_lattice(span)
    unit = 2.0 ** (math.frexp(width)[1] - 4)
    low, high = math.floor(span[0] / unit) * unit, math.ceil(span[1] / unit) * unit
    return (low, high), (low - slack, high + slack)


def _unrounded(span: Range) -> tuple[Range, Range]:
    return span, span


def _merged(a: Ranges, b: Ranges) -> Ranges:
    return Ranges(*map(hull, a, b))


def _size(speeds: list[Speeds]) -> float:
    return sum(s.outflow + s.factor * s.viscosity for s in speeds)


class Governor:
    """``allowed[axis]`` holds the ranges for which ``bound`` and the viscosity are valid."""

    def __init__(
        self, problem: Problem, axes: list[FluxAxis], recipe: Recipe, forcing: Forcing
    ) -> None:
        self._problem, self._axes, self._recipe, self._forcing = problem, axes, recipe, forcing
        self._speeds = [functools.lru_cache(16)(axis.speeds) for axis in axes]
        self._names = ["alpha"] if len(axes) == 1 else ["alpha_x", "alpha_y"]
        self._chooses_alpha = recipe.viscous and recipe.alpha is None
        resumed = self._chooses_alpha and all(name in problem.carried for name in self._names)
        self._alphas = [
            problem.carried[name] if resumed else recipe.alpha or 0 for name in self._names
        ]
        self._warned = self._stalled = False
        self._boxes: list[Ranges] = []
        self._stiffness = 0.0
        self.outgrown: Range | None = None
        self.allowed: list[Ranges] = []
        self.watches = (
            resumed
            or forcing.source is not None
            or problem.boundary.has("wall")
            or (self._chooses_alpha and problem.boundary.varies)
            or not all(axis.keeps_range(problem.data_range) for axis in axes)
            or (len(axes) > 1 and not all(axis.merged for axis in axes))
        )
        if not self.watches:
            self._seen = self._implied_by(problem.data_range)
            self._settle(self._seen, raises_alpha=True)
            return
        span = hull(extent(problem.state), *problem.boundary.ranges_at(problem.start))
        factors = [forcing.factor(k, problem.start) for k in range(len(axes))]
        seen = [
            ranges._replace(factor=NOTHING if factor is None else extent(factor))
            for ranges, factor in zip(self._implied_by(span), factors, strict=True)
        ]
        self._follow(seen, problem.start, problem.state, raises_alpha=not resumed)
        if resumed:
            # The first step is then refused, and shows the averages that the earlier run met.
            self.allowed = [Ranges(NOTHING, NOTHING, NOTHING)] * len(axes)

    def _implied_by(self, span: Range) -> list[Ranges]:
        return [Ranges(span, axis.average_range(span), NOTHING) for axis in self._axes]

    @functools.cached_property
    def _coming(self) -> list[Ranges]:
        """Return the ranges that the boundary data will bring."""
        span = self._problem.boundary_range
        return (
            self._implied_by(span)
            if span
            else [Ranges(NOTHING, NOTHING, NOTHING)] * len(self._axes)
        )

    def _speeds_on(self, boxes: list[Ranges]) -> list[Speeds]:
        return [speeds(box) for speeds, box in zip(self._speeds, boxes, strict=True)]

    def admits(self, seen: list[Ranges]) -> bool:
        return all(_merged(a, b) == a for a, b in zip(self.allowed, seen, strict=True))

    def review(self, seen: list[Ranges], t: float, state: Array, taken: int) -> None:
        """Follow the ranges that the last step met, whether or not it was taken."""
        if self._stalled and not taken:
            seen = list(map(_merged, seen, self._seen))  # or two tries could alternate for ever
        self._stalled = not taken
        self._follow(seen, t, state, raises_alpha=True)
        if self.steps_singly and self.bound:
            span = extent(state)
            widest = hull(span, self._problem.data_range)
            self.outgrown = span if widest[0] < -ROUNDING * widest[1] else None

    @property
    def steps_singly(self) -> bool:
        """Tell whether the next step may make a state negative that must not be."""
        pairs = zip(self._axes, self._boxes, strict=True)
        return self.watches and any(axis.needs_density and box.state[0] < 0 for axis, box in pairs)

    def bound_if(self, factors: list[Range], stiffness: float) -> float:
        boxes = [
            box._replace(factor=hull(box.factor, to_lattice(factor)[0]))
            for box, factor in zip(self._boxes, factors, strict=True)
        ]
        return self._bound_on(boxes, max(stiffness, self._stiffness))

    def expect(self, factors: list[Range], stiffness: float) -> None:
        self.bound = self.bound_if(factors, stiffness)
        for k, ranges in enumerate(self.allowed):
            self.allowed[k] = ranges._replace(factor=hull(ranges.factor, to_lattice(factors[k])[1]))

    def _follow(self, seen: list[Ranges], t: float, state: Array, raises_alpha: bool) -> None:
        self._seen = seen
        self._stiffness = self._forcing.stiffness(t, state)
        rounding = self._rounding(seen)
        rounded = [[rounding(span) for span in ranges] for ranges in seen]
        self.allowed = [Ranges(*(wide for _, wide in spans)) for spans in rounded]
        self._settle([Ranges(*(box for box, _ in spans)) for spans in rounded], raises_alpha)

    def _rounding(self, seen: list[Ranges]) -> Rounding:
        """Return the coarsest rounding that does not reach into a function's singularity."""
        if any(_width_to_lattice(r.state) != to_lattice(r.state) for r in seen):
            coarse, fine = (self._size_under(r, seen) for r in (to_lattice, _width_to_lattice))
            if coarse > 100 * fine:
                return _width_to_lattice
        if all(axis.is_polynomial for axis in self._axes):
            return to_lattice
        sizes = {r: self._size_under(r, seen) for r in (to_lattice, _each_end_to_lattice)}
        if not math.isfinite(sizes[_each_end_to_lattice]):
            return to_lattice if math.isfinite(sizes[to_lattice]) else _unrounded
        coarse_is_fair = sizes[to_lattice] <= 2 * sizes[_each_end_to_lattice]
        return to_lattice if coarse_is_fair else _each_end_to_lattice

    def _size_under(self, rounding: Rounding, seen: list[Ranges]) -> float:
        boxes = [Ranges(*(rounding(span)[0] for span in ranges)) for ranges in seen]
        try:
            return _size(self._speeds_on(boxes))
        except (ValueError, ArithmeticError):  # as math.sqrt outside the data
            return math.nan

    def _settle(self, boxes: list[Ranges], raises_alpha: bool) -> None:
        alphas = list(self._alphas)
        if self._recipe.viscous and raises_alpha:
            self._check_viscosity(boxes)
        wide = list(map(_merged, boxes, self._coming))
        if wide != self._boxes or alphas != self._alphas:
            self._boxes = wide
            for axis, box, alpha in zip(self._axes, wide, self._alphas, strict=True):
                axis.tune(box.state, alpha if self._recipe.viscous else None)
        self.bound = self._bound_on(wide, self._stiffness)

    def _check_viscosity(self, boxes: list[Ranges]) -> None:
        if self._chooses_alpha:
            for k, speeds in enumerate(self._speeds_on(boxes)):
                if self._alphas[k] < speeds.viscosity < math.inf:
                    self._alphas[k] = speeds.viscosity * (_HEADROOM if self.watches else 1)
        elif not self._warned:
            least = max(speeds.viscosity for speeds in self._speeds_on(self._exact()))
            if self._alphas[0] < least * (1 - ROUNDING):
                self._warned = True
                warn_unstable(
                    f"alpha={self._alphas[0]:g} is below {least:.6g}, the least viscosity that is "
                    "proven stable here; raise it, or leave it out to have it chosen"
                )

    def _bound_on(self, boxes: list[Ranges], stiffness: float) -> float:
        rates = [
            self._recipe.rate(speeds, alpha) / axis.dx
            for speeds, alpha, axis in zip(
                self._speeds_on(boxes), self._alphas, self._problem.grid, strict=True
            )
        ]
        if not math.isfinite(sum(rates)):
            return 0.0
        # First order splits the axes, but a sink takes from what was there before both. So
        # (1 - dt rate_x) (1 - dt rate_y) must be at least dt stiffness.
        rate = sum(rates) + stiffness
        if not self._recipe.reconstructs and len(rates) > 1:
            product = math.prod(rates)
            rate = (
                (rate + math.sqrt(max(rate**2 - 4 * product, 0))) / 2 if stiffness else max(rates)
            )
        return 1 / rate if rate else math.inf

    def _exact(self) -> list[Ranges]:
        return list(map(_merged, self._seen, self._coming))

    def proven_bound(self) -> float:
        return self._bound_on(self._exact(), self._stiffness)

    def carried(self) -> dict[str, float]:
        changes = self._chooses_alpha and self.watches
        return dict(zip(self._names, self._alphas, strict=True)) if changes else {}

    def attributes(self) -> dict[str, float]:
        fixed = self._recipe.viscous and not self.carried()
        return dict(zip(self._names, self._alphas, strict=True)) if fixed else {}


class GovernedStepper(Stepper):
    _governor: Governor

    @property
    def bound(self) -> float:
        return self._governor.bound

    def proven_bound(self) -> float:
        return self._governor.proven_bound()

    def bound_if(self, factors: list[Range], stiffness: float) -> float:
        return self._governor.bound_if(factors, stiffness)

    def expect(self, factors: list[Range], stiffness: float) -> None:
        self._governor.expect(factors, stiffness)

    def outgrown(self) -> Range | None:
        return self._governor.outgrown

    def carried(self) -> dict[str, float]:
        return self._governor.carried()


def as_ranges(rows: np.typing.ArrayLike) -> Ranges:
    return Ranges(*map(tuple, np.asarray(rows).tolist()))
