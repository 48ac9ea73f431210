"""The values of a sweep's runs in this process, stacked as each run ends."""

import numpy as np
import xarray as xr

from .stacking import Blank, Outline, values_of


class LocalResults:
    """Holds no run for longer than it must, so that the next can use its memory.

    A run is kept only if it differs from the first in the form of its variables.
    """

    def __init__(self, count: int) -> None:
        self._count, self._kept = count, dict[int, xr.Dataset]()
        self._blanks: dict[str, Blank] = {}
        self._stacks: dict[str, np.ndarray] = {}
        self._stacked: list[int] = []

    def add(self, k: int, result: xr.Dataset, found: Outline) -> None:
        if not (self._stacked or found.may_end_early):
            self._blanks = found.variables
            self._stacks = {
                name: np.empty((self._count, *blank.shape), blank.dtype)
                for name, blank in self._blanks.items()
                if isinstance(blank.dtype, np.dtype)
            }
        if found.may_end_early or not self._fits(found.variables):
            self._kept[k] = result
            return
        self._stacked.append(k)
        for name, stack in self._stacks.items():
            stack[k] = values_of(result, name, self._blanks[name])

    def _fits(self, variables: dict[str, Blank]) -> bool:
        return variables.keys() == self._stacks.keys() and all(
            blank[:3] == self._blanks[name][:3] for name, blank in variables.items()
        )

    def gather(self, name: str, like: Blank) -> np.ndarray:
        """Return one variable of every run, with gaps for those that failed or lack it."""
        first, stack = self._blanks.get(name), self._stacks.get(name)
        runs: dict[int, xr.Dataset | None] = dict.fromkeys(range(self._count)) | self._kept
        if first and stack is not None and first[:3] == like[:3]:
            for k in self._stacked:
                del runs[k]
        else:
            if first and stack is not None:
                runs |= {k: xr.Dataset({name: (first.dims, stack[k])}) for k in self._stacked}
            stack = np.empty((self._count, *like.shape), like.dtype)
        for k, run in runs.items():
            stack[k] = values_of(run, name, like)
        return stack
