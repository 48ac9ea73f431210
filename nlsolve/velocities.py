"""Speed-density relations. Any Python function of the density works in their place.

>>> import nlsolve as nl
>>> nl.velocities.Greenshields(v_max=30, rho_max=0.2)(0.05)
22.5
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from . import _checks
from ._checks import Array
from ._math.formula import Formula

__all__ = ["California", "Greenberg", "Greenshields", "Krystek", "Underwood"]


@dataclass(frozen=True)
class _Velocity(Formula):
    v_max: float = 1
    rho_max: float = 1

    def __post_init__(self) -> None:
        _checks.settle(
            self,
            v_max=_checks.number("v_max", self.v_max, above=0),
            rho_max=_checks.number("rho_max", self.rho_max, above=0),
        )

    def _check_densities(self, name: str, low: float, high: float) -> None:
        if high > self.rho_max * (1 + 1e-12):
            raise ValueError(
                f"{name} reaches {high:.15g}, above rho_max={self.rho_max:g} of {self!r}; raise "
                "rho_max, or use Greenshields(..., clip=True), which stops denser traffic"
            )


@dataclass(frozen=True)
class Greenshields(_Velocity):
    """v = v_max (1 - (u / rho_max)**n). With ``clip``, it is 0 above ``rho_max``."""

    n: float = 1
    clip: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        n = _checks.number("n", self.n, above=0)
        _checks.settle(self, n=n, clip=_checks.flag("clip", self.clip))

    def _value(self, u: Any) -> Any:
        speed = self.v_max * (1 - (u / self.rho_max) ** self.n)
        return np.maximum(speed, 0) if self.clip else speed

    def _slope(self, u: Array) -> Array:
        share = np.minimum(u / self.rho_max, 1) if self.clip else u / self.rho_max
        return -self.v_max * self.n / self.rho_max * share ** (self.n - 1)

    def _check_densities(self, name: str, low: float, high: float) -> None:
        if not self.clip:
            super()._check_densities(name, low, high)


@dataclass(frozen=True)
class Underwood(_Velocity):
    """v = v_max exp(-u / rho_max). Traffic never stops, so densities may exceed ``rho_max``."""

    def _value(self, u: Any) -> Any:
        return self.v_max * np.exp(u * (-1 / self.rho_max))

    def _slope(self, u: Array) -> Array:
        return -self._value(u) / self.rho_max

    def _check_densities(self, name: str, low: float, high: float) -> None:
        pass


@dataclass(frozen=True)
class Krystek(_Velocity):
    """v = v_max (1 - u / rho_max)⁴."""

    def _value(self, u: Any) -> Any:
        return self.v_max * (1 - u / self.rho_max) ** 4


@dataclass(frozen=True)
class _UnboundedInVacuum(_Velocity):
    def _check_densities(self, name: str, low: float, high: float) -> None:
        super()._check_densities(name, low, high)
        if low <= 0:
            raise ValueError(
                f"{name} has vacuum (density {low:g}), where {self!r} is infinite; keep the "
                "density positive, or use Greenshields, Underwood or Krystek"
            )


@dataclass(frozen=True)
class Greenberg(_UnboundedInVacuum):
    """v = v_max log(rho_max / u), for positive densities."""

    def _value(self, u: Any) -> Any:
        return self.v_max * np.log(self.rho_max / u)

    def _slope(self, u: Array) -> Array:
        return -self.v_max / u


@dataclass(frozen=True)
class California(_UnboundedInVacuum):
    """v = v_max (1 / u - 1 / rho_max), for positive densities."""

    def _value(self, u: Any) -> Any:
        return self.v_max * (1 / u - 1 / self.rho_max)

    def _slope(self, u: Array) -> Array:
        return -self.v_max / u**2
