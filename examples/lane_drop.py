"""A motorway takes in an on-ramp, and then loses one of its three lanes. Metres and seconds."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import nlsolve as nl

from .output import save

ROUTE = ["approach", "three lanes", "two lanes"]
MAP = {
    "approach": [(0, 0), (3000, 0)],
    "ramp": [(2450, -430), (3000, 0)],
    "three lanes": [(3000, 0), (3850, 0)],
    "two lanes": [(3850, 0), (5050, 0)],
}


def lanes(count, speed=25):
    return nl.velocities.Triangular(speed, 0.15 * count, 5)


def main(dx=10):
    roads = {
        "approach": nl.Road(3000, lanes(3)),
        "ramp": nl.Road(700, lanes(1, speed=15)),
        "three lanes": nl.Road(850, lanes(3)),
        "two lanes": nl.Road(1200, lanes(2)),
    }
    junctions = [
        nl.Junction(["approach", "ramp"], "three lanes", shares=[0.8, 0.2]),
        nl.Junction("three lanes", "two lanes"),
    ]
    model = nl.Network(nl.kernels.Linear(60), roads, junctions)
    rush = pd.Series([0.05, 0.5, 0.5, 0.05, 0.05], [0, 300, 1500, 1800, 3600])
    ends = {"approach": nl.Flow(1.0), "ramp": nl.Flow(rush)}
    start = {"approach": 0.04, "ramp": 0, "three lanes": 0.04, "two lanes": 0.04}
    ds = nl.solve(model, start, np.linspace(0, 3600, 241), dx=dx, boundary=ends)
    times = nl.diagnostics.travel_time(ds, ROUTE)
    print(
        f"the motorway takes {times.min():.0f} s when it is free, and {times.max():.0f} s at worst"
    )

    figure, axes = plt.subplot_mosaic("aa;bc", figsize=(10, 5.6), layout="constrained")
    nl.plot.network(ds, time=1500, positions=MAP, ax=axes["a"])
    axes["a"].set(xlabel="[m]", yticks=[])
    flows = ds.outflow.diff("time") / ds.time.diff("time")
    axes["b"].plot(flows.time, flows[:, :3], label=flows.road.values[:3])
    axes["b"].set(xlabel="time [s]", ylabel="flow out of the road [1/s]")
    axes["b"].legend(frameon=False, loc="center right")
    times.plot(ax=axes["c"])
    axes["c"].set(xlabel="departure [s]", ylabel="time along the motorway [s]")
    save(figure, "lane-drop")
    return ds


if __name__ == "__main__":
    main()
