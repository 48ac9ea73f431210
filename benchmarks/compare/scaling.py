"""nlsolve against itself: what should cost little, and what should scale."""

import functools
import itertools
import subprocess
import sys
import tempfile
import tracemalloc

import numpy as np
import pandas as pd
import xarray as xr

import nlsolve as nl

from ..suite.workloads import KERNELS, RATIO, crowd, delayed, run, three_classes, wave
from .timing import median_times, turn_about


def road(weights, cells=20_000, velocity=None):
    return nl.LWR(
        nl.kernels.Linear(weights / cells), velocity or nl.velocities.Greenshields()
    ), wave(cells)


def ratio(first, second, rounds=41):
    times = turn_about({"first": first, "second": second}, rounds)
    return np.median(times["first"] / times["second"])


def a_lambda():
    models = (
        road(100, velocity=lambda w: 1 - w**2),
        road(100, velocity=nl.velocities.Greenshields(n=2)),
    )
    return ratio(*(functools.partial(run, *model, 2000) for model in models))


def each_class():
    return ratio(*(functools.partial(run, *m, 2000) for m in (three_classes(), road(1000)))) / 3


def one_component():
    model, u = road(1000)
    system = nl.System({"u": nl.Equation(lambda w: 1 - w)}, {"w": nl.Average(model.kernel, "u")})
    return ratio(*(functools.partial(run, *own, 2000) for own in [(system, u[None]), (model, u)]))


def a_delay():
    return ratio(*(functools.partial(run, *delayed(steps), 2000) for steps in (100, 0)))


def small_problem():
    u, options = wave(200), {"domain": (0, 1), "dt": 0.001}

    def solve():
        return nl.solve(nl.LWR(nl.kernels.Linear(0.05)), u, 0.1, **options)

    ds = solve()
    parts = [
        {name: (v.dims, v.values, v.attrs) for name, v in group.items()}
        for group in (ds.data_vars, ds.coords)
    ]
    return ratio(solve, lambda: xr.Dataset(*parts, ds.attrs), rounds=2000)


def across_sizes():
    steps = {10**4: 10_000, 10**5: 1000, 10**6: 500, 10**7: 500}
    times = median_times(
        {n: functools.partial(run, *road(100, n), k) for n, k in steps.items()}, rounds=3
    )
    each = [times[n] / (n * k) for n, k in steps.items()]
    return max(each) / min(each)


def vacuum():
    u = wave(20_000)
    models = nl.LWR(nl.kernels.Linear(0.005)), nl.LWR(nl.kernels.Exponential(0.0005))
    platoon = np.where(abs(np.arange(20_000) - 3000) < 2000, u / 2, 0)
    return max(
        ratio(*(functools.partial(run, model, state, 20_000) for state in (platoon, u)), 3)
        for model in models
    )


def boundary_data(kind):
    times = np.linspace(0, 2000 * RATIO / 20_000, 200)
    data = (
        pd.Series(0.5 + 0.2 * np.sin(400 * times), times) if kind == "table" else lambda t: 0.5 + t
    )
    return ratio(
        *(
            functools.partial(run, *road(100), 2000, boundary=ends)
            for ends in [(data, data), "outflow"]
        )
    )


def counted_road():
    model, u = road(100)
    ramps = [nl.Ramp(x, x + 0.01, 0.01) for x in (0.2, 0.7)]
    counted = nl.LWR(model.kernel, source=ramps)
    return ratio(
        functools.partial(run, counted, u, 2000, boundary=(nl.Flow(0.2), nl.Flow(0.2))),
        functools.partial(run, model, u, 2000, boundary="outflow"),
    )


def a_triangle():
    """A replay of the size of the US-101 example, at its guesses and with the automatic step."""
    times, u = 5.0 * np.arange(168), wave(90, 0.08, 0.06)
    ends = (pd.Series(wave(168, 0.08, 0.06), times),) * 2

    def replay(velocity):
        model = nl.LWR(nl.kernels.Linear(200), velocity)
        return lambda: nl.solve(model, u, times, domain=(0, 1800), boundary=ends)

    kinds = nl.velocities
    return ratio(replay(kinds.Triangular(65, 0.149, 20)), replay(kinds.Greenshields(65, 0.149)))


