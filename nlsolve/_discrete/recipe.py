"""What defines a finite-volume scheme: its flux, its slopes, its method in time and its bound."""

import contextlib
from collections.abc import Callable
from typing import NamedTuple

from .._checks import Range
from .._core import loops
from .._math.curve import Curve
from .reconstruction import FLAT, Limiting
from .runge_kutta import BUTCHER, EULER, HEUN, Method


class Speeds(NamedTuple):
    """Bounds over some ranges. In the docs' terms, ``advection`` is V and ``coupling`` is R A."""

    advection: float  # max |f'| max |v|
    outflow: float  # the same through both faces of a cell, with the speed factor
    coupling: float  # max |f| max |v'| max |beta'|
    factor: float  # max |speed_factor|
    peak: float  # the largest weight, w0 if they do not rise
    edge: float  # 2 w0 - w1 if they do not rise, else twice the peak

    @property
    def viscosity(self) -> float:
        """Return the least alpha for which the Lax-Friedrichs fluxes keep the maximum principle."""
        return self.advection + self.coupling * self.peak


class Recipe(NamedTuple):
    """A finite-volume scheme, as the flux steppers need it."""

    rule: loops.Rule
    rate: Callable[[Speeds, float], float]  # dx over the largest safe step, given alpha
    quadrature: str = "exact"
    limiting: Limiting = FLAT
    alpha: float | None = None
    merges: bool = False  # whether a local law is always taken as one flux
    order: int | None = None  # if it is higher than the limiter's
    epsilon: float | None = None  # of WENO's weights

    @property
    def viscous(self) -> bool:
        return self.rule in (loops.Rule.LAX_FRIEDRICHS, loops.Rule.CELL_LAX_FRIEDRICHS)

    @property
    def reconstructs(self) -> bool:
        return self.limiting != FLAT

    @property
    def method(self) -> Method:
        return BUTCHER if self.order == BUTCHER.order else HEUN if self.reconstructs else EULER

    def met_within(self, span: Range, flux: Curve) -> Range:
        """Return the states that a flux may meet while the cells keep a range."""
        margin = (span[1] - span[0]) / 4 if self.order else 0
        for low, high in [(margin, 0), (0, margin)] if margin else ():
            with contextlib.suppress(ValueError, ArithmeticError):  # as math.sqrt outside the data
                wider = span[0] - low, span[1] + high
                span = wider if flux.profile(wider).finite else span
        return span
