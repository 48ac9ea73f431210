"""A wave on a ring road dies out or persists, depending on the kernel.

The horizon is one wavelength. A constant kernel then averages the wave away, so that no driver
reacts to it; a decreasing kernel sees it, and damps it.
"""

import matplotlib.pyplot as plt
import numpy as np

import nlsolve as nl

from .output import save


def main(cells=800):
    figure, axes = plt.subplots(1, 2, figsize=(10, 3.6), layout="constrained")
    results = {}
    for kernel, ax in zip([nl.kernels.Constant(0.5), nl.kernels.Linear(0.5)], axes, strict=True):
        ds = results[type(kernel).__name__] = nl.solve(
            nl.LWR(kernel),
            lambda x: 0.5 + 0.3 * np.sin(4 * np.pi * x),
            np.linspace(0, 3, 151),
            domain=(0, 1),
            cells=cells,
            boundary="periodic",
            scheme="muscl",
        )
        nl.plot.spacetime(ds, ax=ax)
        ax.set_title(repr(kernel))
    save(figure, "ring-road")
    return results


if __name__ == "__main__":
    main()
