"""How strongly a system's functions respond to the state, from samples of the present one.

Bounds over the ranges of all components at once would be useless for a model such as
Aw-Rascle-Zhang, whose q / rho is tame only on the states that occur.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ..._checks import Array, Range
from ..._math.curve import ROUNDING, extent, hull, magnitude, spread
from ..._math.gate import UserFunction
from ..._models.terms import Term
from ..forcing import toward_middle
from ..problem import Problem
from .equations import Equations

_EVEN_PICKS = (np.arange(16) + 0.5) / 16
_BETWEEN = np.arange(4) / 4
_LEVELS = np.linspace(0, 1, 17)
_TRACE = 1e-3  # of the largest value, below which a cell counts as empty
_TIE = 1e-7  # of their range, within which two values count as equal
_CHANGE = 1e-6  # of a component's size, for a slope at one state
# A disturbance of the average crosses at most about half as many cells in a step.
_MOST_CELLS = 16


class Look(NamedTuple):
    """The present: the signals in the cells, and the rest at the faces, by component and axis."""

    t: float
    signals: list[Array]
    averages: list[Array]  # as the result shows them
    velocities: list[list[Array]]
    factors: list[list[Array | None]]


def spectral_radius(matrix: Array) -> float:
    """Unlike a norm, it does not depend on the components' units."""
    if not np.isfinite(matrix).all():
        return np.inf
    return float(abs(np.linalg.eigvals(matrix)).max()) if len(matrix) > 1 else float(matrix.sum())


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
        self, problem: Problem, equations: Equations, look: Look, attempt: Array | None
    ) -> None:
        self._problem, self._equations, self._form = problem, equations, equations.form
        self._t, self._count = look.t, equations.count
        cells, self._signals = self._samples(look, attempt)
        self._places = [centres.flat[cells] for centres in equations.centres]
        self._spans = list(map(_finite_extent, self._signals[: self._count]))
        terms, state = equations.averages.quantities, list(self._signals)
        values = [self._quantity(term, state) for term in terms]
        slopes = np.array([self._slopes(*both) for both in zip(terms, values, strict=True)])
        parts = [equations.averages.parts(k) for k in range(len(self._form.averages))]
        self._weights = [weights for _, weights in parts]
        self._widths = self._occupied(look) if self._form.has_gradient else [np.inf] * 2
        # By average, component and sample.
        self._responses = slopes[[q for q, _ in parts]].reshape(len(parts), self._count, len(cells))
        for k, (q, weights) in enumerate(parts):
            reached = _finite_extent(values[q] * weights.total)
            if self._form.averages[k].derivative is not None:
                size = 1e-3 * weights.mass * magnitude(_finite_extent(values[q]))
                reached = -size, size
            self._spans.append(hull(_finite_extent(self._signals[self._count + k]), reached))

    def _samples(self, look: Look, attempt: Array | None) -> tuple[np.ndarray, Array]:
        """Return cells, and the signals for each."""
        size, count = look.signals[0].size, self._count
        telling = [*look.signals, *self._source_tellers(look)]
        cells = np.unique([*_extreme_cells(telling), *(_EVEN_PICKS * size).astype(int)])
        blocks = [(cells, [values.flat[cells] for values in look.signals[:count]])]
        if attempt is not None and np.isfinite(attempt).all():
            cells = np.unique(_extreme_cells(attempt))
            blocks.append((cells, [u.flat[cells] for u in attempt]))
        for end, sides in enumerate(zip(*self._problem.boundary.by_component, strict=True)):
            cell = np.array([end % 2 * (size - 1)])
            data = [
                np.array([side.value_at(look.t)]) if side.kind == "data" else u.flat[cell]
                for side, u in zip(sides, look.signals, strict=False)
            ]
            blocks.append((cell, data))
        cells = np.concatenate([own for own, _ in blocks])
        state = np.concatenate([values for _, values in blocks], axis=1)
        signals = np.array([*state, *(values.flat[cells] for values in look.signals[count:])])
        between = signals[..., None] + _BETWEEN * (np.roll(signals, -1, 1) - signals)[..., None]
        return np.repeat(cells, len(_BETWEEN)), between.reshape(len(signals), -1)

    def _occupied(self, look: Look) -> list[float]:
        """Return the cells across all that can move. A weight further out feeds nothing back.

        That spares a cluster the steps for the far end of its potential, where the slope jumps.
        """
        boundary, sizes = self._problem.boundary, map(abs, look.signals[: self._count])
        filled = np.nonzero(np.any([u > _TRACE * u.max() for u in sizes], axis=0))
        fluxes = [carrier.flux for own in self._equations.carriers for carrier in own]
        moves_in_vacuum = any(f.polynomial is None or f(np.zeros(1))[0] for f in fluxes)
        return [
            np.inf
            if moves_in_vacuum or boundary.periodic(k) or not len(cells)
            else float(np.ptp(cells)) + 3
            for k, cells in enumerate(filled)
        ]

    def _source_tellers(self, look: Look) -> list[Array]:
        """Return each source and its change with its own component, which show a narrow ramp."""
        found = []
        for c, source in enumerate(self._equations.sources):
            if source is not None:
                values, u = source.of(look.t, look.signals), look.signals[c]
                moved = [
                    *look.signals[:c],
                    u - toward_middle(u, extent(u), 1 / 32),
                    *look.signals[c + 1 :],
                ]
                with np.errstate(all="ignore"):
                    found += [values, values - source.of(look.t, moved)]
        return found

    def _function(self, term: Term) -> UserFunction:
        return self._form.function(self._problem.gate, term, term.signals)

    def _quantity(self, term: Term, state: list[Array]) -> Array:
        try:
            return self._equations.quantity_at(term, self._places, state)
        except (ValueError, ArithmeticError):  # as math.sqrt of a state that does not occur
            return np.full(len(state[0]), np.nan)

    def _slopes(self, term: Term, values: Array) -> Array:
        """Return a quantity's slope in each component, at each sample."""
        slopes = np.zeros((self._count, len(values)))
        for c in term.signals:
            state = list(self._signals)
            change = toward_middle(state[c], self._spans[c], _CHANGE)
            state[c] = state[c] - change
            with np.errstate(all="ignore"):
                slopes[c] = (values - self._quantity(term, state)) / change
        return np.nan_to_num(slopes, posinf=0, neginf=0)

    def _secants(self, term: Term, spans: list[tuple[int, Range]], times: Sequence[float]) -> Array:
        """Return the least and the greatest slope as each of some signals goes through a range."""
        found = np.zeros((len(spans), 2))
        if not spans:
            return found
        levels = np.array([spread(span, _LEVELS) for _, span in spans])[:, None]
        given = [*self._places, *self._signals[list(term.signals)]]
        inputs = np.empty((len(given), len(spans), len(given[0]) // len(_BETWEEN), len(_LEVELS)))
        inputs[:] = np.array(given)[:, None, :: len(_BETWEEN), None]
        for k, (signal, _) in enumerate(spans):
            inputs[len(self._places) + term.signals.index(signal), k] = levels[k]
        function, flat = self._function(term), inputs.reshape(len(given), -1)
        try:
            with np.errstate(all="ignore"):
                values = np.reshape([function(t, *flat) for t in times], (-1, *inputs.shape[1:]))
                slopes = np.diff(values) / np.diff(levels)
        except (ValueError, ArithmeticError):
            return found
        slopes[~np.isfinite(slopes)] = 0
        return np.column_stack([slopes.min(axis=(0, 2, 3)), slopes.max(axis=(0, 2, 3))])

    def velocity_slopes(self, axis: int) -> Array:
        """Return the least and the greatest slope, by component and average."""
        found = np.zeros((self._count, len(self._spans), 2))
        for row, own in zip(found, self._form.components, strict=True):
            term = own.velocities[axis]
            spans = [(k, self._spans[k]) for k in term.signals]
            row[list(term.signals)] = self._secants(term, spans, [self._t])
        return found[:, self._count :]

    def speeds(self, axis: int, slopes: Array) -> Range:
        """Return the coupling times the peak weight: as stability needs it, and accuracy."""
        fluxes = [
            own[axis].flux(u)
            for own, u in zip(self._equations.carriers, self._signals, strict=False)
        ]
        with np.errstate(all="ignore"):
            pulls = np.nan_to_num(abs(self._responses * fluxes)).max(axis=2, initial=0)
            matrix = pulls @ abs(slopes).max(axis=2)
        found = [weights.sharpness(axis, self._widths) for weights in self._weights]
        peaks, floors = np.reshape(found, (-1, 2)).T / [[1], [_MOST_CELLS]]
        stable, accurate = (
            spectral_radius(p[:, None] * matrix) for p in (peaks, np.maximum(peaks, floors))
        )
        return stable, accurate

    def rises_with(self, average: int, slopes: Array) -> bool:
        """Tell whether some component moves faster for more of itself in an average."""
        ends = np.stack(
            [self._responses[average].min(axis=1), self._responses[average].max(axis=1)], 1
        )
        products = slopes[:, average, :, None] * ends[:, None, :]
        return bool(products.max() > 1e3 * ROUNDING * abs(products).max())

    def stiffness(self, times: Sequence[float]) -> float:
        """Return the spectral radius of the sizes of the sources' slopes."""
        slopes = np.zeros((self._count, len(self._spans)))
        for c, term in enumerate(own.source for own in self._form.components):
            if term is None:
                continue
            spans = [(k, self._spans[k]) for k in term.signals]
            if c in term.signals and self._spans[c][0] > 0:
                spans.append((c, (0, self._spans[c][1])))  # which keeps a density positive
            sizes = abs(self._secants(term, spans, times)).max(axis=1)
            np.maximum.at(slopes[c], np.array([k for k, _ in spans], int), sizes)
        masses = np.array([weights.mass for weights in self._weights])
        through = masses[:, None] * abs(self._responses).max(axis=2, initial=0)
        return spectral_radius(slopes[:, : self._count] + slopes[:, self._count :] @ through)

    @property
    def spans(self) -> list[Range]:
        """Return the range of each signal."""
        return self._spans
