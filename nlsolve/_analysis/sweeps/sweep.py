"""Run a function over a grid of parameters, on threads or on a Dask cluster."""

import contextvars
import functools
import itertools
import math
import os
import threading
import time
from collections import Counter
from collections.abc import Callable, Generator, Iterable, Mapping
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import closing
from typing import Any

import numpy as np
import xarray as xr

from ... import _checks, _limits
from ..._driver.progress import Progress, stoppable
from ..._functions.callables import describe, function
from ..._io.stamps import looks_like_time, read_stamps
from .cluster import gather_lazily, on_cluster
from .local_results import LocalResults
from .stacking import Outcome, Outline, outline, stack

Call = Callable[[], Any]
_SHORT_RUN = 0.006  # seconds
# NumPy 2 would show 0.1 as np.float64(0.1).
_PRINTING: dict[str, Any] = {} if np.__version__.startswith("1.") else {"legacy": "1.25"}


def sweep(
    run: Callable[..., xr.Dataset],
    parameters: Mapping[str, Iterable[Any]],
    *,
    client: Any = None,
    errors: str = "raise",
    progress: Any = "auto",
) -> xr.Dataset:
    """Call ``run`` for every combination of the parameters, and stack the results.

    Parameters
    ----------
    run : callable
        Takes one value of each parameter by name, and returns a Dataset or a DataArray. All
        results must share their coordinates.
    parameters : dict of sequences
        Numbers, strings, dates and durations label themselves; other values, such as kernels,
        are labelled by their repr.
    client : dask.distributed.Client, optional
        Runs on that cluster, where the result stays as Dask arrays. The default is one thread
        for each core here, while the runs take over some milliseconds.
    errors : {"raise", "record"}
        "record" lets the other runs finish, fills a failed one with NaN, and puts its message
        in the variable ``error``.
    progress : "auto" or bool
        As for `solve`.

    Returns
    -------
    xarray.Dataset
        With a leading dim for each parameter. Attributes that differ between the runs, such
        as ``dt``, become variables.

    Examples
    --------
    >>> import nlsolve as nl
    >>> def run(horizon):
    ...     model = nl.LWR(nl.kernels.Linear(horizon))
    ...     return nl.solve(model, nl.initial.Riemann(0.2, 0.8), 0.5, domain=(-1, 1), cells=100)
    >>> dict(nl.sweep(run, {"horizon": [0.05, 0.1, 0.2]}).u.sizes)
    {'horizon': 3, 'time': 2, 'x': 100}
    """
    function("run", run, "lambda horizon: nl.solve(...)")
    _checks.choice("errors", errors, ("raise", "record"))
    values = _read_parameters(parameters)
    labels = {name: _labels(name, given) for name, given in values.items()}
    combinations = [
        dict(zip(values, chosen, strict=True)) for chosen in itertools.product(*values.values())
    ]
    calls: list[Call] = [functools.partial(as_dataset, run, chosen) for chosen in combinations]
    with np.printoptions(**_PRINTING):
        shown = [[f"{name}={describe(value)}" for value in values[name]] for name in values]
    names = list(map(", ".join, itertools.product(*shown)))
    outlines: dict[int, Outline] = {}
    here, futures = LocalResults(len(calls)), [None] * len(calls)
    messages = [""] * len(calls)
    outcomes = side_by_side(calls, names, client)
    with closing(outcomes), closing(Progress(progress, "sweep")) as bar:
        for done, (k, found, result) in enumerate(outcomes, 1):
            if isinstance(found, Outline):
                first = next(iter(outlines), k)
                outlines[k] = found
                found.check_against(outlines[first], labels, names[k], names[first])
                if client is None:
                    here.add(k, result, found)
                else:
                    futures[k] = result
            elif errors == "raise":
                raise _named(found, names[k])
            else:
                messages[k] = f"{type(found).__name__}: {found}"
            bar.update(done / len(calls))
    gather = here.gather if client is None else functools.partial(gather_lazily, client, futures)
    return stack(labels, outlines, gather, messages if errors == "record" else None)


