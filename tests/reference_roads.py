"""Literal transcriptions of the cell transmission model, of counted ends and of ramps."""

from typing import NamedTuple

import numpy as np


class Diagram(NamedTuple):
    flow: object
    critical: float
    jam: float

    def demand(self, u):
        return self.flow(np.minimum(u, self.critical))

    def supply(self, u):
        return self.flow(np.maximum(u, self.critical))


def triangle(v, jam, w):
    return Diagram(
        lambda u: np.maximum(np.minimum(v * u, w * (jam - u)), 0), w * jam / (v + w), jam
    )


def parabola(v, jam):
    return Diagram(lambda u: v * u * (1 - u / jam), jam / 2, jam)


def transmitted(diagram):
    """Daganzo's flux through every face, with the end cells repeated."""

    def fluxes(u):
        padded = np.pad(u, 1, "edge")
        return np.minimum(diagram.demand(padded[:-1]), diagram.supply(padded[1:]))

    return fluxes


def looking_ahead(weights, velocity):
    def fluxes(u):
        w = np.correlate(np.pad(u, (0, len(weights)), "edge"), weights)
        return np.append(u[0], u) * velocity(w)

    return fluxes


def counted_step(u, queues, dt, dx, fluxes, diagram, entering, leaving, ramp, shares):
    """``entering``, ``leaving`` and ``ramp`` are the vehicles of this step."""
    through = dt * fluxes(u)
    through[0] = min(queues[0] + entering, dt * diagram.supply(u[0]))
    through[-1] = min(leaving, dt * diagram.demand(u[-1]))
    u = u - np.diff(through) / dx
    wanted = queues[1] + ramp
    added = np.clip(wanted * shares, -dx * u, dx * (diagram.jam - u))
    return u + added / dx, (queues[0] + entering - through[0], max(wanted - added.sum(), 0))


def counted_pairs_step(u, queue, ratio, weights, g, diagram, entering, leaving):
    """Fjordholm and Ruf's (1.3), pair by pair. The counts are in densities of one cell."""
    new, wanted = u.copy(), queue + entering
    for k, weight in weights.items():
        for i in range(-k, len(u)):
            if i < 0:
                moved = weight / k * min(wanted, ratio * diagram.supply(u[i + k]))
                entering -= moved
            elif i + k >= len(u):
                moved = weight / k * min(leaving, ratio * diagram.demand(u[i]))
            else:
                moved = weight / k * ratio * g(u[i], u[i + k])
            new[i : i + 1] -= moved * (i >= 0)
            new[i + k : i + k + 1] += moved
    return new, queue + entering
