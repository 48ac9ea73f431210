"""Where a flux turns from convex to concave, or back."""

import numpy as np

from .._checks import Array, Range
from .lattice import Lattice
from .scalar_function import SHARES, ScalarFunction, spread

_NOISE = 1e-14  # of a function's values, relative to their size


def inflections(curve: ScalarFunction, span: Range, lattice: Lattice) -> Array:
    """Return rows of (start, end) within a range, over each of which a curve bends both ways.

    Each row is proved by the lattice's points between its ends. So every range that holds the
    row finds it, to the last bit. It takes in the whole of a straight piece between two bends.
    """
    u = lattice.points(span)
    if len(u) < 4:
        return np.empty((0, 2))
    with np.errstate(all="ignore"):
        values, steps = curve(u), np.diff(u)
        slopes = np.diff(values) / steps
        bends = np.diff(slopes) * steps[1:]
        usual = abs(curve(spread(lattice.reference, SHARES[::16]))).max()
        noise = _NOISE * (usual + abs(values[1:-1]) + abs(u[1:-1] * slopes[1:]))
    (bent,) = np.nonzero(abs(bends) > noise)
    (turns,) = np.nonzero(np.diff(np.sign(bends[bent])))
    return np.column_stack([u[bent[turns]], u[bent[turns + 1] + 2]])
