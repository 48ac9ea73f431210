"""Convergence studies."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import xarray as xr

from .. import _checks
from .._driver.initial_state import function_means
from .._driver.placement import place, read_domain
from .._driver.solve import solve
from .._input.clock import clock_of
from .._input.stamps import read_stamps
from .._math.callables import describe
from .._models import Model, checked_model
from .labelled import field_of, grid_of
from .measures import COMPARISONS, check_norm, distance
from .riemann import RiemannSolution


def convergence(
    model: Model | Callable[[float], Model] | Sequence[Model],
    initial: Any,
    time: Any,
    *,
    domain: Any,
    cells: Any,
    reference: Any = "finest",
    field: str = "u",
    norm: float = 1,
    compare: str = "average",
    **solve_options: Any,
) -> xr.Dataset:
    """Solve on a sequence of grids, and measure the errors and their order.

    Parameters
    ----------
    model : model, function of dx, or sequence of models
        A function follows a path such as horizon = 5 dx. Models of falling horizon, with one
        number of ``cells``, give the local limit at a fixed mesh.
    initial, domain
        As for `solve`.
    time : time
        When to compare.
    cells : sequence of int, or of (nx, ny)
        From coarse to fine.
    reference : "finest", "successive", result, or function of (t, x)
        The last run, the next run, a result that has a frame at ``time``, or an exact solution,
        whose cell averages are taken. With the first two, the last run has no row.
    field : str
        What to compare.
    norm, compare
        As for `nlsolve.diagnostics.distance`.
    **solve_options
        For `solve`. ``scheme`` and ``dt`` may be functions of dx.

    Returns
    -------
    xarray.Dataset
        ``dx``, ``error`` and ``order`` over ``cells``, or over ``horizon`` at a fixed mesh. A
        row's order compares it with the row before. ``to_dataframe()`` prints the table.

    Examples
    --------
    >>> import nlsolve as nl
    >>> study = nl.convergence(
    ...     lambda dx: nl.LWR(nl.kernels.Linear(5 * dx)), nl.initial.Riemann(0, 0.7), 1.0,
    ...     domain=(-1, 1), cells=[200, 400, 800], reference=nl.exact.riemann(nl.LWR(), 0, 0.7),
    ... )
    >>> study.order.round(1).values
    array([nan,  1.,  1.])
    """
    p = check_norm(norm)
    _checks.choice("compare", compare, COMPARISONS)
    if read_stamps("time", time).values.ndim:
        raise ValueError(f"time must be one time, not {_checks.shown(time)}")
    if "dx" in solve_options:
        raise TypeError("convergence takes no dx; give the grids as cells=[100, 200, 400]")
    if "store" in solve_options:
        raise TypeError(
            "store= has no place in a study, whose runs keep one frame each; leave it out"
        )
    dim, labels, runs = _runs(model, domain, cells)
    if isinstance(reference, str):
        _checks.choice("reference", reference, ("finest", "successive"))
        if len(runs) < 2:
            raise ValueError(f"reference={reference!r} needs at least two runs; give more cells")
    elif not callable(reference):
        reference = _frame_at(field_of(reference, "reference", field), time)
    elif isinstance(reference, RiemannSolution):
        _check_riemann(_at(runs[0][0], runs[0][2]), field, len(runs[0][1]))

    def run(model: Any, cells: tuple[int, ...], dx: float) -> xr.DataArray:
        options = {"fields": field, **solve_options}
        for name in {"scheme", "dt"} & set(options):
            options[name] = _at(options[name], dx)
        ds = solve(_at(model, dx), initial, time, domain=domain, cells=cells, **options)
        found = field_of(ds, "the result", field)
        if "x" not in found.dims:
            raise ValueError(f"field={field!r} does not vary in space; compare 'u' or 'w'")
        return found.isel(time=-1)

    results = [run(*arguments) for arguments in runs]
    if isinstance(reference, str):
        targets = results[1:] if reference == "successive" else [results[-1]] * (len(results) - 1)
    else:
        targets = [_exact(reference, u) if callable(reference) else reference for u in results]
    gaps = [distance(u, v, norm=p, compare=compare) for u, v in zip(results, targets, strict=False)]
    if extra := set(gaps[0].dims) - {"direction"}:
        raise ValueError(
            f"reference has the further dims {sorted(map(str, extra))}; select one of each"
        )
    errors = np.array([np.linalg.norm(gap.values.ravel(), p) for gap in gaps])
    rows, dx = labels[: len(errors)], np.array([dx for *_, dx in runs[: len(errors)]])
    with np.errstate(divide="ignore", invalid="ignore"):
        orders = np.append(
            np.nan, np.diff(np.log(errors)) / np.diff(np.log(dx if dim == "cells" else rows))
        )
    length = {"units": units} if (units := results[0]["x"].attrs.get("units")) else {}
    name = (
        reference
        if isinstance(reference, str)
        else describe(reference)
        if callable(reference)
        else "a result"
    )
    return xr.Dataset(
        {
            "dx": (dim, dx, {"long_name": "cell width", **length}),
            "error": (dim, errors, {"long_name": f"L{p:g} error in {field}"}),
            "order": (dim, orders, {"long_name": "observed order"}),
        },
        {dim: (dim, rows, {"long_name": dim, **(length if dim == "horizon" else {})})},
        {"field": field, "norm": p, "compare": compare, "reference": name},
    )


def _at(value: Any, dx: float) -> Any:
    return value(dx) if callable(value) and not isinstance(value, type) else value


def _runs(
    model: Any, domain: Any, cells: Any
) -> tuple[str, np.ndarray, list[tuple[Any, Any, float]]]:
    """Return the study's dim, its labels, and each run's model, cells and dx."""
    fixed_mesh = isinstance(model, list | tuple)
    if not fixed_mesh and not (np.iterable(cells) and len(cells := list(cells))):
        raise ValueError(
            f"cells must be a sequence such as [100, 200, 400], not {_checks.shown(cells)}"
        )
    plane = domain is not None and len(read_domain(domain)[0]) > 1
    grids = [
        place(xr.DataArray(0.0), domain, (n, n) if plane and np.ndim(n) == 0 else n).grid
        for n in ([cells] * len(model) if fixed_mesh else cells)
    ]
    models = model if fixed_mesh else [model] * len(grids)
    runs = [
        (m, tuple(axis.cells for axis in g), g[0].dx) for m, g in zip(models, grids, strict=True)
    ]
    if not fixed_mesh:
        counts = np.array([grid[0].cells for grid in grids])
        if (np.diff(counts) <= 0).any():
            raise ValueError(
                f"cells must increase, from coarse to fine, not {_checks.shown(cells)}"
            )
        return "cells", counts, runs
    kernels = [checked_model(m).kernel for m in models]
    horizons = np.array(
        [
            0.0 if k is None else k._horizon(plane)
            for k in (k[0] if isinstance(k, tuple) else k for k in kernels)
        ]
    )
    if not len(horizons) or (np.diff(horizons) >= 0).any():
        raise ValueError(
            f"a sequence of models must have falling horizons, not {horizons.tolist()}"
        )
    return "horizon", horizons, runs


def _check_riemann(model: Any, field: str, dimensions: int) -> None:
    if dimensions > 1:
        raise ValueError("reference is one-dimensional; in the plane give a function of (t, x, y)")
    if field != "u" and (field != "w" or checked_model(model)._averages != "state"):
        raise ValueError(
            f"reference gives the state, and field={field!r} is something else here; "
            "compare 'u', or give a function of (t, x) for that field"
        )


def _frame_at(reference: xr.DataArray, time: Any) -> xr.DataArray:
    if "time" not in reference.coords:
        return reference
    reference = reference if "time" in reference.dims else reference.expand_dims("time")
    clock = clock_of(reference["time"])
    times = clock.model_time("reference", read_stamps("reference", reference["time"]))
    wanted = clock.model_time("time", read_stamps("time", time))
    matches = np.isclose(times, wanted, rtol=1e-12, atol=0 if clock.kind == "f" else 1e-9)
    if not matches.any():
        raise ValueError(f"reference has no frame at time={time!r}; solve it up to that time")
    return reference.isel(time=np.argmax(matches), drop=True)


def _exact(solution: Callable[..., Any], like: xr.DataArray) -> xr.DataArray:
    """Return cell averages at the model's time of a frame."""
    grid, stamp = grid_of(like, "the result"), like["time"]
    t = float(clock_of(stamp).model_time("time", read_stamps("time", stamp)))
    if "direction" in like.dims:
        raise ValueError(
            f"field={like.name!r} has two directions, and reference is one function; "
            "compare 'u', or give a result as reference"
        )
    if isinstance(solution, RiemannSolution):
        means = solution._means(t, grid[0].edges)
    else:
        means = function_means(lambda *x: solution(t, *x), "reference", grid)
    return xr.DataArray(_checks.real_array("reference", means), like.coords, like.dims)
