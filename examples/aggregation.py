"""Particles that attract at a distance and repel nearby: u_t = (u (W * u)_x)_x.

For W = x² / 2 - |x| and mass 1, any data settle to the height 1/2 over a width of 2.
"""

import matplotlib.pyplot as plt
import numpy as np

import nlsolve as nl

from .output import save


def main(cells=600):
    potential = nl.kernels.Custom(lambda s: s**2 / 2 - abs(s), (-6, 6), normalize=False)
    model = nl.System(
        {"u": nl.Equation(velocity=lambda slope: -slope)},
        {"slope": nl.Average(potential, "u", gradient=True)},
    )
    two_clusters = nl.initial.Piecewise([-2.5, -1.5, 2, 2.25], [0, 0.6, 0, 1.6, 0])
    times = np.linspace(0, 8, 161)
    ds = nl.solve(model, two_clusters, times, domain=(-3, 3), cells=cells, scheme="muscl")
    figure, axes = plt.subplots(1, 2, figsize=(10, 3.6), layout="constrained")
    nl.plot.spacetime(ds, ax=axes[0])
    nl.plot.snapshots(ds.sel(component="u"), times=[0.5, 1.5, 8], ax=axes[1])
    save(figure, "aggregation")
    return ds


if __name__ == "__main__":
    main()
