"""Times as people give them (numbers, dates, durations), and the model's own time."""

import datetime
import re
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from .. import _checks
from .._checks import Array

_SECOND = np.timedelta64(1_000_000_000, "ns")
_DATE = re.compile(r"\d{4}-\d\d-\d\d")
# Spelt out, these would turn numbers into durations when xarray opens a file.
_SYMBOLS = {"days": "d", "hours": "h", "minutes": "min", "seconds": "s", "milliseconds": "ms"}


class Stamps(NamedTuple):
    """Floats, durations, or dates. Dates that came with a ``zone`` are held in UTC."""

    values: np.ndarray
    zone: str | None = None
    units: str | None = None

    @property
    def kind(self) -> str:
        return self.values.dtype.kind


def read_stamps(name: str, given: Any) -> Stamps:
    attrs = given.attrs if isinstance(given, xr.DataArray) else {}
    value = given.data if isinstance(given, xr.DataArray) else given
    array = np.asarray(value, object if isinstance(value, list | tuple) else None)
    first = array.flat[0] if array.size else None
    if isinstance(first, datetime.timedelta | np.timedelta64):
        index = _index(name, pd.to_timedelta, array)
    elif isinstance(first, datetime.date | np.datetime64) or (
        isinstance(first, str) and _DATE.match(first)
    ):
        index = _index(name, lambda v: pd.to_datetime(v, utc=_zone_of(first) is not None), array)
        zone = _zone_of(first)
        if zone and any(_zone_of(stamp) is None for stamp in array.flat):
            raise ValueError(f"{name} mixes dates with and without a time zone; give all one")
        index = index.tz_localize(None)
        return Stamps(index.to_numpy().reshape(array.shape), zone or attrs.get("time_zone"))
    else:
        units = attrs.get("units", "")
        return Stamps(_checks.real_array(name, value), units=_SYMBOLS.get(units, units) or None)
    return Stamps(index.to_numpy().reshape(array.shape))


def _zone_of(stamp: Any) -> str | None:
    zone = pd.Timestamp(stamp).tz
    return None if zone is None else str(zone)


def _index(name: str, convert: Any, array: np.ndarray) -> Any:
    try:
        index = convert(array.ravel()).as_unit("ns")
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must hold times of one kind: {error}") from error
    if index.hasnans:
        raise ValueError(f"{name} has missing times (NaT); drop them")
    return index


@dataclass(frozen=True)
class Clock:
    """Model time is a number; with durations it is seconds, and with dates, since ``origin``."""

    kind: str = "f"
    origin: np.datetime64 | None = None
    zone: str | None = None
    units: str | None = None

    def model_time(self, name: str, stamps: Stamps) -> Array:
        if stamps.kind == "f":
            if stamps.units and self.units and stamps.units != self.units:
                raise ValueError(
                    f"{name} is in {stamps.units!r} but the run's time is in {self.units!r}; "
                    "convert it"
                )
            return stamps.values
        if stamps.kind == "m":
            return stamps.values / _SECOND
        if self.origin is None:
            raise ValueError(f"{name} has dates but the run has none; give start as a date too")
        if (stamps.zone is None) != (self.zone is None):
            raise ValueError(
                f"{name} {'has a' if stamps.zone else 'has no'} time zone, unlike the run's start; "
                "give both a zone (tz_localize) or neither"
            )
        return (stamps.values - self.origin) / _SECOND

    def labels(self, stamps: Stamps) -> np.ndarray:
        """Return times of the run's own kind."""
        values = stamps.values
        if stamps.kind == self.kind:
            return values
        if stamps.kind == "f":
            values = np.round(values * 1e9).astype("m8[ns]")
        return values if self.origin is None else self.origin + values

    def show(self, t: float) -> str:
        if self.kind != "M":
            return f"{t:.12g}{' s' if self.kind == 'm' else ''}"
        stamp = pd.Timestamp(self.labels(Stamps(np.array(t)))[()])
        return f"{stamp}{' UTC' if self.zone else ''}"

    def attributes(self) -> dict[str, str]:
        attributes = {
            "long_name": "time (UTC)" if self.zone else "time",
            "units": self.units if self.kind == "f" else None,
            "time_origin": None if self.origin is None else str(self.origin),
            "time_zone": self.zone,
        }
        return {name: value for name, value in attributes.items() if value is not None}


def clock_of(time: xr.DataArray) -> Clock:
    """Return the clock that a result's coordinate was written from."""
    stamps = read_stamps("time", time)
    origin = None
    if stamps.kind == "M":
        origin = np.datetime64(time.attrs.get("time_origin", stamps.values.flat[0]), "ns")
    return Clock(stamps.kind, origin, stamps.zone, stamps.units)
