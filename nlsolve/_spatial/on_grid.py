"""A function of the time, the place and the state, at fixed points of the grid."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from .._checks import Array
from .._core import loops
from .._core.fast_paths import is_on
from .._functions.registry import UserFunction
from .._functions.tracing.graph import Trace
from .._functions.tracing.program import Bounds, Enclosure, Program, program_of
from .._functions.tracing.switches import JUMPS
from .subcell.blocks import Blocks
from .subcell.columns import Split, split
from .subcell.moving import distance, has_moving_switch
from .subcell.places import Cells, Faces

_GROUP = 32  # points that are tested together for a function's being 0
_MODERATE = 1e30  # beyond which a product with 0 is still 0, though its other factor overflows

Within = Cells | Faces | None


class TraceOnGrid:
    """A trace whose parts that depend on the place alone are computed once, as columns.

    ``exact`` heeds what lies between the points, if they are `Cells` or `Faces`. ``plain`` is the
    same, but for switches that move. ``adapt`` rewrites what is run.
    """

    def __init__(
        self,
        whole: Trace,
        points: list[Array],
        within: Within = None,
        adapt: Callable[[Trace], Trace] = lambda trace: trace,
    ) -> None:
        self.whole, self._shape = whole, points[0].shape
        self.plain = self.exact = at_points = split(whole, points)
        self._distance: Split | None = None
        self._blocks: Blocks | None = None
        if within is not None and has_moving_switch(whole, len(points)):
            self.exact = split(within.follow(whole, points), points)
            if len(points) == 1:
                is_ring = isinstance(within, Faces) and within.is_ring
                cells = distance(whole, within.grid[0], is_ring, isinstance(within, Faces))
                self._distance = split(cells, points)
            else:
                self._blocks = Blocks(whole, within)
        elif within is not None:
            self.plain = self.exact = within.resolve(at_points)
        self.is_pointwise = self.exact is at_points
        self.program = program_of(adapt(self.exact.trace), True)
        self._plain_program = (
            self.program if self.plain is self.exact else program_of(adapt(self.plain.trace), True)
        )
        for column in [*self.plain.columns, *self.exact.columns]:
            _join_ends(column, within)

    def __call__(self, t: float, states: Sequence[Array]) -> Array:
        if self._blocks is None:
            return self.program([*self.exact.columns, *states], self._shape, t)
        values = self._plain_program([*self.plain.columns, *states], self._shape, t)
        near = np.unravel_index(self._blocks.near(t), self._shape)
        arrays = [np.broadcast_to(a, self._shape)[near] for a in (*self.exact.columns, *states)]
        values[near] = self.program(arrays, near[0].shape, t)
        return values

    def at(self, cells: np.ndarray) -> tuple[Callable[..., Array], list[Array]]:
        """Return it as a function of t, some arrays and the states, and those arrays' cells."""
        columns = [column.flat[cells] for column in self.exact.columns]
        return lambda t, *arrays: self.program(arrays, arrays[-1].shape, t), columns

    def field(self, reads: Sequence[int], tile: int, is_sparse: bool = False) -> loops.Field:
        """Return it on a line, for one thread. One that ``is_sparse`` may be 0 in most cells."""
        support = self._support() if is_sparse else (0, self._shape[0])

        def compiled(program: Program, part: Split, reads: Sequence[int]) -> loops.TracedField:
            return loops.TracedField(
                program.interpreter(), part.columns, tuple(reads), tile, support, part.trace.uses(0)
            )

        exact = compiled(self.program, self.exact, reads)
        if self._distance is None:
            return exact
        return loops.SwitchingField(
            compiled(self._plain_program, self.plain, reads),
            exact,
            compiled(program_of(self._distance.trace, True), self._distance, ()),
        )

    def in_plane(self, reads: Sequence[int]) -> loops.Field | None:
        """Return it for one thread, with its points row by row, unless a switch moves."""
        if self._blocks is not None:
            return None
        columns = self.exact.columns.reshape(-1, math.prod(self._shape))
        return loops.TracedField(self.program.interpreter(), columns, tuple(reads), 0, (0, 0), True)

    def _support(self) -> tuple[int, int]:
        """Return the start and stop of the points on a line where it may not be 0."""
        (trace, columns, _), (size,) = self.exact, self._shape
        starts = np.arange(0, size, _GROUP)
        ends = [extreme.reduceat(columns, starts, 1) for extreme in (np.minimum, np.maximum)]
        places, enclosure = np.transpose(ends), Enclosure(trace.for_any_parameters())

        def bounds(largest: float) -> Bounds:
            boxes = np.full((len(starts), trace.inputs, 2), [-largest, largest])
            boxes[:, 1 : 1 + len(columns)] = places
            return enclosure.over(boxes.reshape(len(starts), -1))

        found = bounds(np.inf)
        is_nan = np.isnan(places).any(axis=(1, 2)) | (bounds(_MODERATE).may_be_nan != 0)
        active = starts[(found.low != 0) | (found.high != 0) | is_nan].tolist()
        if len(active) < len(starts) and not is_on("support"):
            return 0, size
        return (active[0], active[-1] + _GROUP) if active else (0, 0)


