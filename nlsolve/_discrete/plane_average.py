"""The nonlocal average in two dimensions, in bands that fit the cache and divide among threads."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import scipy.fft

from .._checks import Array, Range
from .._core import loops
from .._math.curve import Curve, extent, hull
from .axis import NOTHING
from .convolution import PER_WEIGHT
from .plane_weights import PlaneStencil
from .stepper import Problem
from .weights import fold

# Calls a function on every item, perhaps in several threads.
Each = Callable[[Callable[[Any], Any], Sequence[Any]], list[Any]]

_BAND = 2**15  # cells
_BLOCK = 2**14  # complex values in a block of columns


def _slices(count: int, width: int) -> list[slice]:
    return [slice(start, min(start + width, count)) for start in range(0, count, width)]


def ghost_cells(slopes: list[loops.Slopes]) -> int:
    """Return how many lie all round a state. The first of them needs a slope too."""
    return 1 + max(along.reach for along in slopes)


class PlaneAverage:
    """Fills ``values`` from a state that has its ghost cells, with the ``slopes`` along each axis.

    ``averaged`` is then the range of what was averaged, if ``tracks_range``.
    """

    def __init__(
        self,
        problem: Problem,
        stencil: PlaneStencil,
        beta: Curve,
        slopes: list[loops.Slopes],
        tracks_range: bool,
    ) -> None:
        self._beta, self._slopes, self.tracks_range = beta, slopes, tracks_range
        self.corners = stencil.axis is None
        self.averaged = NOTHING
        grid, layers, first = problem.grid, stencil.layers, list(stencil.first)
        for k, axis in enumerate(grid):
            first[k], folded = fold(
                first[k],
                np.moveaxis(layers, k + 1, 0),
                axis.cells,
                axis.cells + 2,
                problem.boundary.periodic(k),
            )
            layers = np.moveaxis(folded, 0, k + 1)
        self._layers = np.ascontiguousarray(layers)
        self.values = np.empty([a.cells + (stencil.axis in (None, k)) for k, a in enumerate(grid)])
        needed = [n + size - 1 for n, size in zip(self.values.shape, layers.shape[1:], strict=True)]
        lengths = [
            scipy.fft.next_fast_len(needed[0]),
            scipy.fft.next_fast_len(needed[1], real=True),
        ]
        self.method = self._choose(problem.convolution, lengths)
        # The ghosted state's row and column for each row and column of the extended one.
        self._rows, self._columns = (
            ghost_cells(slopes)
            + (p % axis.cells if problem.boundary.periodic(k) else np.clip(p, -1, axis.cells))
            for k, axis in enumerate(grid)
            for p in [first[k] + np.arange((lengths if self.method == "fft" else needed)[k])]
        )
        start = min(max(-first[1], 0), len(self._columns))
        self._middle = slice(start, min(max(grid[1].cells - first[1], start), len(self._columns)))
        self._band = 2 * max(1, _BAND // (2 * lengths[1]))
        if self.method == "fft":
            self._plan_transforms(lengths)

    def _choose(self, method: str, lengths: list[int]) -> str:
        if method == "recursive":
            raise ValueError(
                "convolution='recursive' is one-dimensional; use 'auto', 'fft' or 'direct'"
            )
        if method != "auto":
            return method
        layers, rows, columns = self._layers.shape
        direct = self.values.size * layers * rows * (0.4 + PER_WEIGHT * columns)
        fft = (layers + 1) * (4e4 + 0.3 * math.prod(lengths) * math.log2(math.prod(lengths) + 1))
        return "direct" if direct < fft else "fft"

    def _plan_transforms(self, lengths: list[int]) -> None:
        """Lay the spectra out in blocks of a few columns, each contiguous and cache-sized."""
        width = 2 * max(4, _BLOCK // (2 * lengths[0]))
        self._frequencies = lengths[1] // 2 + 1
        shape = len(self._layers), -(-self._frequencies // width), lengths[0], width
        self._spectra, self._work = np.zeros(shape, complex), np.zeros(shape, complex)
        self._store(
            scipy.fft.rfft(self._layers, lengths[1]), self._spectra[:, :, : self._layers.shape[1]]
        )
        self._spectra = scipy.fft.fft(self._spectra, axis=2, overwrite_x=True)
        np.conjugate(self._spectra, out=self._spectra)

    @staticmethod
    def _store(rows: np.ndarray, blocks: np.ndarray) -> None:
        width = blocks.shape[-1]
        whole, rest = divmod(rows.shape[-1], width)
        blocks[:, :whole] = (
            rows[..., : whole * width].reshape(*rows.shape[:2], whole, width).swapaxes(1, 2)
        )
        if rest:
            blocks[:, whole, :, :rest] = rows[..., -rest:]

    def __call__(self, u: Array, each: Each) -> None:
        if self.method == "direct":
            spans = each(lambda rows: self._sum(u, rows), _slices(len(self.values), self._band))
        else:
            spans = each(
                lambda rows: self._transform_rows(u, rows), _slices(len(self._rows), self._band)
            )
            each(self._filter_columns, range(self._work.shape[1]))
            each(self._restore_rows, _slices(len(self.values), self._band))
        self.averaged = hull(*spans)

    def _slopes_in(self, u: Array, rows: np.ndarray, cells: Array) -> Array:
        """Return the slopes along both axes in some rows, which hold ``cells``."""
        slopes = np.zeros((2, *cells.shape))
        x, y = self._slopes
        if (np.diff(rows) == 1).all():
            around, stride = u[rows[0] - x.reach : rows[-1] + 1 + x.reach], u.shape[1]
        else:
            around, stride = u[rows + np.arange(-x.reach, x.reach + 1)[:, None]], cells.size
        x.find(around.ravel(), stride, slopes[0].ravel())
        y.find(cells.ravel(), 1, slopes[1].ravel()[y.reach :])
        ghosts, pitch = ghost_cells(self._slopes), u.shape[1]
        nx, ny = (n - 2 * ghosts for n in u.shape)
        if len(x.fans) and not x.everywhere:
            for row, slope in zip(rows.tolist(), slopes[0], strict=True):
                i = row - ghosts
                x.mend_ends(u[row - x.reach :].ravel(), (nx, pitch, pitch, 1), i, i + 1, slope)
        if len(y.fans) and not y.everywhere:
            lines = ny, 1, len(cells), pitch
            y.mend_ends(cells.ravel()[ghosts - y.reach :], lines, 0, ny, slopes[1].ravel()[ghosts:])
        return slopes

    def _inputs(self, u: Array, rows: np.ndarray) -> tuple[Array, Range]:
        """Return beta of some rows, and its slopes if they have weights, extended in y."""
        cells = u[rows[0] : rows[-1] + 1] if (np.diff(rows) == 1).all() else u[rows]
        layers = [cells if self._beta.is_identity else self._beta(cells)]
        span = extent(layers[0][:, 1:-1]) if self.tracks_range else NOTHING
        if len(self._layers) > 1:
            layers += list(self._slopes_in(u, rows, cells))
            if not self._beta.is_identity:
                centre = layers[0].copy()
                # The local law takes beta on one face, and ignores the slope along it.
                for k in (k for k in (1, 2) if self._layers[k].any()):
                    low, high = (self._beta(cells + side * layers[k]) for side in (-0.5, 0.5))
                    layers[0] += (low + high) / 2 - centre
                    layers[k] = high - low
        extended = np.empty((len(layers), len(cells), len(self._columns)))
        middle = self._middle
        for layer, out in zip(layers, extended, strict=True):
            out[:, : middle.start] = layer[:, self._columns[: middle.start]]
            if middle.stop > middle.start:
                out[:, middle] = layer[:, self._columns[middle.start] :][
                    :, : middle.stop - middle.start
                ]
            out[:, middle.stop :] = layer[:, self._columns[middle.stop :]]
        return extended, span

    def _sum(self, u: Array, rows: slice) -> Range:
        inputs, span = self._inputs(
            u, self._rows[rows.start : rows.stop + self._layers.shape[1] - 1]
        )
        self.values[rows] = 0
        for values, weights in zip(inputs, self._layers, strict=True):
            loops.correlate_plane(values, weights, self.values[rows])
        return span

    def _transform_rows(self, u: Array, rows: slice) -> Range:
        inputs, span = self._inputs(u, self._rows[rows])
        self._store(scipy.fft.rfft(inputs), self._work[:, :, rows])
        return span

    def _filter_columns(self, block: int) -> None:
        columns = scipy.fft.fft(self._work[:, block], axis=1, overwrite_x=True)
        with np.errstate(all="ignore"):
            columns *= self._spectra[:, block]
            for layer in columns[1:]:
                columns[0] += layer
        restored = scipy.fft.ifft(columns[0], axis=0, overwrite_x=True)
        if not np.may_share_memory(restored, self._work):  # SciPy works in place if it can
            self._work[0, block] = restored

    def _restore_rows(self, rows: slice) -> None:
        spectra = self._work[0, :, rows].swapaxes(0, 1).reshape(rows.stop - rows.start, -1)
        restored = scipy.fft.irfft(spectra[:, : self._frequencies], len(self._columns))
        self.values[rows] = restored[:, : self.values.shape[1]]
