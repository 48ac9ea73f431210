"""div(D grad u) on a line, in the plane or on a floor, as the core takes it."""

import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from .._checks import Array
from .._core import loops
from .._functions.scalar_function import extent, magnitude
from .._mesh.boundary import Dirichlet, Periodic, Side
from .._mesh.floor.cells import pieces_of
from .._mesh.grid import between, shape_of
from .._mesh.problem import Problem
from .._models.terms import Term
from .discrete_equations import DiscreteEquations

_COURANT = 0.5  # cells in a step, at the speed D |grad u| / (max u - min u)
_FLAT = 1e-7  # of its size: a range of the state whose shape no longer matters
_OVERSHOOT = 0.05  # of its largest value, by which D may be negative in a stage


def _opening(side: Side) -> float:
    """Return dx over the distance to the value beyond. Data without x are those on the face."""
    if isinstance(side, Dirichlet):
        return 2 if side.values.shape[1] == 1 else 1
    return float(isinstance(side, Periodic))


class Diffusion:
    """``pitch`` lies between the rows of a state, and of the ``averages`` in the cells.

    Those are flat, from the first cell on. The ``ends`` are by component, axis and side.
    """

    def __init__(
        self,
        problem: Problem,
        discrete: DiscreteEquations,
        ends: list[loops.End],
        pitch: int,
        averages: Mapping[int, Array],
    ) -> None:
        self._problem, self._discrete = problem, discrete
        self._shape = shape = shape_of(problem.grid)
        self._inner = (slice(1, -1),) * len(shape)
        self._terms = {
            c: given.diffusion
            for c, given in enumerate(discrete.equations.components)
            if given.diffusion
        }
        read = {k for term in self._terms.values() for k in term.variables}
        grid, sides = self._layout(pitch), 2 * len(shape)
        self._parts = {
            c: self._diffuser(grid, c, term, ends[c * sides : (c + 1) * sides], c in read)
            for c, term in self._terms.items()
        }
        self.spreading = dict.fromkeys(self._parts, 0.0)
        others = sorted(read - self._parts.keys())
        self.core = loops.Diffusion(
            grid,
            list(self._parts.values()),
            discrete.count,
            others,
            [averages[k] for k in others if k >= discrete.count],
        )

    def _layout(self, pitch: int) -> loops.DiffusionLayout:
        problem, shape, floor = self._problem, self._shape, self._problem.floor
        places = np.arange(math.prod(n + 2 for n in shape)).reshape([n + 2 for n in shape])
        ghosts, twins = [], []
        for k, side in np.ndindex(len(shape), 2):
            lines = np.moveaxis(places, k, 0)[:, *self._inner[1:]]
            ghosts.append(np.ravel(lines[-side]))
            twins.append(np.ravel(lines[-2 if side != problem.boundary.periodic(k) else 1]))
        rooms = np.ones(shape) if floor is None else floor.cells
        if floor and not any(floor.rings):
            along_x, along_y = floor.links(floor.apertures)
            rooms = pieces_of(floor.cells, (along_x[1:-1], along_y[:, 1:-1]))
        return loops.DiffusionLayout(
            shape,
            [axis.dx for axis in problem.grid],
            pitch,
            np.cumsum([0, *map(len, ghosts)]),
            np.concatenate(ghosts),
            np.concatenate(twins),
            np.pad(rooms, 1).astype(np.intc).ravel(),
        )

    def _diffuser(
        self, grid: loops.DiffusionLayout, c: int, term: Term, ends: list[loops.End], is_read: bool
    ) -> loops.Diffuser:
        problem, discrete, openings = self._problem, self._discrete, []
        for k, sides in enumerate(problem.boundary.by_component[c].axes):
            faces = np.ones(np.add(self._shape, np.arange(len(self._shape)) == k))
            np.moveaxis(faces, k, 0)[0], np.moveaxis(faces, k, 0)[-1] = map(_opening, sides)
            faces *= (problem.floor.apertures[k] if problem.floor else 1) / problem.grid[k].dx ** 2
            openings.append(np.pad(faces, [(1, int(k != n)) for n in range(faces.ndim)]).ravel())
        cells = np.ix_(*(discrete.within(k, -1, n + 1) for k, n in enumerate(self._shape)))
        function = discrete.evaluated(term, [x[cells] for x in discrete.centres])
        return loops.Diffuser(
            grid,
            c,
            function.at_points(term.variables),
            ends,
            np.array(openings),
            is_nonlinear=bool(term.variables),
            is_read=is_read,
            varies=bool(term.variables) or function.depends_on_time,
        )

    def keep_within(self, barriers: Callable[[int], Sequence[float]]) -> None:
        """Take the states that each component does not pass."""
        for c, part in self._parts.items():
            part.barriers = np.r_[-np.inf, sorted({0, *barriers(c)}), np.inf]

    def _padded(self, flat: Array) -> Array:
        shape = [n + 2 for n in self._shape]
        return np.asarray(flat)[: math.prod(shape)].reshape(shape)

    def fluxes(self) -> dict[int, list[Array]]:
        """Return -D grad u at the faces, by component and axis, as of the core's last look."""
        found: dict[int, list[Array]] = {c: [] for c in self._parts}
        for c, part in self._parts.items():
            for k, axis in enumerate(self._problem.grid):
                across = (*self._inner[:k], slice(None), *self._inner[k + 1 :])
                faces = (*self._inner[:k], slice(1, None), *self._inner[k + 1 :])
                changes = np.diff(self._padded(part.u)[across], axis=k)
                found[c].append(-axis.dx * self._padded(part.conductances[k])[faces] * changes)
        return found

    def add_means(self, means: Array) -> None:
        """Add the mean flux in each cell of a plane."""
        for c, by_axis in self.fluxes().items():
            means[c] += [between(flux, k) for k, flux in enumerate(by_axis)]

    def longest_step(self, t: float) -> float:
        """Return one that resolves how the state of the last look spreads.

        At a jump that is Euler's step, and for a smooth state it is in proportion to dx.
        ``spreading`` then has 1 / (D dt) by component, for a D that has yet to come.
        """
        grid, rates = self._problem.grid, [0.0]
        slowest = 4 / max(axis.high - axis.low for axis in grid) ** 2
        self.check(t, 1e-9 if t == self._problem.start else _OVERSHOOT)
        for c, by_axis in self.fluxes().items():
            values = self._padded(self._parts[c].values)
            if not np.isfinite(values).all():
                raise ValueError(
                    f"{self._terms[c].name} is not finite at t = {t:g}; change the function, or "
                    "keep the data where it is finite"
                )
            low, high = extent(u := self._padded(self._parts[c].u))
            size = max(high - low, _FLAT * magnitude((low, high))) or 1
            rates += [abs(f).max() / (size * a.dx) for f, a in zip(by_axis, grid, strict=True)]
            rates.append(slowest * values.max())
            steepest = (abs(np.diff(u, axis=k)).max() / a.dx**2 for k, a in enumerate(grid))
            self.spreading[c] = max(slowest, *(change / size for change in steepest)) / _COURANT
        return _COURANT / max(rates) if max(rates) else math.inf

    def check(self, t: float, tolerance: float = _OVERSHOOT) -> None:
        for c, part in self._parts.items():
            if (low := part.span["low"]) < -tolerance * max(part.span["high"], 0):
                raise ValueError(
                    f"{self._terms[c].name} is {low:.3g} at t = {t:g}, and a negative one is "
                    "ill-posed; bound it, as with np.maximum(..., 0)"
                )
