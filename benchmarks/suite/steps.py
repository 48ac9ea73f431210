"""Time per cell and step."""

import timeit

import numpy as np
from scipy.interpolate import PchipInterpolator

import nlsolve as nl

from .workloads import (
    KERNELS,
    OWN_FUNCTIONS,
    OWN_KERNEL,
    OWN_RATIO,
    ROOM,
    city,
    crowd,
    delayed,
    evacuation,
    needs,
    run,
    run_on_roads,
    three_classes,
    two_lanes,
    two_species,
    wave,
)


def samples(call, work):
    """Return ns a cell-step, as asv's own timers do, so that it can pool several rounds."""
    call()  # which imports what the run needs
    seconds = timeit.repeat(call, number=1, repeat=3)
    return {"samples": [1e9 * t / work for t in seconds], "number": 1}


def per_cell_and_step(model, u, work, **options):
    """Time whole calls of about ``work`` cell-steps."""
    steps = 2 * max(2, round(work / u.size / 2))
    return samples(lambda: run(model, u, steps, fields="u", **options), steps * u.size)


def tracked(**parameters):
    def decorate(function):
        function.param_names, function.params = list(parameters), list(parameters.values())
        function.unit = "ns per cell and step"
        return function

    return decorate


@tracked(
    scheme=["godunov", "lax-friedrichs", "modified-lax-friedrichs", "muscl", "central"],
    cells=[20_000, 200_000],
    weights=[5, 1000],
)
def track_lwr(scheme, cells, weights):
    return per_cell_and_step(
        nl.LWR(nl.kernels.Linear(weights / cells)), wave(cells), 1e7, scheme=scheme
    )


@tracked(
    method=["direct", "fft", "recursive", "auto"],
    kernel=["linear", "exponential", "bump"],
    weights=[10, 1000],
)
def track_convolution(method, kernel, weights):
    model = nl.LWR(KERNELS[kernel](weights / 20_000))
    return per_cell_and_step(model, wave(20_000), 3e6, convolution=method)


@tracked(scheme=["godunov", "muscl"], kernel=["cosine", "Gaussian"], cells=[2000, 20_000, 200_000])
def track_smooth_kernels(scheme, kernel, cells):
    return per_cell_and_step(nl.LWR(KERNELS[kernel](0.05)), wave(cells), 4e6, scheme=scheme)


@tracked(scheme=["godunov", "lax-friedrichs", "muscl"], cells=[20_000, 200_000])
def track_general_flux(scheme, cells):
    model = nl.NonlocalFlux(
        KERNELS["linear"](0.01), nl.fluxes.Logistic(), nl.velocities.Underwood()
    )
    return per_cell_and_step(model, wave(cells), 3e6, scheme=scheme)


@tracked(model=list(OWN_FUNCTIONS), cells=[200, 2000, 20_000])
def track_own_functions(model, cells):
    model = nl.LWR(OWN_KERNEL, **OWN_FUNCTIONS[model])
    return per_cell_and_step(model, wave(cells), 8e6, ratio=OWN_RATIO)


FINE_FUNCTIONS = {
    "spline": {"velocity": PchipInterpolator([0, 0.3, 1], [1, 0.9, 0])},
    "cut cells": {"source": lambda t, x, u: np.where(abs(x - 0.50137) < 0.05, 1 - u, 0)},
    "moving source": {"source": lambda t, x, u: (abs(x - 0.3 - t / 99) < 0.05) * (1 - u)},
    "moving limit": {"speed_factor": lambda t, x: 1 - 0.5 * (abs(x - 0.3 - t / 99) < 0.05)},
}


@tracked(model=list(FINE_FUNCTIONS), cells=[200, 20_000])
def track_splines_and_cut_cells(model, cells):
    model = nl.LWR(OWN_KERNEL, **FINE_FUNCTIONS[model])
    return per_cell_and_step(model, wave(cells), 8e6, ratio=OWN_RATIO)


