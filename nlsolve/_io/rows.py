"""Put the rows of a table in order. A flawed row gets NaN, which harms only those who use it."""

import numpy as np
import xarray as xr

from .labels import FLAW, middles

REPEATED = "a label that repeats with another value counts as NaN"
_UNLABELLED = "a row without a readable label counts as NaN"


def merged(values: np.ndarray, starts: np.ndarray, axis: int = 0) -> tuple[np.ndarray, bool]:
    """Merge the runs of rows that begin at ``starts``, and tell whether any disagreed."""
    low, high = (f.reduceat(values.astype(float), starts, axis) for f in (np.fmin, np.fmax))
    return np.where(low < high, np.nan, low), bool((low < high).any())


def in_order(data: xr.DataArray, dim: str) -> xr.DataArray:
    """Return data whose positions rise, with none twice and none missing.

    Times that mostly fall are turned round. Other disorder in them may be a clock's or a
    typist's error, so it stays for the reader to judge.
    """
    given = data.coords.variables[dim]
    labels, faces = given.values, given.attrs.get("faces")
    rises = (labels[1:] > labels[:-1]).all() and np.isfinite(labels).all()
    if rises and (faces is None or len(faces) == len(labels) + 1):
        return data
    data = _with_every_label(data.isel({dim: ~np.isinf(labels)}), dim)
    labels = data[dim].values
    if dim != "time":
        data = data.isel({dim: np.argsort(labels, kind="stable")})
    else:
        falls = 2 * (labels[1:] < labels[:-1]).sum() > (labels[1:] != labels[:-1]).sum()
        return data.isel(time=slice(None, None, -1)) if falls else data
    labels = data[dim].values
    starts = np.flatnonzero(np.append(True, labels[1:] != labels[:-1])[: len(labels)])
    if len(starts) < len(labels):
        values, disagree = merged(data.values, starts, data.dims.index(dim))
        data = data.isel({dim: starts}).copy(data=values)
        data = data.assign_attrs({FLAW: REPEATED} if disagree else {})
    if faces is not None and np.isin(labels, middles(faces)).all() and len(labels):
        data = data.reindex({dim: xr.Variable(dim, middles(faces), data[dim].attrs)})
    return data


def _with_every_label(data: xr.DataArray, dim: str) -> xr.DataArray:
    """Drop blank rows. Place any other row that has no label between its neighbours, as NaN."""
    lost = np.isnan(data[dim].values)
    if not lost.any():
        return data
    blank = data.isnull().all([other for other in data.dims if other != dim]).values
    if "faces" in data[dim].attrs or (~lost).sum() < 2:
        return data.isel({dim: ~lost})
    data, lost = data.isel({dim: ~(lost & blank)}), lost[~(lost & blank)]
    if not lost.any():
        return data
    labels, (known,), (rows,) = data[dim].values.copy(), np.nonzero(~lost), np.nonzero(lost)
    after = np.searchsorted(known, rows).clip(1, len(known) - 1)
    first, second = known[after - 1], known[after]
    labels[rows] = labels[first] + (labels[second] - labels[first]) * (
        (rows - first) / (second - first)
    )
    data = data.where(xr.Variable(dim, ~lost)).assign_attrs(data.attrs, **{FLAW: _UNLABELLED})
    return data.assign_coords({dim: (dim, labels, data[dim].attrs)})
