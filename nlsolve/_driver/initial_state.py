"""The grid and the cell averages, from every form of ``initial``, ``domain`` and ``cells``."""

import dataclasses
from typing import Any

import numpy as np
import xarray as xr

from .. import _checks
from .._checks import Array, Range
from .._discrete.grid import Axis, Grid, shape_of
from .._input.coordinates import cell_edges, uniform_axis
from .._math.callables import function
from .._math.curve import extent, zoom_to_maximum
from .._math.formula import is_called_as
from .._math.gate import UserFunction
from .._math.integrate import interval_means, rectangle_means
from .._math.steps import Steps, regrid

_PLANE_TOLERANCE = 1e-6  # a curved jump costs the square of what a jump on a line does
_LEAST_SAMPLED_CELLS = 128


def prepare(initial: Any) -> Any:
    """Return a function, an array, or a DataArray over (x, y) with increasing coordinates."""
    if isinstance(initial, xr.DataArray):
        if initial.ndim > 2:
            raise ValueError(
                f"initial has the dims {initial.dims}; select one frame over x, or x and y"
            )
        if set(initial.dims) == {"x", "y"}:
            initial = initial.transpose("x", "y")
        if initial.ndim and all(dim in initial.coords for dim in initial.dims):
            for dim in initial.dims:
                if not initial.indexes[dim].is_monotonic_increasing:
                    initial = initial.sortby(dim)
            return initial
        initial = initial.values
    if callable(initial):
        return function("initial", initial, "lambda x: np.exp(-x**2)")
    return _checks.real_array("initial", initial)


def _read_domain(domain: Any) -> list[Range]:
    ends = _checks.real_array("domain", domain)
    if ends.shape == (2, 2):
        return [_checks.interval("domain", tuple(pair)) for pair in ends.tolist()]
    if ends.shape != (2,):
        raise ValueError(
            f"domain must be (a, b) or ((ax, bx), (ay, by)), not {_checks.shown(domain)}"
        )
    return [_checks.interval("domain", domain)]


def _read_cells(cells: Any, dimensions: int) -> list[int]:
    several = isinstance(cells, tuple | list) or np.ndim(cells) > 0
    counts = [_checks.count("cells", n) for n in (cells if several else [cells])]
    if len(counts) != dimensions:
        wanted = "one number" if dimensions == 1 else "a pair (nx, ny)"
        raise ValueError(f"cells must be {wanted} in {dimensions}-D, not {_checks.shown(cells)}")
    return counts


def read_grid(initial: Any, domain: Any, cells: Any) -> Grid:
    spans = None if domain is None else _read_domain(domain)
    shape = () if callable(initial) else initial.shape
    if spans and shape and len(spans) != len(shape):
        raise ValueError(
            f"initial has shape {shape}, which does not fit the {len(spans)}-D domain={domain!r}"
        )
    if isinstance(initial, xr.DataArray):
        counts: list[Any] = [None] * len(shape) if cells is None else _read_cells(cells, len(shape))
        return tuple(
            _axis_of(initial[dim], "xy"[k], spans[k] if spans else None, counts[k])
            for k, dim in enumerate(initial.dims)
        )
    if spans is None:
        raise ValueError(
            "domain is needed, as (a, b), unless initial is a DataArray with coordinates"
        )
    if 0 in shape:
        raise ValueError(f"initial is empty, with shape {shape}; give one value for each cell")
    if cells is None and not shape:
        raise ValueError(
            "cells is needed when initial is a number or a function; give their number"
        )
    counts = _read_cells(shape if cells is None else cells, len(spans))
    if shape and tuple(counts) != shape:
        raise ValueError(
            f"initial has shape {shape} but cells={cells!r}; leave cells out, or pass a DataArray "
            "with coordinates to have it regridded"
        )
    return tuple(
        _resolved(Axis(name, *span, n)) for name, span, n in zip("xy", spans, counts, strict=False)
    )


def _resolved(axis: Axis) -> Axis:
    if not 1e-13 * max(abs(axis.low), abs(axis.high), 1e-200) < axis.dx < 1e200:
        raise ValueError(
            f"domain=({axis.low!r}, {axis.high!r}) with cells={axis.cells} is beyond floating "
            "point's precision; shift or rescale x, or use fewer cells"
        )
    return axis


