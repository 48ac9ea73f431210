"""An on-ramp opens for a rush hour. Its vehicles merge where there is room."""

import matplotlib.pyplot as plt
import numpy as np

import nlsolve as nl

from .output import save


def ramp(t, x, u):
    return 2.5 * (1 < t < 4) * (abs(x - 1.2) < 0.05) * (1 - u)


def main(cells=800):
    model = nl.LWR(nl.kernels.Linear(0.05), source=ramp)
    ds = nl.solve(
        model, 0.3, np.linspace(0, 8, 201), domain=(0, 2), cells=cells, boundary=(0.3, "outflow")
    )
    figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.6), layout="constrained")
    nl.plot.spacetime(ds, ax=left)
    for name in "inflow", "source", "outflow":
        ds[name].plot(ax=right, label=name)
    nl.diagnostics.mass(ds.u).plot(ax=right, label="on the road")
    right.legend(frameon=False)
    save(figure, "on-ramp")
    return ds


if __name__ == "__main__":
    main()
