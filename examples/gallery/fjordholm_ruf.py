"""Fjordholm and Ruf

U. S. Fjordholm and A. M. Ruf, *Second-order accurate TVD numerical methods for nonlocal
nonlinear conservation laws*. Pair interaction with Burgers' flux and the minmod limiter.
"""

import numpy as np

import nlsolve as nl

from .report import PUBLISHED, grid

DATA = {
    "(1 + sin(2 pi x))/2": (lambda x: (1 + np.sin(2 * np.pi * x)) / 2, (0, 1)),
    "-sin(pi x)": (lambda x: -np.sin(np.pi * x), (-1, 1)),
    "1 - sin(pi x)": (lambda x: 1 - np.sin(np.pi * x), (-1, 1)),
    "jump": (nl.initial.Riemann(1, -1), (-1, 1)),
}
TABLES = ["1a", "1b", "1c", "2a", "2b", "3a", "3b", "3c", "4"]
WAVE = "(1 + sin(2 pi x))/2"


def run(data, time, cells, ratio, horizon=0.125, power=0, pair_flux="godunov", order=2):
    initial, domain = DATA[data]
    kernel = nl.kernels.Power(horizon, power) if horizon else None
    alpha = 1 / ratio if pair_flux == "lax-friedrichs" else None
    return nl.solve(
        nl.PairInteraction(kernel, pair_flux=pair_flux, alpha=alpha),
        initial,
        time,
        domain=domain,
        cells=cells,
        scheme=nl.schemes.Pair(order),
        boundary="outflow" if data == "jump" else "periodic",
        dt=ratio * (domain[1] - domain[0]) / cells,
    ).u


def table_errors(name):
    table = PUBLISHED[f"fjordholm-ruf/{name}"]

    def final(cells, horizon):
        dx = np.ptp(table["domain"]) / cells
        steps = 3 * cells // 8 if table["steps"] == "3n/8" else 5 * cells // 8 + 1
        settings = table["time"] / steps / dx, 3 * dx if horizon == "3dx" else horizon
        return run(
            table["initial"], table["time"], cells, *settings, table["power"], table["pair_flux"]
        )[-1]

    reference = final(1024, 0 if name == "4" else table["horizon"])
    return [
        float(nl.diagnostics.distance(final(n, table["horizon"]), reference))
        for n in table["cells"]
    ]


def compare(report, number, caption, panels):
    figure, axes = grid(1, len(panels))
    for (title, runs), ax in zip(panels.items(), axes[0], strict=True):
        for label, u in runs.items():
            u[-1].plot(ax=ax, marker=".", markersize=4, linewidth=0.8, label=label)
        u[0].plot(ax=ax, color="0.45", linestyle="--", linewidth=1)
        ax.set_title(title)
        ax.legend(frameon=False)
    report.figure(figure, f"fjordholm-ruf-{number}", f"Experiment {number[0]}: {caption}")


def beside_local(*settings, **options):
    return {
        "local": run(*settings, **options | {"horizon": 0}),
        "nonlocal": run(*settings, **options),
    }


def main(report):
    both_orders = {
        f"p = {p}": {f"order {k}": run(WAVE, 0.3, 16, 0.8, power=p, order=k) for k in (1, 2)}
        for p in (1, 0, -0.9)
    }
    compare(report, "1", "first and second order on 16 cells.", both_orders)
    compare(
        report,
        "2",
        "a moving shock is smoothed.",
        {"p = -0.5": beside_local(WAVE, 0.5, 32, 0.8, power=-0.5)},
    )
    shocks = {
        data: beside_local(data, 0.5, 64, 0.25, power=1) for data in ("-sin(pi x)", "1 - sin(pi x)")
    }
    compare(report, "3", "only a stationary shock survives.", shocks)
    for letter, data in ("a", "jump"), ("b", "-sin(pi x)"):
        fluxes = {
            g: beside_local(data, 1, 128, 0.8, pair_flux=g)
            for g in ("godunov", "engquist-osher", "lax-friedrichs")
        }
        compare(report, f"4{letter}", f"three pair fluxes, from {data}.", fluxes)
    local = run(WAVE, 0.5, 1024, 0.8, horizon=0)
    limit = {
        f"{n} cells": {"local": local, "nonlocal": run(WAVE, 0.5, n, 0.8, horizon=3 / n)}
        for n in (16, 32, 128)
    }
    compare(report, "5", "the local limit along horizon = 3 dx.", limit)

    for number in "1234":
        columns = {"cells": PUBLISHED["fjordholm-ruf/4"]["cells"]}
        for name in (name for name in TABLES if name[0] == number):
            printed = PUBLISHED[f"fjordholm-ruf/{name}"]["error"]
            columns |= {f"{name}, published": printed, f"{name}, computed": table_errors(name)}
        note = (
            " The printed row for 8 cells fits weights that sum to 1.25." if number == "3" else ""
        )
        report.table(
            f"Table {number}: L1 errors.{note}", list(columns), zip(*columns.values(), strict=True)
        )
