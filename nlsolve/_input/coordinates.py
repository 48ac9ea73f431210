"""Between a grid's axis and the xarray coordinate of its cell centres."""

from typing import Any

import numpy as np
import xarray as xr

from .. import _checks
from .._checks import Array
from .._discrete.grid import Axis


def coordinate(axis: Axis, periodic: bool, walls: tuple[bool, bool]) -> xr.Variable:
    """The ends are recorded because the centres give them only up to rounding."""
    attrs: dict[str, Any] = {
        "long_name": axis.name,
        "domain": np.array([axis.low, axis.high]),
        "cells": axis.cells,
        "periodic": int(periodic),
        "walls": np.array(walls, int),
    }
    if axis.units:
        attrs["units"] = axis.units
    return xr.Variable(axis.name, axis.centres, attrs)


def _recorded(centres: xr.DataArray) -> Axis | None:
    """Return the axis that a result's coordinate was written from, if it still lies on it."""
    try:
        (low, high), cells = centres.attrs["domain"], centres.attrs["cells"]
        whole = Axis(str(centres.name), float(low), float(high), int(cells))
    except (KeyError, TypeError, ValueError):
        return None
    places = (centres.values - whole.low) / whole.dx - 0.5
    first = round(places[0])
    if abs(places - first - np.arange(len(places))).max() > 1e-6:
        return None
    if first == 0 and len(places) == whole.cells:
        return whole
    low = whole.low + first * whole.dx
    return Axis(whole.name, low, low + len(places) * whole.dx, len(places))


def is_whole(centres: xr.DataArray) -> bool:
    """Tell whether a coordinate still spans its domain, so that its recorded ends apply."""
    return centres.size == centres.attrs.get("cells")


def uniform_axis(centres: xr.DataArray, name: str) -> Axis | None:
    """Return the axis of increasing centres, or None if they are unevenly spaced."""
    x = _checks.real_array(f"the coordinate {centres.name!r}", centres.values)
    if not x.size or (np.diff(x) <= 0).any():
        raise ValueError(f"the coordinate {centres.name!r} must be increasing, with no value twice")
    axis = _recorded(centres)
    if axis is None:
        if len(x) == 1:
            raise ValueError(
                f"the coordinate {centres.name!r} has one point, so no spacing; give more"
            )
        dx = (x[-1] - x[0]) / (len(x) - 1)
        axis = Axis(name, float(x[0] - dx / 2), float(x[-1] + dx / 2), len(x))
        precision = np.finfo(centres.dtype if centres.dtype.kind == "f" else float).eps
        if abs(x - axis.centres).max() > 1e-6 * dx + 4 * precision * abs(x).max():
            return None
    return Axis(name, axis.low, axis.high, axis.cells, centres.attrs.get("units"), x.copy())


def cell_edges(centres: xr.DataArray) -> Array:
    """Return the edges of cells around increasing centres, evenly spaced or not."""
    axis = uniform_axis(centres, str(centres.name))
    if axis is not None:
        return axis.edges
    x = centres.values.astype(float)
    middles = (x[:-1] + x[1:]) / 2
    return np.concatenate([[2 * x[0] - middles[0]], middles, [2 * x[-1] - middles[-1]]])
