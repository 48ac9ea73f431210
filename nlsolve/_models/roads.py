"""A road of a network."""

from dataclasses import KW_ONLY, dataclass

from .. import _checks
from .._functions.callables import describe_fields, function
from ..velocities import Greenshields
from .arguments import checked_limit, checked_speed_factor
from .terms import Function


@dataclass(frozen=True, repr=False)
class Road:
    """A one-way road of a `Network`.

    Parameters
    ----------
    length : float
        It need not be a multiple of ``dx``.
    velocity : callable
        The speed at a density: one of `nlsolve.velocities`, or any function. Where that falls to 0
        is the road's jam density.
    speed_limit : float or function of t, optional
        Nobody drives faster: the speed is min(velocity, speed_limit).
    capacity : float or function of t, optional
        The most vehicles that may leave the road in a unit of time, as at an incident or a meter.
    capacity_drop : float
        The share of its diagram's capacity that the road loses while a road that feeds it ends in
        a queue.
    speed_factor : callable or float, optional
        ``speed_factor(t, x)`` is at least 0 and multiplies the flux. x is 0 at the road's start.
    source : callable, optional
        ``source(t, x, u)`` is the right-hand side.

    Examples
    --------
    >>> import nlsolve as nl
    >>> model = nl.Network(None, {"bridge": nl.Road(2, capacity=0.1)})
    >>> print(f"{nl.solve(model, 0.3, 5, dx=0.1).outflow[-1, 0]:.2f}")
    0.50
    """

    __module__ = "nlsolve"

    length: float
    velocity: Function = Greenshields()  # noqa: RUF009 (it is frozen)
    _: KW_ONLY
    speed_limit: Function | float | None = None
    capacity: Function | float | None = None
    capacity_drop: float = 0
    speed_factor: Function | float | None = None
    source: Function | None = None

    def __post_init__(self) -> None:
        _checks.settle(self, length=_checks.number("length", self.length, above=0))
        function("velocity", self.velocity, "nl.velocities.Greenshields()")
        _checks.settle(
            self,
            speed_limit=checked_limit("speed_limit", self.speed_limit, "25 if t < 600 else 15"),
            capacity=checked_limit("capacity", self.capacity, "0.5 * (t > 600)"),
            capacity_drop=_checks.number("capacity_drop", self.capacity_drop),
            speed_factor=checked_speed_factor(self.speed_factor),
        )
        if not 0 <= self.capacity_drop < 1:
            raise ValueError(
                f"capacity_drop={self.capacity_drop:g} must be a share from 0 up to 1, such as 0.1"
            )
        if self.source is not None:
            function("source", self.source, "lambda t, x, u: -u; for a ramp, add a road")

    @property
    def _is_forced(self) -> bool:
        return not (self.speed_factor is self.source is None)

    @property
    def _is_plain(self) -> bool:
        """Tell whether it has only a length and a velocity."""
        return self.speed_limit is self.capacity is None and not (
            self.capacity_drop or self._is_forced
        )

    def __repr__(self) -> str:
        return describe_fields(self)
