"""Replay a morning on I-35W from its loop detectors, and score it, in metres and seconds.

Get VOLNB_sparse.csv (veh/h) and speedNB_sparse.csv (mph) from the folder I_35W_data_raw of the
GitHub repository srags/dyn-traffic-macrosim, and pass their paths. A row is a link of 400 m, and a
column a minute. Traffic drives toward link 0.
"""

import argparse
import itertools

import numpy as np

import nlsolve as nl

from .csv_options import add_options
from .detector_files import read_links
from .output import save


def main(flow_path, speed_path, hour=slice("07:00:00", "08:00:00"), **options):
    flow = read_links(flow_path, 400, **options).loc[hour] / 3600
    speed = read_links(speed_path, 400, **options).loc[hour] * 0.44704
    counts = flow.interpolate("time", limit_direction="both")
    first, last = flow.columns.max(), flow.columns.min()
    # What one detector counts more than the one before has come by a ramp between them.
    ramps = [nl.Ramp(a, b, counts[a] - counts[b]) for a, b in itertools.pairwise(flow.columns)]
    model = nl.LWR(None, nl.velocities.Triangular(27, 0.45, 5), source=ramps, reverse=True)
    initial, ends = (flow / speed).iloc[0].dropna(), (nl.Flow(counts[last]), nl.Flow(counts[first]))
    road = {"domain": (last, first), "dx": 400, "boundary": ends}
    ds = nl.solve(model, initial, flow.index, start=flow.index[0], **road)
    counted = np.sum(np.diff(flow.index.total_seconds()) * counts[first].rolling(2).mean()[1:])
    entered, waiting = -ds.outflow[-1].item(), ds.queue_right[-1].item()
    print(f"{counted:.1f} counted upstream: {entered:.1f} entered, and {waiting:.1f} wait")
    print(nl.diagnostics.score(ds, {"flow": flow, "speed": speed}).to_pandas().round(3).to_string())
    save(nl.plot.comparison(ds, flow, "flow")[0].figure, "i35w")
    return ds, counted


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("flow_path", help="the file of flows")
    parser.add_argument("speed_path", help="the file of speeds")
    add_options(parser)
    main(**vars(parser.parse_args()))
