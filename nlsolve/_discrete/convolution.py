"""Choose how to compute an average on a line, by its cost in ns a cell."""

import math
from typing import NamedTuple

import numpy as np

from .._core import INSTRUCTION_SET, loops
from .fft import OverlapSave, blocking
from .recurrence import MOST_DEGREE, Recurrence, find_recurrence
from .stepper import Problem
from .weights import Stencil

METHODS = ("auto", "direct", "fft", "recursive")

PER_WEIGHT = 0.07 if INSTRUCTION_SET == "avx2" else 0.17
_SEARCH_PAYS = 15_000  # cells times weights, from which it pays to look for a recurrence
_TILE = 6144  # cells whose scratch arrays stay in the fastest caches
_CALLED_TILE = 2**15  # cells that make a call to Python worth its overhead
_LONGEST_TILE = 1e8  # ns, so that Ctrl-C is seen in time


class Plan(NamedTuple):
    """One way to apply a stencil, and the tile on which it does best."""

    cost: float
    method: str
    stencil: Stencil
    tile: int
    recurrence: Recurrence | None = None

    def build(self) -> loops.Average:
        first, weights = self.stencil.first, np.ascontiguousarray(self.stencil.weights)
        if self.recurrence is not None:
            return loops.RunningAverage(first, len(weights), **self.recurrence._asdict())
        if self.method == "fft":
            return loops.CalledAverage(first, len(weights), OverlapSave(weights))
        return loops.DirectAverage(first, weights)


def _direct(stencil: Stencil) -> Plan:
    size = len(stencil.weights)
    return Plan(0.1 + PER_WEIGHT * size, "direct", stencil, max(_TILE, 4 * size))


def _fft(stencil: Stencil, cells: int) -> Plan:
    size = len(stencil.weights)
    tile = max(_CALLED_TILE, 12 * size)
    return Plan(blocking(size, min(cells, tile))[0] / min(cells, tile), "fft", stencil, tile)


def _recursive(stencil: Stencil, cells: int, mass: float) -> Plan | None:
    found = find_recurrence(stencil.weights, mass)
    if found is None:
        return None
    levels, window = found.tables.shape
    tile = max(_TILE, min(32 * window, max(_CALLED_TILE, 12 * window)))
    strip = min(found.longest, min(tile, cells) / 2)
    sliding = 0.3 + 0.25 * levels if levels <= 3 else 0.8 * levels
    cost = sliding + levels * (0.15 * window + 15) / strip + 0.2 * len(found.loose)
    return Plan(cost, "recursive", stencil, tile, found)


def plan_average(stencil: Stencil, problem: Problem, mass: float = 1, fold: bool = True) -> Plan:
    """Return the plan that was asked for, or the cheapest. ``mass`` scales the tolerances."""
    cells, method = problem.grid[0].cells, problem.convolution
    periodic = problem.boundary.periodic(0)
    short = stencil.folded(cells, problem.reach, periodic) if fold else stencil
    direct = _direct(short)
    if method == "direct":
        return direct
    if method == "fft":
        return _fft(short, cells)
    if method == "auto" and (direct.cost < 0.8 or cells * len(short.weights) < _SEARCH_PAYS):
        return direct
    recursive = _recursive(short, cells, mass)
    if recursive is None and periodic and len(short.weights) < len(stencil.weights):
        # Folding a polynomial around a ring breaks it into pieces.
        recursive = None if stencil.decay else _recursive(stencil, cells, mass)
    if method == "auto":
        plans = [direct, _fft(short, cells), *([recursive] if recursive else [])]
        return min(plans, key=lambda plan: plan.cost)
    if recursive is None:
        raise ValueError(
            "convolution='recursive' needs weights that are exponential, or polynomial of degree "
            f"{MOST_DEGREE} at most, and those of {problem.model!r} are not; use 'auto', 'fft' or "
            "'direct'"
        )
    return recursive


class Tiling(NamedTuple):
    """The leading arguments of every operator in the core."""

    cells: int
    dx: float
    tile: int
    cost: float


def tiling(
    problem: Problem, plans: list[Plan], calls_python: bool, other_cost: float = 1
) -> Tiling:
    cost = other_cost + sum(plan.cost for plan in plans)
    tile = max([_CALLED_TILE if calls_python else _TILE, *(plan.tile for plan in plans)])
    (axis,) = problem.grid
    return Tiling(axis.cells, axis.dx, min(tile, max(64, math.ceil(_LONGEST_TILE / cost))), cost)
