"""Bounds of a system's functions of time and of its sources, for event location."""

import functools

import numpy as np

from ..._checks import Array, Range
from ..._functions.lattice import Lattice
from ..._functions.python_calls import scattered
from ..._functions.scalar_function import magnitude
from ..._mesh.problem import Problem
from ..forcing import ForcingBounds, ForcingTerm, factor_terms, time_to_change
from .coupling import Coupling, Snapshot
from .discrete_equations import DiscreteEquations
from .functions import Evaluated

_TIMES = np.array([0, *scattered(3), 1])


class SystemForcing(ForcingBounds):
    """Ahead of the present, the averages are taken to stay as they were at the last `note`."""

    def __init__(self, problem: Problem, discrete: DiscreteEquations) -> None:
        self._problem, self._discrete = problem, discrete
        sources = [source for source in discrete.sources if source is not None]
        self.has_source = bool(sources)
        self.may_jump = any(source.may_jump_with_the_state for source in sources)
        self._is_timed = any(source.depends_on_time for source in sources)
        self._spans = [problem.span_of(c) for c in range(discrete.count)]

    def note(self, snapshot: Snapshot, coupling: Coupling) -> None:
        self._snapshot, self._coupling = snapshot, coupling
        self.present_stiffness = coupling.stiffness([snapshot.t]) if self.has_source else 0.0

    def terms(self) -> list[ForcingTerm]:
        discrete, problem, found = self._discrete, self._problem, []
        for c, source in enumerate(discrete.sources):
            for axis, velocity in enumerate(discrete.velocities[c]):
                if velocity.depends_on_time:
                    call = functools.partial(self._at_faces, velocity, axis)
                    found.append(
                        ForcingTerm(
                            velocity,
                            call,
                            problem.grid[axis].dx / problem.time_scale,
                            velocity.reads,
                        )
                    )
            for factor in filter(None, discrete.factors[c]):
                found += factor_terms(factor, None)
            if source is not None and source.depends_on_time:
                call = functools.partial(self._in_cells, source)
                found.append(
                    ForcingTerm(
                        source, call, magnitude(self._spans[c]) / problem.time_scale, source.reads
                    )
                )
        return found

    def _in_cells(self, source: Evaluated, t: float, state: Array) -> Array:
        return source.of(t, self._snapshot.signals)

    def _at_faces(self, velocity: Evaluated, axis: int, t: float, state: Array) -> Array:
        cells = state.shape[1 + axis]
        nearest = np.clip(np.arange(cells + 1 - velocity.shape[axis], cells + 1), 0, cells - 1)
        return velocity(t, *(self._snapshot.signals[k].take(nearest, axis) for k in velocity.reads))

    def boxes(self, state: Array, lattice: Lattice) -> list[Range]:
        # Rounding to a lattice would make the steps depend on the units.
        return self._coupling.spans

    def stiffness(self, t: float, u: Array) -> float:
        return self._coupling.stiffness([t])

    def other_stiffness(self, times: Range) -> float:
        if not self._is_timed:
            return self.present_stiffness
        return self._coupling.stiffness((times[0] + (times[1] - times[0]) * _TIMES).tolist())

    def time_to_change(self, t: float, u: Array) -> float:
        return min(
            time_to_change(source.of(t, self._snapshot.signals), own, span)
            for source, own, span in zip(self._discrete.sources, u, self._spans, strict=True)
            if source is not None
        )

    def check_factors(self, t: float) -> None:
        for factor in (factor for own in self._discrete.factors for factor in own if factor):
            factor(t)
