"""The speed factor and the source, evaluated on the grid."""

import functools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from .._checks import Array, Range
from .._core import loops
from .._core.fast_paths import is_on
from .._functions.lattice import Lattice
from .._functions.registry import UserFunction
from .._functions.scalar_function import extent, hull, magnitude
from .._functions.tracing.graph import Trace
from .._functions.tracing.program import Bounds, Enclosure, program_of
from .._functions.tracing.switches import JUMPS
from .._mesh.problem import Problem
from .._models.equations import Equations
from .subcell.columns import Split, split
from .subcell.moving import has_moving_switch
from .subcell.places import Cells, Faces, cells_of, faces_of

_GROUP = 32  # cells that are tested together for a function's being 0
_MODERATE = 1e30  # beyond which a product with 0 is still 0, though its other factor overflows


class OnGrid:
    """A function of the time, of fixed ``points``, and perhaps of states there.

    If it is traced, what depends on the place alone is computed once, as ``columns``, and
    ``trace`` is the rest: a function of the time, the columns and the states. It heeds what lies
    between the points if they are `Cells` or `Faces`. The ``outline`` is the one to bound in time.
    """

    def __init__(
        self, function: UserFunction, points: list[Array], within: Cells | Faces | None = None
    ) -> None:
        self.function, self._points = function, points
        self._ring = within.along if isinstance(within, Faces) and within.is_ring else None
        self.shape = points[0].shape
        self.trace: Trace | None = None
        self.columns = np.empty((0, *self.shape))
        self.outline: Split | None = None
        self.follows_switches = False  # that move between the points
        if whole := function.trace:
            self.outline = found = split(whole, points)
            if within is not None and has_moving_switch(whole, len(points)):
                found, self.follows_switches = split(within.follow(whole, points), points), True
            elif within is not None:
                self.outline = found = within.resolve(found)
            self.trace, self.columns = found[:2]
            for column in self.columns if self._ring is not None else ():
                self._joined(column)
        self.depends_on_time = self.trace is None or self.trace.uses(0)

    def _joined(self, values: Array) -> Array:
        """The two ends of a ring are one point, with one value."""
        if self._ring is not None:
            along = np.moveaxis(values, self._ring, 0)
            along[-1] = along[0]
        return values

    @property
    def may_jump_with_the_state(self) -> bool:
        if self.trace is None:
            return True
        both = zip(self.trace.nodes, self.trace.sources(), strict=True)
        return any(n.op in JUMPS and max(read, default=0) > len(self.columns) for n, read in both)

    def __call__(self, t: float, *state: Array) -> Array:
        if self.trace is None:
            return self._joined(np.array(self.function(t, *self._points, *state), order="C"))
        return program_of(self.trace, True)([*self.columns, *state], self.shape, t)

    def compiled(self, tile: int) -> loops.Field:
        assert self.trace is not None
        program = program_of(self.trace, True).interpreter()
        reads = (0,) * self.function.parameters.count("u")
        support = self.support()
        return loops.TracedField(program, self.columns, reads, tile, support, self.depends_on_time)

    def support(self) -> tuple[int, int]:
        """Return the start and stop of the points on a line where it may not be 0, as a ramp's."""
        trace, starts = self.trace, np.arange(0, self.shape[0], _GROUP)
        assert trace is not None
        ends = [extreme.reduceat(self.columns, starts, 1) for extreme in (np.minimum, np.maximum)]
        places, enclosure = np.transpose(ends), Enclosure(trace)

        def bounds(size: float) -> Bounds:
            boxes = np.full((len(starts), trace.inputs, 2), [-size, size])
            boxes[:, 1 : 1 + len(self.columns)] = places
            return enclosure.over(boxes.reshape(len(starts), -1))

        found = bounds(np.inf)
        is_nan = np.isnan(places).any(axis=(1, 2)) | (bounds(_MODERATE).may_be_nan != 0)
        active = starts[(found.low != 0) | (found.high != 0) | is_nan].tolist()
        if len(active) < len(starts) and not is_on("support"):
            return 0, self.shape[0]
        return (active[0], active[-1] + _GROUP) if active else (0, 0)


class Factor:
    """The speed factor at some points. ``fixed`` holds its values if they never change."""

    def __init__(self, given: OnGrid | Array, start: float) -> None:
        self.on_grid = given if isinstance(given, OnGrid) and given.depends_on_time else None
        self.fixed: Array | None = None
        if self.on_grid is None:
            self.fixed = _finite(given(start), start) if isinstance(given, OnGrid) else given

    def __call__(self, t: float) -> Array:
        if self.on_grid is not None:
            return _finite(self.on_grid(t), t)
        assert self.fixed is not None
        return self.fixed

    def field(self, start: float, block: int) -> loops.Field:
        """Return it for one thread of the core."""
        if self.on_grid is None:
            return loops.Field(self(start), False)
        if self.on_grid.trace is None:
            return loops.CalledField(self, (), self.on_grid.shape[0])
        return self.on_grid.compiled(block)


def _finite(factor: Array, t: float) -> Array:
    if not np.isfinite(factor).all():
        raise ValueError(f"speed_factor is NaN or infinite at t = {t:g}; it must be finite")
    return factor


