"""What users do around a run: diagnostics, plots, studies and files, on small and large results."""

import functools
import io
import tempfile

import matplotlib.pyplot as plt
import numpy as np
import shapely

import nlsolve as nl

D, KERNEL = nl.diagnostics, nl.kernels.Linear(0.1)
ROAD = nl.LWR(KERNEL)


def _start(x):
    return 0.35 + 0.2 * np.sin(7 * x)


class Results:
    """The cells of each grow in proportion to ``size``, and on roads so do the frames."""

    def __init__(self, size):
        self.size, self.times = size, np.linspace(0, 1, size + 1)
        self.line = {"domain": (-1, 1), "cells": 3 * size, "progress": False}

    def solve(self, speed=1, **options):
        model = nl.LWR(KERNEL, nl.velocities.Greenshields(speed))
        return nl.solve(model, _start, self.times, **self.line | options)

    @functools.cached_property
    def road(self):
        return self.solve()

    @functools.cached_property
    def every_step(self):
        dt = 0.1 / self.size
        return nl.solve(ROAD, _start, dt * np.arange(self.size), dt=dt, **self.line)

    @functools.cached_property
    def measured(self):
        return self.road.u[::5, :: self.size // 5].to_dataframe("density").reset_index()

    @functools.cached_property
    def network(self):
        count = self.size // 5
        junctions = [nl.Junction(k, k + 1) for k in range(count - 1)]
        model = nl.Network(KERNEL, dict.fromkeys(range(count), nl.Road(0.3)), junctions)
        return nl.solve(model, 0.3, self.times, dx=0.01, progress=False)

    @functools.cached_property
    def crowd(self):
        door = shapely.LineString([(8, 2), (8, 3)])
        model = nl.Crowd(nl.kernels.Bump(0.6), nl.velocities.Weidmann(), door)
        options = {"dx": 2 / self.size**0.5, "fields": ["u", "velocity", "flux"], "progress": False}
        return nl.solve(model, 1, np.arange(41), domain=shapely.box(0, 0, 8, 5), **options)


def _drawn(plot, *arguments):
    plot(*arguments)
    plt.savefig(io.BytesIO(), format="png")
    plt.close("all")


def _in_a_folder(write):
    with tempfile.TemporaryDirectory() as folder:
        write(folder)


TOOLS = {
    "mass": lambda r: D.mass(r.road.u),
    "total_variation": lambda r: D.total_variation(r.road.u),
    "one_sided_lipschitz": lambda r: D.one_sided_lipschitz(r.road.u),
    "distance": lambda r: D.distance(r.road.u, r.road.u.coarsen(x=3).mean()),
    "entropy_violation": lambda r: D.entropy_violation(r.every_step.u, ROAD),
    "trajectories": lambda r: D.trajectories(r.road, np.linspace(-0.9, 0.5, 100)),
    "trajectories on a floor": lambda r: D.trajectories(r.crowd, np.linspace((1, 1), (7, 4), 100)),
    "travel_time": lambda r: D.travel_time(r.road, -0.2, 0.2),
    "travel_time on a route": lambda r: D.travel_time(r.network, [0, 1]),
    "evacuation_time": lambda r: D.evacuation_time(r.crowd, 0.5),
    "count": lambda r: D.count(r.road),
    "time_spent": lambda r: D.time_spent(r.network),
    "delay": lambda r: D.delay(r.network),
    "queue_length": lambda r: D.queue_length(r.network),
    "score": lambda r: D.score(r.road, r.measured),
    "snapshots": lambda r: _drawn(nl.plot.snapshots, r.road),
    "spacetime": lambda r: _drawn(nl.plot.spacetime, r.road),
    "network": lambda r: _drawn(nl.plot.network, r.network),
    "comparison": lambda r: _drawn(nl.plot.comparison, r.road, r.measured),
    "animate": lambda r: _in_a_folder(lambda to: nl.plot.animate(r.crowd).save(f"{to}/film.gif")),
    "riemann": lambda r: nl.exact.riemann(ROAD, 0.9, 0.1)(0.5, r.road.x),
    "stencil": lambda r: nl.stencil(nl.kernels.Bump(0.1), 0.01 / r.size),
    "convergence": lambda r: nl.convergence(
        ROAD, _start, 0.3, domain=(-1, 1), cells=[r.size, 2 * r.size, 4 * r.size]
    ),
    "sweep": lambda r: nl.sweep(r.solve, {"speed": np.linspace(0.5, 1, 10)}),
    "calibrate": lambda r: nl.calibrate(r.solve, r.measured, {"speed": (0.7, 0.2, 2)}),
    "store": lambda r: _in_a_folder(lambda to: r.solve(store=f"{to}/run.zarr")),
    "restart": lambda r: nl.solve(ROAD, r.road, 1.01),
}


class Tools:
    param_names, params = ["tool", "size"], [list(TOOLS), [50, 700]]

    def setup(self, tool, size):
        self.results = Results(size)
        TOOLS[tool](self.results)  # which solves what it needs

    def time_tool(self, tool, size):
        TOOLS[tool](self.results)
