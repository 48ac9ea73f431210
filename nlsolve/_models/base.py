"""What the solver asks of a model."""

from typing import Any

from .. import _checks
from .._math.callables import describe_fields
from .._math.gate import Gate, Pointwise, Product
from .._math.kernel import Kernel
from .form import Form


def checked_kernel(value: Any) -> Kernel | None:
    if value is None or isinstance(value, Kernel):
        return value
    way_out = "use one from nl.kernels, such as Linear(horizon=0.1), or None for the local law"
    if callable(value) and not isinstance(value, type):
        way_out = "a function needs its support: use nl.kernels.Custom(function, support)"
    raise TypeError(f"kernel={_checks.shown(value)} is not a kernel; {way_out}")


class Model:
    """What the solver asks of every model."""

    kernel: Any
    _state_name = "state"

    def __repr__(self) -> str:
        return describe_fields(self)

    def _admit(self, gate: Gate, dimensions: int) -> Form | None:
        """Pass every function through the gate, and return the form of a flux model."""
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

    def _form(self, dimensions: int) -> Form:
        raise NotImplementedError

    def _admit(self, gate: Gate, dimensions: int) -> Form:
        form = self._form(dimensions)
        form.admit(gate)
        return form

    def _local_flux(self) -> Pointwise:
        (law,) = self._form(1).laws
        if self._depends_on_time:
            raise ValueError(
                "model has a source or a speed_factor that is a function, so it has no one local "
                "flux; leave them out"
            )
        assert not callable(law.speed_factor)
        return Product(law.functions(Gate()), law.speed_factor)
