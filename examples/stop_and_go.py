"""A reaction time turns a ripple on a ring road into stop-and-go waves.

The flux u (1 - u) keeps the density below the jam, as in Ciaramaglia, Goatin and Puppo.
"""

import matplotlib.pyplot as plt
import numpy as np

import nlsolve as nl

from .output import save


def main(cells=800):
    def run(delay):
        model = nl.NonlocalFlux(
            nl.kernels.Constant(0.05), nl.fluxes.Logistic(), lambda w: 1 - w, delay=delay
        )
        return nl.solve(
            model,
            lambda x: 0.4 + 0.05 * np.exp(-(((x - 0.5) / 0.04) ** 2)),
            np.linspace(0, 6, 301),
            domain=(0, 1),
            cells=cells,
            boundary="periodic",
            scheme="muscl",
        )

    ds = nl.sweep(run, {"delay": [0, 0.4]})
    figure, axes = plt.subplots(1, 2, figsize=(10, 3.6), layout="constrained")
    for delay, ax in zip(ds.delay.values, axes, strict=True):
        nl.plot.spacetime(ds.sel(delay=delay), ax=ax, vmin=0, vmax=1)
        ax.set_title(f"reaction time {delay:g}")
    save(figure, "stop-and-go")
    return ds


if __name__ == "__main__":
    main()
