"""Values such as -1 or 9999, by which a detector says that it has measured nothing."""

import numpy as np

from ..._checks import Array

_APART = 5  # how many times all other values a high one must be
_NOISE = 3  # how many times its size a negative value may be from the nearest that is not


def find_sentinel(measured: Array, computed: Array) -> float | None:
    """Return a value that the run's field cannot have, and that is no noise, if there is one.

    Noise scatters on both sides of 0, and is neither whole nor the same twice.
    """
    values, counts = np.unique(measured, return_counts=True)
    rounding = 1e-9 * max(abs(values).max(), abs(computed).max())
    is_negative = values < -rounding
    if is_negative.any() and computed.min() >= -rounding:
        nearest = values[~is_negative].min(initial=np.inf)
        is_code = (values == values.round()) | (counts > 1) | (nearest > -_NOISE * values)
        if (is_code & is_negative)[0]:
            return float(values[0])
    others = max(values[:-1].max(initial=0), computed.max())
    is_high = len(values) > 1 and values[-1] == values[-1].round() >= 99 and others > 0
    return float(values[-1]) if is_high and values[-1] > _APART * others else None
