"""A signal at 400 m that is red for 30 s of every minute: trajectories and travel times.

The factor u (1 - u / jam) keeps the queue below the jam density. With LWR, drivers would
average over the empty road beyond the light and pile up in front of it.
"""

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr

import nlsolve as nl

from .output import save

JAM = 0.15  # vehicles a metre


def signal(t, x):
    red = t % 60 >= 30
    return np.where(red & (abs(x - 400) <= 3), 0, 1)


def main(cells=600):
    model = nl.NonlocalFlux(
        nl.kernels.Linear(30),
        nl.fluxes.Logistic(JAM),
        lambda w: 14 * (1 - 0.3 * w / JAM),
        speed_factor=signal,
    )
    x = xr.Variable("x", (np.arange(cells) + 0.5) * 600 / cells, {"units": "m"})
    road = xr.DataArray(np.full(cells, 0.018), {"x": x}, attrs={"units": "veh/m"})
    times = xr.DataArray(np.linspace(0, 240, 481), attrs={"units": "s"})
    ds = nl.solve(model, road, times, boundary=(0.018, "outflow"))
    travel = nl.diagnostics.travel_time(ds, 0, 600)

    figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
    nl.plot.spacetime(ds, trajectories=40, ax=left)
    travel.plot(ax=right)
    right.set_xlabel("departure [s]")
    save(figure, "traffic-signal")
    return ds, travel


if __name__ == "__main__":
    main()
