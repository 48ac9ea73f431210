"""The velocities of a network's roads, each once, and the densities that they may meet."""

import functools
import math
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from ..._checks import Range
from ..._core import loops
from ..._math.curve import ROUNDING, SHARES, Curve, spread
from ..._math.diagram import Diagram, fastest_wave
from ..._math.formula import check_densities, is_built_in
from ..._math.gate import Gate, Product, UserFunction
from ..._models.base import Model
from ..._models.jam import check_sign, jam_density
from ..._models.network import Network
from ..compiled import compiled
from ..counted.uniform_state import Traffic
from ..law.axis import EASING_PAYS

UNLIMITED = 1e300  # unlike infinity, it may be multiplied by a share of 0
_NO_EXTREMA = np.empty((0, 2))


class RoadLaw(Model):
    """One road's traffic. It is bounded if it has a ``jam``, and a speed on an empty road."""

    def __init__(self, velocity: UserFunction) -> None:
        self.velocity, self.flux = velocity, Product([None, velocity, None])
        self.jam = jam_density(velocity.function)
        try:
            with np.errstate(all="ignore"):
                self.has_vacuum = bool(np.isfinite(velocity(np.zeros(1))).all())
        except (ValueError, ArithmeticError):
            self.has_vacuum = False

    @functools.cached_property
    def traffic(self) -> Traffic:
        return Traffic(self.flux, (min(self.jam, 1) / 4, min(self.jam, 1) / 2))

    def _check_data(self, name: str, low: float, high: float) -> None:
        check_sign(name, low, max(high, self.jam if self.jam < math.inf else 0))
        if high > self.jam * (1 + ROUNDING):
            raise ValueError(
                f"{name} reaches {high:.15g}, above the road's jam density of {self.jam:g}; clip "
                "the data, or give the road another velocity"
            )
        if low <= 0 and not self.has_vacuum:
            check_densities(self.velocity.function, name, low, -math.inf)
            raise ValueError(
                f"{name} has vacuum, where the velocity has no value; keep the density positive"
            )

    def span_around(self, low: float, high: float) -> Range:
        """Return the densities to prepare for, when these have been met."""
        return 0 if self.has_vacuum else low / 2, self.jam if self.jam < math.inf else 2 * high or 1


class RoadLaws(NamedTuple):
    """``numbers`` says which of them each road has."""

    each: list[RoadLaw]
    numbers: np.ndarray

    def of(self, road: int) -> RoadLaw:
        return self.each[self.numbers[road]]


def laws_of(network: Network, gate: Gate) -> RoadLaws:
    known: dict[Hashable, int] = {}
    each: list[RoadLaw] = []
    numbers = []
    for name, road in network.roads.items():
        key = road.velocity if is_built_in(road.velocity) else id(road.velocity)
        if key not in known:
            known[key] = len(each)
            each.append(RoadLaw(gate.admit(road.velocity, f"the velocity of road {name!r}", "u")))
        numbers.append(known[key])
    return RoadLaws(each, np.array(numbers))


class PreparedLaw:
    """A law on a range of densities. Its rates are dx over a step that is safe."""

    def __init__(self, law: RoadLaw, span: Range) -> None:
        if not is_built_in(law.velocity.function):  # its trace has been checked in vacuum only
            law.velocity.check(spread(span, SHARES[8::16]))
        self.law, self.span, self.velocity = law, span, Curve(law.velocity, span)

    @property
    def watched_span(self) -> Range:
        """Return the span, without the ends that the scheme itself keeps."""
        low, high = self.span
        return -math.inf if self.law.has_vacuum else low, high if high < self.law.jam else math.inf

    def check(self) -> None:
        speeds = self.velocity.checked_profile(self.span)
        if speeds.low < -ROUNDING * speeds.largest:
            raise ValueError(
                f"{self.law.velocity.name} is {speeds.low:g} below the jam density; roads are one "
                "way, so give the speed from the start toward the end"
            )

    @property
    def top_speed(self) -> float:
        return self.velocity.profile(self.span).largest

    @property
    def coupling(self) -> float:
        """Return R max |v'|, less a slope that is steep only near vacuum, as in `FluxAxis`."""
        slope, (low, high) = self.velocity.profile(self.span).steepest, self.span
        if not self.velocity.is_quadratic:
            eased = self.velocity.eased_slope(self.span, (high - low) / 2)
            slope = eased if EASING_PAYS * eased < slope else slope
        return high * slope

    @functools.cached_property
    def flux(self) -> Curve:
        return Curve(self.law.flux, self.span)

    @property
    def fastest_wave(self) -> float:
        return max(self.flux.profile(self.span).steepest, self.top_speed)

    def rate_at_an_end(self, is_seen: bool) -> float:
        """Return that of a cell whose flux through one face is set by a wall or a count."""
        return fastest_wave(self.law.traffic.flux, self.law.traffic.diagram, is_seen)

    def build(self, stop: int, is_local: bool, is_counted: bool) -> loops.RoadLaw:
        diagram = self.law.traffic.diagram if is_local or is_counted else Diagram(1)
        return loops.RoadLaw(
            compiled(self.flux if is_local else self.velocity),
            stop,
            diagram.critical,
            min(diagram.capacity, UNLIMITED) if diagram.heading else 0,
            self.flux.extrema(self.span) if is_local else _NO_EXTREMA,
        )
