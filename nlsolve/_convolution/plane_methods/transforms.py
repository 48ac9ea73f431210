"""The FFT. Rows that repeat others, as ghost rows do, are not transformed again."""

import functools
import math

import numpy as np

from ..._checks import Array
from ..fft import fast_length
from .base import Each, Input, Method, bands, share_of


class Transforms(Method):
    """The spectra lie in blocks of a few columns, each contiguous and cache-sized."""

    name = "fft"

    def __init__(self, layers: Array, values: Array) -> None:
        super().__init__(layers, values)
        rows, columns = map(fast_length, self.shape)
        self.shape, self._frequencies = (rows, columns), columns // 2 + 1
        size = rows * columns
        self.cost = (len(layers) + 1) * (1e5 + 0.48 * size * math.log2(size + 1))

    @functools.cached_property
    def _spectra_and_work(self) -> tuple[np.ndarray, np.ndarray]:
        import scipy.fft  # slow to import

        layers, (rows, columns) = self._layers, self.shape
        width = 2 * max(4, share_of(rows * columns) // (4 * rows))
        spectra = np.zeros((len(layers), -(-self._frequencies // width), rows, width), complex)
        _store(scipy.fft.rfft(layers, columns), spectra[:, :, : layers.shape[1]])
        spectra = scipy.fft.fft(spectra, axis=2, overwrite_x=True)
        return np.conjugate(spectra, out=spectra), np.zeros(spectra.shape, complex)

    def __call__(self, given: Input, each: Each) -> None:
        import scipy.fft

        (spectra, work), values = self._spectra_and_work, self._values

        def transform_rows(rows: slice) -> None:
            _store(scipy.fft.rfft(given.read(rows)), work[:, :, rows])

        def filter_columns(block: int) -> None:
            columns = work[:, block]
            columns[:, given.repeats] = columns[:, given.originals]
            columns = scipy.fft.fft(columns, axis=1, overwrite_x=True)
            with np.errstate(all="ignore"):
                columns *= spectra[:, block]
                for layer in columns[1:]:
                    columns[0] += layer
            restored = scipy.fft.ifft(columns[0], axis=0, overwrite_x=True)
            if not np.may_share_memory(restored, work):  # SciPy works in place if it can
                work[0, block] = restored

        def restore_rows(rows: slice) -> None:
            lines = work[0, :, rows].swapaxes(0, 1).reshape(rows.stop - rows.start, -1)
            restored = scipy.fft.irfft(lines[:, : self._frequencies], self.shape[1])
            values[rows] = restored[:, : values.shape[1]]

        each(transform_rows, given.bands(self.shape[1]))
        each(filter_columns, range(work.shape[1]))
        each(restore_rows, bands(0, len(values), self.shape[1]))


def _store(rows: np.ndarray, blocks: np.ndarray) -> None:
    width = blocks.shape[-1]
    whole, rest = divmod(rows.shape[-1], width)
    blocks[:, :whole] = (
        rows[..., : whole * width].reshape(*rows.shape[:2], whole, width).swapaxes(1, 2)
    )
    if rest:
        blocks[:, whole, :, :rest] = rows[..., -rest:]
