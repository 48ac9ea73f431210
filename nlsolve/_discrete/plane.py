"""The stepper in two dimensions.

First order splits the axes, both with the averages of the step's start, as in (4.2) of
Aggarwal, Holden and Vaidya. Splitting so is first order in time, so MUSCL takes both axes
in each stage of Heun's method.
"""

import contextlib
from collections.abc import Callable, Collection, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from .._checks import Array
from .._core import loops
from .._math.curve import extent, hull
from .._models import FluxModel, Law
from .axis import NOTHING, FluxAxis, Ranges, Recipe
from .forcing import Forcing
from .governor import GovernedStepper, Governor, as_ranges
from .grid import shape_of
from .plane_average import Each, PlaneAverage, ghost_cells
from .plane_weights import PlaneStencil, local_weights, plane_weights
from .stepper import Problem, blow_up
from .weights import warn_unless_normalized

_EMPTY = np.empty((0, 1))
_THREAD_CELLS = 2**15  # the least share of the grid that is worth a thread


@contextlib.contextmanager
def _threads(count: int) -> Iterator[Each]:
    """Share out the items of each call. The threads last one batch, so none survives a fork."""
    if count == 1:
        yield lambda function, items: [function(item) for item in items]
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


class PlaneStepper(GovernedStepper):
    forcing: Forcing

    def __init__(self, problem: Problem, recipe: Recipe) -> None:
        assert isinstance(problem.model, FluxModel)
        self._problem, self._recipe = problem, recipe
        self.forcing = Forcing(problem, problem.model)
        self.order = 2 if recipe.reconstructs else 1
        shape = shape_of(problem.grid)
        self._threads = min(problem.threads, max(1, problem.state.size // _THREAD_CELLS))
        laws = problem.model._laws(2)
        stencils = self._stencils(laws)
        self._axes = [
            FluxAxis(problem, law, None if stencil is None else stencil.along(k), recipe, k)
            for k, (law, stencil) in enumerate(zip(laws, stencils, strict=True))
        ]
        self._slopes = [axis.reconstruction.slopes for axis in self._axes]
        self._ghosts = ghosts = ghost_cells(self._slopes)
        self._inner = np.s_[ghosts:-ghosts, ghosts:-ghosts]
        self._averages = self._plan_averages(stencils)
        self._operators = [[self._make_operator(k) for _ in range(self._threads)] for k in range(2)]
        self._governor = Governor(problem, self._axes, recipe, self.forcing)
        self._now, self._middle, self._next = np.zeros((3, *(n + 2 * ghosts for n in shape)))
        self._now[self._inner] = problem.state
        self._state_range = extent(problem.state)
        self.batch = int(np.clip(4e6 / problem.state.size, 4, 64))
        directed = ("direction", "x", "y")
        x, y = (axis.law for axis in self._axes)
        one_average = (x.kernel, x.beta) == (y.kernel, y.beta)
        self.fields = {
            "u": ("x", "y"),
            "w": ("x", "y") if one_average else directed,
            "velocity": directed,
            "flux": directed,
        }

    def _stencils(self, laws: list[Law]) -> list[PlaneStencil | None]:
        """Return each axis's weights: one object for both, if they can share it."""
        recipe, grid = self._recipe, self._problem.grid
        stencils: list[PlaneStencil | None] = []
        for k, law in enumerate(laws):
            if law.kernel is None:
                stencils.append(None)
            elif k and law.kernel == laws[0].kernel and recipe.quadrature == "exact":
                stencils.append(stencils[0])
            else:
                stencil = plane_weights(law.kernel, grid, recipe.quadrature, k, recipe.reconstructs)
                warn_unless_normalized(stencil.layers[0].sum(), law.kernel, recipe.quadrature)
                stencils.append(stencil)
        return stencils

    def _plan_averages(self, stencils: list[PlaneStencil | None]) -> list[PlaneAverage | None]:
        averages: list[PlaneAverage | None] = []
        for k, (axis, stencil) in enumerate(zip(self._axes, stencils, strict=True)):
            clamps, average = axis.velocity.polynomial is None, None
            shares = k and stencil is stencils[0] and axis.law.beta == self._axes[0].law.beta
            if shares and stencil is not None and (average := averages[0]):
                average.tracks_range |= clamps
            elif not axis.merged:
                stencil = stencil or local_weights(axis.stencil.first, k, self._recipe.reconstructs)
                average = PlaneAverage(self._problem, stencil, axis.beta, self._slopes, clamps)
            averages.append(average)
        return averages

    def _make_operator(self, k: int) -> loops.AxisOperator:
        axis, shape = self._axes[k], shape_of(self._problem.grid)
        cells = 2**15 if axis.calls_python else 2**12
        return loops.AxisOperator(
            shape,
            k,
            max(cells // shape[1], 1 if k else 6),
            transport=axis.transport(self._recipe.rule),
            slopes=self._slopes[k],
            ghosts=self._ghosts,
            walls=self._problem.boundary.walls(k),
        )

    @property
    def state(self) -> Array:
        return self._now[self._inner]

    def advance(self, times: Array, sizes: Array) -> int:
        governor, taken = self._governor, 0
        sizes = sizes[:1] if governor.steps_singly else sizes
        with _threads(self._threads) as each:
            for t, t_next, dt in zip(
                times.tolist(), times[1:].tolist(), sizes.tolist(), strict=False
            ):
                start = hull(self._state_range, *self._problem.boundary.ranges_at(t))
                self._seen = [Ranges(start, NOTHING, NOTHING)] * 2
                failed = self._attempt(t, t_next, dt, each)
                if governor.watches and not governor.admits(self._seen):
                    break
                if failed is not None:
                    raise blow_up(self._problem.grid, failed[self._inner], t_next)
                self._now, self._next = self._next, self._now
                self._state_range = self._written
                taken += 1
        if governor.watches:
            governor.review(self._seen, times[taken], self.state, taken)
        return taken

    def _attempt(self, t: float, t_next: float, dt: float, each: Each) -> Array | None:
        """Fill the next state, or return the array in which a value is not finite."""
        now, middle, new = self._now, self._middle, self._next
        if not self._recipe.reconstructs:
            self._average(now, t, each)
            if not self._sweep(0, now, now, middle, t, dt, each):
                return middle
            self._fill_ghosts(middle, t)
            finite = self._sweep(1, middle, middle, new, t, dt, each)
            return None if finite and self._add_source(now, new, t, dt) else new
        for u, out, time in [(now, middle, t), (middle, new, t_next)]:
            self._average(u, time, each)
            finite = self._sweep(0, u, u, out, time, dt, each)
            if not (
                finite
                and self._sweep(1, u, out, out, time, dt, each)
                and self._add_source(u, out, time, dt)
            ):
                return out
        new += now
        new *= 0.5
        self._written = extent(new[self._inner])
        return None

    def _fill_ghosts(self, u: Array, t: float) -> None:
        ghosts = self._ghosts
        for k, (low, high) in enumerate(self._problem.boundary.axes):
            lines = u.T if k else u
            if low.kind == "periodic":
                cells = len(lines) - 2 * ghosts
                outer = np.r_[:ghosts, cells + ghosts : len(lines)]
                lines[outer] = lines[(outer - ghosts) % cells + ghosts]
            else:
                lines[:ghosts] = low.value_at(t) if low.kind == "data" else lines[ghosts]
                lines[-ghosts:] = high.value_at(t) if high.kind == "data" else lines[-ghosts - 1]

    def _average(self, u: Array, t: float, each: Each) -> None:
        self._fill_ghosts(u, t)
        for average in dict.fromkeys(self._averages):
            if average is not None:
                average(u, each)

    def _sweep(
        self, k: int, u: Array, base: Array, out: Array, t: float, dt: float, each: Each
    ) -> bool:
        average, factor = self._averages[k], self.forcing.factor(k, t)
        arguments = (
            u.ravel(),
            base.ravel(),
            out.ravel(),
            dt / self._problem.grid[k].dx,
            *(
                (average.values, average.corners, average.averaged)
                if average
                else (_EMPTY, False, NOTHING)
            ),
            _EMPTY if factor is None else factor,
        )
        reports = each(
            lambda part: self._operators[k][part].run(*arguments, part, self._threads),
            range(self._threads),
        )
        seen = Ranges(*map(hull, *(as_ranges(ranges) for _, ranges in reports)))
        self._seen[k] = Ranges(*map(hull, self._seen[k], seen))
        self._note_state(seen.state)
        return all(finite for finite, _ in reports)

    def _note_state(self, span: tuple[float, float]) -> None:
        self._written = span
        self._seen = [ranges._replace(state=hull(ranges.state, span)) for ranges in self._seen]

    def _add_source(self, u: Array, out: Array, t: float, dt: float) -> bool:
        if self.forcing.source is None:
            return True
        with np.errstate(all="ignore"):
            out[self._inner] += dt * self.forcing.source(t, u[self._inner])
        span = extent(out[self._inner])
        finite = bool(np.isfinite(span).all())
        if finite:
            self._note_state(span)
        return finite

    def observe(self, t: float, names: Collection[str]) -> dict[str, Array]:
        fields = {"u": self.state}
        if set(names) <= {"u"}:
            return fields
        with _threads(self._threads) as each:
            self._average(self._now, t, each)
        by_axis = [
            axis.observe(
                self.state, self._at_centres(k), self.forcing.factor(k, t, at_centres=True)
            )
            for k, axis in enumerate(self._axes)
        ]
        for name in set(names) - {"u"}:
            both = np.array([values[name] for values in by_axis])
            fields[name] = both if "direction" in self.fields[name] else both.mean(axis=0)
        return fields

    def _at_centres(self, k: int) -> Array:
        average, axis = self._averages[k], self._axes[k]
        if average is None or axis.law.kernel is None:
            return axis.beta(self.state)
        w = average.values
        if average.corners or k == 0:
            w = (w[:-1] + w[1:]) / 2
        if average.corners or k == 1:
            w = (w[:, :-1] + w[:, 1:]) / 2
        return np.clip(w, *axis.average_range(extent(self._now)))

    def attributes(self) -> dict[str, Any]:
        methods = sorted({average.method for average in self._averages if average}) or ["direct"]
        return {"convolution": ", ".join(methods), **self._governor.attributes()}
