"""Long averages on a line, by overlap-save with cached spectra."""

import bisect
import functools
import math

import numpy as np

from .._checks import Array

_CALL = 25_000  # ns for the Python around the transforms


@functools.cache
def _fast_lengths() -> list[int]:
    return sorted(2**i * 3**j * 5**k for i in range(48) for j in range(16) for k in range(11))


def fast_length(least: int) -> int:
    """Return the next length with no prime factor above 5. SciPy's would import its FFT."""
    return _fast_lengths()[bisect.bisect_left(_fast_lengths(), least)]


def blocking(size: int, count: int) -> tuple[float, int, int]:
    """Return the ns, number and length of the blocks that give ``count`` outputs cheapest."""

    def option(blocks: int) -> tuple[float, int, int]:
        length = fast_length(math.ceil(count / blocks) + size - 1)
        # SciPy transforms two rows at once, and slows as they outgrow the cache.
        each = (0.65 if blocks > 1 else 1.0) * math.log2(length + 1) * (1 + length / 2**16) ** 0.4
        return _CALL + blocks * length * each, blocks, length

    counts = {2 * max(1, round(count / (2 * k * max(size, 64)))) for k in (2, 3, 5, 7, 11)}
    return min(option(blocks) for blocks in {1, *counts})


class OverlapSave:
    """Fill ``out[j]`` with the sum of ``weights[k] x[j + k]``. Each thread needs its own."""

    def __init__(self, weights: Array) -> None:
        import scipy.fft  # slow to import

        self._weights, self._fft = weights, scipy.fft
        self._layouts: dict[int, tuple[Array, Array, np.ndarray]] = {}

    def _layout(self, count: int) -> tuple[Array, Array, np.ndarray]:
        # Tiles differ by a few cells; rounding up lets them share a layout.
        count = -(-count // 16) * 16
        if count not in self._layouts:
            _, blocks, length = blocking(len(self._weights), count)
            step = length - len(self._weights) + 1
            line = np.zeros((blocks - 1) * step + length)
            rows = np.lib.stride_tricks.sliding_window_view(line, length)[::step]
            self._layouts[count] = line, rows, self._fft.rfft(self._weights, length).conj()
        return self._layouts[count]

    def __call__(self, x: Array, out: Array) -> None:
        line, rows, spectrum = self._layout(len(out))
        line[: len(x)] = x
        line[len(x) :] = x[-1]  # what was left here would change the rounding
        transformed = self._fft.rfft(rows)
        with np.errstate(all="ignore"):
            transformed *= spectrum
        sums = self._fft.irfft(transformed, rows.shape[1], overwrite_x=True)
        step = rows.shape[1] - len(self._weights) + 1
        whole, rest = divmod(len(out), step)
        out[: whole * step].reshape(whole, step)[:] = sums[:whole, :step]
        if rest:
            out[-rest:] = sums[whole, :rest]
