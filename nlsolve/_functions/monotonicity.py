"""When the flux f(upwind state) v(beta(downwind state)) is monotone."""

import math
from typing import NamedTuple

from .._checks import Range
from .scalar_function import ROUNDING, ScalarFunction


class LawFunctions(NamedTuple):
    """The functions of a flux f(u) v(w), in which w averages beta(u)."""

    flux: ScalarFunction
    velocity: ScalarFunction
    beta: ScalarFunction

    def speed_decreases(self, direction: float, states: Range, averages: Range) -> bool:
        """Tell whether the state is a density whose speed in this direction falls as it rises."""
        if not self.flux.proportion or states[0] < -ROUNDING * states[1]:
            return False
        sign = math.copysign(1, direction * self.flux.proportion)
        beta, velocity = self.beta.profile(states), self.velocity.profile(averages)
        return any(beta.never(-s) and velocity.never(s * sign) for s in (1, -1))

    def is_monotone(self, direction: float, states: Range, averages: Range) -> bool:
        """Tell whether it also moves in this direction only."""
        if not self.speed_decreases(direction, states, averages):
            return False
        velocity = self.velocity.profile(averages)
        slowest = velocity.low if direction * (self.flux.proportion or 0) > 0 else -velocity.high
        return slowest >= -ROUNDING * velocity.largest
