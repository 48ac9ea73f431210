"""A crowd on a mask, transcribed cell by cell from the manual. All cells are unit squares."""

import itertools
from typing import NamedTuple

import numpy as np
from reference import limited

SIDES = (-1, 0), (1, 0), (0, -1), (0, 1)


def beyond(cell, side):
    return cell[0] + SIDES[side][0], cell[1] + SIDES[side][1]


class Walkers(NamedTuple):
    """Its ``doors`` are cells with one whole side of exit, of which ``limit`` may leave in all."""

    velocity: object  # Greenshields'
    doors: set
    limit: float
    avoidance: list

    @property
    def capacity(self):
        return self.velocity.v_max * self.velocity.rho_max / 4

    def flow(self, density, clip):
        density = min(clip(density, self.velocity.rho_max / 2), self.velocity.rho_max)
        return density * self.velocity(density)


class Crowd(NamedTuple):
    """Each of the ``necks`` lists the cells whose high faces along x span a passage."""

    room: object
    groups: list
    radius: float
    factor: np.ndarray
    necks: list
    limiter: str | None
    wall: object

    def neighbours(self, cell, axis):
        return [c for side in (0, 1) if (c := beyond(cell, 2 * axis + side)) in self.room.cells]

    def cost(self, group, total):
        pace = {cell: max(group.velocity(total[cell]), 0) for cell in self.room.cells}
        for axis in range(2):
            pace = {
                cell: own + sum(pace[c] - own for c in self.neighbours(cell, axis)) / 8
                for cell, own in pace.items()
            }
        least = 0.015 * group.velocity.v_max
        return {cell: 1 / (self.factor[cell] * max(own, least)) for cell, own in pace.items()}

    def walking_time(self, group, total):
        cost, times = self.cost(group, total), dict.fromkeys(self.room.cells, 1e9)
        share = min(group.limit / (len(group.doors) * group.capacity), 1)
        for _, cell in itertools.product(range(30), sorted(times)):
            a, b = (min((times[c] for c in self.neighbours(cell, k)), default=1e9) for k in (0, 1))
            f = cost[cell]
            found = (
                min(a, b) + f
                if abs(a - b) >= f
                else (a + b + (2 * f * f - (a - b) ** 2) ** 0.5) / 2
            )
            times[cell] = min(found, f / 2 / share if cell in group.doors else 1e9)
        return times

    def gradients(self, state, cell):
        """Return G for each group."""
        found = np.zeros((len(state), 2))
        for (g, u), axis in itertools.product(enumerate(state), range(2)):
            here = self.room.average(u, cell, self.wall)
            slopes = [
                (self.room.average(u, c, self.wall) - here) * (c[axis] - cell[axis])
                for c in self.neighbours(cell, axis)
            ]
            found[g, axis] = np.mean(slopes or 0) * self.radius / self.groups[g].velocity.rho_max
        return found

    def heading(self, group, times, gradients, cell):
        """Return its parts out through the four sides."""
        is_open = np.array([beyond(cell, side) in times for side in range(4)])
        falls = np.array(
            [max(times[cell] - times.get(beyond(cell, k), np.inf), 0) for k in range(4)]
        )
        if not falls.any():
            return falls
        (low, high), size = falls.reshape(2, 2).T, np.hypot(*falls.reshape(2, 2).sum(axis=1))
        push = -(group.avoidance @ gradients) / np.sqrt(1 + (gradients.sum(axis=0) ** 2).sum())
        across = np.array([low[1] - high[1], high[0] - low[0]])
        net = high - low + across * (push @ across) / size
        parts = np.maximum([-net, net], 0) + np.minimum(low, high)
        parts = parts.T.ravel() * is_open
        return parts / np.hypot(*parts.reshape(2, 2).sum(axis=1))

    def edge(self, total, cell, side):
        others = self.neighbours(cell, side // 2)
        if not self.limiter or len(others) < 2:
            return total[cell]
        slope = limited(
            self.limiter, total[cell] - total[others[0]], total[others[1]] - total[cell]
        )
        return total[cell] + (side % 2 - 0.5) * slope

    def rates(self, state, waiting):
        """Return du/dt, and what leaves by each group's exit."""
        total, cells, factor = state.sum(axis=0), self.room.cells, self.factor
        shares = (state - waiting) / np.maximum(total, 1e-300)
        gradients = {cell: self.gradients(state, cell) for cell in cells}
        rates, left, headings = 0 * state, [], {}
        for g, group in enumerate(self.groups):
            times = self.walking_time(group, total)
            demands = {c: shares[g][c] * factor[c] * group.flow(total[c], min) for c in group.doors}
            passed = min(group.limit / sum(demands.values()), 1)
            left.append(passed * sum(demands.values()))
            for cell in cells:
                rates[g][cell] -= passed * demands.get(cell, 0)
                stays = 1 - passed * (cell in demands)
                headings[g, cell] = stays * self.heading(group, times, gradients[cell], cell)
        fluxes = self.fluxes(total, shares, headings)
        for (cell, side), flux in fluxes.items():
            rates[:, cell[0], cell[1]] -= flux
            rates[(slice(None), *beyond(cell, side))] += flux
        return rates, np.array(left)

    def passing(self, total, headings, g, cell, h, side):
        """Return how fast g in a cell and h beyond a side change places, but for shares."""
        ends = (g, cell), (h, beyond(cell, side))
        own, other = (headings[end][1::2] - headings[end][::2] for end in ends)
        normal, size = (own - other) @ SIDES[side], np.hypot(*(own - other))
        held = min(
            self.factor[c] * (self.groups[k].capacity - self.groups[k].flow(total[c], max))
            for k, c in ends
        )
        return held * (normal + max(abs(normal), size * self.radius / 3)) / 2

    def fluxes(self, total, shares, headings):
        """Return those of all groups out through each side of each cell."""
        factor, passed = self.factor, {}
        parts = {(g, cell): shares[g][cell] * each for (g, cell), each in headings.items()}
        faces = [
            (c, k) for c in self.room.cells for k in range(4) if beyond(c, k) in self.room.cells
        ]
        arrivals = 0 * total
        for (cell, side), g in itertools.product(faces, range(len(self.groups))):
            arrivals[beyond(cell, side)] += parts[g, cell][side]
        for face, (g, group) in itertools.product(faces, enumerate(self.groups)):
            (cell, side), other = face, beyond(*face)
            demand = factor[cell] * group.flow(self.edge(total, cell, side), min)
            demand = min(demand, min(factor[cell], factor[other]) * group.capacity)
            supply = factor[other] * group.flow(self.edge(total, other, side ^ 1), max)
            supply /= max(arrivals[other] / 2**0.5, 1)
            passed[face] = np.append(
                passed.get(face, []), parts[g, cell][side] * min(demand, supply)
            )
        pairs = itertools.permutations(range(len(self.groups)), 2)
        for (cell, side), (g, h) in itertools.product(faces, pairs):
            rate = self.passing(total, headings, g, cell, h, side)
            passed[cell, side][g] += rate * shares[g][cell] * shares[h][beyond(cell, side)]
        for neck in self.necks:
            net = sum(passed[cell, 1] - passed[beyond(cell, 1), 0] for cell in neck)
            taken = abs(net) @ [1 / group.capacity for group in self.groups]
            allowed = len(neck) * max(min(factor[cell], factor[beyond(cell, 1)]) for cell in neck)
            for cell in neck:
                for face in (cell, 1), (beyond(cell, 1), 0):
                    passed[face] *= min(allowed / taken, 1)
        return passed

    def step(self, state, dt, waiting, still_waiting):
        rates, left = self.rates(state, waiting)
        if self.limiter:
            later, more = self.rates(state + dt * rates, still_waiting)
            rates, left = (rates + later) / 2, (left + more) / 2
        return state + dt * rates, dt * left
