"""Lanes side by side, between which drivers change."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import _checks
from .._functions.kernel import Kernel
from .arguments import checked_kernel, checked_parts
from .base import Model
from .equations import Equations, NonlocalTerm
from .jam import jam_density
from .scalar import LWR
from .terms import Function, Term
from .traffic import TrafficSystem, component_of


@dataclass(frozen=True, repr=False)
class MultiLane(TrafficSystem):
    """Lanes whose drivers change to a faster neighbour, after Friedrich, Göttlich and Rossi.

    A lane loses rate D u (1 - u' / R') to a neighbour that is faster by D, where u is its own
    density, and u' and R' are the neighbour's density and jam density.

    Parameters
    ----------
    lanes : dict of LWR
        By name, in their order across the road. A lane's speed factor counts in D.
    rate : float
        How readily drivers change, in units of one over length.
    kernel : kernel, optional
        The average by which drivers compare the lanes' speeds. The default is the local value.

    Examples
    --------
    >>> import nlsolve as nl
    >>> slow, fast = (nl.LWR(nl.kernels.Linear(0.1), nl.velocities.Greenshields(v)) for v in (3, 5))
    >>> road = nl.MultiLane({"slow": slow, "fast": fast}, rate=1)
    >>> ds = nl.solve(road, {"slow": 0.5, "fast": 0.5}, 10, domain=(0, 1), cells=20)
    >>> ds.u.values[-1, :, 0].round(3)
    array([0.375, 0.625])
    """

    __module__ = "nlsolve"

    lanes: Mapping[Any, LWR]
    rate: float
    kernel: Kernel | None = None

    def __post_init__(self) -> None:
        checked_kernel(self.kernel)
        rate = _checks.nonnegative("rate", self.rate)
        _checks.settle(self, lanes=checked_parts("lanes", self.lanes, LWR), rate=rate)
        self._check_one_way("lanes")

    @property
    def _parts(self) -> Mapping[Any, LWR]:
        return self.lanes

    @property
    def _kernels(self) -> tuple[Kernel | None, ...]:
        return *super()._kernels, *([] if self.kernel is None else [self.kernel])

    def _part(self, component: int) -> Model:
        return list(self.lanes.values())[component]

    def _equations(self, dimensions: int) -> Equations:
        self._check_line(dimensions)
        count, models = len(self.lanes), list(self.lanes.values())
        jams = tuple(jam_density(model.velocity) for model in models)
        speeds = tuple(_judged_speed(model, self.kernel is None) for model in models)
        components, averages, judged = [], [], []
        for k, (name, model) in enumerate(self.lanes.items()):
            inner, outer = model._inner_and_outer
            of = Term(inner, f"the velocity of {name!r}", (k,))
            component = component_of(model, name, k, Term(outer, of.name, (count + k,)))
            if self.rate and count > 1:
                near = range(max(k - 1, 0), min(k + 2, count))
                views = near if self.kernel is None else [2 * count + j for j in near]
                gain = _gain(
                    self.rate,
                    k - near[0],
                    jams[near.start : near.stop],
                    speeds[near.start : near.stop],
                    component.source and component.source.function,
                )
                source = Term(gain, f"the source of {name!r}", ("t", "x", *near, *views))
                component = component._replace(source=source)
            components.append(component)
            averages.append(NonlocalTerm(model.kernel, of, model.delay, label=name))
            judged.append(NonlocalTerm(self.kernel, of, label=f"{name} (lane change)"))
        return Equations(components, averages if self.kernel is None else averages + judged)


def _judged_speed(model: LWR, is_local: bool) -> Function:
    velocity = model.velocity if is_local else model._inner_and_outer[1]
    factor = model.speed_factor

    def speed(t: Any, x: Any, view: Any) -> Any:
        v = view if velocity is None else velocity(view)
        return v if factor is None else v * (factor if isinstance(factor, float) else factor(t, x))

    return speed


def _room(density: Any, jam: float) -> Any:
    """max(1 - density / jam, 0), without a division in each cell."""
    return np.maximum((jam - density) * (1 / jam), 0) if jam < np.inf else 1


def _gain(
    rate: float,
    lane: int,
    jams: tuple[float, ...],
    speeds: tuple[Function, ...],
    source: Function | None,
) -> Function:
    """Return the source of one among some lanes, from their densities and then their averages."""

    def gain(t: Any, x: Any, *values: Any) -> Any:
        u, views = values[: len(values) // 2], values[len(values) // 2 :]
        v = [speeds[j](t, x, view) for j, view in enumerate(views)]
        room = [_room(density, jams[j]) for j, density in enumerate(u)]
        gains = [] if source is None else [source(t, x, u[lane])]
        for j in range(len(u) - 1):
            lead = v[j + 1] - v[j]
            up, down = u[j] * room[j + 1], u[j + 1] * room[j]
            gains.append((rate if j < lane else -rate) * lead * np.where(lead < 0, down, up))
        return sum(gains[1:], gains[0])

    return gain
