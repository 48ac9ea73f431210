"""The one form to which every flux model reduces: a system, of one component if need be.

Component i obeys u_t + div(factor flux(u) velocity) = source. Its functions read the time, the
place and *signals*, which are numbered: first the components, and then the averages.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

from .._math.gate import Gate, UserFunction
from .._math.kernel import Kernel

Function = Callable[..., Any]
Factor = Function | float | None


class Term(NamedTuple):
    """A function, its name in messages, and what it ``reads``: "t", "x", "y" or signals.

    No function is the identity.
    """

    function: Function | None
    name: str
    reads: tuple[Any, ...]


class Averaged(NamedTuple):
    """kernel * of. No kernel is the local value."""

    kernel: Kernel | None
    of: Term


class Component(NamedTuple):
    """All but the source have an entry for each axis. No flux is the identity."""

    fluxes: tuple[Function | None, ...]
    velocities: tuple[Term, ...]
    factors: tuple[Factor, ...]
    source: Term | None


class Law(NamedTuple):
    """One component's flux along one axis: speed_factor flux(u) velocity(kernel * beta(u)).

    None is the identity for a function, 1 for the factor, and the local law for the kernel.
    """

    kernel: Kernel | None
    flux: Function | None
    velocity: Function | None
    beta: Function | None
    speed_factor: Factor
    beta_name: str = "beta"

    def functions(self, gate: Gate) -> list[UserFunction | None]:
        """Return the flux, the velocity and beta."""
        named = {"flux": self.flux, "velocity": self.velocity}.items()
        return [
            None if given is None else gate.admit(given, name, "u")
            for name, given in [*named, (self.beta_name, self.beta)]
        ]


class Form:
    """``laws`` has the law along each axis."""

    def __init__(self, components: list[Component], averages: list[Averaged]) -> None:
        self.components, self.averages = components, averages
        self.places = "xy"[: len(components[0].fluxes)]
        self.laws = self._laws()

    def _laws(self) -> list[Law]:
        (own,) = self.components
        laws = []
        for flux, velocity, factor in zip(own.fluxes, own.velocities, own.factors, strict=True):
            kernel, of = self.averages[velocity.reads[0] - 1]
            laws.append(Law(kernel, flux, velocity.function, of.function, factor, of.name))
        return laws

    def factors(self, gate: Gate, component: int = 0) -> list[UserFunction | float | None]:
        """Return the speed factor along each axis."""
        in_plane = len(self.places) > 1
        return [
            gate.admit(factor, "speed_factor", "t" + self.places, axis if in_plane else None)
            if callable(factor)
            else factor
            for axis, factor in enumerate(self.components[component].factors)
        ]

    def source(self, gate: Gate) -> UserFunction | None:
        term = self.components[0].source
        if term is None or term.function is None:
            return None
        return gate.admit(term.function, term.name, f"t{self.places}u")

    def admit(self, gate: Gate) -> None:
        """Pass every function through the gate."""
        self.factors(gate)
        self.source(gate)
        for law in self.laws:
            law.functions(gate)

    @property
    def is_traffic(self) -> bool:
        """Tell whether it is on a line, with every flux the density times a speed."""
        return all(own.fluxes == (None,) for own in self.components)
