"""Cars catch up with trucks and pass them, in the model of Chiarello and Goatin.

Each class looks at the total density. The trucks are slower, and see further.
"""

import matplotlib.pyplot as plt
import numpy as np

import nlsolve as nl

from .output import save


def main(cells=1600):
    road = nl.MultiClass(
        {
            "cars": nl.LWR(nl.kernels.Linear(0.1), nl.velocities.Greenshields(v_max=1.3)),
            "trucks": nl.LWR(nl.kernels.Linear(0.3), nl.velocities.Greenshields(v_max=0.8)),
        }
    )
    platoons = {
        "cars": nl.initial.Piecewise([-0.9, -0.6], [0, 0.5, 0]),
        "trucks": nl.initial.Piecewise([-0.6, -0.1], [0, 0.5, 0]),
    }
    times = np.linspace(0, 5, 201)
    ds = nl.solve(road, platoons, times, domain=(-1, 6), cells=cells, scheme="muscl")
    figure, axes = plt.subplots(1, 3, figsize=(11, 3.4), layout="constrained")
    nl.plot.spacetime(ds, ax=axes, trajectories=5, vmax=0.5)
    save(figure, "overtaking")
    return ds


if __name__ == "__main__":
    main()
