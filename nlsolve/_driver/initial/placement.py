"""The grid, from ``domain``, ``cells``, ``dx`` and the labels of the initial data."""

import dataclasses
import math
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ... import _checks, _limits
from ..._checks import Array, Range
from ..._io.coordinates import UnevenAxis, axis_of, part_within, slack_of
from ..._io.foreign import common_units, has_cells, lengths, units_of
from ..._io.labels import FLAW
from ..._io.tables import DOUBT, ROWS, UNNAMED
from ..._mesh.grid import Axis
from ..input_checks import check_holes
from .state import Initial

_SLIVER = 8  # data with more cells than this are not meant to be cut down to under two


class AxisSpec(NamedTuple):
    """What the arguments ask of one axis."""

    span: Range | None
    cells: int | None
    dx: float | None
    units: str | None

    def cells_in(self, span: Range) -> int | None:
        if self.dx is None:
            return self.cells
        length = span[1] - span[0]
        what, limit = f"dx={self.dx:g} makes {{}} cells along one axis", _limits.CELLS_ALONG_AN_AXIS
        _limits.check(what, length / self.dx, limit, "check its unit, or use a larger dx")
        fewer = max(1, math.floor(length / self.dx))
        return min(fewer, fewer + 1, key=lambda count: abs(length / count - (self.dx or 0)))


def read_domain(domain: Any) -> tuple[list[Range], str | None]:
    match domain:
        case (float() | int() as low, float() | int() as high) if -1e15 < low < high < 1e15:
            return [(float(low), float(high))], None  # the usual case, which needs no arrays
    ends, units = lengths("domain", domain)
    if ends.shape not in ((2,), (2, 2)):
        raise ValueError(
            "domain must be (a, b) or ((ax, bx), (ay, by)), a shapely polygon or a boolean "
            f"DataArray, not {_checks.shown(domain)}"
        )
    return [_checks.interval("domain", tuple(pair)) for pair in ends.reshape(-1, 2).tolist()], units


def _read_cells(cells: Any, dimensions: int) -> list[int]:
    several = isinstance(cells, tuple | list) or np.ndim(cells) > 0
    counts = [_checks.count("cells", n) for n in (cells if several else [cells])]
    if len(counts) != dimensions:
        wanted = "one number" if dimensions == 1 else "a pair (nx, ny)"
        raise ValueError(f"cells must be {wanted} in {dimensions}-D, not {_checks.shown(cells)}")
    return counts


def read_dx(dx: Any, dimensions: int, units: str | None) -> tuple[list[float], str | None]:
    sizes, units = lengths("dx", dx, units)
    if sizes.shape not in ((), (dimensions,)):
        wanted = "one number" if dimensions == 1 else "one number or a pair (dx, dy)"
        raise ValueError(f"dx must be {wanted} in {dimensions}-D, not {_checks.shown(dx)}")
    sizes = np.broadcast_to(sizes, dimensions)
    return [_checks.number("dx", size, above=0) for size in sizes.tolist()], units


def _read_specs(shape: tuple[int, ...], domain: Any, cells: Any, dx: Any) -> list[AxisSpec]:
    if cells is not None and dx is not None:
        raise ValueError(f"cells={cells!r} and dx={dx!r} both set the grid; give only one")
    if domain is None and not shape:
        raise _domain_is_needed()
    spans, units = ([None] * len(shape), None) if domain is None else read_domain(domain)
    if shape and len(spans) != len(shape):
        raise ValueError(
            f"initial has shape {shape}, which does not fit the {len(spans)}-D domain={domain!r}"
        )
    unset = [None] * len(spans)
    counts = unset if cells is None else _read_cells(cells, len(spans))
    sizes, units = (unset, units) if dx is None else read_dx(dx, len(spans), units)
    return [AxisSpec(*spec, units) for spec in zip(spans, counts, sizes, strict=True)]


def _domain_is_needed() -> ValueError:
    return ValueError(
        "domain is needed, as (a, b), unless initial is labelled with positions; an unnamed "
        "index 0, 1, 2, ... gives none"
    )


def place(data: Any, domain: Any, cells: Any, dx: Any = None, gaps: bool = False) -> Initial:
    """Put a function, points or one frame on its grid. That may have ``gaps``."""
    shape = data.shape if has_cells(data) else ()
    if len(shape) > 2:
        raise ValueError(f"initial has the dims {data.dims}; select one frame over x, or x and y")
    if 0 in shape:
        raise ValueError(f"initial is empty, with shape {shape}; give one value for each cell")
    specs = _read_specs(shape, domain, cells, dx)
    if not shape:
        grid = tuple(_plain_axis(name, spec, None) for name, spec in zip("xy", specs, strict=False))
        return Initial(_checked_values(data) if has_cells(data) else data, grid)
    if isinstance(data, np.ndarray):
        return Initial(data, tuple(map(_plain_axis, "xy", specs, shape)), (None,) * len(shape))
    if data.dims == ("y", "x"):
        data = data.transpose()
    axes, faces, rows = [], [], []
    for name, dim, spec in zip("xy", data.dims, specs, strict=False):
        if dim in data.coords and _are_positions(data[dim], spec):
            used, axis, edges = _labelled_axis(data[dim], spec)
        else:
            used, axis, edges = slice(None), _plain_axis(name, spec, data.sizes[dim]), None
        axes.append(axis)
        faces.append(edges)
        rows.append(used)
    return Initial(_checked_values(data, tuple(rows), gaps), tuple(axes), tuple(faces))


