"""Lines, images, labels and films of one field, from which the plots are made."""

from collections.abc import Sequence
from typing import Any

import matplotlib as mpl
import matplotlib.dates
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import xarray as xr
from matplotlib import ticker
from matplotlib.animation import FuncAnimation
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.image import AxesImage
from matplotlib.lines import Line2D

from ..._checks import Array
from ..._functions.steps import repeat
from ..._io.clock import clock_of
from ..._io.coordinates import UnevenAxis
from ..._io.floors import FLOOR, has_floor
from ..._io.roads import refuse_roads
from ..._io.stamps import read_stamps
from ..labelled import face_side, field_of, grid_of
from .films import Show, played
from .floors import draw_floor

_PIXELS = 1000
_MOST_QUADS = 250_000  # more than a usual panel has pixels
_OF_IMAGES = {"vmin", "vmax", "cmap", "norm", "alpha"}  # the keywords that an image takes too
INITIAL: dict[str, Any] = {"color": "0.45", "linestyle": "--", "linewidth": 1.1}


def new_axes() -> Axes:
    return plt.subplots(figsize=(6, 3.8), layout="constrained")[1]


def frames_of(ds: Any, field: str) -> xr.DataArray:
    """Return a field over time and space, in that order, and nothing else."""
    refuse_roads("ds", ds, ", or draw all with plot.network")
    a = field_of(ds, "ds", field)
    return as_frames(a, [axis.name for axis in grid_of(a, "ds")])


def as_frames(a: xr.DataArray, space: list[str]) -> xr.DataArray:
    if extra := [dim for dim in a.dims if dim not in ("time", *space)]:
        raise ValueError(
            f"ds has the further dims {extra}; select one of each, as in ds.isel({extra[0]}=0)"
        )
    a = a if "time" in a.dims else a.expand_dims("time")
    if not a.sizes["time"]:
        raise ValueError("ds has no frames to draw")
    return a.transpose("time", *space)


def chosen(a: xr.DataArray, times: Any, most: int) -> list[int]:
    frames = a.sizes["time"]
    if times is None:
        return sorted(np.linspace(frames - 1, 0, min(most, frames)).round().astype(int).tolist())
    wanted, stored = read_stamps("times", times).values, a["time"].values
    if wanted.dtype.kind != stored.dtype.kind:
        raise TypeError(f"times must be of the same kind as ds.time, which is {stored.dtype}")
    return np.unique(abs(stored - wanted.reshape(-1, 1)).argmin(axis=1)).tolist()


def as_text(name: Any) -> str:
    """Return a name that Matplotlib neither typesets as a formula nor leaves out of a legend."""
    text = str(name).replace("$", r"\$")
    return "\N{ZERO WIDTH SPACE}" * text.startswith("_") + text


def label(a: xr.DataArray) -> str:
    name, units = a.attrs.get("long_name", a.name or ""), a.attrs.get("units")
    return as_text(f"{name} [{units}]" if units else name)


def _in_model_units(time: xr.DataArray) -> tuple[Array, str | None]:
    clock = clock_of(time)
    return clock.model_time("ds", read_stamps("ds", time)), clock.units


def moment(frame: xr.DataArray) -> str:
    if "time" not in frame.coords:
        return label(frame)
    time = frame["time"]
    if time.dtype.kind == "M":
        stamp = str(pd.Timestamp(time.values[()]).round("ms")).removesuffix("000")
        return f"{stamp} UTC" if "time_zone" in time.attrs else stamp
    if time.dtype.kind == "m":
        values, units = _in_model_units(time)
        return f"t = {values:.6g} {units}"
    return as_text(f"t = {float(time):.4g} {time.attrs.get('units', '')}".strip())


def time_axis(ax: Axes, time: xr.DataArray) -> np.ndarray:
    """Label the vertical axis, and return the values to draw on it."""
    if time.dtype.kind == "m":
        values, units = _in_model_units(time)
        ax.set_ylabel(f"time [{units}]")
        return values
    ax.set_ylabel(label(time))
    if time.dtype.kind == "M":
        locator = matplotlib.dates.AutoDateLocator()
        ax.yaxis.set_major_locator(locator)
        ax.yaxis.set_major_formatter(matplotlib.dates.ConciseDateFormatter(locator))
    return time.values


def mesh(ax: Axes, x: Array, y: np.ndarray, values: Array, **style: Any) -> Any:
    """Colour the cells between some edges: as an image, if quadrilaterals would be slow to draw."""
    if values.size <= _MOST_QUADS or style.keys() - _OF_IMAGES:
        return ax.pcolormesh(x, y, values, rasterized=True, **style)
    ax.yaxis.update_units(y)
    return ax.pcolorfast(x, ax.convert_yunits(y), values, **style)


def shades(count: int) -> list[Any]:
    """Return colours that darken with time, and so stay apart in greyscale."""
    return list(mpl.colormaps["viridis"](np.linspace(0.05, 0.8, count)[::-1]))


def places(a: xr.DataArray) -> Array:
    (axis,) = grid_of(a, "ds")
    return {-1: axis.edges[:-1], 0: axis.centres, 1: axis.edges[1:]}[face_side(a)]


