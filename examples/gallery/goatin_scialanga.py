"""Goatin and Scialanga

P. Goatin and S. Scialanga, *The Lighthill-Whitham-Richards traffic flow model with non-local
velocity: analytical study and numerical results*, Inria RR-8685 (2015). A jump from 0.2 to 0.8
on [-1, 1], with a horizon of 0.1.
"""

import itertools
import math

import numpy as np

import nlsolve as nl

from .report import PUBLISHED, grid

JUMP = nl.initial.Riemann(0.2, 0.8)
KERNELS = {
    "constant": nl.kernels.Constant(0.1),
    "linear": nl.kernels.Linear(0.1),
    "convex": nl.kernels.Convex(0.1),
    "concave": nl.kernels.Concave(0.1),
    "increasing": nl.kernels.Power(0.1, 1),
}
VELOCITIES = {
    "greenshields": nl.velocities.Greenshields(),
    "greenshields n=5": nl.velocities.Greenshields(n=5),
    "greenberg": nl.velocities.Greenberg(),
    "underwood": nl.velocities.Underwood(),
    "california": nl.velocities.California(),
}
STEEPEST = {"greenshields": 1, "underwood": math.exp(-0.2), "greenshields n=5": 5}


def table_run(table, kernel, dx):
    """Take whole steps, as the tables do, and so end a little after t = 0.5."""
    model = nl.LWR(KERNELS[kernel], VELOCITIES[table["velocity"]])
    if table["scheme"] == "central":
        scheme, dt = nl.schemes.Central(table["theta"]), 0.475 * dx
        steps = 2 * math.ceil(0.5 / (2 * dt))
    else:
        z = STEEPEST[table["velocity"]] * dx * model.kernel(0)
        scheme, dt = nl.schemes.LaxFriedrichs(1 + z, "trapezoid"), 0.9 * 2 * dx / (2 + 3 * z)
        steps = math.ceil(0.5 / dt)
    # Tables 8 and 9 amplify rounding errors, of which the direct sum makes none on a plateau.
    options = {"scheme": scheme, "dt": dt, "convolution": "direct"}
    ds = nl.solve(model, JUMP, steps * dt, domain=(-1, 1), cells=round(2 / dx), **options)
    return ds.u.isel(time=-1, drop=True)


def table_errors(number, kernel):
    table = PUBLISHED[f"goatin-scialanga/{number}"]
    runs = [table_run(table, kernel, dx) for dx in [*table["dx"], table["dx"][-1] / 2]]
    return [
        float(nl.diagnostics.distance(a, b, compare="repeat")) for a, b in itertools.pairwise(runs)
    ]


def run(kernel, velocity, times, cells=1000, scheme=None):
    model = nl.LWR(KERNELS.get(kernel), VELOCITIES[velocity])
    scheme = scheme or nl.schemes.LaxFriedrichs(quadrature="trapezoid")
    return nl.solve(model, JUMP, times, domain=(-1, 1), cells=cells, scheme=scheme).u


def stays_monotone(kernel, velocity):
    variation = nl.diagnostics.total_variation(run(kernel, velocity, np.linspace(0, 0.5, 501)))
    return bool(variation.max() < 0.6 + 1e-9)


def profiles(report, number, caption, runs, window=(-1, 1)):
    figure, axes = grid(1, len(runs))
    for (title, u), ax in zip(runs.items(), axes[0], strict=True):
        nl.plot.snapshots(u.sel(x=slice(*window)), ax=ax)
        ax.set_title(title)
    report.figure(figure, f"goatin-scialanga-{number}", f"Figure {number}: {caption}")


def main(report):
    ticks = {"greenberg": {"linear", "convex"}, "underwood": {"linear", "convex"}}
    rows = []
    for velocity in VELOCITIES:
        printed = ticks.get(velocity, set(KERNELS) - {"increasing"})
        answers = [(kernel in printed, stays_monotone(kernel, velocity)) for kernel in KERNELS]
        rows.append(
            [velocity, *(" / ".join("yes" if a else "no" for a in pair) for pair in answers)]
        )
    report.table(
        "Section 2.7.1: does the profile stay monotone? Published / computed.", ["", *KERNELS], rows
    )

    early = {v: run("constant", v, 0.01) for v in VELOCITIES}
    profiles(report, 1, "the constant kernel at t = 0.01.", early, (-0.25, 0.15))
    figure, axes = grid(1, 3)
    for velocity in VELOCITIES:
        u = run("constant", velocity, np.linspace(0, 0.3, 61))
        nl.diagnostics.total_variation(u).plot(ax=axes[0, 0], label=velocity)
    axes[0, 0].legend(frameon=False)
    u = run("increasing", "greenshields", np.linspace(0, 0.5, 101))
    nl.plot.snapshots(u, times=[0.5], ax=axes[0, 1])
    nl.diagnostics.total_variation(u).plot(ax=axes[0, 2])
    caption = "Figures 2 and 3: total variation with the constant kernel; the increasing kernel."
    report.figure(figure, "goatin-scialanga-2", caption)
    profiles(
        report,
        4,
        "Underwood's velocity.",
        {k: run(k, "underwood", 0.1) for k in KERNELS},
        (-0.4, 0.2),
    )
    profiles(report, 5, "the local law.", {v: run(None, v, 0.5) for v in VELOCITIES})

    figure, axes = grid(2, 3)
    for kernel, (top, bottom) in zip(["constant", "linear", "increasing"], axes.T, strict=True):
        for cells in 200, 400, 800, 1600, 3200:
            run(kernel, "greenshields", 0.5, cells)[-1].plot(ax=top, label=f"dx = {2 / cells:g}")
        run(kernel, "greenshields", 0.5)[-1].plot(ax=bottom, label="first order, dx = 0.002")
        run(kernel, "greenshields", 0.5, 100, "central")[-1].plot(
            ax=bottom, marker=".", label="central, dx = 0.02"
        )
        for ax in top, bottom:
            ax.set(title=kernel, xlim=(-0.6, 0.2))
            ax.legend(frameon=False, fontsize="small")
    report.figure(figure, "goatin-scialanga-6", "Figures 6 and 7: refinement, and the two schemes.")

    for number in range(1, 10):
        table = PUBLISHED[f"goatin-scialanga/{number}"]
        columns = {"dx": table["dx"]}
        for kernel, printed in table["error"].items():
            columns |= {
                f"{kernel}, published": printed,
                f"{kernel}, computed": table_errors(number, kernel),
            }
        theta = f", θ = {table['theta']}" if "theta" in table else ""
        caption = f"Table {number}: {table['velocity']}, {table['scheme']}{theta}."
        report.table(caption, list(columns), zip(*columns.values(), strict=True))
