"""Exact solutions."""

from collections.abc import Callable
from typing import Any

from . import _checks
from ._analysis.riemann import RiemannSolution
from ._models.base import Model, checked_model

__all__ = ["riemann"]


def riemann(model: Model, left: float, right: float, at: float = 0) -> Callable[[Any, Any], Any]:
    """Return the entropy solution u(t, x) of a model's local limit, for one jump.

    The flux need not be convex. Values are right to 5e-7 of the jump, and
    `nlsolve.convergence` compares with cell averages that are better still. For a flux that is
    not traced and has a kink within a small jump, they are right to 3e-8 of the larger state.

    Parameters
    ----------
    model : model
        Its kernel is ignored. It may have a constant speed factor, but no other, and no source.
    left, right : float
        The states on either side of the jump.
    at : float
        Where the jump is at t = 0.

    Examples
    --------
    >>> import nlsolve as nl
    >>> fan = nl.exact.riemann(nl.LWR(), 0.8, 0.2)
    >>> fan(1.0, [-1.0, 0.0, 0.3, 1.0]).round(6)
    array([0.8 , 0.5 , 0.35, 0.2 ])
    """
    flux = checked_model(model)._local_flux()
    left, right = _checks.number("left", left), _checks.number("right", right)
    model._check_data("left or right", min(left, right), max(left, right))
    return RiemannSolution(flux, left, right, _checks.number("at", at))
