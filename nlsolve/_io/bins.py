"""The faces of cells that are labelled by intervals, as ``pd.cut`` and ``groupby_bins`` do."""

import re
from typing import Any

import numpy as np
import pandas as pd

from .._checks import Array

_INTERVAL = re.compile(r"\s*[(\[]\s*([-+.\deinf]+)\s*,\s*([-+.\deinf]+)\s*[)\]]\s*")
_DIGITS = 3  # to which pandas rounds the labels that it makes
_WIDENING = 1e-3  # by which it moves an outer face, so that the outermost value falls inside


def ends_of(label: Any) -> tuple[float, float] | None:
    """Return the ends of an interval, or of the text that a file or polars makes of one."""
    if isinstance(label, pd.Interval):
        return float(label.left), float(label.right)
    found = _INTERVAL.fullmatch(label) if isinstance(label, str) else None
    return found and (float(found[1]), float(found[2]))


def faces_of(name: str, ends: Array) -> Array:
    """Return the faces of some bins. The space that lies between two of them is a cell too."""
    low, high = np.unique(ends, axis=0).T
    slack = 1e-9 * (high - low).min()
    if (low[1:] < high[:-1] - slack).any() or not slack > 0:
        raise ValueError(f"{name} has intervals that overlap or are empty; bin the data again")
    faces = np.union1d(low, high)
    return faces[np.diff(faces, prepend=-np.inf) > slack]


def unrounded(faces: Array) -> Array:
    """Return the evenly spaced faces of which these are pandas' labels, or else these."""
    with np.errstate(divide="ignore"):
        zeros = np.floor(np.log10(abs(faces))) + 1
    last_digit = 10.0 ** (np.where(faces == 0, 0, np.minimum(zeros, 0)) - _DIGITS)
    if len(faces) < 3 or abs(faces / last_digit - (faces / last_digit).round()).max() > 1e-3:
        return faces
    errors = np.where(faces == 0, 0, last_digit / 2)
    errors += np.linspace(errors[0], errors[-1], len(faces))
    low, high = faces[[0, -1]]
    share = _WIDENING / (1 + _WIDENING) * (high - low)
    best, least = faces, np.inf
    for ends in (low, high), (low + _WIDENING, high), (low + share, high), (low, high - share):
        # An end that was moved is as round as its neighbours, where rounding allows that.
        rounded = [
            nice if abs(nice - end) <= error else end
            for end, error in zip(ends, errors[[0, -1]] / 2, strict=True)
            for nice in [round(float(end), _DIGITS)]
        ]
        even = np.linspace(rounded[0], rounded[1], len(faces))
        misfit = abs(even - faces)[1:-1]
        if (misfit <= errors[1:-1] + 1e-15 * abs(faces[1:-1])).all() and misfit.max() < least:
            best, least = even, misfit.max()
    return best
