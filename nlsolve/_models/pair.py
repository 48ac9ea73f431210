"""The pair-interaction model."""

from dataclasses import KW_ONLY, dataclass

from .. import _checks
from .._functions.callables import function
from .._functions.kernel import Kernel
from .._functions.registry import FunctionRegistry, Pointwise, UserFunction
from ..fluxes import Burgers
from .arguments import checked_kernel
from .base import Model
from .equations import Equations
from .terms import Function

PAIR_FLUXES = ("godunov", "engquist-osher", "lax-friedrichs", "upwind")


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

    def _functions(self, registry: FunctionRegistry) -> tuple[UserFunction, UserFunction | None]:
        """Return f, and g if it is the user's."""
        given = (
            registry.register(self.pair_flux, "pair_flux", "ab")
            if callable(self.pair_flux)
            else None
        )
        return registry.register(self.flux, "flux", "u"), given

    def _register(self, registry: FunctionRegistry, dimensions: int) -> Equations | None:
        self._functions(registry)
        return None

    def _local_flux(self) -> Pointwise:
        return UserFunction(self.flux, "the local flux", "u")
