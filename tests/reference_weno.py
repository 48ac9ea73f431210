"""The fifth-order scheme, written out cell by cell, with nothing from nlsolve's numerics."""

import functools

import numpy as np
from numpy.polynomial import Polynomial
from reference import godunov, integral, remembered, shifts, sides
from scipy.optimize import minimize

TIMES = [0, 1 / 4, 1 / 4, 1 / 2, 3 / 4, 1]
ROWS = [
    [],
    [1 / 4],
    [1 / 8, 1 / 8],
    [0, -1 / 2, 1],
    [3 / 16, 0, 0, 9 / 16],
    [-3 / 7, 2 / 7, 12 / 7, -12 / 7, 8 / 7],
]
WEIGHTS = np.array([7, 0, 32, 12, 32, 7]) / 90
NODES, NODE_WEIGHTS = (part / 2 for part in np.polynomial.legendre.leggauss(3))
FIVE = range(-2, 3)


def right_edge(a, b, c, d, e, epsilon):
    """Jiang and Shu's."""
    candidates = [(2 * a - 7 * b + 11 * c) / 6, (-b + 5 * c + 2 * d) / 6, (2 * c + 5 * d - e) / 6]
    indicators = [
        13 / 12 * (a - 2 * b + c) ** 2 + (a - 4 * b + 3 * c) ** 2 / 4,
        13 / 12 * (b - 2 * c + d) ** 2 + (b - d) ** 2 / 4,
        13 / 12 * (c - 2 * d + e) ** 2 + (3 * c - 4 * d + e) ** 2 / 4,
    ]
    alphas = np.array([[0.1], [0.6], [0.3]]) / (epsilon + np.array(indicators)) ** 2
    return (alphas * candidates).sum(axis=0) / alphas.sum(axis=0)


def quartic_of(cell):
    """Return the quartic whose mean is 1 in one of five cells, and 0 in the others."""
    faces = np.arange(-2.5, 3)
    return Polynomial.fit(faces, faces > cell, 5, domain=[-1, 1]).deriv()


QUARTICS = {cell: quartic_of(cell) for cell in FIVE}


def trust(at, least=0):
    steps = np.diff([at(k) for k in FIVE], axis=0)
    rough = abs(np.diff(steps, 2, axis=0)).sum(axis=0)
    return np.clip(2 - 4 * rough / (abs(steps).sum(axis=0) + least + 1e-300), 0, 1)


def at_nodes(at):
    quartic = [sum(at(k) * QUARTICS[k](z) for k in FIVE) for z in NODES]
    return at(0) + trust(at) * (quartic - at(0))


def moved(at, offset):
    return lambda k: at(k + offset)


