"""The one entry point."""

import contextlib
import datetime
import math
import os
from collections.abc import Collection, Iterable
from typing import Any, Literal

import numpy as np
import xarray as xr

from .. import _checks
from .._checks import Array, Range
from .._discrete.boundary import Boundary
from .._discrete.convolution import METHODS
from .._discrete.grid import Grid, shape_of
from .._discrete.stepper import Problem
from .._input.clock import Clock, read_stamps
from .._math.curve import covers, extent, hull
from .._math.gate import Gate
from .._models import Model, checked_model
from ..schemes._base import Scheme
from ..schemes._registry import choose_scheme
from . import initial_state
from .boundary_input import Table, read_boundary, split_sides
from .earlier import Earlier, read_earlier
from .progress import Progress
from .result import Layout, MemoryRecorder, choose_fields
from .run import Run, warn_if_range_matters
from .store import StoreRecorder, store_path
from .timeline import read_timeline

Recorder = MemoryRecorder | StoreRecorder

_WORKING_STATES = 6


def solve(
    model: Model,
    initial: Any,
    times: Any,
    *,
    domain: Any = None,
    cells: Any = None,
    scheme: Scheme | str | None = None,
    boundary: Any = "outflow",
    start: Any = None,
    dt: Any = None,
    cfl: float | None = None,
    fields: str | Iterable[str] | None = None,
    store: str | os.PathLike[str] | None = None,
    convolution: str = "auto",
    threads: int = 1,
    progress: bool | Literal["auto"] = "auto",
) -> xr.Dataset:
    """Solve a nonlocal conservation law.

    Parameters
    ----------
    model : LWR, NonlocalFlux or PairInteraction
        The equation.
    initial : float, callable, array, DataArray or Dataset
        A constant; a function of x, or of (x, y), which is averaged over each cell; cell
        averages, indexed [x, y]; a DataArray whose coordinates are cell centres, regridded if
        ``domain`` or ``cells`` differ; or an earlier result, continued from its last frame.
    times : time or sequence of times
        One time gives frames at the start and then, a sequence exactly those frames. Times
        are numbers, dates or durations; with the last two, the model's unit is the second.
    domain : (a, b) or ((ax, bx), (ay, by)), optional
        The outer faces of the grid.
    cells : int or (nx, ny), optional
        The number of cells.
    scheme : scheme or str, optional
        From `nlsolve.schemes`, or its name. The default is Godunov, or Pair for pair interaction.
    boundary : str, (left, right) or {"x": ..., "y": ...}
        "outflow", "periodic" or "wall". Each of a pair may also be a value, a function of t,
        a pandas Series, or a DataArray over ``time``, or over ``time`` and ``x``.
    start : time, optional
        The initial time: 0, or that of the result being continued.
    dt : float or duration, optional
        A time step, which is obeyed. The last one before a frame is shortened.
    cfl : float, optional
        The step as a share of the proven bound, if ``dt`` is not given. The default is 0.9,
        and 0.65 for Central.
    fields : str or sequence of str, optional
        What to store. The default is everything in one dimension, and ``u`` in two.
    store : path, optional
        A Zarr store that receives the frames as they come. The result is then opened lazily.
    convolution : {"auto", "direct", "fft", "recursive"}
        How to compute the averages. All give the same result up to rounding.
    threads : int
        The most threads to use. The result does not depend on it.
    progress : "auto" or bool
        "auto" shows a bar in a terminal or a notebook once a run passes 2 s.

    Returns
    -------
    xarray.Dataset
        The state ``u`` over (time, x) or (time, x, y). Flux models add the nonlocal average
        ``w``, ``velocity`` and ``flux``, and on an open road ``inflow`` and ``outflow``.

    Raises
    ------
    ValueError, TypeError
        For a bad argument, before any step.
    BlowUpError
        If the state stops being finite. Like any exception that interrupts the steps, Ctrl-C
        included, it carries the frames so far as ``.partial``.

    Warns
    -----
    StabilityWarning
        If the scheme, as it was asked for, may not converge to the model's solution.
    ModelWarning
        If the arguments probably do not say what you meant.

    Examples
    --------
    >>> import nlsolve as nl
    >>> model = nl.LWR(nl.kernels.Linear(horizon=0.1))
    >>> jump = nl.initial.Riemann(0.2, 0.8)
    >>> ds = nl.solve(model, jump, [0, 0.25, 0.5], domain=(-1, 1), cells=200)
    >>> dict(ds.u.sizes)
    {'time': 3, 'x': 200}
    """
    checked_model(model)
    _checks.choice("convolution", convolution, METHODS)
    threads, bar = _checks.count("threads", threads), Progress(progress, "nlsolve")
    path = None if store is None else store_path(store)

    earlier = read_earlier(initial)
    given = initial_state.prepare(earlier.frame)
    grid = initial_state.read_grid(given, domain, cells)
    size = math.prod(shape_of(grid))
    _checks.fits_in_memory(f"a grid of {size:,} cells", _WORKING_STATES * size, "use fewer cells")
    sides = split_sides(boundary, len(grid))
    tables = [side.stamps for side in sides.values() if isinstance(side, Table)]
    timeline = read_timeline(times, start, earlier.stamp, earlier.is_result, tables)
    dt, cfl = _read_step(dt, cfl, timeline.clock)
    gate = Gate()
    ends = read_boundary(sides, grid, timeline, model, gate)
    scheme = choose_scheme(scheme, model, ends)
    model._admit(gate, len(grid))

    state = initial_state.cell_averages(given, grid)
    problem = Problem(
        model=model,
        gate=gate,
        grid=grid,
        state=state,
        start=timeline.start,
        end=timeline.end,
        boundary=ends,
        boundary_range=ends.data_range(),
        data_range=_checked_range(model, earlier, given, grid, state, ends),
        first_range=earlier.recorded_range(model, "first_range"),
        convolution=convolution,
        threads=threads,
        carried=earlier.carried(model, scheme) if timeline.continues else {},
    )
    run = Run(problem, scheme, dt, cfl, bar)

    stored = choose_fields(fields, run.stepper.fields, grid)
    carried = tuple(run.stepper.carried())
    units = _state_units(earlier, ends)
    layout = Layout(model, grid, ends, timeline, stored, carried, units, run.stepper.at_faces)
    recorder: Recorder
    if path is None:
        recorder = MemoryRecorder(layout)
    else:
        continued = state if timeline.continues else None
        recorder = StoreRecorder(path, layout, run.attributes(), continued)
    with contextlib.closing(bar):
        result = _record(run, recorder, timeline.frames[recorder.skip :].tolist(), stored)
        bar.update(1)
    return result


