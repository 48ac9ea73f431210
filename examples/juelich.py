"""75 people leave through a passage of half a metre: a fit to the first 30 s, and a forecast.

The data are a run of the experiments at Forschungszentrum Jülich, doi:10.34735/ped.2018.1. Get
040_c_56_h-.txt from notebooks/demo-data/bottleneck in the GitHub repository
PedestrianDynamics/PedPy, and pass its path.
"""

import argparse
import functools

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from shapely import LineString, Polygon, box

import nlsolve as nl

from .csv_options import add_options
from .output import save
from .trajectory_files import METRES, read_trajectories

PASSAGE = Polygon([(-0.4, 0), (-0.25, -0.15), (-0.25, -1.1), (0.25, -1.1), (0.25, -0.15), (0.4, 0)])
FLOOR, EXIT = box(-2.8, 0, 2.8, 6.7) | PASSAGE, LineString([(-0.25, -1.1), (0.25, -1.1)])
FITTED = 30  # seconds


def replay(people, end, dx, gamma=1.913):
    crowd = nl.Crowd(nl.kernels.Bump(0.6), nl.velocities.Weidmann(gamma=gamma), EXIT)
    return nl.solve(crowd, people, np.arange(end + 1.0), domain=FLOOR, dx=dx, progress=False)


def main(path, dx=0.1, **options):
    """Return the scores of the fitted seconds and of the rest, with and without the fit."""
    rows = read_trajectories(path, **options)
    people = nl.initial.Points(rows[rows.time == rows.time.min()])
    passed = np.sort(rows[rows.y < -1.1].groupby("person").time.min() - rows.time.min())
    times = np.arange(np.ceil(passed.max(initial=FITTED + 1)) + 1)
    counted = pd.Series(np.searchsorted(passed, times, "right"), times, name="evacuated")
    first, rest = counted.loc[:FITTED], counted.loc[FITTED + 1 :]

    # Weidmann's gamma sets the capacity, and that is all that the count can tell.
    fit = nl.calibrate(
        functools.partial(replay, people, FITTED, dx), first, {"gamma": (1.913, 1, 30)}
    )
    print(fit)
    figure, (left, right) = plt.subplots(1, 2, figsize=(9, 4), layout="constrained")
    right.step(times, counted, "k", where="post", label="measured")
    errors = {}
    for name, parameters in {"standard": {}, "fitted": fit.parameters}.items():
        ds = replay(people, times[-1], dx, **parameters)
        right.plot(times, ds.evacuated, label=f"Weidmann, {name}")
        errors[name] = [nl.diagnostics.score(ds, part).error.item() for part in (first, rest)]
        errors[name].append(ds.evacuated.values[-1])
    nl.plot.snapshots(ds, times=[10], ax=left)
    right.axvspan(0, FITTED, color="0.92", zorder=0)
    right.set(xlabel="time [s]", ylabel="people who have left")
    right.legend(frameon=False)
    save(figure, "juelich")
    table = pd.DataFrame(errors, ["error until 30 s", "error after", f"left of {len(passed)}"]).T
    print(table.round(3))
    return table


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("path", help="the file of trajectories")
    parser.add_argument("--fps", type=float, help="the frames a second, if the file does not say")
    parser.add_argument("--unit", choices=METRES, help="that of x and y, if the file does not say")
    add_options(parser)
    main(**vars(parser.parse_args()))
