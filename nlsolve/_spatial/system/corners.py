"""A system's averages in the plane. They are found at the cells' corners."""

from collections.abc import Sequence

import numpy as np

from ..._checks import Array
from ..._convolution.floor_weights import wall_densities
from ..._convolution.plane_average import PlaneAverage
from ..._convolution.plane_methods import Each
from ..._core import loops
from ..._functions.scalar_function import ScalarFunction
from ..._mesh.grid import between
from ..._mesh.problem import Problem
from ..._models.equations import NonlocalTerm
from .averages import distinct
from .discrete_equations import DiscreteEquations
from .functions import Evaluated


class CornerAverages:
    """An average and its gradient share one convolution. ``signals`` are by their number."""

    def __init__(
        self,
        problem: Problem,
        discrete: DiscreteEquations,
        histories: Sequence[loops.History | None],
    ) -> None:
        self._problem, self._discrete, averages = problem, discrete, discrete.averages
        self._ghosts, self._margin = discrete.slope_reach + 1, int(discrete.equations.has_gradient)
        self._quantities = discrete.quantities(self._ghosts, self._ghosts)
        keys = [(averages.convolutions[n][0], given.kernel) for n, given in averages.signals]
        firsts, numbers = distinct(keys)
        self._convolutions = [(keys[k][0], self._plan(*averages.signals[k])) for k in firsts]
        self.methods = {convolution.method for _, convolution in self._convolutions}
        self._delayed: list[tuple[Array, int | None, loops.History, Array]] = []
        signals = [
            self._signal(self._convolutions[number][1].values, given.derivative, history)
            for number, (_, given), history in zip(
                numbers, averages.signals, histories, strict=True
            )
        ]
        self.signals = {discrete.count + k: signals[n] for k, n in enumerate(averages.places)}

    def _plan(self, number: int, given: NonlocalTerm) -> PlaneAverage:
        problem, discrete, walls = self._problem, self._discrete, None
        stencil = discrete.averages.convolutions[number][1].undifferenced
        assert stencil is not None
        if problem.floor is not None and given.wall_density is not None:
            walls = wall_densities(
                problem.floor, problem.boundary, self._ghosts, given.wall_density, discrete.exits
            )
        slopes, identity = (
            [discrete.plain_slopes(self._ghosts - 1)] * 2,
            ScalarFunction(None, problem.span),
        )
        return PlaneAverage(
            problem, stencil, identity, slopes, False, given.is_mean, self._margin, walls
        )

    def _signal(
        self, values: Array, derivative: int | None, history: loops.History | None
    ) -> loops.CornerSignal:
        dx = self._problem.grid[derivative or 0].dx
        if history is None:
            return loops.CornerSignal(values, self._margin, derivative, dx)
        past = np.empty([axis.cells + 1 for axis in self._problem.grid])
        self._delayed.append((values, derivative, history, past))
        return loops.CornerSignal(past, 0, None, dx)

    def _in_domain(self, values: Array, derivative: int | None) -> Array:
        if derivative is None:
            return values[1:-1, 1:-1] if self._margin else values
        change = (
            (values[1:-1, 2:] - values[1:-1, :-2])
            if derivative
            else (values[2:, 1:-1] - values[:-2, 1:-1])
        )
        return change / (2 * self._problem.grid[derivative].dx)

    def compute(self, u: Array, t: float, each: Each) -> None:
        """Take a state that has its ghost cells."""
        values = [q.of(t, list(u)) if isinstance(q, Evaluated) else u[q] for q in self._quantities]
        for q, convolution in self._convolutions:
            convolution(values[q], each)
        for present, derivative, history, past in self._delayed:
            with np.errstate(all="ignore"):
                history.pass_through(self._in_domain(present, derivative).ravel(), past.ravel())
        self._at_faces: dict[int, list[Array]] = {}
        self._in_cells: list[Array] | None = None

    def at_faces(self, axis: int) -> list[Array]:
        """No velocity reads a component, so those only hold their places."""
        if axis not in self._at_faces:
            found = {signal: signal.at_faces(axis) for signal in set(self.signals.values())}
            unread = [np.empty(0)] * self._discrete.count
            self._at_faces[axis] = [*unread, *(found[signal] for signal in self.signals.values())]
        return self._at_faces[axis]

    def in_cells(self) -> list[Array]:
        if self._in_cells is None:
            self._in_cells = [between(w, 0) for w in self.at_faces(0)[self._discrete.count :]]
        return self._in_cells
