"""Calibrate models on measured traffic on US-101, and test them on later data, in feet and seconds.

The data are NGSIM trajectories, binned by Avila and Mezić ("Highway Traffic Dynamics:
Data-Driven Analysis and Forecast"). Get NGSIM_US101_Density_Data.txt from the GitHub repository
Allan-Avila/Highway-Traffic-Dynamics-KMD-Code, and pass its path.
"""

import argparse
import functools
import time

import numpy as np
import pandas as pd
import xarray as xr

import nlsolve as nl

from .output import save

WINDOWS = [slice(10, 178), slice(190, 358), slice(372, 535)]  # the other times are filled in
ROAD = slice(1, 91)
# Each is a guess and two bounds. Some measurements exceed any likely rho_max.
DIAGRAM = {"v_max": (65, 20, 120), "rho_max": (0.149, 0.05, 0.3)}
HORIZON, WAVE = {"horizon": (100, 10, 400)}, {"wave_speed": (20, 5, 100)}
MODELS = {
    "nonlocal, Greenshields": DIAGRAM | HORIZON,
    "local, Greenshields": DIAGRAM,
    "nonlocal, triangular": DIAGRAM | WAVE | HORIZON,
    "local, triangular": DIAGRAM | WAVE,
}


def load(path):
    """Return each window of the part that is measured. The edge rows undercount."""
    expected = "104 rows (20 ft apart) of 540 numbers (5 s apart), separated by spaces"
    try:
        table = np.loadtxt(path, encoding="utf-8-sig", ndmin=2)
    except (OSError, ValueError) as error:
        raise SystemExit(f"cannot read {path} as {expected}: {error}") from error
    if table.shape != (104, 540):
        raise SystemExit(f"{path} has shape {table.shape}; it must be {expected}")
    coords = {
        "time": ("time", 5.0 * np.arange(540), {"units": "s"}),
        "x": ("x", 20.0 * np.arange(102) - 10, {"units": "ft"}),
    }
    labels = {"long_name": "density", "units": "veh/ft"}
    density = xr.DataArray(table[1:103].T, coords, name="u", attrs=labels)
    return [density.isel(time=window) for window in WINDOWS]


def replay(measured, v_max, rho_max, horizon=None, wave_speed=None):
    """With the measurements at both ends; ahead, along the whole horizon."""
    velocity = nl.velocities.Greenshields(v_max, rho_max, clip=True)
    if wave_speed:
        velocity = nl.velocities.Triangular(v_max, rho_max, wave_speed)
    return nl.solve(
        nl.LWR(horizon and nl.kernels.Linear(horizon), velocity),
        measured.isel(time=0, x=ROAD),
        measured.time,
        start=measured.time[0],
        boundary=(measured.isel(x=0), measured.isel(x=slice(ROAD.stop, None))),
        fields="u",
    )


def main(path, models=MODELS):
    """Return the relative L1 errors in each window, after a fit to the first alone."""
    windows, errors = load(path), {}
    for name, parameters in models.items():
        start = time.perf_counter()
        fit = nl.calibrate(functools.partial(replay, windows[0]), windows[0], parameters)
        print(f"{name}, in {time.perf_counter() - start:.1f} s: {fit}")
        scores = [nl.diagnostics.score(replay(own, **fit.parameters), own) for own in windows]
        if not errors:
            save(nl.plot.comparison(fit.result, windows[0], vmax=0.2)[0].figure, "us101")
        errors[name] = [score.error.item() for score in scores]
    errors["each cell's mean over time"] = [score.error_of_mean.item() for score in scores]
    errors["first frame held still"] = [score.error_held_still.item() for score in scores]
    table = pd.DataFrame(errors, ["fitted window", "second", "third"]).T
    print(table.round(4))
    return table


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("path", help="the density file")
    main(parser.parse_args().path)