def _read_parameters(parameters: Any) -> dict[str, list[Any]]:
    if not isinstance(parameters, Mapping) or not parameters:
        raise TypeError(
            f"parameters must be a dict such as {{'horizon': [0.1, 0.2]}}, "
            f"not {_checks.shown(parameters)}"
        )
    values = {}
    for name, given in parameters.items():
        if not isinstance(name, str) or isinstance(given, str) or not np.iterable(given):
            raise TypeError(
                f"parameters must map names to sequences, not {name!r} to {_checks.shown(given)}"
            )
        _checks.variable_name("parameters has the name", name)
        given = given.values if isinstance(given, xr.DataArray) else given
        _check_runs(_limits.length_of(given))
        values[name] = list(itertools.islice(given, _limits.RUNS + 1))
        if not values[name]:
            raise ValueError(f"parameters[{name!r}] is empty; give at least one value")
    _check_runs(math.prod(map(len, values.values())))
    return values


def _check_runs(count: int) -> None:
    way_out = "a sweep takes every combination, so give fewer values, or use nl.calibrate to search"
    _limits.check("parameters make {} runs", count, _limits.RUNS, way_out)


def _described(value: Any) -> str:
    with np.printoptions(**_PRINTING):
        return describe(value)


def _labels(name: str, values: list[Any]) -> xr.Variable:
    for text in (value for value in values if isinstance(value, str)):
        _checks.label_text(f"parameters[{name!r}] has the value", text)
    if all(map(_checks.is_number, values)) or all(isinstance(value, str) for value in values):
        if len(np.unique(values)) < len(values):
            raise ValueError(f"parameters[{name!r}] has a value twice; labels must be distinct")
        return xr.Variable(name, np.array(values))
    if (times := _time_labels(name, values)) is not None:
        return times
    seen: Counter[str] = Counter()
    labels = []
    for value in values:
        label = value if isinstance(value, str) else _described(value)
        seen[label] += 1
        labels.append(label if seen[label] == 1 else f"{label} ({seen[label]})")
    return xr.Variable(name, np.array(labels))


def _time_labels(name: str, values: list[Any]) -> xr.Variable | None:
    """Return distinct dates or durations as a result holds them, and else None."""
    if not all(map(looks_like_time, values)):
        return None
    try:
        stamps = read_stamps(name, values)
    except (TypeError, ValueError):
        return None
    if len(np.unique(stamps.values)) < len(values):
        return None
    attrs = {"time_zone": stamps.zone} if stamps.zone else {}
    return xr.Variable(name, stamps.values, attrs, {"dtype": "float64"})


def as_dataset(run: Callable[..., Any], arguments: dict[str, Any]) -> xr.Dataset:
    result = run(**arguments)
    if isinstance(result, xr.DataArray):
        return result.to_dataset(name=result.name or "value")
    if not isinstance(result, xr.Dataset):
        raise TypeError(f"run must return a Dataset or a DataArray, not {_checks.shown(result)}")
    return result


def _named(error: BaseException, name: str) -> BaseException:
    """Return the run's own exception, with its parameters in the message."""
    if len(error.args) <= 1:
        error.args = (f"in the run with {name}: {error}",)
    if name not in str(error):
        error.add_note(f"in the run with {name}")
    return error


def side_by_side(
    calls: list[Call], names: list[str], client: Any
) -> Generator[Outcome, None, None]:
    """Yield each call's outcome as it ends. From a cluster, its result is a future."""
    return _on_threads(calls) if client is None else on_cluster(calls, names, client)


def _timed(call: Call, stop: threading.Event) -> tuple[Any, float]:
    """Return a call's result or its error, and how long it took."""
    start = time.perf_counter()
    try:
        found = contextvars.Context().run(stoppable, call, stop)
    except KeyboardInterrupt:
        raise
    except BaseException as error:
        found = error
    return found, time.perf_counter() - start


def _on_threads(calls: list[Call]) -> Generator[Outcome, None, None]:
    """While the runs are short, they take this thread: others would only fight it for the GIL."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    pool, stop, cores = ThreadPoolExecutor(cores), threading.Event(), cores or 1
    running: dict[Future[tuple[Any, float]], int] = {}
    waiting, is_short = list(enumerate(calls))[::-1], False
    try:
        while waiting or running:
            while waiting and not is_short and len(running) <= cores:
                k, call = waiting.pop()
                running[pool.submit(_timed, call, stop)] = k
            if running:
                future = wait(running, return_when=FIRST_COMPLETED).done.pop()
                k, (found, seconds) = running.pop(future), future.result()
            else:
                k, call = waiting.pop()
                found, seconds = _timed(call, stop)
            is_short = seconds < _SHORT_RUN
            failed = isinstance(found, BaseException)
            yield (k, found, None) if failed else (k, outline(found), found)
    finally:
        stop.set()
        pool.shutdown(wait=False, cancel_futures=True)
