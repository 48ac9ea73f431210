"""An annular and a circular crowd, after Aggarwal, Holden and Vaidya."""

import numpy as np

import nlsolve as nl

from .output import save


def main(cells=320):
    model = nl.NonlocalFlux(nl.kernels.Bump(0.4), nl.fluxes.Logistic(), lambda w: 1 - w)
    shapes = {
        "annular": lambda x, y: abs(np.hypot(x, y) - 2.5) < 0.5,
        "circular": lambda x, y: np.hypot(x, y) < 2,
    }
    results = {}
    for name, crowd in shapes.items():
        results[name] = nl.solve(
            model, crowd, [0, 0.25, 0.5], domain=((-4, 4), (-4, 4)), cells=(cells, cells)
        )
        save(nl.plot.snapshots(results[name])[0].figure, f"crowd-{name}")
    return results


if __name__ == "__main__":
    main()