def _checked_values(data: xr.DataArray, rows: tuple[slice, ...] = (), gaps: bool = False) -> Array:
    part = data.variable if all(used == slice(None) for used in rows) else data.variable[rows]
    values = _checks.real_array("initial", part.values, gaps=True)
    if not gaps and not np.isfinite(values).all():
        place = np.argwhere(~np.isfinite(values))[0].tolist() if values.ndim else []
        where = ", ".join(
            f"{dim} = {data[dim].values[used][k]:g}" if dim in data.coords else f"index [{k}]"
            for dim, used, k in zip(data.dims, rows, place, strict=True)
        )
        cause = f" ({data.attrs[FLAW]})" if FLAW in data.attrs else ""
        raise ValueError(
            f"initial must be finite but has NaN or infinite values"
            f"{where and f', the first at {where}'}{cause}; fill or drop them"
        )
    return values


def _plain_axis(name: str, spec: AxisSpec, size: int | None) -> Axis:
    if spec.span is None:
        raise _domain_is_needed()
    cells = spec.cells_in(spec.span) or size
    if cells is None:
        raise ValueError(
            "cells is needed when initial is a number or a function; give their number, or dx"
        )
    if size not in (None, cells):
        asked = f"cells={cells}" if spec.dx is None else f"dx={spec.dx:g} makes {cells} cells"
        raise ValueError(
            f"initial has {size} values along {name} but {asked}; leave that out, or label the "
            "data with their positions to have them regridded"
        )
    return _resolved(Axis(name, *spec.span, cells, spec.units))


def _resolved(axis: Axis) -> Axis:
    if not 1e-13 * max(abs(axis.low), abs(axis.high), 1e-200) < axis.dx < 1e200:
        raise ValueError(
            f"domain=({axis.low!r}, {axis.high!r}) with cells={axis.cells} is beyond floating "
            "point's precision; shift or rescale x, or use fewer cells"
        )
    return axis


def _are_positions(centres: xr.DataArray, spec: AxisSpec) -> bool:
    """Judge labels that have no name and disagree with the domain, or refuse them."""
    doubt = centres.attrs.get(DOUBT)
    if not doubt or spec.span is None or centres.size == 1:
        return True
    axis, (low, high) = axis_of(centres), spec.span
    slack = slack_of(centres, axis)
    if max(abs(low - axis.low), abs(high - axis.high)) <= slack:
        return True
    is_inside = axis.low - slack <= low and high <= axis.high + slack
    cuts, counts_rows = doubt == ROWS and is_inside, doubt == ROWS and axis.centres[0] == 0
    if cuts == counts_rows or doubt == UNNAMED:
        raise ValueError(
            f"the unnamed labels {axis.centres[0]:g} to {axis.centres[-1]:g} of initial do not "
            f"fill domain=({low:g}, {high:g}); name them with .rename_axis if they are positions, "
            "and else pass .to_numpy()"
        )
    return cuts


def _labelled_axis(centres: xr.DataArray, spec: AxisSpec) -> tuple[slice, Axis, Array | None]:
    """Return the rows that are used, the grid's axis, and their faces if those are others."""
    name, span = str(centres.name), spec.span
    units = common_units("initial and domain or dx", [units_of(centres), spec.units])
    if span is not None and centres.size == 1:
        return slice(None), _resolved(Axis(name, *span, spec.cells_in(span) or 1, units)), None
    rows, data_axis = slice(None), axis_of(centres)
    slack = slack_of(centres, data_axis)
    if span is not None:
        _check_reach(span, data_axis, slack)
        rows, data_axis = part_within(centres, span, spec.cells is None)
        if (
            centres.size > _SLIVER
            and span[1] - span[0] < 2 * data_axis.dx - slack
            and not spec.cells
        ):
            raise ValueError(
                f"domain={span} holds under two of the {centres.size} cells of initial, whose "
                "labels are positions; check their units, pass .to_numpy() to ignore them, or "
                "give cells= if you mean that part"
            )
    span = span or (data_axis.low, data_axis.high)
    cells = spec.cells_in(span)
    if isinstance(data_axis, UnevenAxis):
        if cells is None:
            raise ValueError(
                f"the coordinate {name!r} of initial is unevenly spaced; pass cells= or dx= to "
                "have it regridded onto a uniform grid"
            )
        check_holes("initial", centres.values.astype(float), span, lambda x: f"{name} = {x:g}")
    else:
        cells = cells or max(1, round((span[1] - span[0]) / data_axis.dx))
        if (
            cells == data_axis.cells
            and max(abs(span[0] - data_axis.low), abs(span[1] - data_axis.high)) <= slack
        ):
            return (
                rows,
                dataclasses.replace(data_axis, low=span[0], high=span[1], units=units),
                None,
            )
    return rows, _resolved(Axis(name, *span, cells, units)), data_axis.edges


def _check_reach(span: Range, data_axis: Axis, slack: float) -> None:
    if span[0] < data_axis.low - slack or span[1] > data_axis.high + slack:
        low, high = _checks.apart(data_axis.low, span[0]), _checks.apart(data_axis.high, span[1])
        raise ValueError(
            f"domain={span} reaches beyond initial, whose cells cover ({low}, {high}) since its "
            "coordinates are cell centres; narrow the domain, or extend the data"
        )
