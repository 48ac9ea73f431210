"""How strongly a system's functions respond to the state, from samples of the present one.

Bounds over the ranges of all components at once would be useless for a model such as
Aw-Rascle-Zhang, whose q / rho is tame only on the states that occur.
"""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ..._checks import Array, Range
from ..._functions.registry import UserFunction
from ..._functions.scalar_function import ROUNDING, extent, hull, magnitude, spread, toward_middle
from ..._mesh.boundary import Dirichlet
from ..._mesh.problem import Problem
from ..._models.terms import Term
from ..._spatial.discrete_equations import DiscreteEquations
from ..._spatial.evaluated import Evaluated
from ..._spatial.finite_volumes import Snapshot

_EVEN_PICKS = (np.arange(16) + 0.5) / 16
_BETWEEN = np.arange(4) / 4
_LEVELS = np.linspace(0, 1, 17)
_TRACE = 1e-3  # of the largest value, below which a cell counts as empty
_TIE = 1e-7  # of their range, within which two values count as equal
_CHANGE = 1e-6  # of a component's size, for a slope at one state
# A disturbance of the average crosses at most about half as many cells in a step.
_MOST_CELLS = 16
_DENSE, _POWER_STEPS = 32, 50

# The least and the greatest slope of a function, by the number of an average that it reads.
Slopes = dict[int, Array]


def spectral_radius(entries: list[tuple[int, int, float]]) -> float:
    """Return that of a matrix with no negative entry, from (row, column, part of its value).

    Unlike a norm, it does not depend on the components' units. For a large matrix A it is the
    bound max (A x)[i] / x[i] of Collatz and Wielandt, after some steps of the power method.
    """
    if not entries:
        return 0.0
    rows, columns, values = map(np.array, zip(*entries, strict=True))
    size = max(rows.max(), columns.max()) + 1
    if size == 1 or not 0 < values.sum() < np.inf:
        return float(np.nan_to_num(values.sum(), nan=np.inf, posinf=np.inf))
    if size <= _DENSE:
        matrix = np.bincount(rows * size + columns, values, size**2).reshape(size, size)
        return float(abs(np.linalg.eigvals(matrix)).max())
    x = np.ones(size)
    for _ in range(_POWER_STEPS):
        product = np.bincount(rows, values * x[columns], size)
        bound = float((product / x).max())
        x = (x + product / bound) / 2  # which keeps every entry positive
    return bound


def _finite_extent(values: Array) -> Range:
    finite = values[np.isfinite(values)]
    return extent(finite) if finite.size else (0.0, 0.0)


def _extreme_cells(arrays: Iterable[Array]) -> list[int]:
    """Return the first cells near the extremes, so that rounding does not choose on a plateau."""
    cells = []
    for values in arrays:
        low, high = _finite_extent(values)
        tie = _TIE * max(high - low, 1e-4 * magnitude((low, high)))
        cells += [int((values <= low + tie).argmax()), int((values >= high - tie).argmax())]
    return cells