def auto_against_the_best():
    worst = 0
    for name, cells, weights in itertools.product(
        KERNELS, [2000, 20_000, 200_000], [5, 20, 100, 1000]
    ):
        has_recurrence = name not in ("cosine", "Gaussian")
        methods = ["auto", "direct", "fft", "moments", *["recursive"] * has_recurrence]
        model, steps = nl.LWR(KERNELS[name](weights / cells)), 4_000_000 // cells
        calls = {
            m: functools.partial(run, model, wave(cells), steps, convolution=m, fields="u")
            for m in methods
        }
        times = median_times(calls, rounds=1)
        close = {
            m: call
            for m, call in calls.items()
            if times[m] < 2.5 * min(times.values()) or m == "auto"
        }
        # Ratios within a round: the worst of 60 ratios of medians would show only the noise.
        times = turn_about(close, rounds=11)
        worst = max(worst, *(np.median(times["auto"] / other) for other in times.values()))
    return worst


def two_threads(model, u, steps):
    return ratio(*(functools.partial(run, model, u, steps, threads=n) for n in (1, 2)), rounds=11)


def sweep(on_cluster):
    def one(horizon):
        return run(nl.LWR(nl.kernels.Linear(horizon)), wave(20_000), 3500)

    horizons = np.linspace(0.01, 0.05, 64)

    def speed_up(client):
        return ratio(
            lambda: [one(h) for h in horizons],
            lambda: nl.sweep(one, {"horizon": horizons}, client=client, progress=False),
            9,
        )

    if not on_cluster:
        return speed_up(None)
    from distributed import Client

    with Client(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as client:
        return speed_up(client)


def importing():
    code = "import time; a = time.time(); import xarray; b = time.time(); import nlsolve\n"
    command = [sys.executable, "-c", code + "print((time.time() - a) / (b - a))"]
    return np.median([float(subprocess.check_output(command)) for _ in range(5)])


def peak_bytes(call):
    """Return the most memory that a call held at once, less the result that it keeps."""
    tracemalloc.start()
    try:
        result = call()
        return tracemalloc.get_traced_memory()[1] - (0 if result.u.chunks else result.nbytes)
    finally:
        tracemalloc.stop()


def working_states(model, u, steps, **options):
    return peak_bytes(lambda: run(model, u, steps, **options)) / u.nbytes


def streaming():
    with tempfile.TemporaryDirectory() as folder:
        peaks = [
            working_states(*road(100, 200_000), 400, frames=n, store=f"{folder}/{k}.zarr")
            for k, n in enumerate([2, 20, 200])
        ]
    return peaks[2] / peaks[1]  # the first run pays for the imports


RATIOS = {
    "time with `lambda w: 1 - w**2` over the built-in velocity's": a_lambda,
    "time of 200 cells and 100 steps over that of building their Dataset": small_problem,
    "time to import xarray and nlsolve over xarray alone": importing,
    "slowest over fastest time per cell and step, from 10⁴ to 10⁷ cells": across_sizes,
    "time with vacuum over time with smooth data": vacuum,
    "time with tables at both ends over time with outflow": lambda: boundary_data("table"),
    "the same with Python functions": lambda: boundary_data("function"),
    "time with a `Flow` at both ends and two ramps over time with outflow": counted_road,
    "time of a replay on 90 cells with `Triangular` over `Greenshields`": a_triangle,
    'time of `"auto"` over the best method\'s, worst of 60 cases': auto_against_the_best,
    "speed-up of `threads=2`, 10⁶ cells": lambda: two_threads(*road(100, 10**6), 500),
    "speed-up of `threads=2`, 1,280² cells": lambda: two_threads(*crowd(1280, 64), 40),
    "speed-up of a sweep of 64 runs on two threads": lambda: sweep(on_cluster=False),
    "the same on two Dask workers": lambda: sweep(on_cluster=True),
    "working memory in states, 10⁶ cells, 10 steps": lambda: working_states(*road(100, 10**6), 10),
    "the same, 1,000 steps": lambda: working_states(*road(100, 10**6), 1000),
    "the same, 1,280² cells, `Godunov`": lambda: working_states(*crowd(1280, 64), 4),
    "the same, `MUSCL`": lambda: working_states(*crowd(1280, 64), 4, scheme="muscl"),
    "peak memory of a streamed run of 200 frames over one of 20": streaming,
}

SYSTEM_RATIOS = {
    "time for each of those classes over `LWR`'s": each_class,
    "time of a `System` of one component over `LWR`'s": one_component,
    "time with a delay of 100 steps over none": a_delay,
    "working memory in states with that delay": lambda: working_states(*delayed(100), 2000),
    "the same with an exponential memory": lambda: working_states(
        nl.LWR(nl.kernels.Linear(0.05), delay=nl.kernels.Exponential(0.01)), wave(20_000), 2000
    ),
}
