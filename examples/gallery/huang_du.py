"""Huang and Du

K. Huang and Q. Du, *Asymptotic compatibility of a class of numerical schemes for a nonlocal
traffic flow model*, doi:10.1137/23M154488X. Lax-Friedrichs with alpha = 3 and dt = dx / 4,
computed on [-0.6, 1.6] and measured on [0, 1]. The paper has figures only.
"""

import functools

import numpy as np

import nlsolve as nl

from .report import fitted_order, grid

DATA = {
    "bell": lambda x: 0.4 + 0.4 * np.exp(-100 * (x - 0.5) ** 2),
    "jump": nl.initial.Riemann(0.1, 0.6, at=0.5),
}
RULES = ["left", "normalized", "exact"]
KERNELS = {
    "linear": nl.kernels.Linear,
    "exponential": functools.partial(nl.kernels.Exponential, cutoff=1),
    "constant": nl.kernels.Constant,
}
VELOCITIES = {
    name: getattr(nl.velocities, name)() for name in ("Greenshields", "Underwood", "Krystek")
}
CELLS = [220, 440, 880, 1760]


@functools.cache
def solution(data, model, cells, rule):
    scheme = nl.schemes.LaxFriedrichs(3, rule)
    ds = nl.solve(
        model,
        DATA[data],
        [0, 0.5, 1],
        domain=(-0.6, 1.6),
        cells=cells,
        scheme=scheme,
        dt=0.55 / cells,
    )
    return ds.u.sel(x=slice(0, 1))


def study(data, model_for, rule, reference, cells=CELLS):
    return nl.convergence(
        model_for,
        DATA[data],
        1,
        domain=(-0.6, 1.6),
        cells=cells,
        reference=reference,
        compare="repeat",
        scheme=nl.schemes.LaxFriedrichs(3, rule),
        dt=lambda dx: dx / 4,
    )


def to_local(data, cells_in_horizon, rule="exact", kernel="linear", velocity="Greenshields"):
    speed = VELOCITIES[velocity]
    reference = solution(data, nl.LWR(None, speed), 7040, "exact")
    return study(
        data, lambda dx: nl.LWR(KERNELS[kernel](cells_in_horizon * dx), speed), rule, reference
    )


def to_nonlocal(data, horizon, rule="exact"):
    model = nl.LWR(nl.kernels.Linear(horizon))
    # Below one cell the left-endpoint rule gives the weight 2 dx / horizon, and can blow up.
    cells = [n for n in CELLS if rule != "left" or n * horizon > 2.19]
    return study(data, model, rule, solution(data, model, 7040, rule), cells)


def rates(report, number, caption, option, variants, run=to_local, lines=None):
    lines = lines or {f"δ = {m} dx": m for m in (1, 2, 5)}
    figure, axes = grid(2, 3)
    rows = []
    for data, row in zip(DATA, axes, strict=True):
        for variant, ax in zip(variants, row, strict=True):
            studies = [run(data, value, **{option: variant}) for value in lines.values()]
            for k, (label, result) in enumerate(zip(lines, studies, strict=True)):
                nl.plot.convergence(result, label=label, slopes=[] if k else [1], ax=ax)
            ax.set_title(f"{data}, {variant}")
            rows.append([data, variant, *map(fitted_order, studies)])
    report.figure(figure, f"huang-du-{number}", f"Experiment {number}: {caption}")
    report.table("Fitted orders:", ["data", option, *lines], rows)


def main(report):
    figure, axes = grid(2, 3)
    for data, row in zip(DATA, axes, strict=True):
        local = solution(data, nl.LWR(), 7040, "exact")[-1]
        for rule, ax in zip(RULES, row, strict=True):
            ax.plot(local.x, local, "r:", label="local, t = 1", zorder=3)
            nl.plot.snapshots(solution(data, nl.LWR(nl.kernels.Linear(0.005)), 2200, rule), ax=ax)
            ax.set_title(f"{data}, {rule}")
    report.figure(figure, "huang-du-1", "Experiment 1: left-endpoint weights misplace the shock.")
    rates(report, 2, "convergence to the local law needs weights that sum to 1.", "rule", RULES)
    horizons = {f"δ = {h}": h for h in (0.01, 0.005, 0.0025)}
    rates(
        report,
        3,
        "so does convergence uniform in the horizon.",
        "rule",
        RULES,
        to_nonlocal,
        horizons,
    )
    rates(report, 4, "other kernels.", "kernel", KERNELS)
    rates(report, 5, "other velocities.", "velocity", VELOCITIES)
