"""A crowd in a walled room walks to the middle of its right side."""

import numpy as np

import nlsolve as nl

from .output import save


def to_the_target(t, x, y):
    distance = np.hypot(8 - x, 2 - y) + 0.05
    return (8 - x) / distance, (2 - y) / distance


def main(cells=160):
    model = nl.NonlocalFlux(
        nl.kernels.Bump(0.5),
        nl.fluxes.Logistic(),
        lambda w: 1 - 0.8 * w,
        speed_factor=to_the_target,
    )
    ds = nl.solve(
        model,
        lambda x, y: 0.6 * ((abs(x - 2) < 1.5) & (abs(y - 2) < 1.5)),
        [0, 3, 8, 20],
        domain=((0, 8), (0, 4)),
        cells=(cells, cells // 2),
        boundary="wall",
        scheme="muscl",
    )
    save(nl.plot.snapshots(ds)[0].figure, "room")
    return ds


if __name__ == "__main__":
    main()
