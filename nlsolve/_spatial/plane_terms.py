"""The nonlocal terms in the plane, which Python computes before each stage."""

import functools
import math
from collections.abc import Callable, Sequence

import numpy as np

from .._checks import Array
from .._convolution.floor_average import FloorAverage, shadows_of
from .._convolution.matrix import MatrixWeights, PlaneIntegral
from .._convolution.plane_average import PlaneAverage
from .._convolution.plane_methods import Each
from .._convolution.plane_weights import IN_CELLS, PlaneStencil
from .._core import loops
from .._functions.scalar_function import ScalarFunction, magnitude
from .._limits import fits_in_memory
from .._mesh.grid import padded
from .._mesh.problem import Problem
from .._models.equations import Law, NonlocalTerm
from .averages import Weights, distinct
from .discrete_equations import DiscreteEquations
from .evaluated import Evaluated

AnyAverage = PlaneAverage | PlaneIntegral


class PlaneTerms:
    """``terms`` has the core's view of each average, or None for a local law that is one flux.

    Each of the ``convolutions`` comes with its integrand. An average shares one with its gradient.
    ``in_all_cells`` has those that another or a diffusion reads, with the state's ghost cells.
    """

    def __init__(
        self,
        problem: Problem,
        discrete: DiscreteEquations,
        histories: Sequence[loops.History | None],
    ) -> None:
        self._problem, self._discrete = problem, discrete
        self.ghosts, self._margin = discrete.slope_reach + 1, int(discrete.equations.has_gradient)
        self.convolutions: list[tuple[Evaluated | int, AnyAverage]] = []
        self._steps: list[list[Callable[[], None]]] = []  # which follow each convolution
        self.in_all_cells: dict[int, Array] = {}
        self.has_shadows = False
        self._confined: list[tuple[loops.PlaneTerm, PlaneAverage]] = []
        self.terms = self._of_law() if discrete.laws else self._of_system(histories)

    def _of_law(self) -> list[loops.PlaneTerm | None]:
        laws, (first, _) = self._discrete.laws, self._discrete.law_weights
        slopes, terms = [law.reconstruction.slopes for law in laws], list[loops.PlaneTerm | None]()
        for law, weights in zip(laws, self._discrete.law_weights, strict=True):
            if weights is None or weights.plane is None:
                terms.append(None)
                continue
            if not (terms and weights is first and law.law.beta == laws[0].law.beta):
                average = self._average(weights.plane, law.beta, slopes, law.law, 0)
                self.convolutions.append((0, average))
                self._steps.append([])
            terms.append(term := self._term(average, None, None))
            if law.clamps:
                average.tracks_range = True
                self._confined.append((term, average))
        return terms

    def _of_system(self, histories: Sequence[loops.History | None]) -> list[loops.PlaneTerm | None]:
        """Each is finished before any later one is begun, since that may read it."""
        discrete, averages = self._discrete, self._discrete.averages
        read, terms = discrete.equations.read_in_cells, list[loops.PlaneTerm]()
        known: list[AnyAverage] = []
        keys = [
            (q, given.kernel, isinstance(weights, Weights) and weights.is_centred)
            for n, given in averages.variables
            for q, weights in [averages.convolutions[n]]
        ]
        numbers, integrand = distinct(keys)[1], functools.cache(self._integrand)
        for k, n in enumerate(averages.places, discrete.count):
            convolution, given = averages.variables[n]
            if numbers[n] == len(known):
                extra = self._extra(given)
                known.append(self._convolution(convolution, given, extra))
                self.convolutions.append((integrand(keys[n][0], extra), known[-1]))
                self._steps.append([])
            if n == len(terms):
                terms.append(self._term(known[numbers[n]], given.derivative, histories[n]))
            if k in read:
                self.in_all_cells[k] = np.zeros(np.add(self._shape, 2 * self.ghosts))
                self._steps[-1].append(functools.partial(self._gather, terms[n], k))
        return [terms[n] for n in averages.places]

    @property
    def _shape(self) -> tuple[int, ...]:
        return self._problem.state.shape[1:]

    def _extra(self, given: NonlocalTerm) -> int:
        """Return how many more ghost cells differ, since the integrand reads their places."""
        problem, kernel = self._problem, given.kernel
        if problem.floor or kernel is None or not problem.reads_beyond(given):
            return 0
        spans = zip(kernel._box, problem.grid, strict=True)
        extra = math.ceil(max(magnitude(span) / axis.dx for span, axis in spans)) + 1
        size = 8 * math.prod(n + 2 * extra for n in self._shape)
        fits_in_memory(f"the reach of {given.of.name}", size, "use a narrower kernel")
        return extra

    def _integrand(self, number: int, extra: int) -> Evaluated | int:
        term, ghosts = self._discrete.averages.integrands[number], self.ghosts + extra
        return self._discrete.integrand(term, ghosts, ghosts)

    def _padded(self, values: Array, ghosts: int) -> Array:
        rings = [self._problem.boundary.periodic(k) for k in range(2)]
        return padded(values, ghosts, rings) if ghosts else values

    def _gather(self, term: loops.PlaneTerm, variable: int) -> None:
        values, floor = term.in_cells(0, *self._shape), self._problem.floor
        values = floor.filled(values) if floor else values
        self.in_all_cells[variable][:] = self._padded(values, self.ghosts)

    def _convolution(self, number: int, given: NonlocalTerm, extra: int) -> AnyAverage:
        weights = self._discrete.averages.convolutions[number][1]
        if isinstance(weights, MatrixWeights):
            return PlaneIntegral(self._problem, self.ghosts, self._margin)
        assert weights.undifferenced is not None
        slopes = [self._discrete.plain_slopes(self.ghosts - 1)] * 2
        identity = ScalarFunction(None, self._problem.span)
        return self._average(weights.undifferenced, identity, slopes, given, self._margin, extra)

    def _average(
        self,
        stencil: PlaneStencil,
        beta: ScalarFunction,
        slopes: list[loops.Slopes],
        given: Law | NonlocalTerm,
        margin: int,
        extra: int = 0,
    ) -> PlaneAverage:
        problem, is_centred = self._problem, stencil.axis == IN_CELLS
        if problem.floor and given.kernel:
            shadows = shadows_of(problem, stencil, slopes)
            self.has_shadows |= bool(shadows)
            if shadows or is_centred:
                return FloorAverage(shadows, problem, stencil, beta, slopes, given.is_mean)
        return PlaneAverage(problem, stencil, beta, slopes, given.is_mean, margin, extra=extra)

    def _term(
        self, average: AnyAverage, derivative: int | None, history: loops.History | None
    ) -> loops.PlaneTerm:
        dx, values = self._problem.grid[derivative or 0].dx, average.values
        if isinstance(average, PlaneAverage) and average.is_centred:
            return self._centred_term(average, derivative, history, dx)
        if history is None:
            return loops.PlaneTerm(values, average.corners, self._margin, derivative, dx)
        past = np.empty(np.add(self._shape, 1))

        def recall() -> None:
            with np.errstate(all="ignore"):
                history.pass_through(self._in_domain(values, derivative).ravel(), past.ravel())

        self._steps[-1].append(recall)
        return loops.PlaneTerm(past, True, 0, None, dx)

    def _centred_term(
        self, average: PlaneAverage, axis: int | None, history: loops.History | None, dx: float
    ) -> loops.PlaneTerm:
        """Its values have one ghost cell all round. It is a slope if it has an ``axis``."""
        present = average.padded if isinstance(average, FloorAverage) else average.values
        potential = present if history is None else np.zeros_like(present)
        values = potential if axis is None else np.zeros_like(present)

        def finish() -> None:
            if history is not None:  # which has as many points as there are corners
                past = np.empty(present[1:, 1:].shape)
                with np.errstate(all="ignore"):
                    history.pass_through(present[1:, 1:].ravel(), past.ravel())
                potential[:] = self._padded(past[:-1, :-1], 1)
            if axis is not None and isinstance(average, FloorAverage):
                average.differentiate(axis, values.ravel(), potential)
                average.fill_ghosts(values)
            elif axis is not None:
                values[:] = np.gradient(potential, dx, axis=axis)

        self._steps[-1].append(finish)
        return loops.PlaneTerm(
            values, False, 1, axis, dx, True, None if axis is None else potential
        )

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
        values: dict[Evaluated | int, Array] = {}
        variables = dict(enumerate(u)) | self.in_all_cells
        for (q, convolution), steps in zip(self.convolutions, self._steps, strict=True):
            if isinstance(q, Evaluated) and q not in values:
                extra = (q.shape[0] - u.shape[1]) // 2
                values[q] = q(t, *(self._padded(variables[k], extra) for k in q.reads))
            convolution(values[q] if isinstance(q, Evaluated) else variables[q], each)
            for step in steps:
                step()
        for term, confined in self._confined:
            term.confine_to(*confined.averaged)

    def at_faces(self, axis: int) -> list[Array]:
        """Return the averages of a system at the faces across an axis."""
        rows, count = (a.cells + (k == axis) for k, a in enumerate(self._problem.grid))
        found = {term: term.at_faces(axis, rows, count) for term in set(self.terms) if term}
        return [found[term] for term in self.terms if term]

    def in_cells(self, axis: int = 0, only: int | None = None) -> list[Array]:
        """Return the averages, or ``only`` one, as their means over the faces across an axis."""
        terms, shape = self.terms if only is None else [self.terms[only]], self._problem.state.shape
        found = {term: term.in_cells(axis, *shape[1:]) for term in set(terms) if term}
        return [found[term] for term in terms if term]