class Weno:
    """u_t + (factor f(u) v(w * beta(u)))_x = source, on cells of width 1 from x = 0."""

    def __init__(self, density, support, f, v, beta=None, factor=None, source=None, turns=()):
        self.f, self.v, self.beta, self.factor, self.source = f, v, beta, factor, source
        self.turns, self.looks = turns, (support[0] < 0, support[1] > 0)

        def weight(k, shape):
            ends = np.clip([k, k + 1], *support)
            return integral(lambda s: density(s) * shape(s - k - 0.5), *ends)

        cells = range(int(np.floor(support[0])), int(np.ceil(support[1])))
        self.masses = {k: weight(k, lambda z: 1) for k in cells}
        self.weights = [(k + j, weight(k, QUARTICS[j])) for k in cells for j in FIVE]

    def average(self, at):
        @functools.cache
        def means(k):
            return at(k) if self.beta is None else NODE_WEIGHTS @ self.beta(at_nodes(moved(at, k)))

        w = sum(weight * means(k) for k, weight in self.weights)
        if max(self.masses.values()) <= 1 / 32:
            return w
        plain = sum(weight * means(k) for k, weight in self.masses.items())
        share = np.minimum(*(trust(moved(means, k), abs(w - plain)) for k in (-1, 0)))
        return plain + share * (w - plain)

    def rate(self, u, t, boundary):
        n, plain = len(u), shifts(u, boundary, len(u) + 1, t)
        ends = zip(sides(boundary), self.looks, strict=True)
        low, high = (not (isinstance(side, str) or looks) for side, looks in ends)

        @remembered
        def at(k):
            j = np.arange(n + 1) + k
            image = u[np.clip(np.where(j < 0, -1 - j, 2 * n - 1 - j), 0, n - 1)]
            is_mirrored = (low & (j < 0) & (j >= -4)) | (high & (j >= n) & (j < n + 4))
            return np.where(is_mirrored, 2 * plain(k) - image, plain(k))

        epsilon = 1e-6 * np.ptp([plain(-1), plain(0)]) ** 2 + 1e-100
        left = right_edge(*(at(k - 1) for k in FIVE), epsilon)
        right = right_edge(*(at(-k) for k in FIVE), epsilon)
        if boundary != "periodic":
            left[0], right[-1] = plain(-1)[0], plain(0)[-1]
        speed = self.v(self.average(at))
        if self.factor:
            speed = speed * self.factor(
                t, np.arange(n + 1.0) % (n if boundary == "periodic" else n + 1)
            )
        forward, backward = (
            godunov(self.f, *both, self.turns) for both in [(left, right), (right, left)]
        )
        flux = speed * np.where(speed > 0, forward, backward)
        flux[[0, -1]] *= [side != "wall" for side in sides(boundary)]
        if self.source is None:
            return -np.diff(flux)
        x = np.arange(n) + 0.5 + NODES[:, None]
        return NODE_WEIGHTS @ self.source(t, x, at_nodes(at)[:, :-1]) - np.diff(flux)

    def step(self, u, t, dt, boundary):
        rates = []
        for time, row in zip(TIMES, ROWS, strict=True):
            stage = u + dt * sum(a * rate for a, rate in zip(row, rates, strict=True))
            rates.append(self.rate(stage, t + time * dt, boundary))
        return u + dt * WEIGHTS @ rates


def local_step(u, dt, f, turns, inflection, reach=3):
    """On a ring, for a flux whose one inflection is proved between two values."""

    def rate(u):
        at, epsilon = shifts(u, "periodic"), 1e-6 * np.ptp(u) ** 2
        near = np.array([at(k) for k in range(-reach - 2, reach + 3)])
        low, high = near[2:-2].min(axis=0), near[2:-2].max(axis=0)
        third = abs(np.diff(near, 3, axis=0))
        depth = np.minimum(high - inflection[1], inflection[0] - low)
        share = np.clip(32 * depth / (high - low), 0, 1)
        share *= np.clip(4 * (third[:-1] + third[1:]).max(axis=0) / (high - low) - 1, 0, 1)
        half = np.median([at(0) - at(-1), at(1) - at(0), 0 * u], axis=0) / 2
        right, left = (
            (1 - share) * right_edge(*(at(s * k) for k in FIVE), epsilon) + share * (u + s * half)
            for s in (1, -1)
        )
        flux = godunov(f, right, np.roll(left, -1), turns)
        return np.roll(flux, 1) - flux

    rates = []
    for row in ROWS:
        rates.append(rate(u + dt * sum(a * k for a, k in zip(row, rates, strict=True))))
    return u + dt * WEIGHTS @ rates


def levelled(u, top, is_ring):
    """Return the state below a top that the least change of the fluxes gives."""
    differences = np.eye(len(u), k=-1) - np.eye(len(u))
    differences[0, -1] += 1
    differences = differences if is_ring else differences[:, :-1]
    room = {
        "type": "ineq",
        "fun": lambda f: top - u - differences @ f,
        "jac": lambda f: -differences,
    }
    found = minimize(
        lambda f: (f @ f, 2 * f),
        np.zeros(differences.shape[1]),
        jac=True,
        constraints=room,
        tol=1e-20,
    )
    return u + differences @ found.x
