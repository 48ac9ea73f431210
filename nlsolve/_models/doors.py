"""The exits and the entrances of a floor."""

from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from .. import _checks
from .._functions.callables import describe_fields
from .._functions.shapes import Shape, checked_shape, from_wkt, is_shape, parts_of, place, shapely
from .arguments import checked_limit
from .flows import checked_flow, described
from .terms import Function


def _listed(given: Any) -> list[Any]:
    return list(given) if isinstance(given, list | tuple) else [given]


def checked_opening(name: str, given: Any) -> Shape:
    """Return one geometry for lines and areas."""
    geometry, each = shapely(), [from_wkt(name, part) for part in _listed(given)]
    if not each or not all(map(is_shape, each)):
        raise TypeError(
            f"{name} must be a shapely line or area, such as LineString([(4, 1), (4, 2)]), or a "
            f"list of those, not {_checks.shown(given)}"
        )
    parts = [part for shape in each for part in parts_of(checked_shape(name, shape))]
    if points := [part.coords[0] for part in parts if not part.length]:
        raise ValueError(f"{name} has a point at {place(points[0])}; a door needs a width")
    parts = [geometry.LineString(p) if p.geom_type == "LinearRing" else p for p in parts]
    return geometry.GeometryCollection(parts) if len(parts) > 1 else parts[0]


@dataclass(frozen=True, repr=False)
class Exit:
    """An exit of a `Crowd` with its own count, in the result's ``evacuated_by_exit``.

    Parameters
    ----------
    shape : shapely geometry or WKT text
        A line that people leave by crossing, or an area that they leave by entering.
    name : str or int, optional
        Its label in the result. The default is its number among the exits, from 0.
    capacity : float or callable, optional
        The most people that it passes in a unit of time, perhaps as a function of t. 0 closes it,
        and people then take another. It never passes more than its width allows.

    Examples
    --------
    >>> import nlsolve as nl
    >>> turnstile = nl.Exit("LINESTRING (4 1, 4 2)", "east", capacity=0.5)
    >>> crowd = nl.Crowd(nl.kernels.Bump(0.6), nl.velocities.Weidmann(), turnstile)
    >>> ds = nl.solve(crowd, 2.0, 10, domain=((0, 4), (0, 3)), dx=0.25)
    >>> print(f"{ds.evacuated_by_exit.sel(exit='east')[-1]:.3f}")
    5.000
    """

    __module__ = "nlsolve"

    shape: Any
    name: str | int | None = None
    _: KW_ONLY
    capacity: float | Function | None = None

    def __post_init__(self) -> None:
        _checks.settle(self, shape=checked_opening("shape", self.shape))
        if isinstance(self.name, str):
            _checks.settle(self, name=_checks.label_text("an exit has the name", self.name))
        elif isinstance(self.name, int | np.integer) and not isinstance(self.name, bool):
            _checks.settle(self, name=int(self.name))
        elif self.name is not None:
            raise TypeError(
                f"name must be text or a whole number, not {_checks.shown(self.name)}; a capacity "
                "is given as capacity="
            )
        _checks.settle(self, capacity=checked_limit("capacity", self.capacity, "1.2 * (t < 60)"))

    def __repr__(self) -> str:
        return describe_fields(self)


def checked_exits(name: str, given: Any) -> Shape | tuple[Exit, ...]:
    """Return one geometry, unless some are an `Exit`."""
    each = _listed(given)
    if not any(isinstance(part, Exit) for part in each):
        return checked_opening(name, given)
    exits = [part if isinstance(part, Exit) else Exit(checked_opening(name, part)) for part in each]
    exits = [part for k, part in enumerate(exits) if part not in exits[:k]]
    shapes = [part.shape for part in exits]
    for one, other in shapely().STRtree(shapes).query(shapes, "intersects").T:
        common = shapes[one].intersection(shapes[other])
        if one < other and (common.area or (common.length and not shapes[one].area)):
            raise ValueError(
                f"{name} has two exits at {place(common.representative_point().coords[0])}; "
                "draw them side by side, or give one"
            )
    return tuple(exits)


@dataclass(frozen=True, repr=False, eq=False)
class Entrance:
    """Counted people who enter a floor, as one of the ``entrances`` of a `Crowd`.

    Those for whom there is no room wait in the result's ``queue``, and enter later.

    Parameters
    ----------
    shape : shapely geometry or WKT text
        A line, such as a door in a wall, or an area over which they are spread.
    flow : float, callable or table
        People in a unit of time, as for `Flow`.
    group : optional
        Whose they are, if the crowd has several groups.

    Examples
    --------
    >>> import nlsolve as nl
    >>> gate = nl.Entrance("LINESTRING (0 1, 0 2)", lambda t: 1.0 * (t < 5))
    >>> walk, door = nl.velocities.Weidmann(), "LINESTRING (4 1, 4 2)"
    >>> crowd = nl.Crowd(nl.kernels.Bump(0.6), walk, door, entrances=[gate])
    >>> print(f"{nl.solve(crowd, 0, 20, domain=((0, 4), (0, 3)), dx=0.25).evacuated[-1]:.3f}")
    5.000
    """

    __module__ = "nlsolve"

    shape: Any
    flow: Any
    group: Any = None

    def __post_init__(self) -> None:
        shape, flow = checked_opening("shape", self.shape), checked_flow(self.flow)
        _checks.settle(self, shape=shape, flow=flow)
        if isinstance(flow, float) and flow < 0:
            raise ValueError(f"flow={flow:g} is negative; those who leave need an nl.Exit")

    def __repr__(self) -> str:
        group = "" if self.group is None else f", group={self.group!r}"
        return f"Entrance({self.shape!r}, {described(self.flow)}{group})"
