"""The three panels that set a run beside measurements."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from ..._checks import Array
from ..._io.clock import clock_of
from ..._io.labels import faces_around
from ..._io.stamps import Stamps, read_stamps
from ..fitting.matching import Match
from ..fitting.measurements import COUNT
from ..labelled import grid_of
from . import drawing

_SPARSE = 10  # cells of a mesh for each measurement, from which on they are drawn as points


def draw(match: Match, given: Any, style: dict[str, Any]) -> list[Any]:
    (axis,), whole = grid_of(match.whole, "ds", 1), drawing.frames_of(match.whole, match.field)
    if match.x is None:
        raise ValueError("measured is from several roads; pass the rows of one road")
    if whole.sizes["time"] < 2:
        raise ValueError("ds needs at least two frames over 'time'; ask solve for more times")
    axes, clock = _three_axes(given), clock_of(whole["time"])
    frames = clock.model_time("ds", read_stamps("ds", whole["time"]))
    measured, errors = match.measured, match.computed.values - match.measured
    (places, columns), (times, rows) = (
        np.unique(a, return_inverse=True) for a in (match.x, match.times)
    )
    is_counted = match.field == COUNT  # whose intervals are those of the stations
    both = np.append(measured, match.computed.values if is_counted else whole.values)
    if "norm" not in style:
        style = {"vmin": np.nanmin(both), "vmax": np.nanmax(both)} | style
    largest = np.nanmax(abs(errors), initial=0) or 1

    def prepared(ax: Axes, times: Array, title: str) -> np.ndarray:
        """Label a panel, and return where some model times are on it."""
        labels = clock.labels(Stamps(times))
        ax.set_title(title, y=1, pad=18 if labels.dtype.kind == "M" else None)  # above the date
        ax.set(xlabel=drawing.label(whole["x"]), facecolor="0.8")
        ax.locator_params("x", nbins=4)
        return drawing.time_axis(
            ax, xr.DataArray(labels, dims="time", name="time", attrs=whole["time"].attrs)
        )

    def mesh(ax: Axes, x: Array, times: Array, values: Array, title: str, **style: Any) -> Any:
        heights = prepared(ax, _edges(times, frames[0], frames[-1]), title)
        return drawing.mesh(ax, _edges(x, axis.low, axis.high), heights, values, **style)

    def stations(ax: Axes, values: Array, title: str, **style: Any) -> Any:
        if len(places) * len(times) > _SPARSE * len(values):
            ax.set_xlim(axis.low, axis.high)
            heights = prepared(ax, match.times, title)
            return ax.scatter(places[columns], heights, 8, values, rasterized=True, **style)
        table = np.full((len(times), len(places)), np.nan)
        table[rows, columns] = values
        return mesh(ax, places, times, table, title, **style)

    scale: dict[str, Any] = {"cmap": "RdBu_r", "vmin": -largest, "vmax": largest}
    meshes = [
        stations(axes[0], measured, "measured", **style),
        stations(axes[1], match.computed.values, "computed", **style)
        if is_counted
        else mesh(axes[1], axis.centres, frames, whole.values, "computed", **style),
        stations(axes[2], errors, "computed less measured", **scale),
    ]
    meshes[1].set_norm(meshes[0].norm)
    axes[1].figure.colorbar(meshes[1], ax=axes[:2], label=drawing.label(whole))
    axes[2].figure.colorbar(meshes[2], ax=axes[2], label=drawing.label(whole))
    for ax in axes if given is None else ():
        ax.label_outer()
    return meshes


def _three_axes(given: Any) -> list[Axes]:
    if given is None:
        return list(plt.subplots(1, 3, figsize=(11, 4), sharey=True, layout="constrained")[1])
    if np.size(given) != 3:
        raise ValueError(f"ax has {np.size(given)} Axes; give three, as plt.subplots(1, 3) does")
    return list(np.ravel(given))


def _edges(points: Array, low: float, high: float) -> Array:
    return np.clip(faces_around(points), low, high) if len(points) > 1 else np.array([low, high])
