"""Godunov's flux of the whole law, for a component of a system that has no kernel.

Its flux is (u / r) g(r), where r is the density that it feels and g(r) = r v(r). A lane has r = u.
"""

import numpy as np

from ..._checks import Range
from ..._core import loops
from ..._math.curve import NOTHING, Curve, hull
from ..._math.python_calls import scattered
from ..compiled import compiled
from ..counted.uniform_state import ComponentTraffic
from ..problem import Problem
from .equations import Equations

_SAMPLES = 16


class WholeLaw:
    """``flux`` is g. r is the sum of some ``shares`` of the components, or of one average.

    They are by the number of the signal. Without any, r is the component itself.
    """

    def __init__(self, shares: dict[int, float], flux: Curve) -> None:
        self._shares, self.flux, self.is_alone = shares, flux, not shares
        self._transports: list[loops.Transport] = []
        self._tuned = NOTHING

    def build(self, block: int) -> loops.WholeLaw:
        """Return it for one thread, which `tune` keeps up to date."""
        self._transports.append(
            loops.Transport(loops.Rule.GODUNOV, compiled(self.flux), None, 1, 0)
        )
        return loops.WholeLaw(self._transports[-1], self._shares, block)

    def steepest(self, span: Range) -> float:
        """Return max |g'|, given the range of the component."""
        return self.flux.profile(span if self.is_alone else self.flux.span).steepest

    def tune(self, span: Range) -> None:
        """Find the extrema of g, given the range of the component."""
        span = hull(self._tuned, span if self.is_alone else self.flux.span)
        if span != self._tuned:
            self._tuned, extrema = span, self.flux.extrema(span)
            for transport in self._transports:
                transport.extrema = extrema


def whole_law(problem: Problem, equations: Equations, component: int) -> WholeLaw | None:
    """Return None unless the component's velocity is a function of one linear local density."""
    form = equations.form
    if not form.is_local(component):
        return None
    traffic = ComponentTraffic(problem, component, problem.grid[0].centres[0])
    if form.felt_by(component) == [component]:
        return WholeLaw({}, Curve(traffic.function, problem.span_of(component)))
    _, critical, _, jam = traffic.diagram
    if critical == np.inf or not traffic.moves_alone:
        return None
    flux = Curve(traffic.function, (0, jam if jam < np.inf else 8 * critical))
    if sizes := traffic.sizes:
        (signal,) = form.components[component].velocities[0].signals
        return WholeLaw({signal: 1 / sizes[component]}, flux)
    if _feels_a_sum(problem, equations, component, traffic):
        return WholeLaw(traffic.shares, flux)
    return None


def _feels_a_sum(
    problem: Problem, equations: Equations, component: int, traffic: ComponentTraffic
) -> bool:
    """Compare the velocity with g(r) / r, in mixtures on both sides of the critical density."""
    shares, form, diagram = traffic.shares, equations.form, traffic.diagram
    if list(shares) != form.felt_by(component):
        return False
    parts = scattered(len(shares) * _SAMPLES).reshape(-1, _SAMPLES) + 0.01
    r = min(diagram.jam, 4 * diagram.critical) * (np.arange(_SAMPLES) + 0.5) / _SAMPLES
    state = {c: r * part / shares[c] for c, part in zip(shares, parts / parts.sum(0), strict=True)}
    (velocity,) = form.components[component].velocities
    (signal,), places = velocity.signals, [np.full(_SAMPLES, problem.grid[0].centres[0])]
    average = equations.quantity_at(form.averages[signal - equations.count].of, places, state)
    flows = r * equations.quantity_at(velocity, places, {signal: average})
    return bool(abs(flows - traffic.flux(r)).max() <= 1e-12 * diagram.capacity)