def _join_ends(values: Array, within: Within) -> Array:
    """The two ends of a ring are one face, with one value."""
    if isinstance(within, Faces) and within.is_ring:
        along = np.moveaxis(values, within.along, 0)
        along[-1] = along[0]
    return values


class OnGrid:
    """A user's function at some ``points``. It is ``traced``, or else called in Python."""

    def __init__(
        self,
        function: UserFunction,
        points: list[Array],
        within: Within = None,
        adapt: Callable[[Trace], Trace] = lambda trace: trace,
    ) -> None:
        self.function, self.shape = function, points[0].shape
        self._points, self._within, self._adapt = points, within, adapt
        self.traced = function.trace and TraceOnGrid(function.trace, points, within, adapt)
        self._latest: TraceOnGrid | None = None
        self.depends_on_time = self.traced is None or self.traced.plain.trace.uses(0)

    @property
    def may_jump_with_the_state(self) -> bool:
        if self.traced is None:
            return True
        trace, columns, _ = self.traced.plain
        both = zip(trace.nodes, trace.sources(), strict=True)
        return any(n.op in JUMPS and max(read, default=0) > len(columns) for n, read in both)

    def _present_trace(self) -> TraceOnGrid | None:
        """A function that is called, because what it reads may change, still shows its switches."""
        if self.traced or self._within is None or not (whole := self.function.trace_anew()):
            return self.traced
        if self._latest is None or self._latest.whole != whole:
            self._latest = TraceOnGrid(whole, self._points, self._within, self._adapt)
        return None if self._latest.is_pointwise else self._latest

    def __call__(self, t: float, *states: Array) -> Array:
        if traced := self._present_trace():
            return traced(t, states)
        return self._called(t, states)

    def _called(self, t: float, states: Sequence[Array]) -> Array:
        values = np.array(self.function(t, *self._points, *states), order="C")
        return _join_ends(values, self._within)

    def at_points(self, reads: Sequence[int]) -> loops.Field:
        """Return it for one thread, which computes it for any run of the flattened points."""
        if field := self.traced and self.traced.in_plane(reads):
            return field
        function, points = self.function, [x.ravel() for x in self._points]

        def call(t: float, run: slice, *states: Array) -> Array:
            return function(t, *(x[run] for x in points), *states)

        return loops.CalledField(call, tuple(reads), 1)

    def at(self, cells: np.ndarray) -> tuple[Callable[..., Array], list[Array]]:
        """Return it as a function of t, some arrays and the states, and those arrays' cells."""
        if traced := self._present_trace():
            return traced.at(cells)
        return self.function, [x.flat[cells] for x in self._points]
