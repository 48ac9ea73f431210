"""The CFL condition and the viscosity of a scalar law, as its state develops.

Under a maximum principle both follow from the data, once. Otherwise they are computed for
ranges a little wider than the present ones; the core refuses a step that leaves those ranges,
and they are computed again. The ranges are rounded to a lattice, which the first data
fix. So they do not depend on units, on the state's path or on rounding errors, and a continued
run finds the same ones.
"""

import contextlib
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .._checks import Array, Range
from .._functions.lattice import Lattice
from .._functions.scalar_function import NOTHING, ROUNDING, extent, hull, magnitude
from .._mesh.problem import Problem
from .._spatial.flux_record import SLOPE
from .._spatial.forcing import Forcing
from .._spatial.law.axis import FluxAxis, Ranges
from .._spatial.scheme_spec import SchemeSpec, Speeds
from .cfl import CFLController, CFLStepper, largest_step, warn_of_low_viscosity

_HEADROOM = 1.001  # above the error of a sampled slope, so that alpha rises only for a reason

Rounding = Callable[[Lattice, Range], tuple[Range, Range]]

_FACTORS = Lattice()
_NO_RANGES = Ranges(NOTHING, NOTHING, NOTHING)


def _merged(a: Ranges, b: Ranges) -> Ranges:
    return Ranges(*map(hull, a, b))


def _widened(span: Range) -> Range:
    margin = magnitude(span) / 4 if span[0] <= span[1] else 0
    return span[0] - margin, span[1] + margin


def _size(speeds: list[Speeds]) -> float:
    return sum(s.outflow + s.factor * s.viscosity for s in speeds)


def _sized_average(axis: FluxAxis, span: Range) -> Range:
    """Return the averages of a range, or those beside a uniform state whose own are 0, as a jam."""
    own = axis.average_range(span)
    if span[0] == span[1] != 0:
        with contextlib.suppress(ValueError, ArithmeticError):  # as math.sqrt outside the data
            beside = axis.average_range(hull(span, (span[0] * 7 / 8,) * 2))
            if magnitude(own) < 1e-6 * magnitude(beside) < math.inf:
                return beside
    return own


