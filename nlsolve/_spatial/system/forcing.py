"""A system's functions of time and its sources, as the planner asks about them."""

import functools

import numpy as np

from ..._checks import Array, Range
from ..._functions.lattice import Lattice
from ..._functions.python_calls import scattered
from ..._functions.scalar_function import magnitude
from ..._mesh.problem import Problem
from ..forcing import Course, Influences, factor_course, time_to_change
from .coupling import Coupling, Look
from .discrete_equations import Equations
from .functions import Evaluated

_TIMES = np.array([0, *scattered(3), 1])


class SystemInfluences(Influences):
    """Ahead of the present, the averages are taken to stay as they were at the last `note`."""

    def __init__(self, problem: Problem, equations: Equations) -> None:
        self._problem, self._equations = problem, equations
        sources = [source for source in equations.sources if source is not None]
        self.has_source = bool(sources)
        self.may_jump = any(source.may_jump_with_the_state for source in sources)
        self._is_timed = any(source.depends_on_time for source in sources)
        self._spans = [problem.span_of(c) for c in range(equations.count)]

    def note(self, look: Look, coupling: Coupling) -> None:
        self._look, self._coupling = look, coupling
        self.present_stiffness = coupling.stiffness([look.t]) if self.has_source else 0.0

    def courses(self) -> list[Course]:
        equations, problem, found = self._equations, self._problem, []
        for c, source in enumerate(equations.sources):
            for axis, velocity in enumerate(equations.velocities[c]):
                if velocity.depends_on_time:
                    call = functools.partial(self._at_faces, velocity, axis)
                    found.append(
                        Course(
                            velocity,
                            call,
                            problem.grid[axis].dx / problem.time_scale,
                            velocity.reads,
                        )
                    )
            for factor in filter(None, equations.factors[c]):
                found += factor_course(factor, None)
            if source is not None and source.depends_on_time:
                call = functools.partial(self._in_cells, source)
                found.append(
                    Course(
                        source, call, magnitude(self._spans[c]) / problem.time_scale, source.reads
                    )
                )
        return found

    def _in_cells(self, source: Evaluated, t: float, state: Array) -> Array:
        return source.of(t, self._look.signals)

    def _at_faces(self, velocity: Evaluated, axis: int, t: float, state: Array) -> Array:
        cells = state.shape[1 + axis]
        nearest = np.clip(np.arange(cells + 1 - velocity.shape[axis], cells + 1), 0, cells - 1)
        return velocity(t, *(self._look.signals[k].take(nearest, axis) for k in velocity.reads))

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
            time_to_change(source.of(t, self._look.signals), own, span)
            for source, own, span in zip(self._equations.sources, u, self._spans, strict=True)
            if source is not None
        )

    def check_factors(self, t: float) -> None:
        for factor in (factor for own in self._equations.factors for factor in own if factor):
            factor(t)
