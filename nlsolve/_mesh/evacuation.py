"""What a crowd has on its floor, beside its density."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._checks import Array
from .._functions.registry import UserFunction
from .counts import Count
from .demand_supply import QUEUE
from .floor.exits import Exits

BY_EXIT, WAITING, GATE_QUEUE = "evacuated_by_exit", "waiting", f"{QUEUE}_entrance_"


class Gate(NamedTuple):
    """An entrance, of which each cell has some of the ``widths``."""

    group: int
    widths: Array
    flow: Count


class Walkers(NamedTuple):
    """A group. Its ``exits`` have some ``numbers`` among those of the crowd.

    ``landmarks`` are its free speed, critical density, capacity and jam density. ``survival`` is
    1 - F at some times, for the distribution F of its pre-movement time.
    """

    speed: UserFunction
    landmarks: tuple[float, float, float, float]
    exits: Exits
    numbers: list[int]
    survival: Callable[[Array], Array]


class Evacuation(NamedTuple):
    """``waiting`` is the part of the state that has yet to start."""

    groups: list[Walkers]
    gates: list[Gate]
    waiting: Array

    @property
    def opposed(self) -> np.ndarray:
        """Return the pairs of groups that have different exits, in both orders."""
        exits = [set(group.numbers) for group in self.groups]
        return np.argwhere([[own != other for other in exits] for own in exits]).copy()

    @property
    def places(self) -> set[tuple[str, int]]:
        """Return each queue's name, with its group."""
        return {(f"{GATE_QUEUE}{k}", gate.group) for k, gate in enumerate(self.gates)}
