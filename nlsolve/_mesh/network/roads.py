"""All that a problem on a network has beyond one on a line."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._functions.kernel import Kernel
from ..._models.roads import Junction
from .grid import RoadGrid
from .road_laws import RoadLaws


class Roads(NamedTuple):
    """The ``junctions`` include one for each ring. ``ends`` has their numbers, or -1."""

    grid: RoadGrid
    laws: RoadLaws
    junctions: Sequence[Junction]
    ends: np.ndarray
    kernel: Kernel | None
    keeps_shares: bool
