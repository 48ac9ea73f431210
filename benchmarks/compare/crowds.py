"""A crowd on a floor against NumPy, and what a floor and its set-up cost."""

import functools

import numpy as np
import scipy.fft
import shapely

from nlsolve._convolution.plane_weights import plane_weights
from nlsolve._mesh.floor import Exits, floor_of_shape, headings
from nlsolve._mesh.grid import Axis

from ..suite.workloads import ROOM, crowd, evacuation, run, run_in_room
from .numpy_peers import repeated, spectrum
from .timing import turn_about

CELLS, RADIUS, STEPS = 512, 16, 300


def numpy_step(model, cells):
    """It is given nlsolve's walls and directions, and its door leads into a ring of vacuum."""
    grid = Axis("x", 0, 20, cells), Axis("y", 0, 20, cells)
    floor, dx = floor_of_shape(ROOM, grid, [False, False]), grid[0].dx
    exits = Exits(floor, model.exits, "exits")
    ways, shares = headings(exits, [model.kernel]), [exits.open_shares(k) for k in range(2)]
    shares[0][exits.doors[0].faces(0)] = exits.doors[0].shares
    weights = plane_weights(model.kernel, grid, "exact", 0, False).layers[0]
    radius, (v_max, jam) = len(weights) // 2, (model.velocity.v_max, model.velocity.rho_max)
    shape = [scipy.fft.next_fast_len(cells + 2 * radius + 2, real=True)] * 2
    factor = spectrum(weights, shape)
    scales = [share * v_max / jam / 8 for share in shares]

    def convolved(u):
        padded = np.pad(u, (radius + 1, shape[0] - cells - radius - 1))
        return scipy.fft.irfft2(scipy.fft.rfft2(padded) * factor, shape)[: cells + 3, : cells + 3]

    per_mass = 1 / np.maximum(convolved(floor.cells * 1.0), 1e-4) / (4 * dx * jam)

    def step(u):
        w = convolved(u) * per_mass
        slopes = w[2:, 1:-1] - w[:-2, 1:-1], w[1:-1, 2:] - w[1:-1, :-2]
        for axis in range(2):
            at_faces = [g[:-1] + g[1:] if axis else g[:, :-1] + g[:, 1:] for g in slopes]
            size = np.sqrt(1 + at_faces[0] ** 2 + at_faces[1] ** 2)
            speed = (ways[axis] - model.avoidance * at_faces[axis] / size) * scales[axis]
            padded = np.pad(u, [(1 - axis,) * 2, (axis,) * 2])
            left, right = (padded[:, :-1], padded[:, 1:]) if axis else (padded[:-1], padded[1:])
            is_forward = speed > 0
            behind, ahead = np.where(is_forward, left, right), np.where(is_forward, right, left)
            # The lesser of demand and supply, for a parabola that peaks at half the jam.
            state = np.minimum(np.minimum(behind, jam - ahead), jam / 2)
            u = u - np.diff(state * (jam - state) * speed, axis=axis)
        return u

    return step


def against_numpy():
    """Return ns for each cell and step of nlsolve, of its set-up over those steps, and of NumPy."""
    model, u = evacuation(CELLS, RADIUS)
    first, last = run_in_room(model, u, 20).u.values
    peer = repeated(numpy_step(model, CELLS))
    if not (difference := abs(peer(first, 20) - last).max()) < 1e-10:
        raise SystemExit(f"NumPy's crowd differs from nlsolve's by {difference:.1e}")
    calls = {steps: functools.partial(run_in_room, model, u, steps) for steps in (1, 1 + STEPS)}
    times = turn_about(calls | {"peer": lambda: peer(first, STEPS // 5)}, 5)
    parts = times[1 + STEPS] - times[1], times[1], 5 * times["peer"]
    return [np.median(part) * 1e9 / STEPS / u.size for part in parts]


def a_floor():
    """The floor is a disc with a hole, so that a third of the cells are wall."""
    disc = shapely.Point(0.5, 0.5).buffer(0.5) - shapely.Point(0.4, 0.5).buffer(0.2)
    options = {"floor": {"domain": disc}, "bare": {"boundary": "wall"}}
    calls = {
        k: functools.partial(run, *crowd(CELLS, RADIUS), STEPS, **o) for k, o in options.items()
    }
    times = turn_about(calls, 5)
    return np.median(times["floor"] / times["bare"])


def set_up():
    model, u = evacuation(200, 8)
    times = turn_about({n: functools.partial(run_in_room, model, u, n) for n in (1, 1001)}, 5)
    return np.median(1000 * times[1] / (times[1001] - times[1]))
