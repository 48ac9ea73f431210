"""People who take the quickest way to the exits of a floor."""

import functools
import math
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from .. import _checks
from .._functions.callables import function
from .._functions.diagram import diagram_of, wherever_defined
from .._functions.formula import is_built_in
from .._functions.kernel import Kernel
from .._functions.registry import FunctionRegistry, Pointwise, UserFunction
from .._functions.shapes import Shape, checked_shape, from_wkt, is_shape
from .arguments import checked_kernel, checked_parts
from .base import NEEDS_A_SCALAR_LAW, Model
from .doors import Entrance, Exit, checked_exits
from .jam import jam_density, stopping
from .terms import Function


@dataclass(frozen=True, repr=False)
class Crowd(Model):
    """Pedestrians who share one density, and take the quickest way through it, after Hughes.

    Group i obeys u_t + div(u speed_factor v(rho) n) = 0, where rho is the density of all groups.
    The unit vector n points down the walking time S to the group's exits, for which
    ``|grad S| = 1 / (speed_factor v(rho))``. The avoidance turns it away from the crowd nearby.

    Parameters
    ----------
    kernel : kernel
        How far around them people notice others: one that has two dimensions, such as Bump.
    velocity : callable, or dict of those by group
        The walking speed at a density. It must fall to 0, at the jam density.
    exits : shapely geometry, WKT text, Exit, list of those, or dict by group
        Lines that people leave by crossing, or areas that they leave by entering.
    avoidance : float or matrix
        How strongly people turn away from a crowd. Row i has group i's, for each group in turn.
    wall_density : float, optional
        The density that walls count as in the average. By default it counts the floor only.
    speed_factor : float, callable, or list of (area, factor)
        It multiplies the speed and the capacity, as stairs and smoke do. A function takes t, x, y.
    premovement : distribution, callable or float, or dict of those by group
        The time at which people start: a frozen one of `scipy.stats`, its CDF, or one time for all.
    entrances : list of Entrance
        Where counted people come in.

    Examples
    --------
    >>> import nlsolve as nl
    >>> from shapely import LineString, box
    >>> door = LineString([(4, 1), (4, 2)])
    >>> crowd = nl.Crowd(nl.kernels.Bump(0.6), nl.velocities.Weidmann(), door)
    >>> ds = nl.solve(crowd, 1.0, [0, 30], domain=box(0, 0, 4, 3), dx=0.2)
    >>> ds.evacuated.values.round(2)
    array([ 0., 12.])
    """

    __module__ = "nlsolve"
    _state_name = "density"
    _has_one_unit = _needs_floor = True

    kernel: Kernel
    velocity: Function | Mapping[Any, Function]
    exits: Any
    _: KW_ONLY
    avoidance: Any = 0.4
    wall_density: float | None = None
    speed_factor: Any = None
    premovement: Any = None
    entrances: Sequence[Entrance] = ()

    def __post_init__(self) -> None:
        if checked_kernel(self.kernel) is None or not self.kernel._has_unit_mass:
            raise ValueError(
                f"kernel={self.kernel!r} gives no mean density; use one of mass 1, such as "
                "Bump(0.5), with avoidance=0 for a crowd that does not look around"
            )
        if self._components:
            given = checked_parts("exits", self.exits, object).items()
            _checks.settle(self, exits={k: checked_exits(f"exits[{k!r}]", e) for k, e in given})
        else:
            _checks.settle(self, exits=checked_exits("exits", self.exits))
        _checks.settle(
            self,
            _groups=self._checked_groups(),
            avoidance=self._checked_avoidance(),
            speed_factor=_checked_factor(self.speed_factor),
            entrances=self._checked_entrances(),
        )
        if self.wall_density is not None:
            _checks.settle(
                self, wall_density=_checks.nonnegative("wall_density", self.wall_density)
            )
        names = self._exit_names
        if twice := [name for k, name in enumerate(names) if name in names[:k]]:
            raise ValueError(f"exits has two that are named {twice[0]!r}; give each its own name")

    def _by_group(self, name: str, may_lack: bool = False) -> list[tuple[str, Any]]:
        """Return each group's part of an argument, with the name by which errors know it."""
        names, given = self._components, getattr(self, name)
        if not isinstance(given, Mapping):
            return [(name, given)] * (len(names) or 1)
        if not (names and (set(given) <= set(names) if may_lack else set(given) == set(names))):
            raise ValueError(
                f"{name} has the groups {list(given)} and exits has {list(names)}; give both the "
                f"same, or give one {name} for all"
            )
        _checks.settle(self, **{name: dict(given)})
        return [(f"{name}[{key!r}]", given.get(key)) for key in names]

    def _checked_groups(self) -> list["Group"]:
        each = self._by_group("velocity"), self._by_group("premovement", True)
        return list(map(Group, *each, self._by_group("exits")))

    def _checked_avoidance(self) -> Any:
        values, count = _checks.real_array("avoidance", self.avoidance), len(self._components) or 1
        if values.shape not in ((), (count, count)):
            raise ValueError(
                f"avoidance has the shape {values.shape}; give one number, or {count} rows of "
                f"{count}, in the order of the groups in exits"
            )
        return tuple(map(tuple, values.tolist())) if values.ndim else float(values)

    def _checked_entrances(self) -> tuple[Entrance, ...]:
        given, names = self.entrances, self._components
        each = tuple(given) if isinstance(given, list | tuple) else (given,) * (given is not None)
        for entrance in each:
            if not isinstance(entrance, Entrance):
                raise TypeError(
                    "entrances must be a list of nl.Entrance(shape, flow), not "
                    f"{_checks.shown(given)}"
                )
            if entrance.group not in (*names, *[None] * (len(names) < 2)):
                raise ValueError(
                    f"entrances has one with group={entrance.group!r}; "
                    + (f"name one of {list(names)}" if names else "this crowd has no groups")
                )
        return each  # type: ignore[return-value]

    @property
    def _components(self) -> tuple[Any, ...]:
        return tuple(self.exits) if isinstance(self.exits, Mapping) else ()

    def _part(self, component: int) -> "Group":
        return self._groups[component]  # type: ignore[attr-defined]

    @property
    def _parts(self) -> list["Group"]:
        return self._groups  # type: ignore[attr-defined]

    @functools.cached_property
    def _exits(self) -> list[Exit]:
        """Return each once, though several groups may share it."""
        each = [part for group in self._parts for part in group.exits]
        return [part for k, part in enumerate(each) if part not in each[:k]]

    @property
    def _exit_names(self) -> tuple[Any, ...]:
        """Return the labels of the dim ``exit``, if there is one."""
        if not any(isinstance(given, tuple) for _, given in self._by_group("exits")):
            return ()
        names = [k if part.name is None else part.name for k, part in enumerate(self._exits)]
        return tuple(names if all(isinstance(name, int) for name in names) else map(str, names))

    @property
    def _avoidance(self) -> np.ndarray:
        return np.broadcast_to(self.avoidance, (len(self._parts),) * 2)

    @property
    def _seen(self) -> list[int]:
        """Return the groups that anyone avoids."""
        return np.flatnonzero(self._avoidance.any(axis=0)).tolist()

    @property
    def _jam(self) -> float:
        return max(group._jam for group in self._parts)

    def _local_flux(self) -> Pointwise:
        raise ValueError(f"model is a Crowd, which has no flux on a line; {NEEDS_A_SCALAR_LAW}")

    def _register(self, registry: FunctionRegistry, dimensions: int) -> None:
        if dimensions != 2:
            raise ValueError("model: Crowd is two-dimensional; give a floor as the domain")