class Coupling:
    """Samples the cells with extreme values, the boundary data, and states between those.

    ``attempt`` is the state that a refused step would have given.
    """

    def __init__(
        self,
        problem: Problem,
        discrete: DiscreteEquations,
        snapshot: Snapshot,
        attempt: Array | None,
    ) -> None:
        self._problem, self._discrete, self._equations = problem, discrete, discrete.equations
        self._t, self._count = snapshot.t, discrete.count
        cells, self._variables = self._samples(snapshot, attempt)
        self._cells, self._places = cells, [centres.flat[cells] for centres in discrete.centres]
        self._spans = list(map(_finite_extent, self._variables))
        terms, state = discrete.averages.integrands, dict(enumerate(self._variables))
        values = [self._integrand(term, state) for term in terms]
        parts = [discrete.averages.parts(k) for k in range(len(self._equations.averages))]
        self._integrands, self._weights = [q for q, _ in parts], [weights for _, weights in parts]
        # The slopes of each integrand at the samples, by the components that it depends on.
        self._responses: list[dict[int, Array]] = []
        for both in zip(terms, values, strict=True):
            self._responses.append(self._chained(self._slopes(*both)))
        self._widths = self._occupied(snapshot) if self._equations.has_gradient else [np.inf] * 2
        for k, (q, weights) in enumerate(parts):
            reached = _finite_extent(values[q] * weights.total)
            if self._equations.averages[k].derivative is not None:
                size = 1e-3 * weights.mass * magnitude(_finite_extent(values[q]))
                reached = -size, size
            self._spans[self._count + k] = hull(self._spans[self._count + k], reached)

    def _chained(self, slopes: dict[int, Array]) -> dict[int, Array]:
        """Bound the slope through each earlier average by its mass and its own slopes."""
        found = {c: slope for c, slope in slopes.items() if c < self._count}
        for k in (k - self._count for k in slopes if k >= self._count):
            outer = abs(slopes[k + self._count]) * self._weights[k].mass
            for c, inner in self._responses[self._integrands[k]].items():
                found[c] = abs(found.get(c, 0)) + outer * abs(inner).max()
        return found

    def _samples(self, snapshot: Snapshot, attempt: Array | None) -> tuple[np.ndarray, Array]:
        """Return cells, and the variables for each."""
        size, count = snapshot.variables[0].size, self._count
        telling = [*snapshot.variables, *self._source_tellers(snapshot)]
        cells = np.unique([*_extreme_cells(telling), *(_EVEN_PICKS * size).astype(int)])
        blocks = [(cells, [values.flat[cells] for values in snapshot.variables[:count]])]
        if attempt is not None and np.isfinite(attempt).all():
            cells = np.unique(_extreme_cells(attempt))
            blocks.append((cells, [u.flat[cells] for u in attempt]))
        for end, sides in enumerate(zip(*self._problem.boundary.by_component, strict=True)):
            cell = np.array([end % 2 * (size - 1)])
            data = [
                np.array([side.value_at(snapshot.t)])
                if isinstance(side, Dirichlet)
                else u.flat[cell]
                for side, u in zip(sides, snapshot.variables, strict=False)
            ]
            blocks.append((cell, data))
        cells = np.concatenate([places for places, _ in blocks])
        state = np.concatenate([values for _, values in blocks], axis=1)
        variables = np.array(
            [*state, *(values.flat[cells] for values in snapshot.variables[count:])]
        )
        between = (
            variables[..., None] + _BETWEEN * (np.roll(variables, -1, 1) - variables)[..., None]
        )
        return np.repeat(cells, len(_BETWEEN)), between.reshape(len(variables), -1)

    def _occupied(self, snapshot: Snapshot) -> list[float]:
        """Return the cells across all that can move. A weight further out feeds nothing back.

        That spares a cluster the steps for the far end of its potential, where the slope jumps.
        """
        boundary, sizes = self._problem.boundary, map(abs, snapshot.variables[: self._count])
        filled = np.nonzero(np.any([u > _TRACE * u.max() for u in sizes], axis=0))
        fluxes = [along.flux for by_axis in self._discrete.fluxes for along in by_axis]
        moves_in_vacuum = any(f.polynomial is None or f(np.zeros(1))[0] for f in fluxes)
        return [
            np.inf
            if moves_in_vacuum or boundary.periodic(k) or not len(cells)
            else float(np.ptp(cells)) + 3
            for k, cells in enumerate(filled)
        ]

    def _source_tellers(self, snapshot: Snapshot) -> list[Array]:
        """Return each source and its change with its own component, which show a narrow ramp."""
        found = []
        for c, source in enumerate(self._discrete.sources):
            if source is not None:
                values, u = source.of(snapshot.t, snapshot.variables), snapshot.variables[c]
                shifted = u - toward_middle(u, extent(u), 1 / 32)
                moved = (shifted if k == c else snapshot.variables[k] for k in source.reads)
                with np.errstate(all="ignore"):
                    found += [values, values - source(snapshot.t, *moved)]
        return found

    def _function(self, term: Term) -> UserFunction:
        return self._equations.function(self._problem.registry, term)

    def _integrand(self, term: Term, state: dict[int, Array]) -> Array:
        try:
            return self._discrete.value_of(term, self._places, state)
        except (ValueError, ArithmeticError):  # as math.sqrt of a state that does not occur
            return np.full(self._variables.shape[1], np.nan)

    def _slopes(self, term: Term, values: Array) -> dict[int, Array]:
        """Return an integrand's slope in each component that it reads, at each sample."""
        if exact := self._equations.coefficients(self._problem.registry, term):
            return {c: np.full(len(values), slope) for c, slope in exact.items()}
        slopes, state = {}, {c: self._variables[c] for c in term.variables}
        for c in term.variables:
            change = toward_middle(state[c], self._spans[c], _CHANGE)
            with np.errstate(all="ignore"):
                slope = (values - self._integrand(term, state | {c: state[c] - change})) / change
            slopes[c] = np.nan_to_num(slope, posinf=0, neginf=0)
        return slopes

    def _secants(
        self,
        term: Term,
        spans: list[tuple[int, Range]],
        times: Sequence[float],
        source: Evaluated | None = None,
    ) -> Array:
        """Return the least and the greatest slope as each of some variables crosses a range."""
        found = np.zeros((len(spans), 2))
        if not spans:
            return found
        levels = np.array([spread(span, _LEVELS) for _, span in spans])[:, None]
        function, fixed = source.at(self._cells) if source else (self._function(term), self._places)
        given = [*fixed, *self._variables[list(term.variables)]]
        inputs = np.empty((len(given), len(spans), len(given[0]) // len(_BETWEEN), len(_LEVELS)))
        inputs[:] = np.array(given)[:, None, :: len(_BETWEEN), None]
        for k, (variable, _) in enumerate(spans):
            inputs[len(fixed) + term.variables.index(variable), k] = levels[k]
        flat = inputs.reshape(len(given), -1)
        try:
            with np.errstate(all="ignore"):
                values = np.reshape([function(t, *flat) for t in times], (-1, *inputs.shape[1:]))
                slopes = np.diff(values) / np.diff(levels)
        except (ValueError, ArithmeticError):
            return found
        slopes[~np.isfinite(slopes)] = 0
        return np.column_stack([slopes.min(axis=(0, 2, 3)), slopes.max(axis=(0, 2, 3))])

    def velocity_slopes(self, axis: int) -> list[Slopes]:
        """Return those of each component's velocity, or of its general flux."""
        found = []
        for term in ((c.general or c.velocities)[axis] for c in self._equations.components):
            read = [k for k in term.variables if k >= self._count]
            slopes = self._secants(term, [(k, self._spans[k]) for k in read], [self._t])
            found.append({k - self._count: slope for k, slope in zip(read, slopes, strict=True)})
        return found

    def speeds(self, axis: int, slopes: list[Slopes]) -> Range:
        """Return the coupling times the peak weight: as stability needs it, and accuracy.

        It is the spectral radius of max |f_c dq/du_c| max |dv_c/dW| peak, over the integrands q.
        """
        fluxes = [
            1 if equation.general else self._discrete.fluxes[c][axis].flux(self._variables[c])
            for c, equation in enumerate(self._equations.components)
        ]
        with np.errstate(all="ignore"):
            links = [
                (q, k, np.nan_to_num(abs(change)).max() * abs(slope).max())
                for q, responses in enumerate(self._responses)
                for c, change in self._carried_along(responses, fluxes).items()
                for k, slope in slopes[c].items()
            ]
            found = [weights.sharpness(axis, self._widths) for weights in self._weights]
            peaks, floors = np.reshape(found, (-1, 2)).T / [[1], [_MOST_CELLS]]
            stable, accurate = (
                spectral_radius([(q, self._integrands[k], link * p[k]) for q, k, link in links])
                for p in (peaks, np.maximum(peaks, floors))
            )
        return stable, accurate

    def _carried_along(self, responses: dict[int, Array], fluxes: list[Any]) -> dict[int, Array]:
        """Return f_c dq/du_c. Those of components that move as one may cancel."""
        found: dict[int, Array] = {}
        for c, response in responses.items():
            carrier = self._equations.components[c].carrier
            leader = carrier.component if carrier else c
            found[leader] = found.get(leader, 0) + response * fluxes[c]
        return found

    def rises_with(self, average: int, slopes: dict[int, Array]) -> bool:
        """Tell whether a component moves faster for more of itself. ``slopes`` are by component."""
        responses = self._responses[self._integrands[average]]
        products = np.array(
            [np.outer(slope, extent(responses[c])) for c, slope in slopes.items() if c in responses]
        )
        return bool(products.size and products.max() > 1e3 * ROUNDING * abs(products).max())

    def stiffness(self, times: Sequence[float]) -> float:
        """Return the spectral radius of the sizes of the sources' slopes."""
        entries = []
        for c, term in enumerate(component.source for component in self._equations.components):
            if term is None:
                continue
            spans = [(k, self._spans[k]) for k in term.variables]
            if c in term.variables and self._spans[c][0] > 0:
                spans.append((c, (0, self._spans[c][1])))  # which keeps a density positive
            sizes: dict[int, float] = {}
            for (k, _), secants in zip(
                spans, self._secants(term, spans, times, self._discrete.sources[c]), strict=True
            ):
                sizes[k] = max(sizes.get(k, 0), abs(secants).max())
            for k, size in sizes.items():
                if k < self._count:
                    entries.append((c, k, size))
                    continue
                size *= self._weights[k - self._count].mass
                responses = self._responses[self._integrands[k - self._count]]
                entries += [(c, j, size * abs(response).max()) for j, response in responses.items()]
        return spectral_radius(entries)

    @property
    def spans(self) -> list[Range]:
        """Return the range of each variable."""
        return self._spans
