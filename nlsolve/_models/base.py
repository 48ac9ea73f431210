"""What the solver asks of a model."""

import math
from collections.abc import Callable
from typing import Any

from .. import _checks
from .._checks import Array
from .._functions.callables import describe_fields
from .._functions.kernel import Kernel
from .._functions.registry import FunctionRegistry, Pointwise, Product
from .._functions.scalar_function import hull
from .equations import Equations, Law

NEEDS_A_SCALAR_LAW = "this needs a scalar law such as nl.LWR(kernel, velocity)"


class Model:
    """What the solver asks of every model."""

    _state_name = "state"
    _has_one_unit = False  # whether its components must all be in the same units
    _needs_floor = False  # whether even a rectangle is one

    def __repr__(self) -> str:
        return describe_fields(self)

    def _register(self, registry: FunctionRegistry, dimensions: int) -> Equations | None:
        """Register every function, and return the equations if it is a flux model."""
        raise NotImplementedError

    def _local_flux(self) -> Pointwise:
        raise NotImplementedError

    @property
    def _is_reversed(self) -> bool:
        """Tell whether it moves and looks toward falling x. It is then solved mirrored."""
        return False

    @property
    def _components(self) -> tuple[Any, ...]:
        """Return their names, or none for a model whose results have no such dim."""
        return ()

    @property
    def _variable_names(self) -> tuple[str, ...]:
        """Return those by which its functions ask for the components and the averages."""
        return ()

    @property
    def _momentum(self) -> Callable[[Array, Array | None], Array] | None:
        """Return its second component from a density and a speed, or None for the equilibrium's."""
        return None

    def _part(self, component: int) -> "Model":
        """Return the model that checks the data of one component."""
        return self

    @property
    def _kernels(self) -> tuple[Kernel | None, ...]:
        kernel = self.kernel  # type: ignore[attr-defined]
        return kernel if isinstance(kernel, tuple) else (kernel,)

    @property
    def _averages(self) -> str | None:
        """Return whose units the nonlocal average has: "state", "velocity", or None if unknown."""
        return None

    @property
    def _reach(self) -> tuple[float, float]:
        """Return the offsets on a line between which the state bears on a flux."""
        spans = [kernel._support for kernel in self._kernels if kernel is not None]
        low, high = hull(*spans) if spans else (0, 0)
        return (-high, -low) if self._is_reversed else (low, high)

    @property
    def _depends_on_data_range(self) -> bool:
        """Tell whether the equation itself is chosen from the range of the data."""
        return False

    @property
    def _default_scheme(self) -> str | None:
        """Return its name, unless it is the first that fits."""
        return None

    @property
    def _traffic(self) -> tuple[Any, ...]:
        """Return the `LWR` model of each component that counts vehicles. Those come first."""
        return ()

    @property
    def _load(self) -> dict[int, float] | None:
        """Return each component's weight in a density that all feel, if there is one."""
        return None

    @property
    def _jam(self) -> float:
        """Return the density that single vehicles or people must not be packed beyond."""
        return math.inf

    def _check_data(self, name: str, low: float, high: float) -> None:
        """Refuse initial or boundary data for which the model has no meaning."""


def checked_model(model: Any) -> Model:
    if not isinstance(model, Model):
        raise TypeError(
            "model must be one of nlsolve's models, such as nl.LWR(...), nl.NonlocalFlux(...) or "
            f"nl.System(...), not {_checks.shown(model)}"
        )
    return model


class FluxModel(Model):
    _state_name = "density"

    def _equations(self, dimensions: int) -> Equations:
        raise NotImplementedError

    def _register(self, registry: FunctionRegistry, dimensions: int) -> Equations:
        equations = self._equations(dimensions)
        equations.register(registry)
        return equations

    def _local_flux(self) -> Pointwise:
        equations = self._equations(1)
        if not equations.laws:
            raise ValueError(
                "model is a system, has a delay, or moves by more than one average, so it has no "
                f"one local flux; {NEEDS_A_SCALAR_LAW}"
            )
        (law,) = equations.laws
        if equations.is_forced:
            raise ValueError(
                "model has a source or a speed_factor that is a function, so it has no one local "
                "flux; leave them out"
            )
        return Product(law.functions(FunctionRegistry()), self._local_scale(law))

    def _local_scale(self, law: Law) -> float | None:
        """Return what multiplies the flux of a law that is not forced, if anything."""
        assert not callable(law.speed_factor)
        if not self._is_reversed:
            return law.speed_factor
        return -1.0 if law.speed_factor is None else -law.speed_factor
