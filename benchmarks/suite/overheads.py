"""Set-up and import time, and peak memory."""

import numpy as np

import nlsolve as nl

from .workloads import city, crowd, delayed, evacuation, needs, run, run_in_room, run_on_roads, wave


def timeraw_import():
    return "import nlsolve"


def timeraw_import_of_the_solver():
    return "from nlsolve import solve"


def timeraw_import_and_first_run():
    model = "nl.LWR(nl.kernels.Linear(0.05))"
    return f"import nlsolve as nl; nl.solve({model}, abs, 0.1, domain=(0, 1), cells=200)"


def time_small_problem():
    run(nl.LWR(nl.kernels.Linear(0.05)), wave(200), 100)


# asv sizes its samples by the first call, which would otherwise hold the imports.
time_small_problem.setup = time_small_problem


def time_cell_averages_of_a_function():
    nl.solve(nl.LWR(), lambda x: 0.5 * (np.sin(9 * x) > 0), 0, domain=(0, 1), cells=100_000)


def time_singular_weights():
    nl.stencil(nl.kernels.Custom(lambda s: s**-0.9, 1), 1e-4)


@needs("Crowd")
def time_set_up_of_a_room():
    run_in_room(*evacuation(200, 8), 1)


@needs("Network")
def time_set_up_of_a_network():
    run_on_roads(*city(1000, 100, 10), 1)


@needs("Network")
def peakmem_network():
    run_on_roads(*city(10_000, 100, 10), 10)


def peakmem_line(steps):
    run(nl.LWR(nl.kernels.Linear(0.001)), wave(10**6), steps, fields="u")


peakmem_line.params, peakmem_line.param_names = [10, 300], ["steps"]


@needs("System")
def peakmem_delay(steps):
    run(*delayed(500), steps, fields="u")


peakmem_delay.params, peakmem_delay.param_names = [600, 6000], ["steps"]


def peakmem_plane():
    run(*crowd(1280, 64), 2)
