"""Forecast and replay measured traffic on US-101, in feet and seconds.

The data are NGSIM trajectories, binned by Avila and Mezić ("Highway Traffic Dynamics:
Data-Driven Analysis and Forecast"). Get NGSIM_US101_Density_Data.txt from the GitHub repository
Allan-Avila/Highway-Traffic-Dynamics-KMD-Code, and pass its path.
"""

import argparse
import warnings

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr

import nlsolve as nl

from .output import save

HORIZONS = [20, 60, 100, 200]
# A fit to these data. Some measurements exceed rho_max, hence the clip.
VELOCITY = nl.velocities.Greenshields(v_max=65, rho_max=0.149, clip=True)


def load(path):
    """Return the part that is measured: the edge rows undercount, and other times are filled in."""
    expected = "104 rows (20 ft apart) of 540 numbers (5 s apart), separated by spaces"
    try:
        table = np.loadtxt(path, encoding="utf-8-sig", ndmin=2)
    except (OSError, ValueError) as error:
        raise SystemExit(f"cannot read {path} as {expected}: {error}") from error
    if table.shape != (104, 540):
        raise SystemExit(f"{path} has shape {table.shape}; it must be {expected}")
    density = table[1:103, 10:178].T
    coords = {
        "time": ("time", 5.0 * np.arange(density.shape[0]), {"units": "s"}),
        "x": ("x", 20.0 * np.arange(density.shape[1]) - 10, {"units": "ft"}),
    }
    return xr.DataArray(
        density, coords, name="u", attrs={"long_name": "density", "units": "veh/ft"}
    )


def forecast(measured):
    """From one measured column alone."""
    model = nl.LWR(nl.kernels.Linear(100), VELOCITY)
    return nl.solve(model, measured.isel(time=0), np.arange(0, 41, 10), scheme="muscl")


def replay(measured, horizon):
    """With the measurements at both ends; ahead, along the whole horizon."""
    boundary = measured.isel(x=0), measured.isel(x=slice(91, None))
    model = nl.LWR(nl.kernels.Linear(horizon), VELOCITY)
    first = measured.isel(time=0, x=slice(1, 91))
    with warnings.catch_warnings():
        # One step for all horizons. It is above the proven bound for the shortest, yet stable.
        warnings.simplefilter("ignore", nl.StabilityWarning)
        return nl.solve(model, first, measured.time, boundary=boundary, dt=0.125)


def errors(measured):
    """Return the relative L1 error of each replay, and of holding the first frame still."""
    road = measured.isel(x=slice(1, 91))
    guesses = {f"horizon {h} ft": replay(measured, h).u for h in HORIZONS}
    guesses["first frame held still"] = road.isel(time=0, drop=True)
    return {name: float(abs(guess - road).sum() / road.sum()) for name, guess in guesses.items()}


def main(path):
    measured = load(path)
    figure, ax = plt.subplots(figsize=(7, 3.8), layout="constrained")
    nl.plot.snapshots(forecast(measured), ax=ax)
    save(figure, "us101-forecast")

    found = errors(measured)
    for name, error in found.items():
        print(f"{name:>24}: relative L1 error {error:.4f}")
    still = found.pop("first frame held still")
    print(
        f"The best replay's error is {min(found.values()) / still:.0%} of doing nothing's. On the "
        "US-101 data, with their two ramps, this uncalibrated model barely beats it."
    )
    figure, axes = plt.subplots(1, 2, figsize=(10, 4.5), layout="constrained")
    fields = {
        "measured": measured.isel(x=slice(1, 91)),
        "simulated, horizon 200 ft": replay(measured, 200).u,
    }
    for (title, u), ax in zip(fields.items(), axes, strict=True):
        nl.plot.spacetime(u, ax=ax, vmin=0, vmax=0.2)
        ax.set_title(title)
    save(figure, "us101-replay")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("path", help="the density file")
    main(parser.parse_args().path)
