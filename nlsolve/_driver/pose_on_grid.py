"""The problem of a model on a line, a rectangle or a floor."""

import numpy as np

from .._checks import Array, Range
from .._discrete.boundary import Boundary
from .._discrete.problem import Problem
from .._input.foreign import common_units
from .._math.curve import covers, extent, hull
from .._math.gate import Gate
from .._models.base import Model
from ..schemes._choice import choose_scheme
from .boundary.flows import GivenRamps
from .boundary.sides import kinds_of, read_boundary, sides_by_component, stamps_of
from .components import about
from .initial.start import Start
from .initial.state import range_before_gridding, range_of_peaks
from .request import Posed, Request
from .result import floor_label, label_dims
from .run import warn_if_range_matters


def pose_on_grid(model: Model, request: Request, convolution: str, threads: int) -> Posed:
    given = Start(model, request.initial, request.domain, request.cells, request.dx)
    earlier, grid, boundary = given.earlier, given.grid, request.boundary
    sides = sides_by_component(given.boundary_from(boundary), len(grid), model._components)
    gate = Gate()
    form = model._admit(gate, len(grid))
    ramps = GivenRamps(model, form, grid)
    timeline = request.timeline(earlier, stamps_of(sides) + ramps.stamps)
    dt, cfl = request.step(timeline)
    scheme = choose_scheme(request.scheme, model, form, kinds_of(sides))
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

    def first_frame() -> Array:
        return np.array(shown) if model._components else shown[0]

    labels, coords = label_dims(model, form), floor_label(floor, model, form)
    return Posed(problem, scheme, timeline, dt, cfl, units, labels, coords, first_frame)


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
        true_span = range_before_gridding(given.data, given.grid[0])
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
    return recorded or range_of_peaks(start.parts[0], state, boundary.periodic(0))