@needs("schemes.CellTransmission")
@tracked(scheme=["godunov", "ctm"], velocity=["Greenshields", "Triangular"])
def track_local_law(scheme, velocity):
    diagram = nl.velocities.Triangular(1, 1, 0.3) if velocity == "Triangular" else lambda u: 1 - u
    return per_cell_and_step(nl.LWR(None, diagram), wave(20_000), 2e7, scheme=scheme)


@needs("MultiLane")
@tracked(scheme=["godunov", "muscl"])
def track_two_lanes(scheme):
    return per_cell_and_step(*two_lanes(20_000), 2e7, scheme=scheme)


@needs("System")
@tracked(scheme=["godunov", "muscl"], dimensions=[1, 2])
def track_two_species(scheme, dimensions):
    u = wave(20_000) if dimensions == 1 else crowd(256, 1)[1]
    return per_cell_and_step(*two_species(u), 4e6, scheme=scheme)


@needs("MultiClass")
@tracked(scheme=["godunov", "lax-friedrichs", "muscl"], cells=[2000, 20_000])
def track_three_classes(scheme, cells):
    return per_cell_and_step(*three_classes(cells, cells // 20), 3e7, scheme=scheme)


@needs("schemes.WENO")
@tracked(model=["LWR", "local", "three classes"], cells=[2000, 20_000])
def track_weno(model, cells):
    kernel = KERNELS["linear"](0.05) if model == "LWR" else None
    problem = (
        three_classes(cells, cells // 20) if "classes" in model else (nl.LWR(kernel), wave(cells))
    )
    return per_cell_and_step(*problem, 2e6, scheme="weno")


@needs("Flow")
@tracked(scheme=["godunov", "muscl", "weno"])
def track_counted_road(scheme):
    ramps = [nl.Ramp(x, x + 0.01, 0.01) for x in (0.2, 0.7)]
    model, ends = nl.LWR(KERNELS["linear"](0.005), source=ramps), (nl.Flow(0.2), nl.Flow(0.2))
    return per_cell_and_step(model, wave(20_000), 4e6, scheme=scheme, boundary=ends)


@needs("System")
@tracked(scheme=["godunov", "muscl"], delay_in_steps=[0.5, 100])
def track_delay(scheme, delay_in_steps):
    return per_cell_and_step(*delayed(delay_in_steps), 2e7, scheme=scheme)


@tracked(order=[1, 2], pair_flux=["godunov", "engquist-osher"], cells=[1024, 8192])
def track_pair_interaction(order, pair_flux, cells):
    model = nl.PairInteraction(nl.kernels.Constant(0.125), pair_flux=pair_flux)
    return per_cell_and_step(model, wave(cells, 0, 1), 1e6, scheme=nl.schemes.Pair(order))


@tracked(scheme=["godunov", "lax-friedrichs", "muscl"], cells=[160, 640], method=["direct", "fft"])
def track_plane(scheme, cells, method):
    model, u = crowd(cells, radius=3 if method == "direct" else 32)
    return per_cell_and_step(model, u, 2e6, scheme=scheme, convolution=method)


@tracked(scheme=["godunov", "muscl"], radius=[16, 200])
def track_plane_with_a_gaussian(scheme, radius):
    return per_cell_and_step(*crowd(640, radius, "Gaussian"), 2e6, scheme=scheme)


@needs("Crowd")
@tracked(scheme=["godunov", "muscl"], cells=[200, 512])
def track_crowd_on_a_floor(scheme, cells):
    options = {"scheme": scheme, "domain": ROOM, "ratio": 20 / 32}
    return per_cell_and_step(*evacuation(cells, cells // 32), 2e7, **options)


@needs("Network")
@tracked(roads=[1, 1000], weights=[0, 10, 100])
def track_network(roads, weights):
    model, u = city(roads, 100_000 // roads, weights)
    return samples(lambda: run_on_roads(model, u, 1000), 1e8)
