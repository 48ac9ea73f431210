"""The equations to which every flux model reduces: a system, of one component if need be.

Component i obeys u_t + div(factor flux(u) velocity) = div(diffusion grad u) + source, or has a
general flux in place of the product. Its functions read the time, the place and *variables*, which
are numbered: first the components, and then the averages. An average reads only earlier ones.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from .._checks import Range
from .._core.fast_paths import is_on
from .._functions.kernel import Kernel
from .._functions.registry import FunctionRegistry, UserFunction
from .._functions.tracing.powers import coefficients, degree
from .flows import Ramp
from .terms import Function, Term

Factor = Function | float | None


class NonlocalTerm(NamedTuple):
    """kernel * of, perhaps delayed, or its derivative along an axis. No kernel is the local value.

    The weights of one that ``is_mean`` should sum to 1. On a floor it is then the mean over that
    alone.
    """

    kernel: Kernel | None
    of: Term
    delay: float | Kernel | None = None
    derivative: int | None = None
    label: Any = None
    is_mean: bool = True


class Carrier(NamedTuple):
    """The density of those who each carry some of a component, and ``fresh`` as they enter."""

    component: int
    fresh: float


class Component(NamedTuple):
    """A tuple of functions has an entry for each axis. No flux is the identity.

    With a ``general`` flux its velocity is 0. A ``carrier`` moves at the same velocity.
    """

    fluxes: tuple[Function | None, ...]
    velocities: tuple[Term, ...]
    factors: tuple[Factor, ...]
    source: Term | None
    ramps: tuple[Ramp, ...] = ()
    diffusion: Term | None = None
    general: tuple[Term, ...] = ()
    carrier: Carrier | None = None

    @property
    def terms(self) -> list[Term]:
        return list(filter(None, [*self.velocities, *self.general, self.source, self.diffusion]))

    @property
    def has_source(self) -> bool:
        return self.source is not None or bool(self.ramps)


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
    is_mean: bool = True

    def functions(self, registry: FunctionRegistry) -> list[UserFunction | None]:
        """Return the flux, the velocity and beta."""
        named = {"flux": self.flux, "velocity": self.velocity}.items()
        return [
            None if given is None else registry.register(given, name, "u")
            for name, given in [*named, (self.beta_name, self.beta)]
        ]


class Equations:
    """A system of ``components`` and ``averages``. A scalar one also has ``laws``, by axis.

    It ``has_general_flux`` if it was posed so, though that may have proved to be a product.
    """

    def __init__(self, components: list[Component], averages: list[NonlocalTerm]) -> None:
        self.has_general_flux = any(component.general for component in components)
        self.components, self.places = components, "xy"[: len(components[0].fluxes)]
        self._functions: dict[int, Function] = {}
        self._coefficients: dict[int, dict[int, float] | None] = {}
        self._sources = {id(component.source) for component in components}
        self.averages = averages
        self._earlier: Equations | None = None
        self.laws = self._laws() if self._is_scalar() and is_on("scalar law") else []

    def with_averages(self, averages: list[NonlocalTerm]) -> "Equations":
        """Return one that shares this one's functions, so that none is traced again."""
        return self._with(self.components, averages)

    def _with(self, components: list[Component], averages: list[NonlocalTerm]) -> "Equations":
        equations = Equations(components, averages)
        equations._functions, equations.has_general_flux = self._functions, self.has_general_flux
        equations._earlier = self  # whose terms' ids must not be used again
        return equations

    def on_floor(self) -> "Equations":
        """An average that is no mean leaves the range that a scalar law assumes, beside a wall."""
        equations = self.with_averages(self.averages)
        equations.laws = [] if not all(a.is_mean for a in self.averages) else equations.laws
        return equations

    def as_products(self, registry: FunctionRegistry) -> "Equations":
        """Return it with a lone general flux u v as that product. Rusanov's flux upwinds it too."""
        general = [c for c, component in enumerate(self.components) if component.general]
        if len(general) != 1:
            return self
        (c,), components, velocities = general, self.components.copy(), []
        for term in components[c].general:
            trace = self.function(registry, term).trace
            if not (trace and [k for k in term.variables if k < len(components)] == [c]):
                return self
            u = 1 + len(self.places) + term.variables.index(c)
            if degree(trace, [u]) > 1 or 0 in coefficients(trace, u):
                return self
            velocities.append(_at_one(term, c))
        components[c] = components[c]._replace(velocities=tuple(velocities), general=())
        return self._with(components, self.averages) if is_on("linear flux") else self

    def _is_scalar(self) -> bool:
        first, *others = self.components
        return (
            not others
            and len(self.averages) == len(self.places)
            and all((v.reads, v.part) == ((1 + k,), None) for k, v in enumerate(first.velocities))
            and all(
                (a.of.reads, a.delay, a.derivative) == ((0,), None, None) for a in self.averages
            )
            and not self.has_integral
            and all(t.variables in ((), (0,)) for t in (first.source, first.diffusion) if t)
        )

    def _laws(self) -> list[Law]:
        (component,) = self.components
        return [
            Law(a.kernel, flux, velocity.function, a.of.function, factor, a.of.name, a.is_mean)
            for flux, velocity, factor, a in zip(*component[:3], self.averages, strict=True)
        ]

    def factors(
        self, registry: FunctionRegistry, component: int = 0
    ) -> list[UserFunction | float | None]:
        """Return the speed factor along each axis."""
        in_plane = len(self.places) > 1
        return [
            registry.register(
                factor, "speed_factor", "t" + self.places, axis if in_plane else None, True
            )
            if callable(factor)
            else factor
            for axis, factor in enumerate(self.components[component].factors)
        ]

    def function(self, registry: FunctionRegistry, term: Term) -> UserFunction:
        """Return a term as a function of the time, the place and its variables."""
        if id(term) not in self._functions:
            self._functions[id(term)] = term.taking(("t", *self.places, *term.variables))
        parameters = "t" + self.places + "u" * len(term.variables)
        is_source = id(term) in self._sources
        return registry.register(self._functions[id(term)], term.name, parameters, None, is_source)

    def coefficients(self, registry: FunctionRegistry, term: Term) -> dict[int, float] | None:
        """Return a[k] if what is averaged is the sum of a[k] u[k], as a total density is."""
        if term.function is None:
            return {term.reads[0]: 1.0}
        if id(term) not in self._coefficients:
            function, found = self.function(registry, term), None
            if term.variables == term.reads and function.trace and degree(function.trace) <= 1:
                units = np.eye(len(term.variables), len(term.variables) + 1, 1)
                at_zero, *values = function(0.0, *[0 * units[0]] * len(self.places), *units)
                found = (
                    None if at_zero else dict(zip(term.variables, map(float, values), strict=True))
                )
            self._coefficients[id(term)] = found
        return self._coefficients[id(term)]

    def flux(self, registry: FunctionRegistry, component: int, axis: int) -> UserFunction | None:
        given = self.components[component].fluxes[axis]
        return None if given is None else registry.register(given, "flux", "u")

    @property
    def terms(self) -> list[Term]:
        """Return those that are more than one of the components."""
        terms = [term for component in self.components for term in component.terms]
        return terms + [a.of for a in self.averages if a.of.function is not None]

    def register(self, registry: FunctionRegistry) -> None:
        """Register every function."""
        for component in range(len(self.components)):
            self.factors(registry, component)
        if self.laws:
            for term in filter(None, [self.components[0].source, self.components[0].diffusion]):
                self.function(registry, term)
            for law in self.laws:
                law.functions(registry)
            return
        for term in {id(term): term for term in self.terms}.values():
            self.function(registry, term)
        for component, axis in np.ndindex(len(self.components), len(self.places)):
            self.flux(registry, component, axis)

    def felt_by(self, component: int) -> list[int]:
        """Return the components whose averages bear on one's velocity."""
        read = self.behind(k for v in self.components[component].velocities for k in v.variables)
        return [k for k in read if k < len(self.components)]

    def behind(self, variables: Iterable[int]) -> list[int]:
        """Return some variables, with all that they are averages of."""
        count, found = len(self.components), set(variables)
        for k in range(max(found, default=0), count - 1, -1):
            found.update(self.averages[k - count].of.variables if k in found else ())
        return sorted(found)

    @property
    def read_in_cells(self) -> set[int]:
        """Return the averages that another or a diffusion reads, which need all cells at once."""
        terms = [a.of for a in self.averages] + [c.diffusion for c in self.components]
        return {k for t in terms if t for k in t.variables if k >= len(self.components)}

    def within_walls(self, walls: list[list[Range]]) -> "Equations":
        """Return it with no mass beyond a wall under any kernel that is not normalised.

        ``walls`` has the places of each component's, by axis, and infinity for an open end.
        """
        averages = self.averages.copy()
        for k, average in enumerate(averages):
            if self._has_any_mass(average):
                own = [walls[c] for c in self.behind(average.of.variables) if c < len(walls)]
                ends = np.array(own or walls)
                box = np.column_stack([ends[..., 0].min(axis=0), ends[..., 1].max(axis=0)])
                if np.isfinite(box).any():
                    averages[k] = average._replace(
                        of=_within(average.of, self.places, box.tolist())
                    )
        is_same = all(a is b for a, b in zip(averages, self.averages, strict=True))
        return self if is_same else self.with_averages(averages)

    def _has_any_mass(self, average: NonlocalTerm) -> bool:
        """Tell whether it is a convolution that is not normalised, not even by hand."""
        kernel = average.kernel
        if kernel is None or kernel._has_unit_mass or not kernel._is_convolution:
            return False
        return not (average.is_mean and kernel._sums_to_one(len(self.places) > 1))

    def local_densities(self, component: int, of: list[int] | None = None) -> list[int]:
        """Return the local variables in a velocity that hold its component, or others."""
        count, (velocity, *others) = len(self.components), self.components[component].velocities
        return [
            k
            for k in (() if others else velocity.variables)
            if (average := self.averages[k - count]).kernel is None
            and average.derivative is None
            and max(average.of.variables, default=0) < count
            and not set(of or [component]).isdisjoint(average.of.variables)
        ]

    def is_uniform_law(self, component: int) -> bool:
        """Tell whether its flux is one function of the present local state, at all t and x."""
        count, equation = len(self.components), self.components[component]
        (velocity,) = equation.velocities
        read = [self.averages[k - count] for k in velocity.variables]
        return (
            velocity.reads == velocity.variables
            and all((a.kernel, a.delay, a.derivative) == (None, None, None) for a in read)
            and all(a.of.reads == a.of.variables for a in read)
            and all(k < count for a in read for k in a.of.variables)
            and (self.felt_by(component) == [component] or equation.fluxes == (None,))
        )

    @property
    def has_local_law(self) -> bool:
        """Tell whether some axis or component has no kernel, and so a whole flux of its own."""
        if self.laws:
            return any(law.kernel is None for law in self.laws)
        return any(map(self.local_densities, range(len(self.components))))

    @property
    def is_traffic(self) -> bool:
        """Tell whether it is on a line, with every flux the density times a speed."""
        return all(c.fluxes == (None,) and not c.general for c in self.components)

    @property
    def has_integral(self) -> bool:
        """Tell whether some average covers the whole domain."""
        return any(a.kernel and not a.kernel._is_convolution for a in self.averages)

    @property
    def diffuses(self) -> bool:
        return any(component.diffusion for component in self.components)

    @property
    def has_gradient(self) -> bool:
        return any(average.derivative is not None for average in self.averages)

    @property
    def is_forced(self) -> bool:
        """Tell whether it has a source, or a function that may depend on the time."""
        return any(
            component.has_source
            or any(map(callable, component.factors))
            or any("t" in term.reads for term in component.terms)
            for component in self.components
        )


def _at_one(term: Term, variable: int) -> Term:
    reads = (*(read for read in term.reads if isinstance(read, str)), *term.variables)
    reads = tuple(read for read in reads if read != variable)
    whole = term._replace(part=None).taking((variable, *reads))
    return Term(lambda *values: whole(1.0, *values), term.name, reads, term.part)


def _within(term: Term, places: str, box: list[list[float]]) -> Term:
    reads = (*places, *term.variables)
    function = term.taking(reads)

    def masked(*values: Any) -> Any:
        result = function(*values)
        for x, (low, high) in zip(values, box, strict=False):
            result = np.where((x > low) & (x < high), result, 0)
        return result

    return Term(masked, term.name, reads)
