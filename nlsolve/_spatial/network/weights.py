"""A kernel's weights on a network."""

import numpy as np

from ..._convolution.weights import Stencil, exact_weights, warn_unless_normalized
from ..._errors import warn_of_model
from ..._mesh.network.grid import SLACK
from ..._mesh.network.roads import Roads
from ...kernels import _as_called

_UNSEEN = 1e-3  # of the kernel's mass


class RoadWeights:
    """There are ``reach`` of them, of which the first is the ``peak``.

    ``tails`` has their sum from each on, and then 0. ``depth`` is that of the boundary data.
    """

    def __init__(self, roads: Roads, depth: int) -> None:
        self.stencil: Stencil | None = None
        self.reach, self.peak, self.tails = 0, 0.0, np.zeros(1)
        self.sees_all = np.zeros(len(roads.ends), bool)
        if roads.kernel is None:
            return
        kernel, grid = _as_called(roads.kernel), roads.grid
        furthest = 2 * int(grid.slots.max()) + depth + 4
        stencil = exact_weights(kernel, grid.dx, furthest)
        if stencil.direction() != 1:
            raise ValueError(
                f"kernel={roads.kernel!r} looks behind, or rises with the distance, so roads could "
                "fill beyond their jam density; on a Network use one such as Linear or Constant"
            )
        warn_unless_normalized(stencil.total, kernel, "exact")
        self.stencil = stencil.folded(furthest, furthest, False)
        weights = self.stencil.weights
        self.reach, self.peak = len(weights), float(weights[0])
        self.tails = np.append(np.cumsum(weights[::-1])[::-1], 0)
        self.sees_all = grid.lengths >= kernel._support[1] * (1 - SLACK)
        self._warn_of_lost_tails(roads)

    def _warn_of_lost_tails(self, roads: Roads) -> None:
        grid, is_inner = roads.grid, roads.ends.min(axis=1) >= 0
        lost = self.tails[np.minimum(grid.slots, self.reach)] * is_inner
        if lost.max() > _UNSEEN:
            warn_of_model(
                f"{lost.max():.1%} of kernel={roads.kernel!r} lies beyond road "
                f"{grid.names[lost.argmax()]!r} for those who enter it. Drivers look across one "
                "junction only, so that part counts as standing traffic; use a shorter kernel"
            )