def _record(
    run: Run, recorder: Recorder, times: list[float], fields: Collection[str]
) -> xr.Dataset:
    try:
        for t in times:
            run.advance_to(t)
            frame = run.stepper.observe(run.t, fields) | run.stepper.carried()
            recorder.record(frame, run.attributes)
    except BaseException as error:
        with contextlib.suppress(Exception):  # the first error is the one to report
            error.partial = recorder.finish(run.attributes())  # type: ignore[attr-defined]
            if isinstance(error, KeyboardInterrupt):
                error.add_note("nlsolve kept the frames so far: see sys.last_value.partial")
        raise
    return recorder.finish(run.attributes())


def _checked_range(
    model: Model, earlier: Earlier, given: Any, grid: Grid, state: Array, boundary: Boundary
) -> Range:
    """Return the range of the initial and boundary data, once the model accepts the state."""
    span = extent(state)
    if not earlier.same("model", model):  # its own result may rightly exceed rho_max
        model._check_data("initial", *span)
    recorded = earlier.recorded_range(model, "data_range")
    if model._depends_on_data_range:
        true_span = initial_state.range_before_gridding(given, grid[0])
        span = true_span if covers(true_span, span) else hull(span, true_span)
    elif recorded:
        span = recorded  # where the state has got to since is no part of the data
    span = hull(span, boundary.data_range() or span)
    if recorded and not covers(recorded, span):
        warn_if_range_matters(model, recorded, span := hull(recorded, span))
        return span
    return recorded or span


def _read_step(dt: Any, cfl: Any, clock: Clock) -> tuple[float | None, float | None]:
    if dt is not None and cfl is not None:
        raise ValueError(f"dt={dt!r} and cfl={cfl!r} both set the time step; give only one")
    if isinstance(dt, datetime.timedelta | np.timedelta64):
        if clock.units not in (None, "s"):
            raise ValueError(
                f"dt is a duration but the run's time is in {clock.units!r}; give a number"
            )
        dt = clock.model_time("dt", read_stamps("dt", dt))
    return (
        None if dt is None else _checks.number("dt", dt, above=0),
        None if cfl is None else _checks.number("cfl", cfl, above=0),
    )


def _state_units(earlier: Earlier, boundary: Boundary) -> str | None:
    own = earlier.frame.attrs.get("units") if isinstance(earlier.frame, xr.DataArray) else None
    units = list(dict.fromkeys(str(u) for u in [own, *(side.units for side in boundary)] if u))
    if len(units) > 1:
        raise ValueError(
            f"initial and boundary are in different units, {units}; convert them to one"
        )
    return units[0] if units else None
