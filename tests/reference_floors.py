"""A crowd on a mask, transcribed face by face from its equations. All cells are unit squares."""

import itertools

import numpy as np
import xarray as xr
from reference import godunov, limited

STEPS = (1, 0), (0, 1)


def corner_weights(density, radius):
    """Return a kernel's mass and two moments in the cells around a corner, by their offsets."""
    nodes, shares = np.polynomial.legendre.leggauss(8)
    found = {}
    for i, j in itertools.product(range(-radius, radius), repeat=2):
        values = (
            density(i + (nodes[:, None] + 1) / 2, j + (nodes + 1) / 2)
            * np.outer(shares, shares)
            / 4
        )
        found[i, j] = np.array([(values * z).sum() for z in (1, nodes[:, None] / 2, nodes / 2)])
    total = sum(own[0] for own in found.values())
    return {offset: own / total for offset, own in found.items()}


class Room:
    """``doors`` has, for each group, the cells whose high face along x is an exit."""

    def __init__(self, floor, weights, limiter=None, wall_density=None, doors=()):
        self.shape, self.cells = floor.shape, set(map(tuple, np.argwhere(floor).tolist()))
        self.weights, self.limiter, self.wall_density, self.doors = (
            weights,
            limiter,
            wall_density,
            doors,
        )

    def slope(self, u, cell, axis):
        behind, ahead = ((cell[0] + way * (1 - axis), cell[1] + way * axis) for way in (-1, 1))
        if not (self.limiter and behind in self.cells and ahead in self.cells):
            return 0
        return limited(self.limiter, u[cell] - u[behind], u[ahead] - u[cell])

    def average(self, u, i, j):
        total = mass = 0
        for (k, m), weights in self.weights.items():
            if (cell := (i + k, j + m)) in self.cells:
                total += weights @ [u[cell], self.slope(u, cell, 0), self.slope(u, cell, 1)]
                mass += weights[0]
            elif self.wall_density and not any(
                cell[0] > door[0] and cell[1] == door[1] for own in self.doors for door in own
            ):
                total += weights[0] * self.wall_density
        return total / mass if self.wall_density is None else total

    def at_face(self, function, cell, axis):
        """Return the mean over the two corners of a cell's high face."""
        return (function(cell[0] + 1, cell[1] + 1) + function(*np.add(cell, STEPS[axis]))) / 2

    def gradient(self, u, cell, axis):
        def at_corner(i, j):
            ends = [[self.average(u, i + s * a, j + s * b) for s in (1, -1)] for a, b in STEPS]
            return np.array([(ahead - behind) / 2 for ahead, behind in ends])

        return self.at_face(at_corner, cell, axis)

    def change(self, u, axis, speed, f, top, doors=()):
        """Return the rate of change along one axis, and the flow through the doors."""
        rate, leaving = np.zeros(self.shape), 0
        for cell in self.cells:
            other = tuple(np.add(cell, STEPS[axis]))
            if other in self.cells:
                a = speed(cell, axis)
                ends = (
                    u[cell] + self.slope(u, cell, axis) / 2,
                    u[other] - self.slope(u, other, axis) / 2,
                )
                flux = a * godunov(f, *np.array(ends[:: 1 if a > 0 else -1])[:, None], [top])[0]
                rate[cell] -= flux
                rate[other] += flux
            elif axis == 0 and cell in doors:
                flux = max(speed(cell, axis), 0) * f(min(u[cell], top))
                rate[cell] -= flux
                leaving += flux
        return rate, leaving

    def euler(self, u, dt, *law):
        """First order splits the axes."""
        along_x, left = self.change(u, 0, *law)
        along_y, _ = self.change(u if self.limiter else u + dt * along_x, 1, *law)
        return u + dt * (along_x + along_y), dt * left

    def step(self, state, dt, laws):
        """``laws(state)`` gives the arguments of `change` for each group."""

        def stage(state):
            found = [self.euler(u, dt, *law) for u, law in zip(state, laws(state), strict=True)]
            return map(np.array, zip(*found, strict=True))

        first, left = stage(state)
        if not self.limiter:
            return first, left
        second, more = stage(first)
        return (state + second) / 2, (left + more) / 2

    def weight(self, cell, reach, posts):
        """A corner gives a power of the distance, 0.9 for each radian, and a post 0.75."""
        weight = 1
        for i, j in np.ndindex(self.shape[0] + 1, self.shape[1] + 1):
            around = [(i - a, j - b) in self.cells for a, b in [(0, 0), (1, 0), (1, 1), (0, 1)]]
            is_pinched = around in ([1, 0, 1, 0], [0, 1, 0, 1])
            quarters = -2 if is_pinched else {1: -1, 3: 1}.get(sum(around), 0)
            distance = np.hypot(cell[0] + 0.5 - i, cell[1] + 0.5 - j)
            weight *= min(distance / reach, 1) ** (0.9 * quarters * np.pi / 2)
        near = [min(np.hypot(*np.subtract(post, cell) - 0.5) / reach, 1) for post in posts]
        return min(weight, np.prod(near) ** 0.75)

    def headings(self, doors, posts, length):
        """S = -length log(phi), where s phi = length² div(s grad phi) for the weight s.

        On the doors, half a cell from the centres before them, phi is 1.
        """
        cells = sorted(self.cells)
        weights = np.array([self.weight(cell, length / 2, posts) for cell in cells])
        matrix = np.diag(weights)
        for (k, cell), step in itertools.product(enumerate(cells), STEPS):
            if (other := tuple(np.add(cell, step))) in self.cells:
                pair = [k, cells.index(other)]
                link = length**2 * np.sqrt(weights[pair].prod())
                matrix[np.ix_(pair, pair)] += link * np.array([[1, -1], [-1, 1]])
        given = weights * [2 * length**2 * (cell in doors) for cell in cells]
        matrix += np.diag(given)
        phi = dict(zip(cells, np.linalg.solve(matrix, given), strict=True))

        def fall(cell, axis, way):
            other = tuple(np.add(cell, np.multiply(way, STEPS[axis])))
            if other in self.cells:
                return length * np.log(phi[other] / phi[cell])
            is_door = cell in doors and (axis, way) == (0, 1)
            return 2 * length * (1 - phi[cell]) / phi[cell] if is_door else 0

        def heading(cell, axis):
            other = tuple(np.add(cell, STEPS[axis]))
            if other not in self.cells:
                return 1
            upwind = cell if fall(cell, axis, 1) > 0 else other
            outward = [max(0, fall(upwind, k, 1), fall(upwind, k, -1)) for k in range(2)]
            return fall(cell, axis, 1) / np.hypot(*outward)

        return heading


def as_mask(cells, dx=1.0):
    x, y = (dx * (np.arange(n) + 0.5) for n in cells.shape)
    return xr.DataArray(cells, {"x": x, "y": y})
