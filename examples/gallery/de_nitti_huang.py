"""De Nitti and Huang

N. De Nitti and K. Huang, *Asymptotically compatible entropy-consistent discretization for a
class of nonlocal conservation laws*. Godunov's scheme with dt = dx / 4.
"""

import functools
import itertools

import numpy as np

import nlsolve as nl

from .report import PUBLISHED, fitted_order, grid

DATA = {
    "shock": nl.initial.Riemann(0, 0.7),
    "rarefaction": nl.initial.Riemann(0.65, 0.35),
    "bell": lambda x: 0.4 + 0.4 * np.exp(-100 * x**2),
}
KERNELS = {
    "exponential": nl.kernels.Exponential,
    "linear": nl.kernels.Linear,
    "constant": nl.kernels.Constant,
}
PATHS = {"ε = dx": lambda dx: dx, "ε = 5 dx": lambda dx: 5 * dx, "ε = √dx": np.sqrt}
GREENSHIELDS = nl.velocities.Greenshields()


@functools.cache
def local_solution(data, velocity):
    model = nl.LWR(None, velocity)
    if data == "bell":
        grid = {"domain": (-1, 1), "cells": 25_600, "dt": 0.5 / 25_600}
        return nl.solve(model, DATA[data], 1, scheme="godunov", **grid).u
    return nl.exact.riemann(model, DATA[data].left, DATA[data].right)


def study(data, path, kernel="linear", field="w", velocity=GREENSHIELDS, quadrature="exact"):
    return nl.convergence(
        lambda dx: nl.LWR(KERNELS[kernel](PATHS[path](dx)), velocity),
        DATA[data],
        1,
        domain=(-1, 1),
        cells=[200, 400, 800, 1600, 3200],
        reference=local_solution(data, velocity),
        field=field,
        scheme=nl.schemes.Godunov(quadrature),
        dt=lambda dx: dx / 4,
    )


def variation_run(kernel, horizon):
    """Experiment 5.5. The domain reaches to -4, or cutting it off would raise TV(w)."""
    data = nl.initial.Piecewise([-horizon, -horizon / 2, 0], [0, 0.5, 0, 1])
    times = 0.0005 * np.arange(0, 3201)
    model = nl.LWR(KERNELS[kernel](horizon))
    return nl.solve(model, data, times, domain=(-4, 1), cells=2500, dt=0.0005, fields=["u", "w"])


def violations(data, kernel, horizon):
    """Experiment 5.6."""
    model = nl.LWR(KERNELS[kernel](horizon))
    times = 0.0005 * np.arange(2001)
    ds = nl.solve(
        model, DATA[data], times, domain=(-1, 1), cells=1000, dt=0.0005, fields=["u", "w"]
    )
    return {field: float(nl.diagnostics.entropy_violation(ds[field], model)) for field in "uw"}


def rates(report, name, caption, variants):
    figure, axes = grid(len(variants), 3)
    rows = []
    for (variant, options), row in zip(variants.items(), axes, strict=True):
        for data, ax in zip(DATA, row, strict=True):
            studies = {path: study(data, path, **options) for path in PATHS}
            for path, result in studies.items():
                nl.plot.convergence(
                    result, label=path, slopes=[1] if path == "ε = dx" else [], ax=ax
                )
            ax.set_title(f"{data}, {variant}")
            rows.append([variant, data, *map(fitted_order, studies.values())])
    report.figure(figure, f"de-nitti-huang-{name}", caption)
    report.table("Fitted orders:", ["", "data", *PATHS], rows)


def main(report):
    figure, axes = grid(1, 3)
    for (name, data), ax in zip(DATA.items(), axes[0], strict=True):
        model = nl.LWR(nl.kernels.Linear(0.005))
        ds = nl.solve(model, data, [0, 0.5, 1], domain=(-1, 1), cells=2000, dt=0.00025)
        local = nl.solve(nl.LWR(), data, 1, domain=(-1, 1), cells=8000, scheme="muscl")
        ax.plot(local.x, local.u[-1], "r:", label="local, t = 1", zorder=3)
        nl.plot.snapshots(ds, "w", ax=ax)
        ax.set_title(name)
    report.figure(
        figure, "de-nitti-huang-1", "Experiment 5.1: a horizon of 0.005 against the local law."
    )

    rates(
        report,
        "2a",
        "Experiment 5.2: w converges to the local solution.",
        {k: {"kernel": k} for k in KERNELS},
    )
    velocities = {"Krystek": nl.velocities.Krystek(), "Underwood": nl.velocities.Underwood()}
    rates(
        report,
        "2b",
        "Experiment 5.2, other velocities.",
        {k: {"velocity": v} for k, v in velocities.items()},
    )
    clipped = nl.velocities.Greenshields(clip=True)
    rules = {rule: {"quadrature": rule, "velocity": clipped} for rule in ("left", "normalized")}
    rates(report, "3", "Experiment 5.3: weights that do not sum to 1 stall.", rules)
    rates(
        report,
        "4",
        "Experiment 5.4: u converges too.",
        {k: {"kernel": k, "field": "u"} for k in KERNELS},
    )

    figure, axes = grid(2, 3)
    for kernel, (top, bottom) in zip(KERNELS, axes.T, strict=True):
        for horizon, color in zip([0.05, 0.1, 0.2], ["C0", "C1", "C2"], strict=True):
            ds = variation_run(kernel, horizon)
            nl.diagnostics.total_variation(ds.u).plot(
                ax=bottom, color=color, label=f"u, ε = {horizon}"
            )
            nl.diagnostics.total_variation(ds.w).plot(ax=bottom, color=color, linestyle="--")
        nl.plot.snapshots(ds.sel(x=slice(-0.4, 0.1)), times=[0.1, 0.4, 1.6], ax=top)
        top.set_title(kernel)
        bottom.legend(frameon=False)
    caption = (
        "Experiment 5.5: the variation of u rises for a while, and that of w (dashed) never does."
    )
    report.figure(figure, "de-nitti-huang-5", caption)

    table, rows = PUBLISHED["de-nitti-huang/1"], []
    for data, kernel, (k, horizon) in itertools.product(DATA, KERNELS, enumerate(table["horizon"])):
        found = violations(data, kernel, horizon)
        pairs = [(table["violation"][f"{data}/{kernel}/{f}"][k], found[f]) for f in "uw"]
        rows.append([data, kernel, horizon, *(f"{v:.1e}" for pair in pairs for v in pair)])
    header = ["data", "kernel", "ε", "u, published", "u, computed", "w, published", "w, computed"]
    report.table(
        "Experiment 5.6, Table 1: violation of the local entropy inequality.", header, rows
    )
