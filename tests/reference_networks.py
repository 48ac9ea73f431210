"""The scheme of Friedrich, Göttlich and Osztfalk, written out face by face."""

import numpy as np


def edges_of(length, dx):
    """What is left of the length widens the last cell."""
    return np.append(dx * np.arange(max(int(length / dx + 1e-9), 1)), length)


def passed(rule, junction, e, rho, last, room, ahead):
    """Return g by outgoing road. ``last`` and ``room`` are by road, and ``ahead`` is V_o."""
    incoming, outgoing, shares = junction
    if len(incoming) == 2:
        (o,), k = outgoing, incoming.index(e)
        q, other_q, other = shares[k], shares[1 - k], last[incoming[1 - k]]
        if rule == "max-flux":
            return {o: min(rho, max(q * room[o], room[o] - other)) * ahead[o]}
        return {o: min(rho, q * room[o], other * q / other_q) * ahead[o]}
    alpha = dict(zip(outgoing, shares, strict=True))
    if rule == "max-flux":
        return {o: min(alpha[o] * rho, room[o]) * ahead[o] for o in outgoing}
    g = min(
        rho * sum(alpha[o] * ahead[o] for o in outgoing),
        *(room[o] * ahead[o] / alpha[o] for o in outgoing),
    )
    return {o: alpha[o] * g for o in outgoing}


class Transcription:
    """``roads`` has (length, velocity, jam) by name, and all free ends are outflow.

    With no ``weights`` it is the cell transmission model, for the ``critical`` densities.
    """

    def __init__(self, roads, junctions, rule, dx, weights=None, critical=None):
        self.roads, self.rule, self.dx = roads, rule, dx
        self.weights, self.critical = weights, critical
        self.edges = {e: edges_of(road[0], dx) for e, road in roads.items()}
        self.after = {e: junction for junction in junctions for e in junction[0]}
        self.is_fed = {o for junction in junctions for o in junction[1]}

    def average(self, u, e, start, goes_on=False):
        """The sum of the weights times v over road e, whose start is so far ahead of a face."""
        edges = start + self.edges[e]
        edges[-1] += 1e9 * goes_on
        ends = self.dx * np.arange(len(self.weights) + 1)
        masses = np.diff(np.interp(edges, ends, np.append(0, np.cumsum(self.weights))))
        return masses @ self.roads[e][1](u[e])

    def looking(self, u, e, face, rho):
        """Return V_e, each V_o, and g by outgoing road."""
        x = self.edges[e][face]
        own = self.average(u, e, -x, goes_on=e not in self.after)
        if e not in self.after:
            return own, {}, {}
        junction = self.after[e]
        ahead = {o: self.average(u, o, self.roads[e][0] - x, goes_on=True) for o in junction[1]}
        last, room = {r: u[r][-1] for r in u}, {r: self.roads[r][2] for r in u}
        return own, ahead, passed(self.rule, junction, e, rho, last, room, ahead)

    def transmitting(self, u, e, face, rho):
        def flux(r, rho):
            return rho * self.roads[r][1](rho)

        def demand(r, rho):
            return flux(r, min(rho, self.critical[r]))

        def supply(r, rho):
            return flux(r, max(rho, self.critical[r]))

        if face < len(u[e]) or e not in self.after:
            return min(demand(e, rho), supply(e, u[e][min(face, len(u[e]) - 1)])), {}
        last, room = {r: demand(r, u[r][-1]) for r in u}, {r: supply(r, u[r][0]) for r in u}
        return 0, passed(self.rule, self.after[e], e, last[e], last, room, dict.fromkeys(u, 1))

    def fluxes(self, u):
        """Return those through all faces, by road."""
        fluxes, entering = {}, dict.fromkeys(u, 0)
        for e in u:
            fluxes[e] = []
            for face, rho in enumerate([u[e][0], *u[e]]):
                if self.weights is None:
                    own, g = self.transmitting(u, e, face, rho)
                else:
                    speed, _, g = self.looking(u, e, face, rho)
                    own = rho * speed
                fluxes[e].append(own + sum(g.values()))
            for o in g:
                entering[o] += g[o]
        for o in self.is_fed:
            fluxes[o][0] = entering[o]
        return fluxes

    def step(self, u, dt):
        """Return the new state, and the mass into and out of each road."""
        fluxes = self.fluxes(u)
        new = {e: u[e] - dt * np.diff(fluxes[e]) / np.diff(self.edges[e]) for e in u}
        return new, dt * np.array([[own[0], own[-1]] for own in fluxes.values()]).T
