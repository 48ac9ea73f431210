"""The stages of a step in two dimensions, which the core's time integrator calls.

First order splits the axes, both with the averages of the step's start, as in (4.2) of
Aggarwal, Holden and Vaidya. Splitting so is first order in time, so MUSCL takes both axes
in each stage.
"""

import contextlib
from abc import abstractmethod
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np

from .._checks import Array, Range
from .._convolution.plane_methods import Each, one_by_one
from .._core import loops
from .._functions.scalar_function import NOTHING, extent, hull
from .._mesh.grid import shape_of
from .._mesh.problem import Problem
from .scheme_spec import SchemeSpec
from .stepper import Stepper, blow_up

EMPTY = np.empty((0, 1))
_THREAD_CELLS = 2**15  # the least share of the grid that is worth a thread


class Motion(NamedTuple):
    """What a transport turns into speeds: the arguments of `AxisOperator.run` from ``w`` on."""

    w: Array = EMPTY
    corners: bool = False
    averaged: Range = NOTHING
    factor: Array = EMPTY


@contextlib.contextmanager
def threads(count: int) -> Iterator[Each]:
    """Share out the items of each call. The threads last one batch, so none survives a fork."""
    if count == 1:
        yield one_by_one
        return

    def each(function: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
        remaining = iter(items)

        def work() -> list[Any]:
            return [function(item) for item in remaining]

        others = [pool.submit(work) for _ in range(count - 1)]
        try:
            results = work()
        finally:
            list(remaining)  # after an error or Ctrl-C, leave the others nothing to do
        return results + [result for other in others for result in other.result()]

    with ThreadPoolExecutor(count - 1) as pool:
        yield each


def widen(span: Array, other: Range) -> None:
    span[:] = hull((span[0], span[1]), other)


class PlaneStepper(Stepper):
    """A state is an array over (component, x, y), with ``ghosts`` cells all round.

    ``_seen[component, axis]`` has the ranges of the state, of `Motion.w` and of the factor.
    """

    flux_is_mean = True

    def __init__(
        self,
        problem: Problem,
        spec: SchemeSpec,
        ghosts: int,
        histories: Sequence[loops.History] = (),
    ) -> None:
        self._problem, self._spec = problem, spec
        self._boundaries = problem.boundary.by_component
        method, shape, count = spec.method, shape_of(problem.grid), len(self._boundaries)
        self.order = method.order
        self.batch = int(np.clip(4e6 / problem.state.size, 4, 64))
        self._threads = min(problem.threads, max(1, shape[0] * shape[1] // _THREAD_CELLS))
        self._ghosts, self._inner = ghosts, np.s_[..., ghosts:-ghosts, ghosts:-ghosts]
        # Splitting needs a spare row for the state between the two sweeps.
        self._rows = np.zeros((3, count, *(n + 2 * ghosts for n in shape)))
        self._rows[0][self._inner] = problem.state
        spans = [extent(u) for u in problem.state.reshape(count, *shape)]
        self._spans = [spans.copy() for _ in range(3)]
        self._operators: list[list[list[loops.AxisOperator]]] = []  # by component, axis and thread
        self._space = loops.CalledSpace(count, 6 * count)
        self._seen = self._space.seen.reshape(count, 2, 3, 2)
        self._integrator = loops.TimeIntegrator(
            self._space, method.table, method.rows, list(histories)
        )
        self._failed = self._rows[0, 0]
        self._floor = floor = problem.floor
        if floor is not None:
            cells = np.arange(self._rows[0, 0].size).reshape(self._rows.shape[2:])[self._inner]
            self._off_floor = cells[~floor.cells], floor.filled(cells)[~floor.cells]

    def _apertures(self, component: int, axis: int) -> Array:
        assert self._floor is not None
        return self._floor.apertures[axis]

    def _fill_walls(self, u: Array) -> None:
        """Off the floor a state repeats the nearest cell, and so adds nothing to its range."""
        walls, nearest = self._off_floor
        u.reshape(-1)[walls] = u.reshape(-1)[nearest]

    def _axis_operators(
        self,
        component: int,
        axis: int,
        transport: Callable[[], loops.NumericalFlux],
        slopes: loops.Slopes,
        calls_python: bool,
    ) -> list[loops.AxisOperator]:
        shape, walls = shape_of(self._problem.grid), self._boundaries[component].walls(axis)
        band = max((2**15 if calls_python else 2**12) // shape[1], 1 if axis else 6)
        apertures = np.empty(0)
        if self._floor is not None:
            apertures = self._floor.low_faces(self._apertures(component, axis), axis, self._ghosts)
        return [
            loops.AxisOperator(
                shape,
                axis,
                band,
                transport=transport(),
                slopes=slopes,
                ghosts=self._ghosts,
                walls=walls,
                apertures=apertures.ravel(),
            )
            for _ in range(self._threads)
        ]

    @abstractmethod
    def _average(self, u: Array, t: float, each: Each) -> None:
        """Compute the averages of a state that has its ghost cells."""

    @abstractmethod
    def _motion(self, component: int, axis: int, t: float) -> Motion:
        """Return what moves a component under the last averages."""

    @abstractmethod
    def _source(self, component: int, t: float, u: Array) -> Array | None:
        """Return a component's source under the last averages, given all the components."""

    def _let_out(self, c: int, k: int, arrays: tuple[Array, Array, Array], ratio: float) -> None:
        """Take from a sweep's result what leaves by any exits."""

    def _may_retry(self, t: float, taken: int, wanted: int) -> bool:
        """Take note of the last step, and tell whether its size was out of date."""
        return False

    @property
    def _now(self) -> Array:
        return self._rows[self._integrator.current]

    @property
    def state(self) -> Array:
        return self._now[self._inner].reshape(self._problem.state.shape)

    def advance(self, times: Array, sizes: Array) -> int:
        with threads(self._threads) as each:
            self._space.call = lambda stage: self._run(stage, each)
            try:
                taken = self._integrator.advance(times, sizes)
            finally:
                self._space.call = None  # or the stepper would be in a cycle
        for c, u in enumerate(self._now if self._floor else ()):
            self._fill_walls(u)
            self._spans[self._integrator.current][c] = extent(u[self._inner])
        if (
            not self._may_retry(times[taken], taken, len(sizes))
            and self._integrator.failed_row >= 0
        ):
            raise blow_up(self._problem, self._failed[self._inner], times[taken + 1])
        return taken

    def _run(self, stage: dict[str, Any], each: Each) -> bool:
        """Take one stage, and tell whether all that it wrote is finite."""
        u, t = self._rows[stage["source"]], stage["t"]
        if stage["number"] == 0:
            for c, boundary in enumerate(self._boundaries):
                self._note_state(c, hull(self._spans[stage["old"]][c], *boundary.ranges_at(t)))
        self._prepare(u, t, each)
        for c, out in enumerate(self._rows[stage["target"]]):
            span = self._step_component(c, u, out, t, stage["dt"], each)
            if span is None:
                return False
            if stage["keep"]:
                loops.mix_states(stage["keep"], self._rows[stage["old"], c].ravel(), out.ravel())
                span = extent(out[self._inner])
            self._spans[stage["target"]][c] = span
        return True

    def _prepare(self, u: Array, t: float, each: Each) -> None:
        for c, own in enumerate(u):
            if self._floor and self._spec.reconstructs:  # whose limiter looks some cells around
                self._fill_walls(own)
            self._fill_ghosts(c, own, t)
        self._average(u, t, each)

    def _step_component(
        self, c: int, state: Array, out: Array, t: float, dt: float, each: Each
    ) -> Range | None:
        """Take a forward Euler step, and return its range if that is finite."""
        span = self._sweeps(c, state[c], out, t, dt, each)
        source = None if span is None else self._source(c, t, state[self._inner])
        if source is None:
            return span
        with np.errstate(all="ignore"):
            out[self._inner] += dt * (source * self._floor.cells if self._floor else source)
        span = extent(out[self._inner])
        if not np.isfinite(span).all():
            return None
        self._note_state(c, span)
        return span

    def _sweeps(
        self, c: int, u: Array, out: Array, t: float, dt: float, each: Each
    ) -> Range | None:
        splits = not self._spec.reconstructs
        between = self._rows[2, c] if splits else out
        if self._sweep(c, 0, (u, u, between), t, dt, each) is None:
            return None
        if splits:
            self._fill_ghosts(c, between, t)
        return self._sweep(c, 1, (between if splits else u, between, out), t, dt, each)

    def _fill_ghosts(self, component: int, u: Array, t: float) -> None:
        ghosts = self._ghosts
        for k, (low, high) in enumerate(self._boundaries[component].axes):
            lines = u.T if k else u
            if low.kind == "periodic":
                cells = len(lines) - 2 * ghosts
                outer = np.r_[:ghosts, cells + ghosts : len(lines)]
                lines[outer] = lines[(outer - ghosts) % cells + ghosts]
            else:
                lines[:ghosts] = low.value_at(t) if low.kind == "data" else lines[ghosts]
                lines[-ghosts:] = high.value_at(t) if high.kind == "data" else lines[-ghosts - 1]

    def _sweep(
        self, c: int, k: int, arrays: tuple[Array, Array, Array], t: float, dt: float, each: Each
    ) -> Range | None:
        """``arrays`` are the state whose fluxes count, that which they change, and the result."""
        u, base, out = (array.ravel() for array in arrays)
        ratio, motion = dt / self._problem.grid[k].dx, self._motion(c, k, t)
        reports = each(
            lambda part: self._operators[c][k][part].run(
                u, base, out, ratio, *motion, part, self._threads
            ),
            range(self._threads),
        )
        self._let_out(c, k, arrays, ratio)
        return self._note_reports(c, k, reports, arrays[2])

    def _centred_fluxes(self, c: int, t: float) -> Array:
        """Return the mean of each cell's two numerical fluxes along each axis, after `_prepare`."""
        fluxes = np.zeros((2, *self._now[c].shape))
        for k, out in enumerate(fluxes):
            self._operators[c][k][0].observe(
                self._now[c].ravel(), out.ravel(), *self._motion(c, k, t)
            )
        return fluxes[self._inner]

    def _note_reports(self, c: int, k: int, reports: Sequence[Any], out: Array) -> Range | None:
        """Take what the threads met in a sweep, and return its range if that is finite."""
        ranges = [hull(*parts) for parts in zip(*(found for _, found in reports), strict=True)]
        for seen, span in zip(self._seen[c, k], ranges, strict=True):
            widen(seen, span)
        self._note_state(c, ranges[0])
        self._failed = out
        return ranges[0] if all(finite for finite, _ in reports) else None

    def _note_state(self, component: int, span: Range) -> None:
        for seen in self._seen[component, :, 0]:
            widen(seen, span)
