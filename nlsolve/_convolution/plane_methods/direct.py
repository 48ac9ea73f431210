"""The direct sum."""

from ..._checks import Array
from ..._core import loops
from ..convolution import PER_WEIGHT
from .base import Each, Input, Method, bands


class DirectSum(Method):
    name = "direct"

    def __init__(self, layers: Array, values: Array) -> None:
        super().__init__(layers, values)
        count, rows, columns = layers.shape
        self.cost = values.size * count * rows * (0.5 + PER_WEIGHT * columns)

    def __call__(self, given: Input, each: Each) -> None:
        def add_up(rows: slice) -> None:
            inputs = given.read(slice(rows.start, rows.stop + self._layers.shape[1] - 1))
            self._values[rows] = 0
            for values, weights in zip(inputs, self._layers, strict=True):
                loops.correlate_plane(values, weights, self._values[rows])

        each(add_up, bands(0, len(self._values), self.shape[1]))
