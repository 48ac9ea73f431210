"""The labels along one dim, as plain numbers, dates or durations."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .. import _checks
from .._checks import Array
from .bins import ends_of, faces_of, unrounded
from .foreign import without_units
from .stamps import looks_like_time, read_stamps

FLAW = "flaw"  # the attribute that says why some values were made NaN
GIVEN_ENDS = "given_ends"  # marks an axis whose boundary a result cannot restore
LEFT_FACE, RIGHT_FACE = "left face", "right face"  # the locations of a field
THROUGH = "through"  # the attribute that says where a numerical flux passes
_PEEK = 9  # labels that show what all of them are


def _mostly(test: Any, labels: Any) -> bool:
    places = np.linspace(0, len(labels) - 1, min(len(labels), _PEEK)).astype(int)
    some = np.asarray(labels.take(places), object)
    some = some[~pd.isna(some)]
    return 2 * sum(bool(test(label)) for label in some) > len(some)


def are_times(labels: Any) -> bool:
    kind = labels.dtype.kind
    return kind in "mM" or (kind in "OUT" and _mostly(looks_like_time, labels))


def are_bins(labels: Any) -> bool:
    return labels.dtype.kind in "OUT" and not are_times(labels) and _mostly(ends_of, labels)


def are_positions(labels: Any) -> bool:
    kind = labels.dtype.kind
    return kind in "iuf" or (kind in "OUT" and _mostly(_is_position, labels))


def _is_position(label: Any) -> bool:
    try:
        return not looks_like_time(label) and (bool(ends_of(label)) or np.isfinite(float(label)))
    except (TypeError, ValueError):
        return False


def numbers_in(cells: Any) -> tuple[Array, str | None]:
    """Return a table's cells with NaN for what is no number, and a word on the first such."""
    array = np.asarray(cells)
    if array.dtype.kind not in "OUT":
        return array, None
    items = array.astype(object).ravel()
    numbers, flaw = np.full(len(items), np.nan), None
    for k in np.flatnonzero(~pd.isna(items)):
        try:
            numbers[k] = float(items[k])
        except (TypeError, ValueError):
            flaw = flaw or f"what is no number, such as {_checks.shown(items[k])}, counts as NaN"
    return numbers.reshape(array.shape), flaw


def time_labels(name: str, labels: Any) -> xr.Variable:
    """Return times, with NaN or NaT for those that cannot be read."""
    stamps = read_stamps(f"the time of {name}", labels, gaps=True)
    attrs = dict(labels.attrs) if isinstance(labels, xr.DataArray) else {}
    if stamps.kind != "f":
        attrs.pop("units", None)
    if stamps.zone:
        attrs["time_zone"] = stamps.zone
    return xr.Variable(["time"][: stamps.values.ndim], stamps.values, attrs)


def space_labels(name: str, labels: Any, dim: str) -> xr.Variable:
    """Return positions, with NaN for those that cannot be read. Bins record their ``faces``."""
    attrs = dict(labels.attrs) if isinstance(labels, xr.DataArray) else {}
    values, units = without_units(name, labels)
    values = values.values if isinstance(values, xr.DataArray) else np.asarray(values)
    if units:
        attrs["units"] = units
    if len(values) and not are_positions(values):
        raise TypeError(
            f"{name} has labels such as {_checks.shown(np.asarray(values, object)[0])} where "
            f"positions along {dim} are expected; label it with numbers or intervals"
            + (", and keep dates and durations for its time" if are_times(values) else "")
        )
    if not are_bins(values):
        return xr.Variable(dim, numbers_in(values)[0], attrs)
    ends = np.array([ends_of(label) or (np.nan, np.nan) for label in values])
    bounded = np.isfinite(ends).all(axis=1)
    if not bounded.any():
        raise ValueError(f"{name} has no interval with two finite ends; bin the data again")
    faces = faces_of(name, ends[bounded])
    cells = np.searchsorted(faces, np.where(bounded, ends.T, 0).mean(axis=0)) - 1
    faces = unrounded(faces)
    # The bins that reach to infinity are no cells.
    beyond = np.where(np.isinf(ends).any(axis=1), np.inf, np.nan)
    centres = np.where(bounded, middles(faces).take(cells, mode="clip"), beyond)
    return xr.Variable(dim, centres, attrs | {"faces": faces})


def faces_around(centres: Array) -> Array:
    """Give each number or date what is nearest, and the outer ones as much outside as inside."""
    halves = np.diff(centres) / 2 if len(centres) > 1 else centres - centres
    return np.concatenate(
        [centres[:1] - halves[:1], centres[:-1] + halves, centres[-1:] + halves[-1:]]
    )


def middles(faces: Array) -> Array:
    return (faces[:-1] + faces[1:]) / 2
