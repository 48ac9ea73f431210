"""Refuse a run of too many steps, on a large grid even before its state is set up."""

import math

from .. import _limits
from .._errors import holding_warnings
from .._io.foreign import has_cells
from .._mesh.grid import shape_of
from .._models.base import Model
from .._spatial.counted.entrances import with_entrances
from .initial.start import Start
from .mirror import mirrored
from .pose_on_grid import pose_on_grid
from .request import Posed, Request

_LARGE = 2**20  # cells, whose set-up takes a good part of a second
_COARSE = 2**12
_MARGIN = 4  # since a kernel within one coarse cell shortens the step


def check_work(length: float, dt: float, cells: int, is_given: bool, margin: int = 1) -> None:
    """Raise if the steps of dt over a length of time are ``margin`` times past a limit."""
    steps = length / dt
    if steps <= margin * min(_limits.STEPS, _limits.CELL_STEPS / cells):
        return
    way_out = (
        "check that dt and times have the same unit, or use a larger dt"
        if is_given
        else "check that times, the speeds and the domain agree in their units, or use fewer cells"
    )
    what = f"a time of {length:g} takes {{}} steps of dt={dt:.3g}"
    _limits.check(what, steps, _limits.STEPS, way_out)
    what = f"{steps:.3g} steps of dt={dt:.3g} on {cells:,} cells make {{}} updates"
    _limits.check(what, steps * cells, _limits.CELL_STEPS, way_out)


def check_work_on_coarse_grids(model: Model, request: Request, given: Start) -> None:
    """Extrapolate 1 / dt = a / dx + b from two coarse grids to a large one."""
    shape = shape_of(given.grid)
    cells = math.prod(shape) * len(given.parts)
    if (
        cells < _LARGE
        or given.plan
        or any(has_cells(part.data) and part.data.ndim for part in given.parts)
    ):
        return
    ratio = (math.prod(shape) / _COARSE) ** (1 / len(shape))
    try:
        with holding_warnings(quietly=True):
            (posed, rate), (_, doubled) = (
                _steps_in_unit_time(model, request, [k * math.ceil(n / ratio) for n in shape])
                for k in (1, 2)
            )
    except ValueError:  # the real grid will show it again, if it is a fault
        return
    length = posed.timeline.end - posed.timeline.start
    if posed.dt is not None:
        check_work(length, posed.dt, cells, True)
    elif posed.problem.equations is not None and doubled > rate:
        ratio = min(n / axis.cells for n, axis in zip(shape, posed.problem.grid, strict=True))
        check_work(length, 1 / (rate + (doubled - rate) * (ratio - 1)), cells, False, _MARGIN)


def _steps_in_unit_time(model: Model, request: Request, shape: list[int]) -> tuple[Posed, float]:
    request = request._replace(cells=shape if len(shape) > 1 else shape[0], dx=None)
    given = Start(model, request.initial, request.domain, request.cells, None)
    posed = pose_on_grid(model, request, given, "auto", 1)
    problem = mirrored(posed.problem) if model._is_reversed else posed.problem
    stepper = posed.scheme._stepper(with_entrances(problem))
    step = (posed.cfl or stepper.default_cfl) * stepper.bound
    return posed, 1 / step if step else math.nan