def _axis_of(centres: xr.DataArray, name: str, span: Range | None, cells: int | None) -> Axis:
    if span is not None and centres.size == 1:
        return Axis(name, *span, cells or 1, centres.attrs.get("units"))
    own = uniform_axis(centres, name)
    if own is None and cells is None:
        raise ValueError(
            f"the coordinate {centres.name!r} of initial is unevenly spaced; pass cells= to have "
            "it regridded onto a uniform grid"
        )
    low, high = (own.low, own.high) if own else map(float, cell_edges(centres)[[0, -1]])
    slack = 1e-9 * (high - low) if centres.dtype != np.float32 else 1e-6 * max(abs(low), abs(high))
    if span is not None and (span[0] < low - slack or span[1] > high + slack):
        raise ValueError(
            f"domain={span} reaches beyond initial, whose cells cover ({low:g}, {high:g}) "
            "since its "
            "coordinates are cell centres; narrow the domain, or extend the data"
        )
    span = span or (low, high)
    if own is not None:
        cells = cells or max(1, round((span[1] - span[0]) / own.dx))
        if cells == own.cells and abs(span[0] - low) <= slack and abs(span[1] - high) <= slack:
            return dataclasses.replace(own, low=span[0], high=span[1])
    assert cells is not None
    return _resolved(Axis(name, *span, cells, centres.attrs.get("units")))


def cell_averages(initial: Any, grid: Grid) -> Array:
    """Return the state on a grid. It may be a view of the user's array, so only read it."""
    shape = shape_of(grid)
    if isinstance(initial, xr.DataArray):
        values = _checks.real_array("initial", initial.values)
        for k, (dim, axis) in enumerate(zip(initial.dims, grid, strict=True)):
            if axis.labels is None and initial.sizes[dim] > 1:
                values = regrid(values, cell_edges(initial[dim]), axis.edges, k)
    elif is_called_as(initial, Steps):
        values = initial._means(grid[0].edges).reshape(-1, *[1] * (len(grid) - 1))
    elif isinstance(initial, Steps):
        values = _checks.real_array("initial", function_means(initial, "initial", grid[:1]))
        values = values.reshape(-1, *[1] * (len(grid) - 1))
    elif callable(initial):
        values = _checks.real_array("initial", function_means(initial, "initial", grid))
    else:
        values = initial
    return np.broadcast_to(values, shape)


def function_means(given: Any, name: str, grid: Grid) -> Array:
    call = UserFunction(given, name, "xy"[: len(grid)])
    # On a coarse grid a narrow feature could fall between the samples of a cell.
    parts = [-(-_LEAST_SAMPLED_CELLS // len(grid) ** 2 // axis.cells) for axis in grid]
    edges = [np.linspace(a.low, a.high, a.cells * k + 1) for a, k in zip(grid, parts, strict=True)]
    if len(grid) == 1:
        means = interval_means(lambda x, _: call(x), edges[0][:-1], edges[0][1:])
    else:
        means = rectangle_means(call, edges[0], edges[1], _PLANE_TOLERANCE)
    for k, axis in enumerate(grid):
        if parts[k] > 1:
            means = regrid(means, edges[k], axis.edges, k)
    return means


def range_before_gridding(initial: Any, axis: Axis) -> Range:
    """Return the range of one-dimensional data, found without regard to the number of cells."""
    if is_called_as(initial, Steps):
        breaks = np.clip([axis.low, *initial._steps()[0], axis.high], axis.low, axis.high)
        return extent(initial(breaks[:-1][np.diff(breaks) > 0]))
    if not callable(initial):
        return extent(np.asarray(initial, float))
    call = UserFunction(initial, "initial", "x")
    margin = 1e-12 * (axis.high - axis.low)
    x = np.linspace(axis.low + margin, axis.high - margin, 4097)
    values = call(x)

    def extreme(sign: int) -> float:
        k = int(np.argmax(sign * values))
        around = x[max(k - 1, 0)], x[min(k + 1, len(x) - 1)]
        return sign * max(sign * values[k], zoom_to_maximum(lambda s: sign * call(s), *around)[1])

    return float(extreme(-1)), float(extreme(1))
