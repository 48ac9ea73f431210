"""Between times as people give them and the model's own time."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from .. import _checks
from .._checks import Array
from .._functions.units import differ
from .stamps import Stamps, from_seconds, read_stamps

SECONDS_IN = {"s": 1, "min": 60, "h": 3600}


@dataclass(frozen=True)
class Clock:
    """Model time is a number of ``units``. With dates, it counts from ``origin``."""

    kind: str = "f"
    origin: np.datetime64 | None = None
    zone: str | None = None
    units: str | None = None

    def model_time(self, name: str, stamps: Stamps) -> Array:
        if stamps.kind == "f":
            if differ(stamps.units, self.units):
                option = f", or pass time_unit={stamps.units!r} if the model counts in that"
                raise ValueError(
                    f"{name} is in {stamps.units!r} but the run's time is in {self.units!r}; "
                    f"convert it{option if stamps.units in SECONDS_IN else ''}"
                )
            return stamps.values
        if self.units not in (None, *SECONDS_IN):
            raise ValueError(
                f"{name} is a duration but the run's time is in {self.units!r}; give a number"
            )
        unit = np.timedelta64(self._seconds * 10**9, "ns")
        if stamps.kind == "m":
            return stamps.values / unit
        if self.origin is None:
            raise ValueError(f"{name} has dates but the run has none; give start as a date too")
        if (stamps.zone is None) != (self.zone is None):
            cause = ". xarray drops the zone in .isel(time=0), but keeps it in .isel(time=[0])"
            raise ValueError(
                f"{name} {'has a' if stamps.zone else 'has no'} time zone, unlike the run's start; "
                f"give both a zone (tz_localize) or neither{cause if stamps.zone else ''}"
            )
        return (stamps.values - self.origin) / unit

    @property
    def _seconds(self) -> int:
        return SECONDS_IN[self.units or "s"]

    def labels(self, stamps: Stamps) -> np.ndarray:
        """Return times of the run's own kind."""
        values = stamps.values
        if stamps.kind == self.kind:
            return values
        if stamps.kind == "f":
            values = from_seconds("times", values * self._seconds)
        return values if self.origin is None else self.origin + values

    def show(self, t: float, *others: float) -> str:
        """Return a time as text, with the digits that tell it from the ``others``."""
        if self.kind != "M":
            return _checks.apart(t, *others, digits=12) + f" {self.units}" * (self.kind == "m")
        stamp = pd.Timestamp(self.labels(Stamps(np.array(t)))[()])
        return f"{stamp}{' UTC' if self.zone else ''}"

    def attributes(self) -> dict[str, str]:
        attributes = {
            "long_name": "time (UTC)" if self.zone else "time",
            "units": self.units if self.kind == "f" else None,
            "time_unit": None if self.kind == "f" or self.units == "s" else self.units,
            "time_origin": None if self.origin is None else str(self.origin),
            "time_zone": self.zone,
        }
        return {name: value for name, value in attributes.items() if value is not None}


def clock_of(time: xr.DataArray) -> Clock:
    """Return the clock that a result's coordinate was written from."""
    stamps = read_stamps("time", time)
    if stamps.kind == "f":
        return Clock(units=stamps.units)
    origin = None
    if stamps.kind == "M":
        origin = np.datetime64(time.attrs.get("time_origin", stamps.values.flat[0]), "ns")
    units = _checks.choice("time_unit", time.attrs.get("time_unit", "s"), SECONDS_IN)
    return Clock(stamps.kind, origin, stamps.zone, units)