def _checked_factor(given: Any) -> Function | float | tuple[tuple[Shape, float], ...] | None:
    if given is None or _checks.is_number(given):
        return given if given is None else _checks.nonnegative("speed_factor", given)
    if not isinstance(given, list | tuple):
        return function("speed_factor", given, "lambda t, x, y: 1 - (x < t) / 2, or [(area, 0.5)]")
    found = []
    for pair in [given] if given and (is_shape(given[0]) or isinstance(given[0], str)) else given:
        is_pair = isinstance(pair, list | tuple) and len(pair) == 2
        area = from_wkt("speed_factor", pair[0]) if is_pair else None
        if not (is_shape(area) and area.area):  # type: ignore[union-attr]
            raise TypeError(
                "speed_factor must be a list of (area, factor), such as [(box(0, 0, 4, 2), 0.5)], "
                f"not {_checks.shown(given)}"
            )
        found.append(
            (checked_shape("speed_factor", area), _checks.nonnegative("speed_factor", pair[1]))
        )
    return tuple(found) or None


class Group(Model):
    """One group's velocity, pre-movement time and exits. Each is given with its argument's name."""

    def __init__(
        self, velocity: tuple[str, Any], premovement: tuple[str, Any], exits: tuple[str, Any]
    ) -> None:
        (name, given), (self.exits_name, each) = velocity, exits
        self._given = function(name, given, "nl.velocities.Weidmann()")
        self._jam_density = jam_density(given)
        (self.free_speed,) = wherever_defined(UserFunction(given, name, "u"))(np.zeros(1))
        if not (self._jam < math.inf and 0 < self.free_speed < 1e100):
            raise ValueError(
                f"{name} must be positive and finite in an empty room, and fall to 0 at some "
                "density; use nl.velocities.Weidmann, Greenshields or a function like them"
            )
        self.exits: tuple[Exit, ...] = each if isinstance(each, tuple) else (Exit(each),)
        self.premovement_name, self.premovement = premovement[0], _checked_start(*premovement)

    @property
    def _jam(self) -> float:
        return self._jam_density

    def speed(self) -> Function:
        """Return the velocity, which is 0 from the jam density on."""
        return self._given if is_built_in(self._given) else stopping(self._given)

    def landmarks(self, speed: Pointwise) -> tuple[float, float, float, float]:
        """Return the free speed, the critical density, the capacity and the jam density."""
        found = diagram_of(wherever_defined(lambda u: u * speed(np.minimum(u, self._jam))))
        return float(self.free_speed), found.critical, found.capacity, self._jam

    def _check_data(self, name: str, low: float, high: float) -> None:
        if low < -1e-12 * self._jam or high > self._jam * (1 + 1e-12):
            raise ValueError(
                f"{name} reaches {low if low < 0 else high:.15g}, but a crowd's density lies "
                f"between 0 and the jam density {self._jam:g}; change the data or the velocity, "
                "or give Points a larger width"
            )


def _checked_start(name: str, given: Any) -> Any:
    example = "scipy.stats.uniform(10, 90), its CDF, or a time"
    if given is None or _checks.is_number(given):
        return given if given is None else _checks.number(name, given)
    if type(given).__name__.endswith("_gen"):
        raise TypeError(f"{name} is a family of distributions; give its parameters: {example}")
    return given if hasattr(given, "cdf") else function(name, given, example)
