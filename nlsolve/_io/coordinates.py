"""Between a grid's axis and the xarray coordinate of its cell centres."""

import dataclasses
import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from .. import _checks
from .._checks import Array, Range
from .._mesh.grid import Axis
from .._mesh.network.grid import SLACK
from .foreign import units_of
from .labels import GIVEN_ENDS, faces_around, middles
from .roads import LENGTH, is_on_roads


@dataclass(frozen=True, kw_only=True)
class UnevenAxis(Axis):
    """The cells of data that are not evenly spaced. ``dx`` is their mean width."""

    faces: Array = dataclasses.field(compare=False)

    @property
    def edges(self) -> Array:
        return self.faces


def coordinate(axis: Axis, periodic: bool, walls: tuple[bool, bool], is_given: bool) -> xr.Variable:
    """The ends are recorded because the centres give them only up to rounding."""
    attrs: dict[str, Any] = {
        "long_name": axis.name,
        "domain": np.array([axis.low, axis.high]),
        "cells": axis.cells,
        "periodic": int(periodic),
        "walls": np.array(walls, int),
    }
    if is_given:
        attrs[GIVEN_ENDS] = 1
    if axis.units:
        attrs["units"] = axis.units
    return xr.Variable(axis.name, axis.centres, attrs)


def recorded_axis(centres: xr.DataArray) -> Axis | None:
    """Return the axis of the run from which a coordinate comes, if it says."""
    try:
        (low, high), cells = centres.attrs["domain"], centres.attrs["cells"]
        return Axis(str(centres.name), float(low), float(high), int(cells))
    except (KeyError, TypeError, ValueError):
        return None


def _part_of(whole: Axis | None, x: Array) -> Range | None:
    """Return the ends of the cells of an axis that have these centres, if there are such."""
    if whole is None:
        return None
    places = (x - whole.low) / whole.dx - 0.5
    first = round(places[0])
    if abs(places - first - np.arange(len(places))).max() > 1e-6:
        return None
    if first == 0 and len(places) == whole.cells:
        return whole.low, whole.high
    low = whole.low + first * whole.dx
    return low, low + len(places) * whole.dx


def is_whole(centres: xr.DataArray) -> bool:
    """Tell whether a coordinate still spans its domain, so that its recorded ends apply."""
    return centres.size == centres.attrs.get("cells")


def _is_even(points: Array, dtype: np.dtype) -> bool:
    even, dx = np.linspace(points[0], points[-1], len(points), retstep=True)
    precision = np.finfo(dtype if dtype.kind == "f" else float).eps
    return bool(abs(points - even).max() <= 1e-6 * dx + 4 * precision * abs(points).max())


def _binned(centres: xr.DataArray, x: Array) -> Array | None:
    """Return the faces of the bins whose middles these are, if there are such."""
    faces = np.asarray(centres.attrs.get("faces", []))
    first = max(int(np.searchsorted(faces, x[0])) - 1, 0)
    faces = faces[first : first + len(x) + 1]
    return faces if np.array_equal(middles(faces), x) else None


def axis_of(centres: xr.DataArray) -> Axis:
    """Return the cells around rising centres. On a network's road, the last ends with the road."""
    axis = _axis_around(centres)
    if not is_on_roads(centres) or centres.name != "x" or centres[LENGTH].ndim:
        return axis
    end, last, faces = float(centres[LENGTH]), axis.centres[-1], axis.edges
    width = faces[-1] - faces[-2]
    if abs(end - axis.high) <= SLACK * width or not faces[-2] < end <= last + width * (1 + SLACK):
        return axis
    fields = axis.name, axis.low, end, axis.cells, axis.units, axis.centres
    return UnevenAxis(*fields, faces=np.append(faces[:-1], end))


def _axis_around(centres: xr.DataArray) -> Axis:
    """Uneven cells meet halfway, unless they are bins."""
    name, units = str(centres.name), units_of(centres)
    x = _checks.real_array(f"the coordinate {name!r}", centres.values).copy()
    if not x.size:
        raise ValueError(f"the coordinate {name!r} is empty; give one value for each cell")
    if ends := _part_of(recorded_axis(centres), x):
        return Axis(name, *ends, len(x), units, x)
    if (faces := _binned(centres, x)) is not None:
        is_even = _is_even(faces, faces.dtype)
    elif len(x) == 1:
        raise ValueError(
            f"the coordinate {name!r} has one point, so no spacing; give more, and no value twice"
        )
    elif is_even := _is_even(x, centres.dtype):
        dx = (x[-1] - x[0]) / (len(x) - 1)
        faces = np.array([x[0] - dx / 2, x[-1] + dx / 2])
    else:
        faces = faces_around(x)
    fields = name, float(faces[0]), float(faces[-1]), len(x), units, x
    return Axis(*fields) if is_even else UnevenAxis(*fields, faces=faces)


def slack_of(centres: xr.DataArray, axis: Axis) -> float:
    """Return by how much rounding may have moved the faces around some centres."""
    largest = max(abs(axis.low), abs(axis.high))
    if centres.dtype == np.float32:
        return min(1e-6 * largest, axis.dx / 4)
    return min(max(1e-9 * (axis.high - axis.low), 1e-15 * largest), axis.dx / 4)


def part_within(
    centres: xr.DataArray, span: Range, favours_even: bool = True
) -> tuple[slice, Axis]:
    """Return the rows whose cells meet a span, and their axis.

    Stations that are evenly spaced over the span keep their even cells, whatever lies beyond.
    Without ``favours_even``, one beyond that is nearer than their spacing still has its share.
    """
    whole = axis_of(centres)
    edges, slack = whole.edges, slack_of(centres, whole)
    first = int(np.clip(np.searchsorted(edges, span[0] + slack, "right") - 1, 0, whole.cells - 1))
    stop = int(np.clip(np.searchsorted(edges, span[1] - slack), first + 1, whole.cells))
    rows, x = slice(first, stop), whole.centres
    ends = float(edges[first]), float(edges[stop])
    fields = whole.name, *ends, stop - first, whole.units, x[rows]
    if not isinstance(whole, UnevenAxis):
        return rows, Axis(*fields)
    if _binned(centres, x) is not None:
        return rows, axis_of(centres[rows])
    inside = int(np.searchsorted(x, span[0])), int(np.searchsorted(x, span[1], "right"))
    for behind, ahead in itertools.product((0, 1), repeat=2):
        near = slice(max(inside[0] - behind, 0), min(inside[1] + ahead, len(x)))
        fair = favours_even or (near.start <= first and stop <= near.stop)
        if near.stop - near.start > 1 and fair:
            axis = axis_of(centres[near])
            covers = axis.low <= span[0] + slack and span[1] - slack <= axis.high
            if covers and not isinstance(axis, UnevenAxis):
                return near, axis
    return rows, UnevenAxis(*fields, faces=edges[first : stop + 1])