class ScalarCFL(CFLController):
    """The CFL bound. For Godunov and LWR, dt <= dx / (max |v| + (2 w0 - w1) max u max |v'|).

    ``allowed[axis]`` holds the ranges over which those maxima were taken.
    """

    def __init__(
        self, problem: Problem, axes: list[FluxAxis], spec: SchemeSpec, forcing: Forcing
    ) -> None:
        super().__init__(problem, spec)
        self._axes, self._forcing, resumed = axes, forcing, self._resumes_alpha
        self._warned = self._stalled = self.steps_singly = False
        self._boxes: list[Ranges] = []
        self._given_step = math.inf
        self._stiffness = 0.0
        self.outgrown: Range | None = None
        self.allowed: list[Ranges] = []
        coming = problem.boundary_range  # which the boundary data bring until the next frame
        self._coming = self._implied_by(coming) if coming else [_NO_RANGES] * len(axes)
        self.watches = (
            resumed
            or forcing.source is not None
            or problem.boundary.has("wall")
            or problem.floor is not None
            or (problem.entrances is not None and problem.entrances.span is None)
            or (self._chooses_alpha and problem.boundary.varies)
            or not all(axis.keeps_range(problem.span) for axis in axes)
            or (len(axes) > 1 and not all(axis.merged for axis in axes))
        )
        span = hull(problem.state_range, *problem.boundary.ranges_at(problem.start))
        self.lattice: Lattice | None = None
        self._lattices = [[Lattice()] * 3] * len(axes)
        self._take_as_reference(problem.first_range or span)
        if self.lattice is None:  # even in vacuum an average may have a size, and so units
            self._round_by(Lattice(), span)
        if not self.watches:
            self._settle_on_data()
            return
        if resumed and (last := self._last_seen()):
            self._follow(last, problem.start, problem.state, raises_alpha=True)
            return
        factors = [forcing.factor(k, problem.start) for k in range(len(axes))]
        seen = [
            ranges._replace(factor=NOTHING if factor is None else extent(factor))
            for ranges, factor in zip(self._implied_by(span), factors, strict=True)
        ]
        self._follow(seen, problem.start, problem.state, raises_alpha=not resumed)
        if resumed:
            # The first step is then refused, and shows the averages that the earlier run met.
            self.allowed = [_NO_RANGES] * len(axes)

    def _settle_on_data(self) -> None:
        problem = self._problem
        self._take_as_reference(problem.span)
        self._seen = self._implied_by(problem.span)
        self._settle(self._seen, raises_alpha=True)
        self._check_limiters(problem.state)

    def foresee(self, problem: Problem) -> bool:
        """Take wider boundary data, unless they end the maximum principle or a law's form."""
        assert problem.boundary_range is not None
        for axis in self._axes:
            if not (
                axis.keeps_its_form(problem) and (self.watches or axis.keeps_range(problem.span))
            ):
                return False
        self._problem, self._coming = problem, self._implied_by(problem.boundary_range)
        if self.watches:
            self._settle(self._boxes, raises_alpha=False)
        else:
            self._settle_on_data()
        return True

    def _last_seen(self) -> list[Ranges] | None:
        """Return the ranges of the step that led to this state, if the earlier run recorded them.

        A sampled bound may be larger on a narrower range. So a continued run raises alpha as the
        unbroken one does only if it reviews the same ranges.
        """
        stored = np.asarray(self._problem.carried.get("alpha_ranges", ()), float).ravel()
        mark = [*self._alphas, *self._problem.state_range]
        rows = stored[len(mark) :]
        if stored[: len(mark)].tolist() != mark or len(rows) != 6 * len(self._axes):
            return None
        rows = rows.reshape(-1, 3, 2)
        return list(map(as_ranges, np.where(rows[..., :1] <= rows[..., 1:], rows, NOTHING)))

    def _take_as_reference(self, span: Range) -> None:
        """Keep the first range that is more than zero."""
        if self.lattice is not None or not 0 < magnitude(span) < math.inf:
            return
        self.lattice, self._boxes = Lattice(span), []
        self._round_by(self.lattice, span)

    def _round_by(self, lattice: Lattice, span: Range) -> None:
        # The default alpha is part of released numbers, which were rounded to powers of 2.
        if self.watches and not self._chooses_alpha:
            self._lattices = [
                [lattice, Lattice(_sized_average(axis, span)), _FACTORS] for axis in self._axes
            ]

    def _check_limiters(self, state: Array) -> None:
        for axis in self._axes:
            if axis.reconstruction.may_mislead:
                axis.reconstruction.warn_if_misled(hull(extent(state), self._problem.span))

    def warn_of_held_fans(self, t: float, state: Array) -> None:
        for k, axis in enumerate(self._axes):
            if axis.held_fans.is_possible:
                axis.held_fans.warn_if_held(t, state, self._forcing.factor(k, t))

    def _implied_by(self, span: Range) -> list[Ranges]:
        return [Ranges(span, axis.average_range(span), NOTHING) for axis in self._axes]

    def _speeds_on(self, boxes: list[Ranges]) -> list[Speeds]:
        return list(map(FluxAxis.speeds, self._axes, boxes))

    def review_step(self, seen: list[Ranges], t: float, state: Array, taken: int) -> bool:
        """Follow the ranges that the last step met, and tell whether it was refused for them."""
        if not self.watches:
            return False
        refused = any(_merged(a, b) != a for a, b in zip(self.allowed, seen, strict=True))
        if self._stalled and not taken:
            seen = list(map(_merged, seen, self._seen))  # or two tries could alternate for ever
        self._stalled = not taken
        self._follow(seen, t, state, raises_alpha=True)
        if self.steps_singly and self.bound:
            span = hull(extent(state), self._problem.span)
            self.outgrown = None if all(axis.suits(span) for axis in self._axes) else span
        return refused

    def bound_if(self, factors: list[Range], stiffness: float) -> float:
        boxes = [
            box._replace(factor=hull(box.factor, _FACTORS.by_magnitude(factor)[0]))
            for box, factor in zip(self._boxes, factors, strict=True)
        ]
        return self._bound_on(boxes, max(stiffness, self._stiffness))

    def expect(self, factors: list[Range], stiffness: float) -> None:
        super().expect(factors, stiffness)
        for k, ranges in enumerate(self.allowed):
            expected = _FACTORS.by_magnitude(factors[k])[1]
            self.allowed[k] = ranges._replace(factor=hull(ranges.factor, expected))

    def _follow(self, seen: list[Ranges], t: float, state: Array, raises_alpha: bool) -> None:
        self._seen, self._state = seen, state
        self._stiffness = self._forcing.stiffness(t, state)
        self._take_as_reference(seen[0].state)
        boxes, self.allowed = self._rounded(self._rounding(seen), seen)
        self._settle(boxes, raises_alpha)
        self._check_limiters(state)
        self._relax()

    def obey(self, dt: float) -> None:
        """Take note that the step is given."""
        tunes = self._spec.viscous or self._spec.reconstructs
        if self.watches and not tunes and all(axis.needs_no_tuning for axis in self._axes):
            self._given_step = dt
            self._relax()

    def _relax(self) -> None:
        """A given step needs a review only to be warned of, so allow what it surely bears."""
        if self._given_step < self.bound:
            wide = [Ranges(_widened(u), _widened(w), factor) for u, w, factor in self.allowed]
            if self._given_step < self._bound_on(wide, self._stiffness):
                self.allowed = wide

    def _rounded(self, rounding: Rounding, seen: list[Ranges]) -> tuple[list[Ranges], list[Ranges]]:
        """Return the ranges rounded, and those with room for rounding errors."""
        pairs = [list(map(rounding, *both)) for both in zip(self._lattices, seen, strict=True)]
        boxes, wide = ([Ranges(*(pair[k] for pair in row)) for row in pairs] for k in range(2))
        for k, axis in enumerate(self._axes):
            if axis.merged:  # its speed reads no average
                boxes[k] = boxes[k]._replace(average=(0.0, 0.0))
                wide[k] = wide[k]._replace(average=(-math.inf, math.inf))
        return boxes, wide

    def _rounding(self, seen: list[Ranges]) -> Rounding:
        """Return the coarsest rounding that does not reach into a function's singularity."""
        coarse, by_end, by_width = Lattice.by_magnitude, Lattice.by_each_end, Lattice.by_width
        lattice, state = self._lattices[0][0], seen[0].state
        is_narrow = by_width(lattice, state) != coarse(lattice, state)
        if is_narrow and self._size_under(coarse, seen) > 100 * self._size_under(by_width, seen):
            return by_width
        if all(axis.is_polynomial for axis in self._axes):
            return coarse
        coarse_size, fine_size = (self._size_under(r, seen) for r in (coarse, by_end))
        if not math.isfinite(fine_size):
            return coarse if math.isfinite(coarse_size) else Lattice.unrounded
        return coarse if coarse_size <= 2 * fine_size else by_end

    def _size_under(self, rounding: Rounding, seen: list[Ranges]) -> float:
        boxes, _ = self._rounded(rounding, seen)
        try:
            return _size(self._speeds_on(boxes))
        except (ValueError, ArithmeticError):  # as math.sqrt outside the data
            return math.nan

    def _settle(self, boxes: list[Ranges], raises_alpha: bool) -> None:
        alphas = list(self._alphas)
        if self._spec.viscous and raises_alpha:
            self._check_viscosity(boxes)
        wide = list(map(_merged, boxes, self._coming))
        if wide != self._boxes or alphas != self._alphas:
            self._boxes = wide
            for axis, box, alpha in zip(self._axes, wide, self._alphas, strict=True):
                viscosity = alpha if self._spec.viscous else None
                axis.tune(box.state, viscosity, self.lattice or Lattice(box.state))
            # The step that outgrows the form of a local law must be the last to use it.
            self.steps_singly = self.watches and not all(
                axis.suits(hull(box.state, self._problem.span))
                for axis, box in zip(self._axes, wide, strict=True)
            )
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
                warn_of_low_viscosity(self._alphas[0], least)

    def _bound_on(self, boxes: list[Ranges], stiffness: float) -> float:
        rates = [
            self._rate(speeds, alpha) / axis.dx
            for speeds, alpha, axis in zip(
                self._speeds_on(boxes), self._alphas, self._problem.grid, strict=True
            )
        ]
        return largest_step(rates, stiffness, self._spec)

    def _exact(self) -> list[Ranges]:
        return list(map(_merged, self._seen, self._coming))

    def proven_bound(self) -> float:
        return self._bound_on(self._exact(), self._stiffness)

    def carried(self) -> dict[str, float]:
        return super().carried() if self.watches else {}

    def attributes(self) -> dict[str, Any]:
        attributes = super().attributes()
        if self.carried():
            rows = np.where(np.isfinite(self._seen), self._seen, (1, 0))  # JSON has no infinity
            attributes["alpha_ranges"] = np.r_[self._alphas, extent(self._state), rows.ravel()]
        for name, axis in zip(self._names, self._axes, strict=True):
            suffix, slope = name.removeprefix("alpha"), axis.record.slope
            if slope is not None and math.isfinite(slope):
                attributes[SLOPE + suffix] = slope
            attributes |= axis.record.table(suffix, self._problem.carried)
        return attributes


class ScalarStepper(CFLStepper):
    _controller: ScalarCFL

    def warn_of_held_fans(self, t: float) -> None:
        self._controller.warn_of_held_fans(t, self.state)

    def prepare_for(self, dt: float, is_given: bool) -> None:
        super().prepare_for(dt, is_given)
        if is_given:
            self._controller.obey(dt)

    def foresee(self, problem: Problem) -> bool:
        return self._controller.foresee(problem)

    def outgrown(self) -> Range | None:
        return self._controller.outgrown

    @property
    def lattice(self) -> Lattice | None:
        return self._controller.lattice


def as_ranges(rows: np.typing.ArrayLike) -> Ranges:
    return Ranges(*map(tuple, np.asarray(rows).tolist()))
