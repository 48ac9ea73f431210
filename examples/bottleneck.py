"""A speed limit halves the capacity of a stretch of road, and a queue grows behind it.

At the sign itself the density passes 1: drivers heed the thinner traffic ahead, not their own.
"""

import matplotlib.pyplot as plt
import numpy as np

import nlsolve as nl

from .output import save


def main(cells=800):
    model = nl.LWR(
        nl.kernels.Linear(0.05), speed_factor=lambda t, x: np.where(abs(x - 1.3) < 0.2, 0.5, 1)
    )
    ds = nl.solve(
        model, 0.3, np.linspace(0, 5, 201), domain=(0, 2), cells=cells, boundary=(0.3, "outflow")
    )
    figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.6), layout="constrained")
    nl.plot.snapshots(ds, ax=left)
    nl.plot.spacetime(ds, trajectories=20, ax=right)
    save(figure, "bottleneck")
    return ds


if __name__ == "__main__":
    main()
