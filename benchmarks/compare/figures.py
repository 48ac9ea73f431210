"""The two pictures of the performance page."""

import functools

import matplotlib.pyplot as plt
import numpy as np

import nlsolve as nl

from .timing import median_times

SCHEMES = ["godunov", "lax-friedrichs", "modified-lax-friedrichs", "central", "muscl", "weno"]


def peer_bars(results):
    """``results[case][library]`` is ns per cell and step."""
    figure, ax = plt.subplots(figsize=(8, 0.55 * len(results) + 1), layout="constrained")
    for k, library in enumerate(["nlsolve", "NumPy", "Numba", "JAX"]):
        times = [result.get(library, np.nan) for result in results.values()]
        ax.barh(np.arange(len(results)) + 0.2 * (k - 1.5), times, 0.2, label=library, log=True)
    ax.set_yticks(range(len(results)), list(results))
    ax.set(xlabel="ns per cell and step (less is better)", xlim=(0.5, None))
    ax.invert_yaxis()
    ax.legend(frameon=False)
    return figure


def error_against_time():
    model = nl.LWR(nl.kernels.Linear(0.1))
    problems = {
        "smooth wave on a ring": (lambda x: 0.5 + 0.3 * np.sin(np.pi * x), "periodic"),
        "platoon with two jumps": (nl.initial.Piecewise([-0.3, 0.2], [0.2, 0.9, 0.1]), "outflow"),
    }
    figure, axes = plt.subplots(1, 2, figsize=(9, 3.8), layout="constrained")
    for (title, (initial, boundary)), ax in zip(problems.items(), axes, strict=True):
        solve = functools.partial(
            nl.solve, model, initial, 0.5, domain=(-1, 1), boundary=boundary, progress=False
        )
        fine = solve(cells=32_000, scheme="weno").u[-1]
        for scheme in SCHEMES:
            calls = {
                n: functools.partial(solve, cells=n, scheme=scheme) for n in 125 * 2 ** np.arange(7)
            }
            errors = [float(nl.diagnostics.distance(call().u[-1], fine)) for call in calls.values()]
            ax.loglog(median_times(calls, 3).values(), errors, "o-", markersize=4, label=scheme)
        ax.set(title=title, xlabel="time [s]", ylabel="L1 error")
    axes[1].legend(frameon=False)
    return figure
