"""Time rivals turn about, so that a busy moment of the machine hits them all."""

import contextlib
import functools
import os
import time

import numpy as np

ROUNDS = 11
_PEER_SECONDS = 0.15
_CLOSE = 1.5


@contextlib.contextmanager
def one_core():
    """Keep libraries that start threads of their own to one core, where the system can."""
    cores = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else None
    if cores:
        os.sched_setaffinity(0, {min(cores)})
    try:
        yield
    finally:
        if cores:
            os.sched_setaffinity(0, cores)


def seconds(call):
    start = time.perf_counter()
    call()
    return time.perf_counter() - start


def turn_about(calls, rounds):
    """Return the seconds that each call took in each round."""
    times = np.array([[seconds(call) for call in calls.values()] for _ in range(rounds)])
    return dict(zip(calls, times.T, strict=True))


def median_times(calls, rounds=ROUNDS):
    return {name: np.median(times) for name, times in turn_about(calls, rounds).items()}


def race(case):
    """Return ns per cell and step of nlsolve and of each peer, after checking their answers.

    The peers that may be the fastest take all the steps, so that the cost of a call weighs on them
    as it does on nlsolve. The others take fewer.
    """
    steps, paces = {"nlsolve": case.steps}, {}
    for name, peer in case.peers.items():
        peer(case.state, 2)  # compiles
        each = seconds(lambda peer=peer: peer(case.state, 2)) / 2
        steps[name] = min(case.steps, 2 * max(1, round(_PEER_SECONDS / each / 2)))
        paces[name] = seconds(functools.partial(peer, case.state, steps[name])) / steps[name]
        difference = abs(peer(case.state, steps[name]) - case.ours(case.state, steps[name])).max()
        if not difference < 1e-10:
            raise SystemExit(f"{name} differs from nlsolve by {difference:.1e}")
    steps |= {name: case.steps for name in paces if paces[name] < _CLOSE * min(paces.values())}
    runs = {"nlsolve": case.ours, **case.peers}
    if case.floor:
        case.floor(case.state, 2)
        runs["floor"], steps["floor"] = case.floor, case.steps
    times = median_times(
        {name: functools.partial(run, case.state, steps[name]) for name, run in runs.items()},
        ROUNDS if case.steps * min(paces.values()) < 1 else 5,
    )
    return {name: 1e9 * times[name] / (steps[name] * case.state.size) for name in runs}
