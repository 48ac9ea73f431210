"""A suspension settles in a closed column, and separates into layers as it does.

x is the depth. Particles are hindered by the concentration around them, above and below.
"""

import matplotlib.pyplot as plt
import numpy as np

import nlsolve as nl

from .output import save


def main(cells=1000):
    model = nl.NonlocalFlux(
        nl.kernels.Bump(0.04, power=1), nl.fluxes.Logistic(), lambda w: (1 - w) ** 3
    )
    ds = nl.solve(
        model,
        0.2,
        np.linspace(0, 3, 301),
        domain=(0, 1),
        cells=cells,
        boundary="wall",
        scheme="muscl",
    )
    figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.6), layout="constrained")
    nl.plot.snapshots(ds, times=[0.5, 3], ax=left)
    nl.plot.spacetime(ds, ax=right)
    save(figure, "sedimentation")
    return ds


if __name__ == "__main__":
    main()
