"""The one entry point."""

import contextlib
import os
from collections.abc import Collection, Iterable
from typing import Any, Literal

import numpy as np
import xarray as xr

from .. import _checks
from .._checks import Array, Range
from .._discrete.boundary import Boundary
from .._discrete.convolution import METHODS
from .._discrete.stepper import Problem
from .._input.clock import Clock
from .._input.foreign import common_units
from .._input.stamps import read_stamps
from .._math.curve import covers, extent, hull
from .._math.gate import Gate
from .._models import Model, checked_model
from ..schemes._base import Scheme
from ..schemes._registry import choose_scheme
from . import initial_state
from .boundary_input import kinds_of, read_boundary, sides_by_component, stamps_of
from .components import about
from .flow_input import GivenRamps
from .progress import Progress
from .result import Layout, MemoryRecorder, choose_fields, floor_label, label_dims
from .run import Run, warn_if_range_matters
from .slips import warn_of_long_horizons
from .start import Start
from .store import StoreRecorder, store_path
from .timeline import read_timeline

Recorder = MemoryRecorder | StoreRecorder


def solve(
    model: Model,
    initial: Any,
    times: Any,
    *,
    domain: Any = None,
    cells: Any = None,
    dx: Any = None,
    scheme: Scheme | str | None = None,
    boundary: Any = None,
    start: Any = None,
    time_unit: str | None = None,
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
    model : LWR, NonlocalFlux, PairInteraction, System, MultiClass, MultiLane or Crowd
        The equation.
    initial : float, callable, array, table or result
        A constant; a function of x, or of (x, y), which is averaged over each cell; cell
        averages, indexed [x, y]; a table of xarray, pandas or polars that is labelled with cell
        centres or bins, regridded if the grid differs; `nlsolve.initial.Points`; or an earlier
        result, continued from its last frame. For a system, a dict of those by component, or data
        with that dim.
    times : time or sequence of times
        One time gives frames at the start and then, a sequence exactly those frames. Times
        are numbers, dates or durations; with the last two, the model counts in ``time_unit``.
    domain : (a, b) or ((ax, bx), (ay, by)), shapely polygon or boolean DataArray, optional
        The outer faces of the grid, or a floor, whose edge is a wall.
    cells : int or (nx, ny), optional
        The number of cells.
    dx : float or (dx, dy), optional
        The size of a cell, in place of ``cells``. If it does not divide the length, the nearest
        size that does is taken.
    scheme : scheme or str, optional
        From `nlsolve.schemes`, or its name. The default is Godunov, or Pair for pair interaction.
    boundary : str, (left, right) or {"x": ..., "y": ...}, optional
        "outflow", "periodic" or "wall". Each of a pair may also be a value, a function of t,
        a table over ``time``, or over ``time`` and ``x``, or a `Flow`. The default is "outflow",
        or the ring or the walls of a floor or of the result being continued. For a system, a side
        may be a dict by component.
    start : time, optional
        The initial time: 0, or that of the result being continued.
    time_unit : {"s", "min", "h"}, optional
        The model's unit of time, into which dates and durations are converted. The default is
        the second, or the unit of the result being continued.
    dt : float or duration, optional
        A time step, which is obeyed. The last one before a frame is shortened.
    cfl : float, optional
        The step as a share of the proven bound, if ``dt`` is not given. The default is 0.9,
        and 0.65 for Central.
    fields : str or sequence of str, optional
        What to store. The default is everything in one dimension, and ``u`` in two.
    store : path, optional
        A Zarr store that receives the frames as they come. The result is then opened lazily.
    convolution : {"auto", "direct", "fft", "recursive", "moments", "separable"}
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
        A `Flow` or a `Ramp` adds ``queue``. A system's have the dim ``component``, and its ``w``
        the dim ``average``. A floor adds the coordinate ``floor``, and a `Crowd` ``evacuated``.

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

    given = Start(model, initial, domain, cells, dx)
    earlier, grid = given.earlier, given.grid
    asked = given.boundary_from(boundary)
    sides = sides_by_component(asked, len(grid), model._components)
    gate = Gate()
    form = model._admit(gate, len(grid))
    ramps = GivenRamps(model, form, grid)
    tables = stamps_of(sides) + ramps.stamps
    timeline = read_timeline(times, start, time_unit, earlier.stamp, earlier.is_result, tables)
    dt, cfl = _read_step(dt, cfl, timeline.clock)
    scheme = choose_scheme(scheme, model, form, kinds_of(sides))
    ends = read_boundary(sides, grid, timeline, model, gate, scheme._margin(form, grid[0].cells))
    if boundary is None or (isinstance(boundary, dict) and boundary.keys() <= {"x", "y"}):
        left_out = [axis.name for axis in grid if axis.name not in (boundary or ())]
        earlier.warn_of_opened_ends(grid, ends, left_out)
    units = _state_units(model, given.units, ends)

    rings = list(map(ends.periodic, range(len(grid))))
    floor = given.plan.on(grid, rings) if given.plan else None
    shown, is_scalar = given.states(floor, rings), form is None or bool(form.laws)
    states = list(map(floor.filled, shown)) if floor else shown
    state = states[0] if is_scalar else np.array(states)
    problem = Problem(
        model=model,
        form=form,
        gate=gate,
        grid=grid,
        state=state,
        start=timeline.start,
        end=timeline.end,
        boundary=ends,
        boundary_range=ends.data_range() if is_scalar else None,
        data_range=_checked_range(model, given, states, ends),
        first_range=earlier.recorded_range(model, "first_range"),
        convolution=convolution,
        threads=threads,
        carried=earlier.carried(model, scheme) if timeline.continues else {},
        past=given.past(timeline.start) if timeline.continues and not is_scalar else None,
        ramps=ramps.read(timeline, gate),
        peak_range=_peak_range(model, given, state, ends)
        if scheme._resolves_peaks and is_scalar
        else None,
        floor=floor,
    )
    run = Run(problem, scheme, dt, cfl, bar)
    warn_of_long_horizons(model, grid, ends)

    stored = choose_fields(fields, run.stepper.fields, grid, model)
    carried = tuple(run.stepper.carried())
    at_faces, labels = run.stepper.at_faces, label_dims(model, form)
    layout = Layout(
        model,
        grid,
        ends,
        timeline,
        stored,
        carried,
        units,
        at_faces,
        labels,
        scheme._state_labels,
        floor_label(floor, model, form),
    )
    recorder: Recorder
    if path is None:
        recorder = MemoryRecorder(layout)
    else:
        as_stored = np.array(shown) if model._components else shown[0]
        continued = as_stored if timeline.continues else None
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
            frame = run.frame(fields)
            recorder.record(
                frame, run.attributes, run.stepper.past(run.t) if "u" in fields else None
            )
            del frame  # or its fields would be held beside the next ones
    except BaseException as error:
        with contextlib.suppress(Exception):  # the first error is the one to report
            error.partial = recorder.finish(run.attributes())  # type: ignore[attr-defined]
            if isinstance(error, KeyboardInterrupt):
                error.add_note("nlsolve kept the frames so far: see sys.last_value.partial")
        raise
    return recorder.finish(run.attributes())


def _state_units(model: Model, initial: list[str | None], boundary: Boundary) -> str | None:
    """Return the units of all components, if they have the same."""
    each = []
    for c, (units, ends) in enumerate(zip(initial, boundary.by_component, strict=True)):
        with about(model._components, c):
            each.append(common_units("initial and boundary", [units, *(s.units for s in ends)]))
    if model._has_one_unit:
        return common_units("the components", each)
    return each[0] if len(set(each)) == 1 else None


def _checked_range(model: Model, start: Start, states: list[Array], boundary: Boundary) -> Range:
    """Return the range of the initial and boundary data, once the model accepts the state."""
    earlier, given, spans = start.earlier, start.parts[0], list(map(extent, states))
    if not earlier.same("model", model):  # its own result may rightly exceed rho_max
        for c, own in enumerate(spans):
            with about(model._components, c):
                model._part(c)._check_data("initial", *own)
    span = hull(*spans)
    recorded = earlier.recorded_range(model, "data_range")
    if model._depends_on_data_range:
        true_span = initial_state.range_before_gridding(given.data, given.grid[0])
        span = true_span if covers(true_span, span) else hull(span, true_span)
    elif recorded:
        span = recorded  # where the state has got to since is no part of the data
    span = hull(span, boundary.data_range() or span)
    if recorded and not covers(recorded, span):
        warn_if_range_matters(model, recorded, span := hull(recorded, span))
        return span
    return recorded or span


def _peak_range(model: Model, start: Start, state: Array, boundary: Boundary) -> Range:
    recorded = start.earlier.recorded_range(model, "peak_range")
    return recorded or initial_state.range_of_peaks(start.parts[0], state, boundary.periodic(0))


def _read_step(dt: Any, cfl: Any, clock: Clock) -> tuple[float | None, float | None]:
    if dt is not None and cfl is not None:
        raise ValueError(f"dt={dt!r} and cfl={cfl!r} both set the time step; give only one")
    if dt is not None and not isinstance(dt, int | float | str):
        stamps = read_stamps("dt", dt)
        if stamps.kind == "M":
            raise TypeError(f"dt must be a number or a duration, not {_checks.shown(dt)}")
        dt = clock.model_time("dt", stamps)[()]
    return (
        None if dt is None else _checks.number("dt", dt, above=0),
        None if cfl is None else _checks.number("cfl", cfl, above=0),
    )
