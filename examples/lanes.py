"""Lanes form in a corridor: in one crowd, and in two that meet.

The settings are after Colombo, Garavello and Lécureux-Mercier.
"""

import matplotlib.pyplot as plt
from shapely import LineString, box

import nlsolve as nl

from .output import save


def square_bump(r):
    return nl.kernels.Custom(
        lambda x, y: (1 - (x / r) ** 2) ** 3 * (1 - (y / r) ** 2) ** 3, ((-r, r), (-r, r))
    )


def one_way(dx=0.025):
    crowd = nl.Crowd(
        square_bump(0.8), nl.velocities.Greenshields(0.5), LineString([(10, -1.5), (10, 1.5)])
    )
    ds = nl.solve(
        crowd,
        lambda x, y: 0.6 * ((abs(x - 2.3) < 1.7) & (abs(y) < 0.6)),
        [0, 3, 6, 12],
        domain=box(0, -1.5, 10, 1.5),
        dx=(2 * dx, dx),
        scheme="muscl",
    )
    save(nl.plot.snapshots(ds)[0].figure, "lanes")
    return ds


def counterflow(dx=0.05):
    exits = {name: LineString([(x, -3), (x, 3)]) for name, x in [("east", 8), ("west", -8)]}
    crowd = nl.Crowd(
        square_bump(0.5), nl.velocities.Greenshields(4), exits, avoidance=[[0.3, 0.7], [0.7, 0.3]]
    )
    people = {
        "east": lambda x, y: 0.9 * ((abs(x + 4.8) < 1.6) & (abs(y) < 2.4)),
        "west": lambda x, y: 0.7 * ((abs(x - 4.8) < 1.6) & (abs(y) < 2.4)),
    }
    ds = nl.solve(crowd, people, [0, 1.6, 3], domain=box(-8, -3, 8, 3), dx=dx, scheme="muscl")
    figure, axes = plt.subplots(3, 3, figsize=(12, 5.2), layout="constrained")
    nl.plot.snapshots(ds, ax=axes)
    save(figure, "counterflow")
    return ds


if __name__ == "__main__":
    one_way()
    counterflow()
