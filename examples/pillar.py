"""A room of 60 people empties through one door, with and without a pillar before it."""

import matplotlib.pyplot as plt
import numpy as np
from shapely import LineString, Point, box

import nlsolve as nl

from .output import save


def main(dx=0.1):
    """Return the two evacuation times, in seconds."""
    crowd = nl.Crowd(
        nl.kernels.Bump(0.6), nl.velocities.Weidmann(), LineString([(8, 2.4), (8, 3.6)])
    )
    room, people = box(0, 0, 8, 6), lambda x, y: 2.0 * (x < 5)
    floors = {"bare": room, "pillar": room - Point(6.8, 3).buffer(0.4)}
    figure, axes = plt.subplots(2, 3, figsize=(11, 5.4), layout="constrained")
    found = {}
    for (name, floor), row in zip(floors.items(), axes, strict=True):
        ds = nl.solve(crowd, people, np.linspace(0, 60, 121), domain=floor, dx=dx)
        found[name] = nl.diagnostics.evacuation_time(ds).item()
        nl.plot.snapshots(ds, times=[2, 10, 30], ax=row)
        print(f"{name}: 99 % have left after {found[name]:.1f} s")
    save(figure, "pillar")
    return found


if __name__ == "__main__":
    main()
