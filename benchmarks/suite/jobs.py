"""Whole jobs as users make them: the automatic step, many frames and the default fields."""

import numpy as np

import nlsolve as nl

from .workloads import (
    CONTROLLED,
    GENERAL,
    JOBS,
    as_product_and_whole,
    controlled_job,
    job_state,
    plane_job,
    viscous_job,
    whole_job,
)


class Line:
    param_names, params = ["job", "cells"], [list(JOBS), [402, 2002, 8002]]

    def setup(self, job, cells):
        self.u = job_state(JOBS[job], cells)

    def time_whole_job(self, job, cells):
        whole_job(JOBS[job], self.u)


class Plane:
    param_names, params = ["cells"], [[64, 256]]

    def setup(self, cells):
        _, self.run = plane_job(cells)

    def time_whole_job(self, cells):
        self.run()


class Terms:
    param_names, params = ["cells"], [[402, 2002]]

    def _solve(self, cells, velocity, **averages):
        model = nl.System({"u": nl.Equation(velocity)}, averages)
        whole_job(model, job_state(model, cells))

    def time_diffusion(self, cells):
        viscous_job(cells, 0.1)[1]()

    def time_general_fluxes(self, cells):
        for _, model in map(as_product_and_whole, GENERAL):
            whole_job(model, job_state(model, cells))

    def time_integral(self, cells):
        self._solve(cells, lambda P: 1 / (1 + P), P=nl.Integral("u"))

    def time_nested_average(self, cells):
        kernel = nl.kernels.Linear(0.1)
        self._solve(cells, lambda V: 1 - V, w=nl.Average(kernel, "u"), V=nl.Average(kernel, "w"))

    def time_two_points(self, cells):
        kernel = nl.kernels.TwoPoint(lambda x, y: np.exp(-((x - y) ** 2) * (2 + x)))
        self._solve(cells, lambda w: 1 - w / 2, w=nl.Average(kernel, "u"))

    def time_arz(self, cells):
        model = nl.ARZ(nl.kernels.Linear(0.1), relaxation=1)
        u = job_state(JOBS["LWR"], cells)[0]
        nl.solve(model, u, np.linspace(0, 1, 101), domain=(-1, 1))

    def time_given_past(self, cells):
        model = nl.LWR(nl.kernels.Linear(0.1), delay=0.05)
        whole_job(model, job_state(JOBS["LWR"], cells), past=lambda t, x: 0.5 + t)


class Sweep:
    def time_100_small_runs(self):
        u = job_state(JOBS["LWR"], 200)
        nl.sweep(lambda k: whole_job(JOBS["LWR"], u, 11), {"k": range(100)})


class Controls:
    param_names, params = ["job"], [list(CONTROLLED)]

    def time_100_calls(self, job):
        controlled_job(job, lambda t, frame, k: {"k": 1.9 - k}, 100)()


class City:
    """A lattice of two-way streets, with trips between some of its nodes."""

    param_names, params = ["side"], [[10, 40]]

    def setup(self, side):
        random, nodes = np.random.default_rng(0), np.arange(side**2).reshape(side, side)
        pairs = np.hstack([[n[:-1].ravel(), n[1:].ravel()] for n in (nodes, nodes.T)])
        self.links = {"from_node_id": pairs[0], "to_node_id": pairs[1], "directed": False}
        self.links |= {"length": random.uniform(20, 600, pairs.shape[1]), "free_speed": 50}
        self.trips = [(*pair, 20) for pair in random.integers(side**2, size=(5 * side, 2)).tolist()]

    def time_tables_to_delay(self, side):
        city = nl.Network.from_tables(self.links, length_unit="m", speed_unit="km/h")
        city, demand = city.assign(self.trips, 900)
        nl.diagnostics.delay(nl.solve(city, 0, 1800, dx=50, boundary=demand))
