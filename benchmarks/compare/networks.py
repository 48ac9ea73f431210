"""A network against NumPy and against one long road, and how its set-up and memory grow."""

import functools

import numpy as np

import nlsolve as nl

from ..suite.workloads import city, run_on_roads
from .scaling import peak_bytes
from .timing import median_times, turn_about

SPEEDS = 0.5, 0.5, 2, 2, 0.5, 2, 0.5, 1, 1
START = 0.4, 0.4, 0.4, 0.4, 0.8, 0.4, 0.8, 0.2, 0.2
JUNCTIONS = [
    ([0], [1], [1]),
    ([1], [2, 3], [0.5, 0.5]),
    ([2], [4, 5], [0.2, 0.8]),
    ([3, 4], [6], [0.8, 0.2]),
    ([5, 6], [7], [0.8, 0.2]),
    ([7], [8], [1]),
]
CELLS, DX, STEPS = [1200, *[100] * 7, 1200], 0.01, 2000


def numpy_diamond(weights, rule, ratio, steps):
    """All roads lie in one array, so that a step takes one correlation and one update."""
    n = len(weights)
    starts = np.cumsum([n, *(cells + n for cells in CELLS)])
    stops = starts[:-1] + CELLS
    u, speeds = np.zeros((2, starts[-1] + n))
    for k, (start, stop) in enumerate(zip(starts, stops, strict=False)):
        u[start:stop], speeds[start : stop + n * (k == 8)] = START[k], SPEEDS[k]
    for _ in range(steps):
        u[n - 1], u[stops[8] : stops[8] + n] = u[n], u[stops[8] - 1]
        average = np.correlate(speeds * (1 - u), weights)
        flux = u[: len(average) - 1] * average[1:]  # through each cell's right face
        entering = {}
        for incoming, outgoing, shares in JUNCTIONS:
            ahead = [average[starts[o] - n + 1 : starts[o] + 1] for o in outgoing]
            for k, e in enumerate(incoming):
                rho = u[stops[e] - n : stops[e]]
                if len(incoming) == 2:
                    q, other = shares[k], u[stops[incoming[1 - k]] - 1]
                    most = max(q, 1 - other) if rule == "max-flux" else min(q, other * q / (1 - q))
                    parts = [np.minimum(rho, most) * ahead[0]]
                elif rule == "max-flux" or len(outgoing) == 1:
                    parts = [np.minimum(a * rho, 1) * v for a, v in zip(shares, ahead, strict=True)]
                else:
                    (a, b), (left, right) = shares, ahead
                    g = np.minimum(rho * (a * left + b * right), np.minimum(left / a, right / b))
                    parts = [a * g, b * g]
                for o, g in zip(outgoing, parts, strict=True):
                    flux[stops[e] - n : stops[e]] += g
                    entering[o] = entering.get(o, 0) + g[-1]
        for o, g in entering.items():
            flux[starts[o] - 1] = g
        u[1 : len(flux)] -= ratio * np.diff(flux)
        u[stops], u[starts[:-1] - 1] = 0, 0
    return np.concatenate([u[start:stop] for start, stop in zip(starts, stops, strict=False)])


def a_diamond(horizon, rule):
    """Return ns for each cell and step of the whole call, and NumPy's time over that."""
    roads = {k: nl.Road(DX * CELLS[k], nl.velocities.Greenshields(c)) for k, c in enumerate(SPEEDS)}
    junctions = [nl.Junction(*junction) for junction in JUNCTIONS]
    model = nl.Network(nl.kernels.Linear(horizon), roads, junctions, rule=rule)
    weights = nl.stencil(model.kernel, DX).values
    dt = DX / (2 * weights[0] + 4)
    steps = round(20 / dt)
    calls = {
        "ours": lambda: nl.solve(model, dict(enumerate(START)), steps * dt, dx=DX, dt=dt).u.values,
        "peer": lambda: numpy_diamond(weights, rule, dt / DX, steps),
    }
    ours = calls["ours"]()[-1]
    if not (difference := abs(ours[~np.isnan(ours)] - calls["peer"]()).max()) < 1e-10:
        raise SystemExit(f"NumPy's diamond differs from nlsolve's by {difference:.1e}")
    times = turn_about(calls, 5)
    return np.median(times["ours"]) * 1e9 / steps / sum(CELLS), np.median(
        times["peer"] / times["ours"]
    )


def many_roads(weights):
    """Return ns for each cell and step of whole calls, and that over the time of one long road."""
    many, (one, u) = city(1000, 100, weights), city(1, 100_000, weights)
    line = nl.LWR(one.kernel, average="velocity")
    options = {"domain": (0, 100_000), "scheme": None if weights else "ctm", "fields": "u"}
    calls = {
        "many": lambda: run_on_roads(*many, STEPS),
        "one": lambda: run_on_roads(one, u, STEPS),
        "line": lambda: nl.solve(line, u[0], STEPS / 4, dt=1 / 4, progress=False, **options),
    }
    times = turn_about(calls, 7)
    ratios = [np.median(times["many"] / times[name]) for name in ("one", "line")]
    return np.median(times["many"]) * 1e4 / STEPS, *ratios


def growth(count):
    """Return the ns of building a network and taking one step, and the bytes, for each cell."""
    seconds = median_times({"set-up": lambda: run_on_roads(*city(count, 100, 10), 1)}, 5)["set-up"]
    memory = peak_bytes(functools.partial(run_on_roads, *city(count, 100, 10), 10))
    return seconds * 1e7 / count, memory / 100 / count
