"""The local law against PyClaw: how long each takes to reach the same error in a rarefaction."""

import contextlib
import functools
import importlib
import itertools
import tempfile

import numpy as np

import nlsolve as nl

from .timing import median_times

CELLS, LEFT, RIGHT, TIME = 10_000, 0.9, 0.1, 0.5


def error(u):
    """Against the exact cell averages, from the fan's antiderivative."""
    x = np.linspace(-1, 1, len(u) + 1)
    exact = np.clip((1 - x / TIME) / 2, RIGHT, LEFT)
    return abs(u * np.diff(x) - np.diff(x * exact - TIME * exact * (1 - exact))).sum()


def has_pyclaw():
    # PyClaw writes a log file where it is imported.
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        try:
            importlib.import_module("clawpack.pyclaw")
        except ImportError:
            return False
    return True


def pyclaw_run(kind, initial, time, is_ring=False):
    from clawpack import pyclaw, riemann

    cells = len(initial)
    if kind == "classic":
        solver = pyclaw.ClawSolver1D(riemann.traffic_1D)
        solver.limiters = pyclaw.limiters.tvd.MC
    else:
        solver = pyclaw.SharpClawSolver1D(riemann.traffic_1D)
    solver.bc_lower[0] = solver.bc_upper[0] = pyclaw.BC.periodic if is_ring else pyclaw.BC.extrap
    solver.max_steps, solver.dt_initial = 10**7, 1 / cells
    domain = pyclaw.Domain(pyclaw.Dimension(-1, 1, cells, name="x"))
    state = pyclaw.State(domain, 1)
    state.q[0] = initial
    state.problem_data |= {"efix": True, "umax": 1.0}
    solution = pyclaw.Solution(state, domain)
    solver.evolve_to_time(solution, time)
    return solution.q[0]


def their_run(kind, cells):
    return pyclaw_run(kind, np.repeat([LEFT, RIGHT], cells // 2), TIME)


def our_run(model, scheme, cells):
    jump = nl.initial.Riemann(LEFT, RIGHT)
    ds = nl.solve(model, jump, TIME, domain=(-1, 1), cells=cells, scheme=scheme, progress=False)
    return ds.u.values[-1]


def cells_for(run, target):
    """Return an even number of cells whose error is up to 3 % below the target."""
    cells = 1000
    while not 0.97 < (excess := error(run(cells)) / target) <= 1:
        cells = 2 * round(cells * min(excess / 0.985, 8) / 2)
        if cells > 6 * CELLS:
            return None
    return cells


def race():
    """Return rows of (name, cells, error, seconds), or nothing if PyClaw is not installed."""
    if not has_pyclaw():
        return []
    target = error(their_run("classic", CELLS))
    runs = {
        f"PyClaw, {kind}": functools.partial(their_run, kind) for kind in ("classic", "SharpClaw")
    }
    # The same law twice: with the nonlocal scheme's limit as the flux, and with Godunov's own.
    models = nl.LWR(), nl.NonlocalFlux(None, nl.fluxes.Logistic(), lambda w: 1)
    for model, limiter in itertools.product(models, ["mc", "superbee"]):
        name = f"nlsolve, {type(model).__name__}, MUSCL, {limiter}"
        runs[name] = functools.partial(our_run, model, nl.schemes.MUSCL(limiter))
    sizes = {
        name: CELLS if "classic" in name else cells_for(run, target) for name, run in runs.items()
    }
    calls = {name: functools.partial(runs[name], cells) for name, cells in sizes.items() if cells}
    times = median_times(calls, rounds=3)
    return [(name, sizes[name], error(call()), times[name]) for name, call in calls.items()]
