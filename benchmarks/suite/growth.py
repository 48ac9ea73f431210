"""Jobs at three sizes. Ten times the size should take about ten times the time and the memory."""

import numpy as np
import pandas as pd
import shapely

import nlsolve as nl

ROAD, GRID = nl.LWR(nl.kernels.Linear(0.1)), {"domain": (0, 1), "cells": 100}


def _platoon(v_max=1):
    model = nl.LWR(ROAD.kernel, nl.velocities.Greenshields(v_max))
    return nl.solve(model, nl.initial.Riemann(0.2, 0.6, 0.5), np.linspace(0, 1, 51), **GRID)


def _probes(rows):
    """Return measurements of which no two share a time or a place."""
    places = pd.DataFrame(np.random.default_rng(0).random((rows, 2)), columns=["time", "x"])
    return places.assign(density=np.where(places.x < 0.5 + 0.2 * places.time, 0.2, 0.6))


def score(size):
    nl.diagnostics.score(_platoon(), _probes(1000 * size))


def calibrate(size):
    nl.calibrate(_platoon, _probes(1000 * size), {"v_max": (0.8, 0.5, 2)})


def wall(size):
    x = np.linspace(4, 0, 400 * size)
    rough = 3 - 0.005 * np.random.default_rng(0).random(x.size) * (x < 4)
    floor = shapely.Polygon([(0, 0), (4, 0), *zip(x, rough, strict=True)])
    door = shapely.LineString([(4, 1), (4, 2)])
    crowd = nl.Crowd(nl.kernels.Bump(0.6), nl.velocities.Weidmann(), door)
    nl.solve(crowd, 1, 0.1, domain=floor, dx=0.1)


def lanes(size):
    names = range(4 * size)
    model = nl.MultiLane(dict.fromkeys(names, ROAD), rate=1)
    nl.solve(model, dict.fromkeys(names, 0.1), 0.01, **GRID)


def classes(size, road=ROAD, boundary=None):
    names = range(4 * size)
    model = nl.MultiClass(dict.fromkeys(names, road))
    nl.solve(model, dict.fromkeys(names, 0.1 / size), 0.01, boundary=boundary, **GRID)


def counted_classes(size):
    classes(size, nl.LWR(), (nl.Flow(0.01 / size), "outflow"))


JOBS = {job.__name__: job for job in (score, calibrate, wall, lanes, classes, counted_classes)}


class Growth:
    """The size 1 is 1,000 rows, 400 vertices or 4 components."""

    params, param_names = (list(JOBS), [1, 10, 100]), ("job", "size")

    def setup(self, job, size):
        if not hasattr(nl, "Crowd"):
            raise NotImplementedError("Crowd")
        JOBS[job](1)  # which pays for the imports

    def time_job(self, job, size):
        JOBS[job](size)

    def peakmem_job(self, job, size):
        JOBS[job](size)
