"""Methods in time, as tables for the core's one loop."""

import math
from typing import NamedTuple

import numpy as np

from .._checks import Array


class Stage(NamedTuple):
    """A forward Euler step from the last stage's result, mixed with the step's first state.

    It begins at ``time`` and has a ``length``, both as shares of the step. The first state has
    the share ``keep`` in the mixture. This is the form of Shu and Osher.
    """

    time: float
    length: float = 1
    keep: float = 0


class Method(NamedTuple):
    order: int
    stages: tuple[Stage, ...]

    @property
    def rows(self) -> int:
        """Return how many states it needs at once."""
        return min(len(self.stages) + 1, 3)

    @property
    def table(self) -> Array:
        """Return a row for each stage, which ends with its weight in the whole step."""
        passed = [1 - stage.keep for stage in self.stages]
        return np.array([[*s, math.prod(passed[k:])] for k, s in enumerate(self.stages)], float)


EULER = Method(1, (Stage(0),))
HEUN = Method(2, (Stage(0), Stage(1, keep=1 / 2)))
# To the staggered grid and back. Each half has a predictor of its own.
STAGGERED = Method(2, (Stage(0, 1 / 2), Stage(0, 1 / 2)))
