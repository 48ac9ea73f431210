"""Runs of nlsolve that the asv suite and the comparison share."""

import numpy as np

import nlsolve as nl

RATIO = 0.25  # dt / dx


# Arguments of LWR as users write them, run with Linear(0.05) and half the usual step.
OWN_FUNCTIONS = {
    "linear velocity": {"velocity": lambda w: 1 - w},
    "exponential velocity": {"velocity": lambda w: np.exp(-w)},
    "logarithmic velocity": {"velocity": lambda w: np.log(1 / w)},
    "triangular diagram": {
        "velocity": lambda w: np.minimum(1, 0.3 * (1 / np.maximum(w, 1e-9) - 1))
    },
    "speed limit": {"speed_factor": lambda t, x: 1 - 0.3 * (abs(x - 0.5) < 0.1)},
    "ramp": {"source": lambda t, x, u: 0.5 * (abs(x - 0.5) < 0.05) * (1 - u)},
}
OWN_KERNEL, OWN_RATIO = nl.kernels.Linear(0.05), RATIO / 2


def wave(cells, mean=0.5, amplitude=0.3):
    return mean + amplitude * np.sin(2 * np.pi * (np.arange(cells) + 0.5) / cells)


def crowd(cells, radius):
    """Return a model and a smooth state on the unit square."""
    model = nl.NonlocalFlux(nl.kernels.Bump(radius / cells), nl.fluxes.Logistic(), lambda w: 1 - w)
    return model, np.outer(wave(cells), wave(cells, 0.8, 0.2))


def run(model, u, steps, frames=1, ratio=RATIO, **options):
    """The whole call of solve, on the unit ring or the open unit square."""
    line = {"domain": (0, 1), "boundary": "periodic"}
    defaults = line if u.ndim == 1 else {"domain": ((0, 1), (0, 1))}
    dt = ratio / len(u)
    times = np.linspace(0, steps * dt, frames + 1)
    return nl.solve(model, u, times, dt=dt, progress=False, **defaults | options)
