"""Fifth order against second, and against PyClaw's SharpClaw: the time to a small error."""

import functools

import numpy as np
from scipy.optimize import newton

import nlsolve as nl

from .pyclaw_peer import has_pyclaw, pyclaw_run
from .timing import median_times

TARGET = 1e-8
LOCAL_TIME, SHARPCLAW_CELLS = 0.3, 2000


def wave(x):
    return 0.5 + 0.4 * np.sin(np.pi * x)


def run(model, time, scheme, cells):
    ring = {"domain": (-1, 1), "boundary": "periodic", "progress": False}
    return nl.solve(model, wave, time, cells=cells, scheme=scheme, **ring).u.values[-1]


def local_means(cells, t=LOCAL_TIME):
    nodes, weights = np.polynomial.legendre.leggauss(6)
    x = -1 + (np.arange(cells) + (nodes[:, None] + 1) / 2).ravel() * 2 / cells
    foot = newton(
        lambda y: y + t * (1 - 2 * wave(y)) - x,
        x,
        lambda y: 1 - 0.8 * np.pi * t * np.cos(np.pi * y),
    )
    return weights @ wave(foot).reshape(6, cells) / 2


def least_cells(error, target, cells=40):
    """Return the first of some grids, each a tenth finer, that reaches the target."""
    while (found := error(cells)) > target:
        cells = round(cells * (1.1 if found < 30 * target else 1.5))
    return cells


def rows_of(runs, error, target, sizes=()):
    sizes = dict(sizes)
    for name in runs.keys() - sizes.keys():
        sizes[name] = least_cells(lambda cells, name=name: error(runs[name](cells)), target)
    calls = {name: functools.partial(runs[name], sizes[name]) for name in runs}
    times = median_times(calls)
    return [(name, sizes[name], error(call()), times[name]) for name, call in calls.items()]


def against_muscl(time):
    model, fine = nl.LWR(nl.kernels.Linear(0.2)), 4096
    spectrum = np.fft.rfft(run(model, time, "weno", fine))[:400] / fine
    waves = np.arange(len(spectrum))

    def error(u):
        """The reference's first 400 waves hold it to rounding, and give its means on any grid."""
        count = min(len(waves), len(u) // 2)
        change = np.sinc(waves / len(u)) / np.sinc(waves / fine)
        change = change * np.exp(1j * np.pi * waves * (1 / len(u) - 1 / fine))
        return abs(u - len(u) * np.fft.irfft((spectrum * change)[:count], len(u))).mean()

    runs = {
        f"linear kernel to t = {time}, {s}": functools.partial(run, model, time, s.lower())
        for s in ("MUSCL", "WENO")
    }
    return rows_of(runs, error, TARGET)


def against_sharpclaw():
    def error(u):
        return abs(u - local_means(len(u))).mean()

    if not has_pyclaw():
        return []
    first, name = local_means(SHARPCLAW_CELLS, 0), "local, PyClaw's SharpClaw"
    runs = {
        name: lambda _: pyclaw_run("SharpClaw", first, LOCAL_TIME, is_ring=True),
        "local, WENO": functools.partial(run, nl.LWR(), LOCAL_TIME, "weno"),
    }
    return rows_of(runs, error, error(runs[name](None)), {name: SHARPCLAW_CELLS})