def line(ax: Axes, frame: xr.DataArray, **style: Any) -> Line2D:
    (axis,) = grid_of(frame, "ds")
    ax.set(xlabel=label(frame[axis.name]), ylabel=label(frame), xlim=(axis.low, axis.high))
    return ax.plot(places(frame), frame.values, label=moment(frame), **style)[0]


def _limits(a: xr.DataArray) -> tuple[float, float]:
    a = a.where(a[FLOOR] == 1) if has_floor(a) else a
    return float(a.min()), float(a.max())


def _pixels(frame: xr.DataArray) -> Array:
    """Return the rows of an image, in which uneven cells take several pixels."""
    values = frame.variable.where(frame[FLOOR].variable == 1) if has_floor(frame) else frame
    values = values.values
    for k, axis in enumerate(grid_of(frame, "ds")):
        if isinstance(axis, UnevenAxis):
            pixels = np.linspace(axis.low, axis.high, max(_PIXELS, 2 * axis.cells))
            values = repeat(values, axis.edges, pixels, k)
    return values.T


def _image(ax: Axes, frame: xr.DataArray, limits: tuple[float, float]) -> AxesImage:
    x, y = grid_of(frame, "ds")
    ax.set(xlabel=label(frame["x"]), ylabel=label(frame["y"]), title=moment(frame))
    extent = x.low, x.high, y.low, y.high
    image = ax.imshow(_pixels(frame), origin="lower", extent=extent, vmin=limits[0], vmax=limits[1])
    if has_floor(frame):
        draw_floor(ax, frame)
    return image


def panels(a: xr.DataArray, axes: Any) -> list[Artist]:
    count = a.sizes["time"]
    if axes is None:
        x, y = grid_of(a, "ds")
        aspect = float(np.clip((y.high - y.low) / (x.high - x.low), 0.25, 2))
        columns = min(count, 4 if aspect > 0.7 else 2)
        rows, width = -(-count // columns), 2.5 if aspect > 0.7 else 4
        size = columns * width + 1.3, rows * (width * aspect + 0.4) + 0.4
        axes = plt.subplots(rows, columns, figsize=size, layout="constrained", squeeze=False)[
            1
        ].ravel()
        for spare in axes[count:]:
            spare.remove()
    elif len(axes) < count:
        raise ValueError(f"ax has {len(axes)} Axes for {count} times; give one for each")
    limits = _limits(a)
    images = [_image(ax, frame, limits) for ax, frame in zip(axes, a, strict=False)]
    for ax in axes[:count] if count > 1 else ():
        ax.label_outer()
    axes[0].figure.colorbar(images[0], ax=list(axes[:count]), label=label(a), shrink=0.9)
    return list(images)


def reference_slopes(
    ax: Axes, steps: Array, errors: Array, slopes: Sequence[float] | None
) -> list[Line2D]:
    """Draw lines of the given orders just below the errors."""
    usable = (errors > 0) & (steps > 0)
    x, y = np.log(steps[usable]), np.log(errors[usable])
    if len(np.unique(x)) < 2:
        return []
    if slopes is None:
        slopes = [max(0.5, round(2 * np.polyfit(x, y, 1)[0]) / 2)]
    ends, lines = np.array([x.min(), x.max()]), []
    for k, slope in enumerate(np.atleast_1d(slopes)):
        heights = slope * ends + (y - slope * x).min() - 0.35
        style: dict[str, Any] = {
            "color": "0.45",
            "linewidth": 1,
            "linestyle": ["--", ":", "-."][k % 3],
        }
        lines += ax.loglog(np.exp(ends), np.exp(heights), label=f"order {slope:g}", **style)
    return lines


def log_ticks(ax: Axes) -> None:
    """Over a decade or so, Matplotlib's own labels run into each other."""
    low, high = sorted(ax.get_xlim())
    if high < 100 * low:
        ax.xaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
        ax.xaxis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
        ax.xaxis.set_minor_formatter(ticker.NullFormatter())


def moving_image(ax: Axes, a: xr.DataArray, prefix: str = "") -> Show:
    image = _image(ax, a[0], _limits(a))
    ax.figure.colorbar(image, ax=ax, label=label(a))

    def show(k: int) -> list[Artist]:
        image.set_data(_pixels(frame := a[k]))
        return [image, ax.set_title(prefix + moment(frame))]

    return show


def moving_line(ax: Axes, a: xr.DataArray, **style: Any) -> Show:
    artist = line(ax, a[0], **style)

    def show(k: int) -> list[Artist]:
        artist.set_ydata(a[k].values)
        return [artist, ax.set_title(moment(a[k]))]

    return show


def fit_range(ax: Axes, a: xr.DataArray) -> None:
    low, high = _limits(a)
    margin = 0.05 * (high - low) or 0.05
    ax.set_ylim(low - margin, high + margin)


def movie(a: xr.DataArray, given: Axes | None, interval: float) -> FuncAnimation:
    ax = given or new_axes()
    if a.ndim == 3:
        show = moving_image(ax, a)
    else:
        line(ax, a[0], **INITIAL)
        show = moving_line(ax, a, color=shades(1)[0])
        fit_range(ax, a)
    return played(ax, [show], a.sizes["time"], interval, given is None)
