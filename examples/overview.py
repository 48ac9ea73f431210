"""The README's picture: a road, a network and a room."""

import matplotlib.pyplot as plt
import numpy as np
from shapely import LineString, Point, box

import nlsolve as nl

from .output import save

MAP = {
    "main": [(0, 0), (1.5, 0)],
    "ramp": [(0.9, -0.9), (1.5, 0)],
    "both": [(1.5, 0), (2.5, 0)],
    "left": [(2.5, 0), (3.3, 0.6)],
    "right": [(2.5, 0), (3.3, -0.6)],
}


def road():
    platoon = nl.initial.Piecewise([-0.3, 0.2], [0.2, 0.9, 0.1])
    model = nl.LWR(nl.kernels.Linear(0.1))
    return nl.solve(model, platoon, np.linspace(0, 1, 101), domain=(-1, 1), cells=400)


def network():
    roads = {name: nl.Road(LineString(points).length) for name, points in MAP.items()}
    merge = nl.Junction(["main", "ramp"], "both")
    fork = nl.Junction("both", ["left", "right"], [0.7, 0.3])
    model = nl.Network(nl.kernels.Linear(0.1), roads, [merge, fork])
    return nl.solve(model, dict.fromkeys(MAP, 0.0) | {"main": 0.3, "ramp": 0.2}, 8, dx=0.02)


def room(dx):
    floor = box(0, 0, 8, 5) - Point(6, 2.5).buffer(0.5)
    model = nl.Crowd(nl.kernels.Bump(0.6), nl.velocities.Weidmann(), LineString([(8, 2), (8, 3)]))
    return nl.solve(model, lambda x, y: 2.0 * (x < 3), 8, domain=floor, dx=dx)


def main(dx=0.05):
    figure, axes = plt.subplots(1, 3, figsize=(12, 2.8), layout="constrained")
    results = road(), network(), room(dx)
    nl.plot.spacetime(results[0], trajectories=True, ax=axes[0])
    nl.plot.network(results[1], positions=MAP, ax=axes[1])
    nl.plot.snapshots(results[2], times=[8], ax=axes[2])
    titles = "drivers who look ahead", "a merge and a fork", "a crowd that leaves a room"
    for ax, title in zip(axes, titles, strict=True):
        ax.set_title(title)
    axes[1].set_axis_off()
    save(figure, "overview")
    return results


if __name__ == "__main__":
    main()
