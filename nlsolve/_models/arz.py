"""Second-order traffic, in which each driver carries a free speed of their own."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from .. import _checks
from .._checks import Array
from .._functions.diagram import speed_landmarks
from .._functions.kernel import Kernel
from .._functions.registry import UserFunction
from ..velocities import Greenshields
from .base import FluxModel, Model
from .equations import Carrier, Equations
from .flows import Source, functions_in
from .jam import check_sign
from .scalar import LWR
from .system import Average, Equation, System
from .terms import Function

_VACUUM = 1e-4  # of the critical density: below it, momentum / density is the scheme's noise


@dataclass(frozen=True, repr=False)
class ARZ(FluxModel):
    """The model of Aw, Rascle and Zhang, with drivers who look ahead.

    Its components are the ``density`` rho and the ``momentum`` z = rho (v + p(rho)), where
    p = v_e(0) - v_e. They obey rho_t + (rho V)_x = 0 and z_t + (z V)_x = rho (v_e - v) / tau, for
    V = w * v. Initial and boundary data are a density in equilibrium, or a dict of ``density`` and
    ``speed``. Vehicles that a `Flow` or a `Ramp` brings are in equilibrium.

    Parameters
    ----------
    kernel : kernel
        One of `nlsolve.kernels`.
    velocity : callable
        v_e, the speed in equilibrium at a density.
    relaxation : float, optional
        tau, the time in which drivers adopt that speed. By default they never do.
    source : Ramp or list of those, optional
        On-ramps and exits.

    Examples
    --------
    >>> import nlsolve as nl
    >>> model = nl.ARZ(nl.kernels.Linear(0.1), relaxation=1)
    >>> ds = nl.solve(model, {"density": 0.5, "speed": 0.1}, 1, domain=(0, 1), cells=200)
    >>> print(f"{ds.velocity[-1, 0, 0]:.2f}")
    0.35
    """

    __module__ = "nlsolve"
    _state_name = "state"

    kernel: Kernel
    velocity: Function = Greenshields()  # noqa: RUF009 (it is frozen)
    _: KW_ONLY
    relaxation: float | None = None
    source: Source = None

    def __post_init__(self) -> None:
        if self.kernel is None:
            raise ValueError(
                "kernel=None is the local ARZ model; pose that as a System with general_flux, or "
                "give a kernel"
            )
        _checks.settle(self, source=self._part(0).source)  # type: ignore[attr-defined]
        if functions_in(self.source):
            raise TypeError("source must be an nl.Ramp or a list of those, which bring momentum")
        if self.relaxation is not None:
            _checks.settle(self, relaxation=_checks.number("relaxation", self.relaxation, above=0))

    @property
    def _components(self) -> tuple[str, ...]:
        return "density", "momentum"

    def _part(self, component: int) -> Model:
        return self if component else LWR(self.kernel, self.velocity, source=self.source)

    @property
    def _traffic(self) -> tuple[Model, ...]:
        return (self._part(0),)

    def _check_data(self, name: str, low: float, high: float) -> None:
        check_sign(name, low, high)

    def _landmarks(self) -> tuple[float, float]:
        free, critical = speed_landmarks(UserFunction(self.velocity, "velocity", "u"))
        if np.isnan(free):
            raise ValueError("velocity must be finite on an empty road, as Greenshields is")
        return free, critical

    @property
    def _momentum(self) -> Callable[[Array, Array | None], Array]:
        equilibrium, (free, _) = UserFunction(self.velocity, "velocity", "u"), self._landmarks()
        return lambda rho, v: rho * (free if v is None else v + (free - equilibrium(rho)))

    def _equations(self, dimensions: int) -> Equations:
        if dimensions != 1:
            raise ValueError("model: ARZ is one-dimensional; in two dimensions use nl.System")
        equilibrium, tau = self.velocity, self.relaxation
        free, critical = self._landmarks()
        vacuum = _VACUUM * (critical if critical < np.inf else _VACUUM)

        def speed(density: Any, momentum: Any) -> Any:
            inverse = density / np.maximum(density * density, vacuum**2)  # 1 / rho, but bounded
            return equilibrium(density) + (momentum - free * density) * inverse

        def relaxing(density: Any, momentum: Any) -> Any:
            return (free * density - momentum) / tau

        moves = {"density": self.source, "momentum": relaxing if tau else None}
        system = System(
            {name: Equation(lambda V: V, source=source) for name, source in moves.items()},
            {"V": Average(self.kernel, speed)},
        )
        (density, momentum), averages = system._terms("x")
        return Equations([density, momentum._replace(carrier=Carrier(0, free))], averages)
