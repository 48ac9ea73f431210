"""Stretches of True in a mask."""

import numpy as np


def runs_of(mask: np.ndarray) -> list[list[int]]:
    """Return the start and the stop of each."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2).tolist()
