"""Uniform grids."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from .._checks import Array


@dataclass(frozen=True)
class Axis:
    """Equal cells whose outer faces are ``low`` and ``high``."""

    name: str
    low: float
    high: float
    cells: int
    units: str | None = field(default=None, compare=False)
    labels: Array | None = field(default=None, compare=False)  # the user's own centres

    @property
    def dx(self) -> float:
        return (self.high - self.low) / self.cells

    @property
    def edges(self) -> Array:
        return np.linspace(self.low, self.high, self.cells + 1)

    @property
    def centres(self) -> Array:
        if self.labels is not None:
            return self.labels
        return self.low + (np.arange(self.cells) + 0.5) * self.dx


class MirroredAxis(Axis):
    """The same cells from the last to the first, for a model that is solved as its mirror image."""

    @property
    def edges(self) -> Array:
        return super().edges[::-1].copy()

    @property
    def centres(self) -> Array:
        return super().centres[::-1].copy()


Grid = tuple[Axis, ...]


def shape_of(grid: Grid) -> tuple[int, ...]:
    return tuple(axis.cells for axis in grid)


def low_and_high(values: Array, axis: int) -> tuple[Array, Array]:
    """Return the values in the plane at the two ends of each interval along an axis."""
    return (values[:, :-1], values[:, 1:]) if axis else (values[:-1], values[1:])


def between(values: Array, axis: int) -> Array:
    low, high = low_and_high(values, axis)
    with np.errstate(all="ignore"):
        return 0.5 * (low + high)


def mesh(coordinates: list[Array]) -> list[Array]:
    """Return views of the coordinates, each with the shape of the whole grid."""
    return list(np.meshgrid(*coordinates, indexing="ij", copy=False))


def midpoints(grid: Grid, along: int | None = None) -> list[Array]:
    """Return the middles of the faces across an axis, or else the cells' centres."""
    return mesh([axis.edges if k == along else axis.centres for k, axis in enumerate(grid)])


def padded(values: Array, ghosts: int, rings: Sequence[bool]) -> Array:
    """Return values in the cells with ghost cells, which repeat those at an edge or a ring."""
    for k, is_ring in enumerate(rings):
        values = values.take(
            np.arange(-ghosts, values.shape[k] + ghosts), k, mode="wrap" if is_ring else "clip"
        )
    return values
