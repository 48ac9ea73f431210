"""Pictures of results and studies.

Each function draws into ``ax``, or into a new figure, and returns what it drew. Matplotlib is
imported at the first call. Of a system, each shows the components and their total. On a floor
they draw the walls and the exits.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from . import _checks, _limits
from ._analysis.labelled import grid_of, on_ring, times_of
from ._analysis.paths.trajectories import evenly_spaced_paths
from ._analysis.paths.trajectories import trajectories as paths_from
from ._io.labels import faces_around
from ._io.roads import has_roads

if TYPE_CHECKING:
    from matplotlib.animation import FuncAnimation
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.collections import LineCollection

__all__ = ["animate", "comparison", "convergence", "network", "snapshots", "spacetime"]

_MOST_ANIMATED = 200


def snapshots(
    ds: xr.Dataset | xr.DataArray, field: str = "u", *, times: Any = None, ax: Any = None
) -> list[Artist]:
    """Draw a few frames: lines over the dashed first frame, or panels in two dimensions.

    Parameters
    ----------
    ds : Dataset or DataArray
        A result, or one field of it.
    field : str
        Which field of a result.
    times : sequence of times, optional
        The nearest frames are drawn. The default is a few, evenly spread.
    ax : Axes, optional
        In two dimensions, one for each panel. A system has a row of panels for each component,
        and one for the total.

    Returns
    -------
    list
        The lines, or the panels' images.

    Examples
    --------
    >>> import nlsolve as nl
    >>> ds = nl.solve(nl.LWR(), nl.initial.Riemann(0.2, 0.6), 1, domain=(-2, 2), cells=100)
    >>> lines = nl.plot.snapshots(ds)
    """
    from ._analysis.plots import drawing, systems

    if parts := systems.parts_of(ds, field):
        if len(grid_of(parts[0][1], "ds")) == 2:
            return systems.panels(parts, times, ax)
        frames = drawing.chosen(parts[0][1], times, 2)
        return systems.lines(parts, frames, ax or drawing.new_axes())
    a = drawing.frames_of(ds, field)
    if len(grid_of(a, "ds")) == 2:
        axes = None if ax is None else np.ravel(ax)
        return drawing.panels(
            a.isel(time=drawing.chosen(a, times, 4 if axes is None else len(axes))), axes
        )
    ax = ax or drawing.new_axes()
    later = [k for k in drawing.chosen(a, times, 5) if k > 0]
    lines = [drawing.line(ax, a[0], **(drawing.INITIAL if later else {}))]
    lines += [
        drawing.line(ax, a[k], color=color)
        for k, color in zip(later, drawing.shades(len(later)), strict=True)
    ]
    if ax.get_legend_handles_labels()[0]:
        ax.legend(frameon=False)
    return list(lines)


def spacetime(
    ds: xr.Dataset | xr.DataArray,
    field: str = "u",
    *,
    trajectories: Any = None,
    ax: Any = None,
    **style: Any,
) -> Any:
    """Draw a one-dimensional field in colour over space (across) and time (up).

    Parameters
    ----------
    ds : Dataset or DataArray
        A result, or one field of it.
    field : str
        Which field of a result.
    trajectories : bool, int or sequence of float, optional
        Also draw vehicles: 20 or this many, with equal mass between them, or from these starts.
    ax : Axes, optional
        For a system, one for each component and for the total, or one for the total alone.
    **style
        For ``pcolormesh``, such as ``vmin``, ``vmax`` and ``cmap``.

    Returns
    -------
    QuadMesh
        Or a list of them, if a system has several panels. Over 250,000 values give an image.

    Examples
    --------
    >>> import nlsolve as nl
    >>> road, times = nl.LWR(), [0, 0.5, 1, 1.5, 2]
    >>> ds = nl.solve(road, 0.2, times, domain=(0, 1), cells=50)
    >>> mesh = nl.plot.spacetime(ds, "velocity")
    """
    from ._analysis.plots import drawing, systems

    parts = systems.parts_of(ds, field)
    if not parts:
        return _spacetime(ds, drawing.frames_of(ds, field), trajectories, ax, style)
    grid_of(parts[0][1], "ds", 1)
    parts, axes = systems.axes_for(parts, ax)
    movers = [name for name, _ in parts if name is not None and field != "w"]
    if not movers and trajectories is not None and trajectories is not False:
        raise ValueError("trajectories are those of one component; select it with .sel(component=)")
    meshes = []
    for (name, a), (panel,) in zip(parts, axes, strict=True):
        one = ds.sel(component=name) if name in movers and trajectories is not None else None
        meshes.append(_spacetime(one, a, None if one is None else trajectories, panel, style))
        panel.set_title(systems.title(name))
    return meshes if len(meshes) > 1 else meshes[0]


def _spacetime(
    ds: Any, a: xr.DataArray, trajectories: Any, ax: Axes | None, style: dict[str, Any]
) -> Any:
    from ._analysis.plots import drawing

    (axis,) = grid_of(a, "ds", 1)
    times_of(a, "ds")
    positions = None
    if isinstance(trajectories, int | np.integer) and trajectories is not False:
        count = 20 if trajectories is True else _checks.count("trajectories", trajectories)
        _limits.check("trajectories asks for {} paths", count, _limits.PATHS, "draw fewer")
        positions = evenly_spaced_paths(ds, count)
    elif trajectories is not None and trajectories is not False:
        positions = paths_from(ds, trajectories).values
    ax = ax or drawing.new_axes()
    times = drawing.time_axis(ax, a["time"])
    edges = faces_around(drawing.places(a)), faces_around(times)
    mesh = drawing.mesh(ax, *edges, a.values, **style)
    ax.figure.colorbar(mesh, ax=ax, label=drawing.label(a))
    for path in () if positions is None else positions.T:
        laps = (
            np.unique((path[np.isfinite(path)] - axis.low) // (axis.high - axis.low))
            if on_ring(a, axis.name)
            else [0]
        )
        for lap in laps:
            ax.plot(path - lap * (axis.high - axis.low), times, color="white", linewidth=0.7)
    ax.set(
        xlabel=drawing.label(a[axis.name]), xlim=(axis.low, axis.high), ylim=(times[0], times[-1])
    )
    return mesh


def comparison(
    ds: xr.Dataset | xr.DataArray,
    measured: Any,
    field: str | None = None,
    *,
    ax: Any = None,
    **style: Any,
) -> list[Any]:
    """Draw measurements on a road and a run on one colour scale, and the run's errors.

    Parameters
    ----------
    ds, measured, field
        As for `nlsolve.diagnostics.score`. Of several measured fields, the first is drawn.
    ax : three Axes, optional
    **style
        For ``pcolormesh`` of the first two panels, such as ``vmin``, ``vmax`` and ``cmap``.

    Returns
    -------
    list of QuadMesh
        The measured field, the computed one, and the second less the first. Scattered
        measurements are drawn as points, and over 250,000 values as an image.

    Examples
    --------
    >>> import nlsolve as nl
    >>> road, times = nl.LWR(), [0, 0.5, 1, 1.5, 2]
    >>> ds = nl.solve(road, 0.2, times, domain=(0, 1), cells=50)
    >>> drawn = nl.plot.comparison(ds, 1.1 * ds.u)
    """
    from ._analysis.fitting import matching, measurements
    from ._analysis.plots.comparison import draw

    (first, *_) = measurements.read_measurements(measured, field)
    return draw(matching.matched(ds, first), ax, style)


def network(
    ds: xr.Dataset | xr.DataArray,
    field: str = "u",
    *,
    time: Any = None,
    positions: Any = None,
    ax: Axes | None = None,
    **style: Any,
) -> LineCollection:
    """Draw the roads of a network, coloured by one frame.

    Parameters
    ----------
    ds : Dataset or DataArray
        The result of a `nlsolve.Network`, or one field of it.
    field : str
        Which field of a result. One by road, such as "delay", gives each road one colour. A result
        without ``u`` shows the mean density of each road.
    time : time, optional
        The nearest frame is drawn. The default is the last.
    positions : dict, optional
        A map: the points (x, y) along each road, from its start to its end. The default is that of
        a network from tables or a graph. Without either, the junctions are laid out by the roads
        between them, which are not to scale.
    ax : Axes, optional
    **style
        ``vmin`` and ``vmax``, or properties of the lines such as ``cmap`` and ``linewidth``.

    Returns
    -------
    LineCollection
        With a segment for each cell, or for each road.

    Examples
    --------
    >>> import nlsolve as nl
    >>> model = nl.Network(None, {"a": nl.Road(1), "b": nl.Road(1)}, [nl.Junction("a", "b")])
    >>> drawn = nl.plot.network(nl.solve(model, {"a": 0.4, "b": 0}, 1, dx=0.05))
    """
    from ._analysis.plots import drawing, networks

    a = networks.frames_of(ds, field)
    if len(frames := drawing.chosen(a, time, 1)) != 1:
        raise ValueError(f"time must be one time, not {_checks.shown(time)}; see plot.animate")
    return networks.moving_roads(ax or drawing.new_axes(), a[frames], positions, style)[0]


def convergence(
    study: xr.Dataset,
    *,
    slopes: Sequence[float] | None = None,
    label: str | None = None,
    ax: Axes | None = None,
) -> list[Artist]:
    """Draw the errors of `nlsolve.convergence` on log-log axes, with reference slopes.

    Parameters
    ----------
    study : Dataset
        One study, or a sweep of them, which gives a line for each.
    slopes : sequence of float, optional
        The orders to show. The default is the observed one, to the nearest half.
    label : str, optional
        For the legend. Unlike the names in the data, it may hold Matplotlib's $formulas$.
    ax : Axes, optional

    Returns
    -------
    list
        The lines.

    Examples
    --------
    >>> import nlsolve as nl
    >>> study = nl.convergence(nl.LWR(), lambda x: x * x, 0.1, domain=(0, 1), cells=[20, 40, 80])
    >>> lines = nl.plot.convergence(study)
    """
    from ._analysis.plots import drawing

    if not isinstance(study, xr.Dataset) or not {"dx", "error"} <= set(study.variables):
        raise TypeError(f"study must be a result of nl.convergence, not {_checks.shown(study)}")
    dim = next((name for name in ("cells", "diffusion") if name in study.dims), "horizon")
    steps, errors = (
        v.transpose(..., dim)
        for v in xr.broadcast(study["dx" if dim == "cells" else dim], study["error"])
    )
    ax = ax or drawing.new_axes()
    lines = []
    for index in np.ndindex(errors.shape[:-1]):
        names = [f"{name} = {errors[index][name].item()}" for name in errors.dims[:-1]]
        name = ", ".join(filter(None, [label, *map(drawing.as_text, names)])) or None
        lines += ax.loglog(
            steps[index], errors[index].where(errors[index] > 0), "o-", markersize=4, label=name
        )
    lines += drawing.reference_slopes(ax, steps.values, errors.values, slopes)
    drawing.log_ticks(ax)
    ax.set(xlabel=drawing.label(steps), ylabel=drawing.label(errors))
    if ax.get_legend_handles_labels()[0]:
        ax.legend(frameon=False)
    return list(lines)


def animate(
    ds: xr.Dataset | xr.DataArray,
    field: str = "u",
    *,
    fps: float = 20,
    ax: Any = None,
    positions: Any = None,
) -> FuncAnimation:
    """Animate a field, in at most 200 evenly spread frames.

    The result plays in a notebook, and ``.save("run.gif")`` writes it.

    Parameters
    ----------
    ds : Dataset or DataArray
        A result, or one field of it.
    field : str
        Which field of a result.
    fps : float
        Frames a second.
    ax : Axes, optional
        For a system in two dimensions, as for `spacetime`.
    positions : dict, optional
        For a network, as for `network`.

    Examples
    --------
    >>> import nlsolve as nl
    >>> road, times = nl.LWR(), [0, 0.5, 1, 1.5, 2]
    >>> ds = nl.solve(road, 0.2, times, domain=(0, 1), cells=50)
    >>> html = nl.plot.animate(ds).to_jshtml()
    """
    from ._analysis.plots import drawing, networks, systems

    interval = 1000 / _checks.number("fps", fps, above=0)
    if has_roads(ds) or positions is not None:
        a = networks.frames_of(ds, field)
        a = a[drawing.chosen(a, None, _MOST_ANIMATED)]
        return networks.movie(a, ax, positions, interval)
    if parts := systems.parts_of(ds, field):
        frames = drawing.chosen(parts[0][1], None, _MOST_ANIMATED)
        return systems.movie([(name, a[frames]) for name, a in parts], ax, interval)
    a = drawing.frames_of(ds, field)
    a = a.isel(time=drawing.chosen(a, None, _MOST_ANIMATED))
    return drawing.movie(a, ax, interval)
