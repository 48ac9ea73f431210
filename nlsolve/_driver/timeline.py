"""When a run starts and which frames it stores, from ``times``, ``start`` and the data."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from .. import _checks
from .._checks import Array
from .._input.clock import Clock, Stamps, read_stamps


class Timeline(NamedTuple):
    clock: Clock
    start: float
    start_label: np.ndarray
    frames: Array  # in model time
    labels: np.ndarray  # as the result shows them
    continues: bool  # whether it goes on from an earlier result's time

    @property
    def end(self) -> float:
        return max(self.start, float(self.frames[-1]))


def rounding(*times: float) -> float:
    """Return by how much two computations of the same time may differ."""
    return 1e-15 * max(map(abs, times))


def read_timeline(
    times: Any, start: Any, stamp: xr.DataArray | None, is_result: bool, data: list[Stamps]
) -> Timeline:
    """``stamp`` is the time that the initial data carry, and ``data`` are the boundary's times."""
    wanted = read_stamps("times", times)
    if wanted.values.ndim > 1 or wanted.values.size == 0:
        raise ValueError(
            f"times must be one time or a flat sequence of them, not {_checks.shown(times)}"
        )
    own = None if stamp is None else read_stamps("the time of initial", stamp)
    first = _first_time(start, wanted, own, is_result, data)
    continues = (
        is_result and own is not None and own.kind == first.kind and own.values == first.values
    )
    known = [first, wanted, *data, *([own] if own else [])]
    units = next((s.units for s in known if s.units), None)
    kind = first.kind if first.kind != "f" or wanted.kind != "m" else "m"
    origin: Any = first.values[()] if kind == "M" else None
    if origin is not None and continues and stamp is not None and "time_origin" in stamp.attrs:
        origin = np.datetime64(stamp.attrs["time_origin"], "ns")
    in_seconds = any(s.kind != "f" for s in [first, wanted, *data])
    clock = Clock(kind, origin, first.zone, "s" if in_seconds else units)

    begin, frames = (
        float(clock.model_time("start", first)),
        clock.model_time("times", wanted).ravel(),
    )
    labels = clock.labels(wanted).ravel()
    if frames[0] < begin - rounding(begin):
        raise ValueError(
            f"times begin at {clock.show(frames[0])}, before the start at {clock.show(begin)}; "
            "times are absolute, so ask for later ones or pass start="
        )
    if (backward := np.flatnonzero(labels[1:] <= labels[:-1])).size:
        k = backward[0]
        raise ValueError(
            f"times must be sorted and distinct, but {clock.show(frames[k + 1])} follows "
            f"{clock.show(frames[k])}; pass np.unique(times)"
        )
    if wanted.values.ndim == 0 and frames[0] > begin:
        frames, labels = np.append(begin, frames), np.append(clock.labels(first), labels)
    return Timeline(clock, begin, clock.labels(first), frames, labels.copy(), bool(continues))


def _first_time(
    start: Any, wanted: Stamps, own: Stamps | None, is_result: bool, data: list[Stamps]
) -> Stamps:
    if start is not None:
        first = read_stamps("start", start)
        if first.values.ndim:
            raise ValueError(f"start must be one time, not {_checks.shown(start)}")
        return first
    dated = [stamps for stamps in data if stamps.kind == "M"]
    if own is not None and is_result:
        return own
    if (
        own is not None
        and own.kind != "f"
        and (own.kind == wanted.kind or (dated and own.kind == "M"))
    ):
        return own
    if wanted.kind == "M" and wanted.values.ndim:
        return wanted._replace(values=np.asarray(wanted.values[0]))
    if dated:
        return dated[0]._replace(values=np.asarray(max(stamps.values.min() for stamps in dated)))
    return Stamps(np.array(0.0))
