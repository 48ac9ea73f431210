"""The runs of a sweep on a Dask cluster: sending, stopping and fetching them."""

import contextlib
import functools
import itertools
import threading
import uuid
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ... import _checks
from ..._driver.progress import stoppable
from ..._errors import Held, holding_warnings, warn
from ..._io.store.attempt import repeatable
from .stacking import Blank, Outcome, Outline, outline, values_of

# On a worker, by sweep. An entry stays, since a run may begin after its sweep was stopped.
_stops: dict[str, threading.Event] = {}
# With a client, by key: runs that a computation on the cluster may still ask for.
_lent: dict[str, Any] = {}


@dataclass(frozen=True)
class _Plan:
    """All the runs, in one object that Dask sends once and does not look into."""

    name: str
    calls: list[Callable[[], xr.Dataset]]

    def __call__(self) -> "_Plan":
        return self


class _Finished(NamedTuple):
    result: xr.Dataset
    warnings: list[Held]


def _distributed() -> Any:
    return _checks.optional("distributed", "dask", "client=")


def _stop_of(sweep: str) -> threading.Event:
    return _stops.setdefault(sweep, threading.Event())


def _stop(sweep: str) -> None:
    _stop_of(sweep).set()


def _run(plan: _Plan, k: int) -> _Finished:
    call = functools.partial(repeatable, plan.calls[k], f"{plan.name}-{k}")
    with holding_warnings() as held:
        try:
            return _Finished(stoppable(call, _stop_of(plan.name)), held)
        except KeyboardInterrupt:  # which would end the worker
            raise RuntimeError("the run was interrupted") from None
        except Exception as error:
            vars(error)["_warnings"] = held
            raise


def _summary(run: _Finished) -> tuple[Outline, list[Held]]:
    return outline(run.result), run.warnings


def _values(run: _Finished | None, name: str, like: Blank) -> np.ndarray:
    return values_of(None if run is None else run.result, name, like)


def _places(client: Any) -> Iterator[dict[str, Any]]:
    """Deal out the first runs, which Dask would send to the plan's worker. It queues the rest."""
    threads = client.nthreads()
    slots = sorted((k / count, worker) for worker, count in threads.items() for k in range(count))
    for _, worker in 2 * slots:
        yield {"workers": [worker], "allow_other_workers": True}
    yield from itertools.repeat({})


def on_cluster(
    calls: list[Callable[[], xr.Dataset]], names: list[str], client: Any
) -> Generator[Outcome, None, None]:
    distributed, sweep = _distributed(), uuid.uuid4().hex
    if not isinstance(client, distributed.Client):
        raise TypeError(f"client must be a dask.distributed.Client, not {_checks.shown(client)}")
    if client.asynchronous:
        raise ValueError(
            "client is asynchronous, but this call waits; use Client(asynchronous=False)"
        )
    _release_lent_runs(client)
    runs: list[Any] = []
    try:
        # Unlike scattered data, a task's result is made again if its worker dies.
        plan = client.submit(_Plan(sweep, calls), key=f"plan-{sweep}")
        for k, place in zip(range(len(calls)), _places(client), strict=False):
            runs.append(client.submit(_run, plan, k, key=(f"sweep-{sweep}", k), **place))
        summaries = {future: k for k, future in enumerate(client.map(_summary, runs, priority=1))}
        for future in distributed.as_completed(summaries, loop=client.loop):
            k = summaries[future]
            try:
                found, held = future.result()
            except Exception as error:
                found, held = error, vars(error).pop("_warnings", [])
            for message, category in dict.fromkeys(held):
                warn(f"{message} (in the run with {names[k]})", category)
            yield k, found, runs[k]
    except BaseException:
        with contextlib.suppress(Exception):  # the first error is the one to report
            client.cancel(runs)
            # Dask cancels only what has not begun.
            client.run(_stop, sweep, on_error="ignore")
        raise


def gather_lazily(client: Any, runs: list[Any], name: str, like: Blank) -> Any:
    dask, arrays = (
        _checks.optional(module, "dask", "client=") for module in ("dask", "dask.array")
    )
    is_default = getattr(dask.base.get_scheduler(), "__self__", None) is client
    fetch = functools.partial(_values, name=name, like=like)
    parts = [
        dask.delayed(fetch, pure=False)(run)
        if is_default or run is None
        else dask.delayed(_Fetch(fetch, run), name=f"fetch-{uuid.uuid4().hex}", pure=False)()
        for run in runs
    ]
    return arrays.stack([arrays.from_delayed(part, like.shape, like.dtype) for part in parts])


class _Fetch:
    """Brings values from a run through its client, since other schedulers know no futures."""

    def __init__(self, take: Callable[[Any], np.ndarray], run: Any) -> None:
        self._take, self._run = take, run

    def __call__(self) -> np.ndarray:
        return self._run.client.submit(self._take, self._run, pure=False).result()

    def __reduce__(self) -> tuple[Any, ...]:
        # It is being sent to the cluster, where nothing would keep the run alive.
        _lent[self._run.key] = self._run
        return functools.partial, (_fetch_on_worker, self._take, self._run.key)


def _fetch_on_worker(take: Callable[[Any], np.ndarray], key: Any) -> np.ndarray:
    distributed = _distributed()
    if key in _lent:  # in the caller's process, where a second client would become the default
        with contextlib.suppress(ValueError):  # not on a worker after all
            distributed.get_worker()
            distributed.secede()
        return _Fetch(take, _lent[key])()
    with distributed.worker_client() as client:
        return client.submit(take, distributed.Future(key, client), pure=False).result()


def _release_lent_runs(client: Any) -> None:
    is_idle = bool(_lent) and not any(client.processing().values())
    for key, run in list(_lent.items()):
        if run.client.status == "closed" or (is_idle and run.client is client):
            _lent.pop(key, None)
