"""Road works slow the right lane, and drivers change to the left one before they get there."""

import matplotlib.pyplot as plt
import numpy as np

import nlsolve as nl

from .output import save


def main(cells=600):
    kernel = nl.kernels.Linear(0.1)
    lanes = {
        "right": nl.LWR(
            kernel, speed_factor=lambda t, x: 1 - 0.7 * np.exp(-(((x - 1) / 0.35) ** 4))
        ),
        "left": nl.LWR(kernel),
    }
    ds = nl.solve(
        nl.MultiLane(lanes, rate=8, kernel=nl.kernels.Linear(0.2)),
        dict.fromkeys(lanes, 0.25),
        np.linspace(0, 6, 121),
        domain=(-1, 2),
        cells=cells,
        boundary=(0.25, "outflow"),
        scheme="muscl",
    )
    figure, axes = plt.subplots(1, 2, figsize=(10, 3.6), layout="constrained")
    nl.plot.snapshots(ds, ax=axes[0])
    nl.plot.snapshots(ds, "flux", ax=axes[1])
    save(figure, "two-lanes")
    return ds


if __name__ == "__main__":
    main()
