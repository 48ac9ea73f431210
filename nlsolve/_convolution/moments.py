"""Split a stencil into the pairs of blocks that must be summed, and those that moments serve.

``taps[d, k, c]`` is the weight of value k of the block d ahead in value c of a block. The blocks
begin as single cells. Where the weights are smooth, the taps of larger blocks have a low rank
and share a basis. In that basis they are the taps of the moments, which are split in turn.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from .._checks import Array
from .._functions.runs import runs_of
from .weights import MISFIT

_ORDER = 16  # of the differences that show where the weights are rough
_ROUGH = 1e-10  # their size over the largest weight, well above that of rounding errors
_MOST_RANK = 32
_SUMS = 96
_PASS = 4  # the cost of reading and writing a value, in multiplications


class Blocks(NamedTuple):
    """The arguments of the core's Blocks."""

    width: int
    reach: int
    near: list[tuple[int, Array]]
    to_moments: Array | None = None
    from_moments: Array | None = None
    coarser: "Blocks | None" = None

    @property
    def work(self) -> float:
        """Return the multiplications for each output."""
        # The core skips the zeros of a triangle in panels of 8 columns.
        near = sum(np.count_nonzero(matrix) / self.width + 4 + _PASS for _, matrix in self.near)
        if self.coarser is None or self.from_moments is None:
            return near
        rank = len(self.from_moments)
        return near + 2 * rank + _PASS + self.coarser.work * rank / self.width


def find_blocks(weights: Array, mass: float) -> tuple[int, Blocks]:
    """Return how many zeros to put before the weights, and the cheapest blocks for them then."""
    return _cached_blocks(weights.tobytes(), mass)


# Finding them takes as long as a short run, and studies repeat it.
@functools.lru_cache(8)
def _cached_blocks(data: bytes, mass: float) -> tuple[int, Blocks]:
    weights = np.frombuffer(data)
    is_rough = rough_places(weights)
    tolerance = MISFIT * mass / math.sqrt(len(weights))

    def option(width: int) -> tuple[int, Blocks]:
        # A rough start takes the fewest blocks if it ends where one begins.
        lead = int(1 - is_rough.argmin()) % width if is_rough[0] else 0
        taps = np.pad(weights, (lead, 0))[:, None, None]
        return lead, _split(taps, np.pad(is_rough, (lead, 0), "edge"), width, tolerance)

    # The pairs of blocks at a rough place cost as much as a block is wide.
    widths = (16, 32) if is_rough.any() else (32, 48)
    return min(map(option, widths), key=lambda found: found[1].work)


def rough_places(weights: Array) -> np.ndarray:
    """Tell which weights lie beside a kink, a jump or a pole. An end that is not 0 is a jump."""
    if len(weights) <= _ORDER:
        return np.ones(len(weights), bool)
    sizes, top = abs(weights), abs(weights).max()
    is_rough = np.pad(abs(np.diff(weights, _ORDER)) > _ROUGH * top, _ORDER // 2, "edge")
    is_rough[0] |= sizes[:_ORDER].max() > 1e-12 * top
    is_rough[-1] |= sizes[-_ORDER:].max() > 1e-12 * top
    return is_rough


def _grouped(taps: Array, is_rough: np.ndarray, group: int) -> tuple[Array, np.ndarray]:
    """Return the taps of blocks that each hold several of the present ones."""
    reach, width = (len(taps) + 2 * group - 2) // group, group * taps.shape[1]
    ends = group - 1, reach * group - len(taps)
    starts, parts = group * np.arange(reach), np.arange(group)
    padded = np.pad(taps, [ends, (0, 0), (0, 0)])
    grouped = padded[starts[:, None, None] + parts[:, None] + parts[::-1]]
    met = np.pad(is_rough, ends, "edge")[starts[:, None] + np.arange(2 * group - 1)]
    return grouped.swapaxes(2, 3).reshape(reach, width, width), met.any(axis=1)


def _split(taps: Array, is_rough: np.ndarray, group: int, tolerance: float) -> Blocks:
    """``tolerance`` bounds the root of the squared errors of one output's weights."""
    taps, is_rough = _grouped(taps, is_rough, group)
    reach, width, _ = taps.shape
    direct = Blocks(width, reach, _runs(taps, np.ones(reach, bool)))
    if np.count_nonzero(~is_rough) < 2:
        return direct
    tolerance *= math.sqrt(group)
    inward = _basis(taps[~is_rough].swapaxes(1, 2).reshape(-1, width), tolerance)
    if inward is None:
        return direct
    # A convolution is its own transpose when it is read backward.
    outward = inward.reshape(len(inward), group, -1)[:, ::-1].reshape(inward.shape)
    coarse = np.where(is_rough[:, None, None], 0, inward @ taps @ outward.T)
    coarser = _split(coarse, is_rough, 4 if len(inward) <= 12 else 2, tolerance)
    split = Blocks(width, reach, _runs(taps, is_rough), inward.T, outward, coarser)
    return min(direct, split, key=lambda blocks: blocks.work)


def _runs(taps: Array, is_wanted: np.ndarray) -> list[tuple[int, Array]]:
    """Return the offset and the matrix of each run of wanted taps that are not 0."""
    width, is_wanted = taps.shape[1], is_wanted & taps.any(axis=(1, 2))
    return [
        (low * width, taps[low:high].reshape(-1, width).copy()) for low, high in runs_of(is_wanted)
    ]


def _basis(rows: Array, tolerance: float) -> Array | None:
    """Return 4 k orthonormal rows that span the given ones, if they are few enough to pay.

    This is Gram-Schmidt with pivots. LAPACK's rounding would depend on its number of threads.
    """
    rows, width = rows / tolerance, rows.shape[1]
    # A few sums with random signs span the same, and leave about the same error.
    signs = np.random.default_rng(0).choice([-1, 1], (len(rows), 1))
    rest = np.pad(rows * signs, [(0, -len(rows) % _SUMS), (0, 0)]).reshape(-1, _SUMS, width).sum(0)
    basis = np.zeros((min(3 * width // 4, _MOST_RANK), width))
    for rank, new in enumerate(basis, 1):
        sizes = np.einsum("ij,ij->i", rest, rest)
        direction = rest @ rest[sizes.argmax()] @ rest
        for _ in range(2):
            direction -= basis @ direction @ basis
            direction /= math.sqrt(direction @ direction) or 1
        new[:] = direction
        rest -= np.outer(rest @ new, new)
        # The rank exceeds the least that would do, which leaves little but rounding errors.
        if rank % 4 == 0 and sizes.sum() <= 1:
            basis = basis[:rank]
            return basis if np.sum((rows - rows @ basis.T @ basis) ** 2) <= 1 else None
    return None
