"""A system in two dimensions. Its averages are found at the cells' corners."""

from typing import Any

import numpy as np

from ..._checks import Array
from ..._math.curve import Curve
from ..axis import Recipe
from ..plane import Motion, PlaneStepper, threads
from ..plane_average import PlaneAverage
from ..plane_methods import Each
from ..stepper import Problem
from .coupling import Look
from .equations import Equations
from .functions import Evaluated
from .past import Pasts
from .stepper import SystemStepper


def _between(values: Array, axis: int) -> Array:
    with np.errstate(all="ignore"):
        return 0.5 * (values[:, :-1] + values[:, 1:] if axis else values[:-1] + values[1:])


class SystemPlaneStepper(SystemStepper, PlaneStepper):
    def __init__(self, problem: Problem, recipe: Recipe) -> None:
        assert problem.form is not None
        self._equations = equations = Equations(problem, problem.form, recipe)
        averages, reach = equations.averages, equations.slope_reach
        corners = tuple(axis.cells + 1 for axis in problem.grid)
        self._pasts = Pasts(problem, [given for _, given in averages.signals], corners)
        super().__init__(problem, recipe, reach + 1, self._pasts.histories)
        self._quantities = equations.quantities(reach + 1, reach + 1)
        slopes, identity = [equations.plain_slopes(reach)] * 2, Curve(None, problem.span)
        self._convolutions = [
            PlaneAverage(problem, weights.plane, identity, slopes, False)
            for _, weights in averages.convolutions
            if weights.plane is not None
        ]
        self._operators = [
            [
                self._axis_operators(
                    c, k, own.transport, own.reconstruction.slopes, own.flux.calls_python
                )
                for k, own in enumerate(carriers)
            ]
            for c, carriers in enumerate(equations.carriers)
        ]
        self._space.watch()
        directed = "direction", "x", "y"
        self.fields = {"u": ("x", "y"), "velocity": directed, "flux": directed}
        if averages.places:
            is_directed = not problem.model._components and self._shown_averages > 1
            self.fields = {"u": ("x", "y"), "w": directed[not is_directed :]} | self.fields
        self._begin(recipe)

    def _average(self, u: Array, t: float, each: Each) -> None:
        averages = self._equations.averages
        values = [q.of(t, list(u)) if isinstance(q, Evaluated) else u[q] for q in self._quantities]
        for convolution, (q, _) in zip(self._convolutions, averages.convolutions, strict=True):
            convolution(values[q], each)
        faces: list[list[Array]] = []
        for (number, _), history in zip(averages.signals, self._pasts.each, strict=True):
            corners = present = self._convolutions[number].values
            if history is not None:
                corners = np.empty_like(present)
                history.pass_through(present.ravel(), corners.ravel())
            faces.append([_between(corners, 1), _between(corners, 0)])
        # No velocity reads a component, so those only hold their places.
        self._faces = [[*u, *(faces[place][k] for place in averages.places)] for k in range(2)]
        self._centred: list[Array] | None = None

    def _in_cells(self) -> list[Array]:
        if self._centred is None:
            self._centred = [_between(w, 0) for w in self._faces[0][self._equations.count :]]
        return self._centred

    def _motion(self, component: int, axis: int, t: float) -> Motion:
        factor = self._equations.factors[component][axis]
        motion = Motion(self._equations.velocities[component][axis].of(t, self._faces[axis]))
        return motion if factor is None else motion._replace(factor=factor(t))

    def _source(self, component: int, t: float, u: Array) -> Array | None:
        source = self._equations.sources[component]
        return None if source is None else source.of(t, [*u, *self._in_cells()])

    def _look(self) -> Look:
        self._pasts.look_at(self._t)
        with threads(self._threads) as each:
            self._prepare(self._now, self._t, each)
        return self._look_with(
            [*self.state.copy(), *self._in_cells()], self._in_cells(), self._faces
        )

    def _last_try(self) -> tuple[Array, Array]:
        rows = self._recipe.method.rows
        return self._seen, self._rows[(self._march.current + 1) % rows][self._inner]

    def _in_result(self, at_faces: Array, axis: int) -> Array:
        return _between(at_faces, axis)

    def attributes(self) -> dict[str, Any]:
        return self._attributes({convolution.method for convolution in self._convolutions})