def on_grid(
    problem: Problem,
    function: UserFunction,
    points: list[Array],
    within: Cells | Faces | None = None,
    states: Sequence[Array] = (),
) -> OnGrid:
    function.check_during(problem.start, problem.end, *points, *states)
    return OnGrid(function, points, within)


def factor_on_grid(
    problem: Problem, given: UserFunction | float | None, axis: int | None
) -> Factor | None:
    """Return a speed factor at the faces across an axis, or else at the centres."""
    if given is None:
        return None
    points = problem.points(axis)
    if not isinstance(given, UserFunction):
        return Factor(np.full(points[0].shape, given), problem.start)
    faces = None if axis is None else faces_of(problem, axis)
    return Factor(on_grid(problem, given, points, faces), problem.start)


def time_to_change(source: Array, u: Array, data_range: Range) -> float:
    """Return how long a source would take to change a state by its own size."""
    span = extent(u)
    low, high = hull(span, data_range)
    size = max(min(magnitude(span), high - low), 1e-6 * magnitude((low, high)))
    rate = float(abs(source).max())
    return size / rate if 0 < rate < math.inf else math.inf


class ForcingTerm(NamedTuple):
    """A function of time that the steps must resolve. ``call(t, state)`` gives it over the grid."""

    function: OnGrid
    call: Callable[[float, Array], Array]
    usual: float  # its size, as far as that is known in advance
    reads: tuple[int, ...] = ()  # signals
    axis: int | None = None  # along which the bound takes it as the speed factor
    is_source: bool = False  # whose slope in the state the bound takes as the stiffness


class ForcingBounds(ABC):
    """Bounds of the speed factors and the sources, for event location."""

    has_source: bool
    may_jump = False  # whether a source may, as the state changes

    @abstractmethod
    def terms(self) -> list[ForcingTerm]: ...

    @abstractmethod
    def boxes(self, state: Array, lattice: Lattice) -> list[Range]:
        """Return a rounded range for each signal."""

    @abstractmethod
    def stiffness(self, t: float, u: Array) -> float:
        """Estimate the sources' largest slope in the state."""

    def other_stiffness(self, times: Range) -> float:
        """Estimate that over some time, for the sources that are no `ForcingTerm.is_source`."""
        return 0.0

    @abstractmethod
    def time_to_change(self, t: float, u: Array) -> float:
        """Return how long the sources would take to change the state by its own size."""

    @abstractmethod
    def check_factors(self, t: float) -> None:
        """Raise if a speed factor is not finite."""


def factor_terms(factor: Factor, axis: int | None) -> list[ForcingTerm]:
    return (
        [ForcingTerm(factor.on_grid, lambda t, _: factor(t), 1, (), axis)] if factor.on_grid else []
    )


class Forcing(ForcingBounds):
    """A scalar law's source, and its speed factor at the faces across each axis."""

    def __init__(self, problem: Problem, equations: Equations) -> None:
        self._problem = problem
        self._given, source = (
            equations.factors(problem.registry),
            equations.source(problem.registry),
        )
        self.factors = [factor_on_grid(problem, given, k) for k, given in enumerate(self._given)]
        self.source, self.has_source = None, source is not None
        if source is not None:
            self.source = on_grid(
                problem, source, problem.points(), cells_of(problem), [problem.state]
            )
            self.may_jump = self.source.may_jump_with_the_state

    @functools.cached_property
    def _factors_at_centres(self) -> list[Factor | None]:
        return [factor_on_grid(self._problem, given, None) for given in self._given]

    def factor(self, axis: int, t: float, at_centres: bool = False) -> Array | None:
        factor = (self._factors_at_centres if at_centres else self.factors)[axis]
        return None if factor is None else factor(t)

    def check_factors(self, t: float) -> None:
        for axis in range(len(self.factors)):
            self.factor(axis, t)

    def terms(self) -> list[ForcingTerm]:
        found = [c for k, own in enumerate(self.factors) if own for c in factor_terms(own, k)]
        if self.source is not None:
            usual = magnitude(self._problem.span) / self._problem.time_scale
            found.append(ForcingTerm(self.source, self.source, usual, (0,), is_source=True))
        return found

    def boxes(self, state: Array, lattice: Lattice) -> list[Range]:
        return [lattice.by_magnitude(extent(state))[0]] if self.source else []

    def time_to_change(self, t: float, u: Array) -> float:
        assert self.source is not None
        return time_to_change(self.source(t, u), u, self._problem.span)

    def stiffness(self, t: float, u: Array) -> float:
        """Estimate the largest |d source / du|, by a step toward the middle of the range."""
        source = self.source
        if source is None or (source.trace and not source.trace.uses(source.trace.inputs - 1)):
            return 0.0
        change = toward_middle(u, extent(u), 1 / 32)
        with np.errstate(all="ignore"):
            slopes = abs((source(t, u - change) - source(t, u)) / change)
        return float(np.max(slopes, initial=0, where=np.isfinite(slopes)))


def toward_middle(u: Array, span: Range, share: float) -> Array:
    """Return a change to subtract, which keeps a state where its functions have values."""
    is_high = u > sum(span) / 2 if span[0] < span[1] else u > 0
    return np.where(is_high, 1, -1) * (share * (magnitude(span) or 1e-6))
