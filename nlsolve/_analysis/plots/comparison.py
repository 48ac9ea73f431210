"""The three panels that set a run beside measurements."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh

from ..._checks import Array
from ..._input.clock import clock_of
from ..._input.labels import faces_around
from ..._input.stamps import Stamps, read_stamps
from ..fitting.measurements import Match
from ..labelled import grid_of
from . import drawing


def draw(match: Match, given: Any, style: dict[str, Any]) -> list[QuadMesh]:
    if "station" in match.measured.dims:
        raise ValueError("measured is from several roads; pass the rows of one road")
    (axis,), whole = grid_of(match.whole, "ds", 1), drawing.frames_of(match.whole, match.field)
    if whole.sizes["time"] < 2:
        raise ValueError("ds needs at least two frames over 'time'; ask solve for more times")
    axes, clock = _three_axes(given), clock_of(whole["time"])
    frames = clock.model_time("ds", read_stamps("ds", whole["time"]))
    measured = match.measured.transpose("time", "x").values
    errors = match.computed.transpose("time", "x").values - measured
    both = np.append(measured, whole.values)
    if "norm" not in style:
        style = {"vmin": np.nanmin(both), "vmax": np.nanmax(both)} | style
    largest = np.nanmax(abs(errors), initial=0) or 1

    def mesh(ax: Axes, x: Array, times: Array, values: Array, title: str, **own: Any) -> QuadMesh:
        labels = clock.labels(Stamps(_edges(times, frames[0], frames[-1])))
        rows = drawing.time_axis(
            ax, xr.DataArray(labels, dims="time", name="time", attrs=whole["time"].attrs)
        )
        ax.set_title(title, y=1, pad=18 if labels.dtype.kind == "M" else None)  # above the date
        ax.set(xlabel=drawing.label(whole["x"]), facecolor="0.8")
        ax.locator_params("x", nbins=4)
        return ax.pcolormesh(_edges(x, axis.low, axis.high), rows, values, rasterized=True, **own)

    stations = match.measured["x"].values, match.times
    meshes = [
        mesh(axes[0], *stations, measured, "measured", **style),
        mesh(axes[1], axis.centres, frames, whole.values, "computed", **style),
        mesh(
            axes[2],
            *stations,
            errors,
            "computed less measured",
            cmap="RdBu_r",
            vmin=-largest,
            vmax=largest,
        ),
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
