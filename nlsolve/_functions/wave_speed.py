"""The wave speeds of a general flux F, from its Jacobian J in the components that have one."""

import itertools
from collections.abc import Callable, Collection
from typing import Any

import numpy as np

from .._checks import Array
from .registry import UserFunction
from .tracing.derivatives import derivatives, traced
from .tracing.graph import Graph, Trace
from .tracing.polynomial import MOST_DEGREE
from .tracing.powers import coefficients, degree
from .tracing.program import program_of

COMPLEX = 1e-3  # of the speeds' size: an imaginary part that rounding cannot explain
_STEP = 1e-6  # of a component, for the differences of a flux that has no trace

Entry = tuple[int, int]


def _bound(size: int, entries: Collection[Entry], is_signed: bool) -> Callable[..., Any]:
    """Return max |eigenvalue| <= |m| + s sqrt(size - 1), as a function of some entries of J.

    That is the bound of Wolkowicz and Styan, for the eigenvalues' mean m and deviation s. It is
    exact for two, and does not depend on the units. It is made negative where s is imaginary.
    """
    places = {entry: k for k, entry in enumerate(entries)}
    diagonal = [places[i, i] for i in range(size) if (i, i) in places]
    pairs = [(k, places[j, i]) for (i, j), k in places.items() if i < j and (j, i) in places]
    zeros, tolerance = size - len(diagonal), COMPLEX**2

    def bound(*values: Any) -> Any:
        if size == 1:
            return (values[0] if is_signed else abs(values[0])) if values else 0.0
        mean = sum(values[k] for k in diagonal) * (1 / size)
        squares = sum([(values[k] - mean) ** 2 for k in diagonal], zeros * mean**2)
        spread = squares + 2 * sum(values[k] * values[other] for k, other in pairs)
        speed = abs(mean) + np.sqrt(abs(spread) * ((size - 1) / size))
        return np.where(spread < -tolerance * speed**2, -speed, speed)

    return bound


class WaveSpeed:
    """A bound of them. It takes t, some ``places``, and the ``variables`` of all the ``fluxes``.

    Those are by component, each with its own variables. The speed of a single one may keep its
    sign. ``degree`` is that of F in the components.
    """

    name, is_called_point_by_point = "the wave speed", False

    def __init__(
        self, fluxes: dict[int, tuple[UserFunction, tuple[int, ...]]], places: int, is_signed: bool
    ) -> None:
        self._fluxes, self._fixed, size = fluxes, 1 + places, len(fluxes)
        self.variables = tuple(sorted({*fluxes, *(k for _, read in fluxes.values() for k in read)}))
        self._inputs = {k: self._fixed + n for n, k in enumerate(self.variables)}
        self._entries: dict[Entry, Trace] | None = None
        self.trace: Trace | None = None
        self.degree = np.inf
        self._bound = _bound(size, list(itertools.product(range(size), range(size))), is_signed)
        if all(function.trace for function, _ in fluxes.values()):
            self._differentiate(is_signed)

    def _differentiate(self, is_signed: bool) -> None:
        graph, states = Graph(self._size), self._states
        results = [
            graph.call(function.trace, *self._picks(read))
            for function, read in self._fluxes.values()
            if function.trace
        ]
        self.degree = max(degree(graph.trace(result), states) for result in results)
        nodes = {
            (i, j): slope
            for j, state in enumerate(states)
            for i, slope in enumerate(derivatives(graph, results, state))
            if slope is not None
        }
        self._entries = {entry: graph.trace(node) for entry, node in nodes.items()}
        bound = traced(_bound(len(states), nodes, is_signed), len(nodes) + 1)
        self.trace = graph.trace(graph.call(bound, *nodes.values(), graph.constant(0)))

    def coefficients(self) -> list[Trace]:
        """Return those of dF/du from the highest power down, if F is one polynomial in u."""
        if not (self._entries and len(self._fluxes) == 1 and 1 < self.degree <= MOST_DEGREE):
            return []
        found, zero = coefficients(self._entries[0, 0], *self._states), Graph(self._size)
        nothing = zero.trace(zero.constant(0))
        return [found.get(n, nothing) for n in range(int(self.degree))[::-1]]

    @property
    def _size(self) -> int:
        return self._fixed + len(self.variables)

    @property
    def _states(self) -> list[int]:
        return [self._inputs[c] for c in self._fluxes]

    def _picks(self, read: tuple[int, ...]) -> list[int]:
        return [*range(self._fixed), *(self._inputs[k] for k in read)]

    def fluxes(self, *arguments: Any) -> Array:
        each = self._fluxes.values()
        return np.array([f(*(arguments[k] for k in self._picks(read))) for f, read in each])

    def jacobian(self, *arguments: Any) -> Array:
        """Return it by the flux, the component and the point."""
        shape, size = arguments[-1].shape, len(self._fluxes)
        found = np.zeros((size, size, *shape))
        for entry, trace in (self._entries or {}).items():
            found[entry] = program_of(trace, True)(arguments[1:], shape, arguments[0])
        for j, k in enumerate(self._states if self._entries is None else ()):
            u = arguments[k]
            step = _STEP * (abs(u) + 1e-3 * (abs(u).max() or 1))
            # Beside 0 the difference is one-sided, since a flux may have no value beyond.
            low, high = np.where((u >= 0) & (u < step), u, u - step), u + step
            with np.errstate(all="ignore"):
                a, b = (self.fluxes(*arguments[:k], v, *arguments[k + 1 :]) for v in (low, high))
                found[:, j] = (b - a) / (high - low)
        return found

    def __call__(self, *arguments: Any) -> Array:
        jacobian = self.jacobian(*arguments)
        with np.errstate(all="ignore"):
            return self._bound(*jacobian.reshape(-1, *jacobian.shape[2:]))
