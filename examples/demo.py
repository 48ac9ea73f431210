"""Drivers who look ahead run into a platoon of slow traffic."""

import matplotlib.pyplot as plt
import numpy as np

import nlsolve as nl

from .output import save


def main():
    model = nl.LWR(nl.kernels.Linear(horizon=0.1), nl.velocities.Greenshields())
    platoon = nl.initial.Piecewise([-0.3, 0.2], [0.2, 0.9, 0.1])
    ds = nl.solve(model, platoon, np.linspace(0, 1, 201), domain=(-1, 1), cells=1000)
    print(ds)

    figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.6), layout="constrained")
    nl.plot.snapshots(ds, ax=left)
    nl.plot.spacetime(ds, trajectories=True, ax=right)
    save(figure, "demo")
    return ds


if __name__ == "__main__":
    main()
