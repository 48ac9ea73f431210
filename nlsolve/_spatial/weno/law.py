"""One scalar law at fifth order."""

import contextlib
from collections.abc import Collection
from typing import Any

import numpy as np

from ..._checks import Array, Range
from ..._core import loops
from ..._functions.scalar_function import hull
from ..._mesh.problem import Problem
from ..forcing import Forcing
from ..law.line import LawStepper, flux_axis
from ..scheme_spec import SchemeSpec
from .limits import Domain, domain_of, domain_of_curve, may_lack_values, zeros_of
from .parts import Parts, WenoAverage, WenoComponent, cell_mean, mean_between


class WenoLawStepper(LawStepper):
    """Its fields are cell means."""

    flux_is_mean = True

    def __init__(self, problem: Problem, spec: SchemeSpec) -> None:
        assert problem.equations is not None
        self._problem, self._axis = problem, flux_axis(problem, spec)
        axis, forcing = self._axis, Forcing(problem, problem.equations)
        is_closed = problem.boundary.has("wall") or (
            problem.entrances and not problem.entrances.span
        )
        self._keeps_range = axis.keeps_range(problem.span) and not (is_closed or forcing.has_source)
        moved = WenoComponent(
            axis.transport,
            axis.reconstruction.slopes,
            None,
            forcing.factors[0],
            self._range_of_data(problem) if self._keeps_range else zeros_of(axis.flux),
            domain_of_curve(axis.flux)
            .within(domain_of_curve(axis.beta))
            .within(self._domain_of_source(forcing)),
            axis.calls_python,
        )
        seen = WenoAverage(
            problem.equations.averages[0], axis.stencil, domain_of_curve(axis.velocity)
        )
        averages = [] if axis.merged else [seen]
        self._parts = parts = Parts(problem, spec, [moved], averages, range(len(averages)))
        super().__init__(
            problem, spec.method, parts.tiles, parts.make_operator, reflects=parts.reflects(0)
        )
        self.forcing = forcing
        self._control(axis, spec, forcing)

    def foresee(self, problem: Problem) -> bool:
        if self._keeps_range:
            if not self._axis.keeps_range(problem.span):
                return False
            self._parts.set_barriers(0, self._range_of_data(problem))
        return super().foresee(problem)

    def _range_of_data(self, problem: Problem) -> Range:
        """Take in the smooth peaks, unless they pass a jam or the end of the maximum principle."""
        axis, span = self._axis, problem.span
        for side, peak in enumerate(problem.peak_range or ()):
            with contextlib.suppress(ValueError, ArithmeticError):  # as math.sqrt outside the data
                wider = hull(span, (peak, peak))
                inner, outer = np.sign(axis.flux(np.array([span[side], peak])))
                if inner and inner * outer >= 0 and axis.keeps_range(wider):
                    span = wider
        return span

    def _domain_of_source(self, forcing: Forcing) -> Domain:
        source, problem = forcing.source, self._problem
        if source is None or not may_lack_values(source.function.trace):
            return Domain()
        x = problem.grid[0].centres[0]
        found = domain_of(lambda u: source.function(problem.start, x + 0 * u, u), problem.span)
        return found.at_zero(problem.span)

    def observe(self, t: float, names: Collection[str]) -> dict[str, Array]:
        fields: dict[str, Any] = super().observe(t, names)
        if not {"w", "velocity", "flux"}.isdisjoint(names):
            self._line.padded(self._integrator.current, t)
            signals = self._parts.at_nodes(self._operators[0], self._integrator.current, t)
            self._axis.record.note(self.state)
            found = self._axis.observe(signals[0], signals[-1], self._parts.factor_at_nodes(0, t))
            fields |= {name: cell_mean(values.reshape(3, -1)) for name, values in found.items()}
        if "flux" in names:
            operator, fluxes = self._operators[0], np.empty((1, len(self.state) + 1))
            assert isinstance(operator, loops.WenoOperator) and isinstance(self.forcing, Forcing)
            operator.observe_fluxes(self._integrator.current, t, fluxes)
            fluxes = self._with_counts(fluxes, t, [self.forcing.factor(0, t)])
            fields["flux"] = mean_between(fluxes[0], self._problem.boundary.periodic(0))
        return fields

    def attributes(self) -> dict[str, Any]:
        (method,) = self._parts.methods or {"direct"}
        peaks = np.array(self._problem.peak_range)
        return {"convolution": method, "peak_range": peaks, **self._controller.attributes()}
