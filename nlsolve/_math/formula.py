"""The base of the built-in velocities and fluxes."""

import functools
from typing import Any

import numpy as np

from .._checks import Array
from .tracing import Polynomial, trace


class Formula:
    """A function of the state that knows its own form."""

    def __call__(self, u: Any) -> Any:
        return self._value(np.asarray(u, float) if isinstance(u, list | tuple) else u)

    def _value(self, u: Any) -> Any:
        raise NotImplementedError

    def _polynomial(self) -> Polynomial | None:
        return _traced(self)

    def _slope(self, u: Array) -> Array | None:
        """Return the derivative, for a formula that is no polynomial."""
        return None

    def _check_densities(self, name: str, low: float, high: float) -> None:
        """Refuse data on which the formula is no traffic model."""


@functools.lru_cache(32)
def _traced(formula: Formula) -> Polynomial | None:
    return trace(formula._value)
