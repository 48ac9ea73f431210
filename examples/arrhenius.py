"""A light turns green, with and without Arrhenius look-ahead.

The flux is u (1 - u) exp(-w), where w is the mean density over the horizon.
"""

import matplotlib.pyplot as plt
import numpy as np

import nlsolve as nl

from .output import save


def main(cells=1000):
    figure, axes = plt.subplots(1, 2, figsize=(10, 3.6), layout="constrained", sharey=True)
    queue = nl.initial.Piecewise([-3, 0], [0, 1, 0])
    results = {}
    for (name, kernel), ax in zip(
        {"local": None, "horizon 1": nl.kernels.Constant(1)}.items(), axes, strict=True
    ):
        model = nl.NonlocalFlux(kernel, nl.fluxes.Logistic(), lambda w: np.exp(-w))
        results[name] = nl.solve(
            model, queue, [0, 1, 2, 4], domain=(-5, 5), cells=cells, scheme="muscl"
        )
        nl.plot.snapshots(results[name], ax=ax)
        ax.set_title(name)
    save(figure, "arrhenius")
    return results


if __name__ == "__main__":
    main()
