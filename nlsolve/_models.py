"""The three models, and the one form to which the two flux models reduce."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any, NamedTuple

from . import _checks
from ._math.callables import describe_fields, function
from ._math.formula import check_densities
from ._math.gate import Gate, Pointwise, Product, UserFunction
from ._math.kernel import Kernel
from .fluxes import Burgers
from .velocities import Greenshields

Function = Callable[..., Any]

PAIR_FLUXES = ("godunov", "engquist-osher", "lax-friedrichs", "upwind")


class Law(NamedTuple):
    """The flux along one axis: speed_factor flux(u) velocity(kernel * beta(u)).

    None is the identity for a function, 1 for the factor, and the local law for the kernel.
    """

    kernel: Kernel | None
    flux: Function | None
    velocity: Function | None
    beta: Function | None
    speed_factor: Function | float | None
    beta_name: str = "beta"

    def functions(self, gate: Gate) -> list[UserFunction | None]:
        """Return the flux, the velocity and beta."""
        named = {"flux": self.flux, "velocity": self.velocity}.items()
        return [
            None if given is None else gate.admit(given, name, "u")
            for name, given in [*named, (self.beta_name, self.beta)]
        ]


def checked_kernel(value: Any) -> Kernel | None:
    if value is None or isinstance(value, Kernel):
        return value
    way_out = "use one from nl.kernels, such as Linear(horizon=0.1), or None for the local law"
    if callable(value) and not isinstance(value, type):
        way_out = "a function needs its support: use nl.kernels.Custom(function, support)"
    raise TypeError(f"kernel={_checks.shown(value)} is not a kernel; {way_out}")


def _speed_factor(value: Any) -> Function | float | None:
    if value is None:
        return None
    if _checks.is_number(value):
        return _checks.number("speed_factor", value)
    return function("speed_factor", value, "lambda t, x: np.where(x < 0, 1, 0.5)")


def _check_source(value: Any) -> None:
    if value is not None:
        function("source", value, "lambda t, x, u: -0.1 * u")


def _per_axis(name: str, value: Any, check: Callable[[Any], Any]) -> Any:
    if not isinstance(value, tuple | list):
        return check(value)
    if len(value) != 2:
        raise ValueError(f"{name} must be one value or an (x, y) pair, not {len(value)} values")
    return tuple(map(check, value))


class Model:
    """What the solver asks of every model."""

    kernel: Any
    _state_name = "state"

    def __repr__(self) -> str:
        return describe_fields(self)

    def _admit(self, gate: Gate, dimensions: int) -> None:
        """Pass every function through the gate."""
        raise NotImplementedError

    def _local_flux(self) -> Pointwise:
        raise NotImplementedError

    @property
    def _averages(self) -> str | None:
        """Return whose units the nonlocal average has: "state", "velocity", or None if unknown."""
        return None

    @property
    def _reach(self) -> tuple[float, float]:
        """Return the offsets on a line between which the state bears on a flux."""
        return (0, 0) if self.kernel is None else self.kernel._support

    @property
    def _depends_on_time(self) -> bool:
        return False

    @property
    def _depends_on_data_range(self) -> bool:
        """Tell whether the equation itself is chosen from the range of the data."""
        return False

    def _check_data(self, name: str, low: float, high: float) -> None:
        """Refuse initial or boundary data for which the model has no meaning."""


def checked_model(model: Any) -> Model:
    if not isinstance(model, Model):
        raise TypeError(
            "model must be an nl.LWR(...), nl.NonlocalFlux(...) or nl.PairInteraction(...), "
            f"not {_checks.shown(model)}"
        )
    return model


class FluxModel(Model):
    _state_name = "density"
    speed_factor: Any
    source: Function | None

    def _laws(self, dimensions: int) -> list[Law]:
        raise NotImplementedError

    def _forcing(
        self, gate: Gate, dimensions: int
    ) -> tuple[list[UserFunction | float | None], UserFunction | None]:
        """Return the speed factor along each axis, and the source."""
        place = "txy"[: 1 + dimensions]
        factors: list[UserFunction | float | None] = [
            gate.admit(law.speed_factor, "speed_factor", place, axis if dimensions > 1 else None)
            if callable(law.speed_factor)
            else law.speed_factor
            for axis, law in enumerate(self._laws(dimensions))
        ]
        source = None if self.source is None else gate.admit(self.source, "source", place + "u")
        return factors, source

    def _admit(self, gate: Gate, dimensions: int) -> None:
        self._forcing(gate, dimensions)
        for law in self._laws(dimensions):
            law.functions(gate)

    @property
    def _depends_on_time(self) -> bool:
        factors = self.speed_factor if isinstance(self.speed_factor, tuple) else [self.speed_factor]
        return self.source is not None or any(map(callable, factors))

    def _local_flux(self) -> Pointwise:
        (law,) = self._laws(1)
        if self._depends_on_time:
            raise ValueError(
                "model has a source or a speed_factor that is a function, so it has no one local "
                "flux; leave them out"
            )
        return Product(law.functions(Gate()), self.speed_factor)


@dataclass(frozen=True, repr=False)
class LWR(FluxModel):
    """Traffic whose drivers look ahead: u_t + (u v(w * u))_x = 0.

    Parameters
    ----------
    kernel : kernel or None
        One of `nlsolve.kernels`. None gives the local law u_t + (u v(u))_x = 0.
    velocity : callable
        The speed at a density: one of `nlsolve.velocities`, or any function.
    average : {"density", "velocity"}
        What drivers average. With "velocity" the law is u_t + (u w * v(u))_x = 0.
    speed_factor : callable or float, optional
        ``speed_factor(t, x)`` multiplies the flux, as a speed limit or a signal does.
    source : callable, optional
        ``source(t, x, u)`` is the right-hand side, such as a ramp.

    Examples
    --------
    >>> import nlsolve as nl
    >>> model = nl.LWR(nl.kernels.Linear(horizon=0.1), lambda w: 1 - w**2)
    >>> model
    LWR(kernel=Linear(horizon=0.1), velocity=<lambda>, average='density')
    """

    __module__ = "nlsolve"

    kernel: Kernel | None = None
    velocity: Function = Greenshields()  # noqa: RUF009 (it is frozen)
    _: KW_ONLY
    average: str = "density"
    speed_factor: Function | float | None = None
    source: Function | None = None

    @property
    def _averages(self) -> str:
        return "state" if self.average == "density" else "velocity"

    def __post_init__(self) -> None:
        checked_kernel(self.kernel)
        function("velocity", self.velocity, "nl.velocities.Greenshields()")
        _checks.choice("average", self.average, ("density", "velocity"))
        _check_source(self.source)
        _checks.settle(self, speed_factor=_speed_factor(self.speed_factor))

    def _laws(self, dimensions: int) -> list[Law]:
        if dimensions != 1:
            raise ValueError(
                "model: LWR is one-dimensional; in two dimensions use "
                "nl.NonlocalFlux(kernel, nl.fluxes.Linear(), velocity)"
            )
        if self.average == "density":
            return [Law(self.kernel, None, self.velocity, None, self.speed_factor)]
        return [Law(self.kernel, None, None, self.velocity, self.speed_factor, "velocity")]

    def _check_data(self, name: str, low: float, high: float) -> None:
        if low < -1e-12 * abs(high):
            raise ValueError(
                f"{name} has a negative density, {low:g}; clip the data at 0, or use "
                "nl.NonlocalFlux for a state of either sign"
            )
        check_densities(self.velocity, name, low, high)


@dataclass(frozen=True, repr=False)
class NonlocalFlux(FluxModel):
    """The general law u_t + div(f(u) v(w * beta(u))) = 0, in one or two dimensions.

    In two dimensions each argument but ``source`` may be an (x, y) pair.

    Parameters
    ----------
    kernel : kernel or None
        One of `nlsolve.kernels`. None gives the local law.
    flux : callable
        f: one of `nlsolve.fluxes`, or any function, convex or not.
    velocity : callable
        v, which may change sign.
    beta : callable, optional
        What is averaged. The default is the state itself.
    speed_factor : callable or float, optional
        ``speed_factor(t, x)`` multiplies the flux. In two dimensions
        ``speed_factor(t, x, y)`` returns one field for both axes, or a direction (sx, sy).
    source : callable, optional
        ``source(t, x, u)``, or ``source(t, x, y, u)``, is the right-hand side.

    Examples
    --------
    >>> import nlsolve as nl
    >>> crowd = nl.NonlocalFlux(nl.kernels.Bump(0.4), nl.fluxes.Logistic(), lambda w: 1 - w)
    >>> nl.solve(crowd, 0.5, 1.0, domain=((0, 4), (0, 2)), cells=(40, 20)).u.dims
    ('time', 'x', 'y')
    """

    __module__ = "nlsolve"

    kernel: Any
    flux: Any
    velocity: Any
    _: KW_ONLY
    beta: Any = None
    speed_factor: Any = None
    source: Function | None = None

    @property
    def _averages(self) -> str | None:
        return "state" if self.beta is None else None

    def __post_init__(self) -> None:
        checks: dict[str, Callable[[Any], Any]] = {
            "kernel": checked_kernel,
            "flux": lambda f: function("flux", f, "nl.fluxes.Logistic()"),
            "velocity": lambda f: function("velocity", f, "lambda w: 1 - w"),
            "beta": lambda f: None if f is None else function("beta", f, "lambda u: u**2"),
            "speed_factor": _speed_factor,
        }
        for name, check in checks.items():
            _checks.settle(self, **{name: _per_axis(name, getattr(self, name), check)})
        _check_source(self.source)

    def _laws(self, dimensions: int) -> list[Law]:
        parts = {name: getattr(self, name) for name in Law._fields[:5]}
        pairs = [name for name, part in parts.items() if isinstance(part, tuple)]
        if pairs and dimensions == 1:
            raise ValueError(
                f"{pairs[0]} is an (x, y) pair but the problem is one-dimensional; give one "
                "value, or a domain ((ax, bx), (ay, by))"
            )
        return [
            Law(**{name: part[axis] if name in pairs else part for name, part in parts.items()})
            for axis in range(dimensions)
        ]

    def _check_data(self, name: str, low: float, high: float) -> None:
        # The general law takes any state, but these velocities have no value in vacuum.
        if self.beta is None:
            check_densities(self.velocity, name, low, -float("inf"))


@dataclass(frozen=True, repr=False)
class PairInteraction(Model):
    """u_t + ∫ (g(u, u(x + h)) - g(u(x - h), u)) / h w(h) dh = 0, of Du, Huang and LeFloch.

    Parameters
    ----------
    kernel : kernel or None
        A one-sided kernel. None gives the local law u_t + f(u)_x = 0.
    flux : callable
        f: one of `nlsolve.fluxes`, or any function, convex or not.
    pair_flux : {"godunov", "engquist-osher", "lax-friedrichs", "upwind"} or callable
        g, which must be monotone with g(u, u) = f(u). It is part of the equation.
    alpha : float, optional
        The viscosity of "lax-friedrichs". The default is the largest absolute slope of f over
        the range of the data, whatever the grid.

    Examples
    --------
    >>> import nlsolve as nl
    >>> model = nl.PairInteraction(nl.kernels.Power(0.125, p=-0.5))
    >>> ds = nl.solve(model, nl.initial.Riemann(1, -1), 1.0, domain=(-1, 1), cells=4)
    >>> ds.u.values[-1]
    array([ 1.,  1., -1., -1.])
    """

    __module__ = "nlsolve"

    kernel: Kernel | None = None
    flux: Function = Burgers()  # noqa: RUF009 (it is frozen)
    _: KW_ONLY
    pair_flux: str | Function = "godunov"
    alpha: float | None = None

    def __post_init__(self) -> None:
        kernel = checked_kernel(self.kernel)
        if kernel is not None and kernel._support[0] < 0:
            raise ValueError(
                f"kernel={self.kernel!r} reaches behind, but a pair's distance is positive; "
                "use a one-sided kernel such as Power, Constant or Exponential"
            )
        function("flux", self.flux, "nl.fluxes.Burgers()")
        if not callable(self.pair_flux):
            _checks.choice("pair_flux", self.pair_flux, PAIR_FLUXES)
        if self.alpha is not None:
            if self.pair_flux != "lax-friedrichs":
                raise ValueError(
                    f"alpha={self.alpha!r} is the viscosity of pair_flux='lax-friedrichs'; "
                    "choose that flux or leave alpha out"
                )
            _checks.settle(self, alpha=_checks.number("alpha", self.alpha, above=0))

    @property
    def _reach(self) -> tuple[float, float]:
        _, ahead = super()._reach
        return -ahead, ahead

    @property
    def _depends_on_data_range(self) -> bool:
        return self.pair_flux == "lax-friedrichs" and self.alpha is None

    def _functions(self, gate: Gate) -> tuple[UserFunction, UserFunction | None]:
        """Return f, and g if it is the user's."""
        given = gate.admit(self.pair_flux, "pair_flux", "ab") if callable(self.pair_flux) else None
        return gate.admit(self.flux, "flux", "u"), given

    def _admit(self, gate: Gate, dimensions: int) -> None:
        self._functions(gate)

    def _local_flux(self) -> Pointwise:
        return UserFunction(self.flux, "the local flux", "u")
