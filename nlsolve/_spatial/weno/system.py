"""A system, or a law with a delay, at fifth order."""

import functools
from collections.abc import Collection
from typing import Any

import numpy as np

from ..._checks import Array
from ..._functions.scalar_function import extent, hull
from ..._mesh.problem import Problem
from ..._models.terms import Term
from ..scheme_spec import SchemeSpec
from ..system.discrete_equations import DiscreteEquations
from ..system.line import LineOfEquations
from .limits import Domain, domain_of, domain_of_curve, may_lack_values, zeros_of
from .parts import Parts, WenoAverage, WenoComponent, cell_mean, mean_between


def _domains(problem: Problem, discrete: DiscreteEquations) -> list[Domain]:
    """Return that of each signal, within which all functions that read it have values."""
    equations, signals = discrete.equations, discrete.first_signals
    found = [domain_of_curve(carrier.flux) for (carrier,) in discrete.carriers]
    found += [Domain()] * len(equations.averages)
    x = problem.grid[0].centres[0]

    def along(term: Term, signal: int, values: Array) -> Array:
        function = equations.function(problem.registry, term, term.signals)
        given = [values if k == signal else signals[k][0] + 0 * values for k in term.signals]
        return function(problem.start, x + 0 * values, *given)

    for term in equations.terms:
        is_alone = len(term.reads) == 1
        if may_lack_values(equations.function(problem.registry, term, term.signals).trace):
            for k in term.signals:
                span = extent(signals[k])
                span = hull(span, problem.span_of(k)) if k < discrete.count else span
                domain = domain_of(functools.partial(along, term, k), span)
                found[k] = found[k].within(domain if is_alone else domain.at_zero(span))
    return found


class WenoSystemStepper(LineOfEquations):
    """Its fields are cell means."""

    flux_is_mean = True

    def __init__(self, problem: Problem, spec: SchemeSpec) -> None:
        self._read(problem, spec)
        discrete, averages = self._discrete, self._discrete.averages
        domains = _domains(problem, discrete)
        components = [
            WenoComponent(
                carrier.transport,
                carrier.reconstruction.slopes,
                velocity,
                factor,
                zeros_of(carrier.flux),
                domain,
                carrier.flux.calls_python,
                always_softens=not discrete.limiting.is_sharp,
            )
            for (carrier,), (velocity,), (factor,), domain in zip(
                discrete.carriers, discrete.velocities, discrete.factors, domains, strict=False
            )
        ]
        seen = [
            WenoAverage(given, averages.convolutions[number][1].line[0], Domain(), history)
            for (number, given), history in zip(averages.signals, self._history.each, strict=True)
        ]
        for place, domain in zip(averages.places, domains[discrete.count :], strict=True):
            seen[place] = seen[place]._replace(domain=seen[place].domain.within(domain))
        self._parts = parts = Parts(problem, spec, components, seen, averages.places)
        reflects = [end for c in range(discrete.count) for end in parts.reflects(c)]
        self._start(spec, parts.tiles, parts.make_operator, reflects)

    @functools.cached_property
    def _velocities(self) -> list[Any]:
        points, components = self._parts.points.ravel(), self._discrete.equations.components
        return [self._parts.evaluated(own.velocities[0], points) for own in components]

    def _fluxes(self) -> Array:
        return mean_between(self._face_fluxes(), self._problem.boundary.periodic(0))

    def observe(self, t: float, names: Collection[str]) -> dict[str, Any]:
        fields = super().observe(t, {"u", "flux"}.intersection(names))
        if {"w", "velocity"}.isdisjoint(names):
            return fields
        self._note_states()
        self._history.look_at(t)
        self._line.padded(self._integrator.current, t)
        signals = self._parts.at_nodes(self._operators[0], self._integrator.current, t)
        count, speeds = self._discrete.count, []
        for c in range(count):
            speed, factor = self._velocities[c].of(t, signals), self._parts.factor_at_nodes(c, t)
            speeds.append(speed if factor is None else speed * factor)
        found: dict[str, Any] = {"w": signals[count:][: self._shown_averages], "velocity": speeds}
        shape = -1, 3, self._parts.tiles.cells
        return fields | {name: cell_mean(np.reshape(rows, shape)) for name, rows in found.items()}

    def attributes(self) -> dict[str, Any]:
        return self._attributes(self._parts.methods)
