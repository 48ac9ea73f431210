"""The schemes written out as printed, slowly, with nothing from nlsolve's numerics.

A state is a function ``at(k)`` that gives u[j + k] for j = 0, ..., count - 1. Weights are dicts
from offsets to numbers.
"""

import functools
import itertools
import math

import numpy as np
from scipy.integrate import quad


def remembered(function):
    """The formulas ask for the same term many times. None may change it."""

    @functools.lru_cache(64)
    def term(*arguments):
        values = np.asarray(function(*arguments))
        values.flags.writeable = False
        return values

    return term


def shifts(u, boundary, count=None, t=0.0):
    n = len(u)

    @remembered
    def at(k):
        j = np.arange(n if count is None else count) + k
        if boundary == "periodic":
            return u[j % n]
        values = u[np.clip(j, 0, n - 1)]
        for side, beyond in zip(sides(boundary), (j < 0, j >= n), strict=True):
            if not isinstance(side, str):
                values[beyond] = side(t) if callable(side) else side
        return values

    return at


def sides(boundary):
    return (boundary, boundary) if isinstance(boundary, str) else boundary


def integral(function, low, high):
    return (
        quad(function, low, high, epsabs=1e-15, epsrel=1e-13, full_output=True)[0]
        if low < high
        else 0.0
    )


def cell_integrals(density, support, dx, times=lambda z: 1):
    """Integrate density(s) times(z) over each cell, with z from -1/2 to 1/2 across it."""
    low, high = support
    return {
        k: integral(
            lambda s, k=k: density(s) * times(s / dx - k - 0.5),
            max(k * dx, low),
            min((k + 1) * dx, high),
        )
        for k in range(math.floor(low / dx), math.ceil(high / dx))
    }


def quadrature_weights(density, cells, dx, rule):
    """Huang and Du (2.12), (2.14) and (2.33), and the two other rules, on whole cells."""
    if rule == "exact":
        return cell_integrals(density, (0, cells * dx), dx)
    if rule == "trapezoid":
        return {k: density(k * dx) * dx * (0.5 if k in (0, cells) else 1) for k in range(cells + 1)}
    weights = {k: density((k + 0.5 * (rule == "midpoint")) * dx) * dx for k in range(cells)}
    total = sum(weights.values()) if rule == "normalized" else 1
    return {k: weight / total for k, weight in weights.items()}


def average(weights, at, shift=0):
    return sum(weight * at(k + shift) for k, weight in weights.items())


def minmod(*values):
    low, high = (functools.reduce(pick, values) for pick in (np.minimum, np.maximum))
    return np.where(low > 0, low, np.where(high < 0, high, 0))


def limited(name, a, b):
    if name == "minmod":
        return minmod(a, b)
    if name == "mc":
        return minmod(2 * a, (a + b) / 2, 2 * b)
    if name == "van-leer":
        return np.where(a * b > 0, 2 * a * b / np.where(a * b > 0, a + b, 1), 0)
    return np.sign(a) * np.maximum(abs(minmod(2 * a, b)), abs(minmod(a, 2 * b)))


def yielding(near, inflections):
    """The default limiter in the middle one of some cells: mc, or minmod across an inflection."""
    low, high, middle = np.min(near, axis=0), np.max(near, axis=0), len(near) // 2
    a, b = near[middle] - near[middle - 1], near[middle + 1] - near[middle]
    size = abs(limited("mc", a, b))
    for start, end in inflections:
        depth = np.maximum(np.minimum(high - end, start - low), 0)
        size = np.maximum(size - 32 * depth, abs(minmod(a, b)))
    return np.sign(a) * size


def slopes(limiter, at):
    """``limiter`` is a name, or the default's reach and the ranges that hold the inflections."""
    if isinstance(limiter, str):
        return remembered(lambda k: limited(limiter, at(k) - at(k - 1), at(k + 1) - at(k)))
    reach, inflections = limiter
    return remembered(
        lambda k: yielding([at(k + j) for j in range(-reach, reach + 1)], inflections)
    )


def godunov(f, a, b, turning_points=()):
    candidates = [
        f(a),
        f(b),
        *(f(np.clip(c, np.minimum(a, b), np.maximum(a, b))) for c in turning_points),
    ]
    return np.where(a <= b, np.min(candidates, axis=0), np.max(candidates, axis=0))


def upwinded(speed, f, a, b, turning_points):
    return speed * np.where(
        speed >= 0, godunov(f, a, b, turning_points), godunov(f, b, a, turning_points)
    )


def lwr_step(u, weights, v, ratio, boundary, flux, alpha=0, averaged="density"):
    """Huang and Du (2.27), and their mean velocity (1.4)."""
    at = shifts(u, boundary, len(u) + 1)

    def speed(shift):
        if averaged == "velocity":
            return average(weights, lambda k: v(at(k)), shift)
        return v(average(weights, at, shift))

    left, right = at(-1), at(0)
    g = {
        "godunov": left * speed(0),
        "lax-friedrichs": (left * speed(-1) + right * speed(0)) / 2 + alpha / 2 * (left - right),
        "modified-lax-friedrichs": (left + right) / 2 * speed(0) + alpha / 2 * (left - right),
    }[flux]
    return u - ratio * np.diff(g)


class General:
    """Aggarwal, Holden and Vaidya (2.2), and MUSCL, with a speed factor and a source."""

    def __init__(
        self,
        density,
        support,
        x,
        f,
        v,
        *,
        beta=lambda u: u,
        turning_points=(),
        factor=None,
        source=None,
    ):
        self.dx = x[1] - x[0]
        self.edges, self.f, self.v, self.beta, self.turning_points = x, f, v, beta, turning_points
        self.factor, self.source = factor or (lambda t, x: 1), source or (lambda t, x, u: 0)
        self.means = cell_integrals(density, support, self.dx)
        self.moments = cell_integrals(density, support, self.dx, lambda z: z)

    def rate(self, u, t, boundary, alpha=None, limiter=None):
        at = shifts(u, boundary, len(u) + 1, t)
        slope = slopes(limiter, at) if limiter else lambda k: 0
        w = 0
        for k, mean in self.means.items():
            low, high = self.beta(at(k) - slope(k) / 2), self.beta(at(k) + slope(k) / 2)
            w = w + mean * (low + high) / 2 + self.moments[k] * (high - low)
        a, b, s = at(-1) + slope(-1) / 2, at(0) - slope(0) / 2, self.factor(t, self.edges)
        if alpha is None:
            flux = upwinded(s * self.v(w), self.f, a, b, self.turning_points)
        else:
            flux = s * self.v(w) * (self.f(a) + self.f(b)) / 2 - abs(s) * alpha * (b - a) / 2
        for end, side in zip((0, -1), sides(boundary), strict=True):
            flux[end] *= side != "wall"
        return -np.diff(flux) / self.dx + self.source(t, self.edges[1:] - self.dx / 2, u)

    def step(self, u, t, dt, boundary, **scheme):
        middle = u + dt * self.rate(u, t, boundary, **scheme)
        if "limiter" not in scheme:
            return middle
        return (u + middle + dt * self.rate(middle, t + dt, boundary, **scheme)) / 2


def central_double_step(u, w, w_prime, cells, v, dx, dt, theta, boundary):
    """Goatin and Scialanga (49)-(55), with the end term of R_t added rather than subtracted."""
    horizon, w = cells * dx, functools.cache(w)

    def half(u, count, first):
        at = shifts(u, boundary, count)

        @remembered
        def difference(values, k):
            behind, ahead = values(k) - values(k - 1), values(k + 1) - values(k)
            return minmod(theta * behind, (behind + ahead) / 2, theta * ahead)

        def edge(k, side):
            return at(k) + side * difference(at, k) / 2

        @remembered
        def r(j):
            total = (at(j) * w(0) + edge(j, 1) * w(dx / 2)) * dx / 4
            total += (
                (at(j + cells) * w(horizon) + edge(j + cells, -1) * w(horizon - dx / 2)) * dx / 4
            )
            for k in range(1, cells):
                total += (
                    (edge(j + k, 1) * w((k + 0.5) * dx) + edge(j + k, -1) * w((k - 0.5) * dx))
                    * dx
                    / 2
                )
            return total

        @remembered
        def flux(j):
            return at(j) * v(r(j))

        def half_flux(j):
            r_t = flux(j) * w(0) - flux(j + cells) * w(horizon)
            r_t += dx / 2 * (flux(j) * w_prime + flux(j + cells) * w_prime)
            r_t += dx * sum(flux(j + k) * w_prime for k in range(1, cells))
            return (at(j) - dt / 2 * difference(flux, j) / dx) * v(r(j) + dt / 2 * r_t)

        mean = (at(first) + at(first + 1)) / 2 + (
            difference(at, first) - difference(at, first + 1)
        ) / 8
        return mean - dt / dx * (half_flux(first + 1) - half_flux(first))

    return half(half(u, len(u) + (boundary != "periodic"), -1), len(u), 0)


def pair_weights(density, horizon, dx, order):
    """Fjordholm and Ruf (1.3) and (3.3)."""
    r = math.floor(horizon / dx + 1e-12)
    if order == 1:
        r = max(r, 1)
        return {
            k: integral(density, (k - 1) * dx, k * dx if k < r else horizon)
            for k in range(1, r + 1)
        }

    def hat(k):
        cuts = np.clip([(k - 1) * dx, k * dx, (k + 1) * dx], 0, horizon)
        return sum(
            integral(lambda h: (1 - abs(h / dx - k)) * density(h), a, b)
            for a, b in itertools.pairwise(cuts)
        )

    return {k: hat(k) for k in range(r + 2)}


def pair_step(u, weights, g, ratio, boundary, limiter=None, t=0.0, dt=0.0):
    """Their (1.3), or with a limiter (3.4)-(3.6)."""

    def euler(u, t):
        at = shifts(u, boundary, t=t)
        total = sum(
            (g(at(0), at(k)) - g(at(-k), at(0))) * weight / k for k, weight in weights.items() if k
        )
        if limiter:
            slope = slopes(limiter, at)
            faces = [g(at(k - 1) + slope(k - 1) / 2, at(k) - slope(k) / 2) for k in (0, 1)]
            total = total + (faces[1] - faces[0]) * weights[0]
        return u - ratio * total

    return (u + euler(euler(u, t), t + dt)) / 2 if limiter else euler(u, t)


class Plane:
    """Aggarwal, Holden and Vaidya (4.2)-(4.3), and unsplit MUSCL.

    Each of the two ``laws`` is (w, f, v, the turning points of f).
    """

    def __init__(self, laws, radius, spacing, modes, rule):
        self.laws, self.spacing, self.modes = laws, spacing, modes
        self.margin = math.ceil(radius / min(spacing)) + 3
        self.weights = [self._weights(law[0], axis, rule) for axis, law in enumerate(laws)]

    def _weights(self, density, axis, rule):
        offsets, (dx, dy) = np.arange(1 - self.margin, self.margin - 1), self.spacing
        if rule == "midpoint":
            x, y = (offsets + 0.5 * (axis == 0)) * dx, (offsets + 0.5 * (axis == 1)) * dy
            return [density(x[:, None], y) * dx * dy]
        nodes, shares = np.polynomial.legendre.leggauss(12)
        points = offsets[:, None] + (nodes + 1) / 2
        values = density(points[:, :, None, None] * dx, points * dy) * dx * dy / 4
        rules = (shares, shares), (shares * nodes / 2, shares), (shares, shares * nodes / 2)
        corners = [np.einsum("iajb,a,b", values, *pair) for pair in rules]
        return [(c + np.roll(c, 1, 1 - axis)) / 2 for c in corners]

    def _padded(self, u):
        for axis, mode in enumerate(self.modes):
            widths = [(self.margin + 5,) * 2 if k == axis else (0, 0) for k in range(2)]
            u = np.pad(u, widths, "wrap" if mode == "periodic" else "edge")
        return u

    def change(self, u, averaged, axis, dt, alpha=None, limiter=None):
        _, f, v, turning_points = self.laws[axis]
        shape, start = np.add(u.shape, np.eye(2, dtype=int)[axis]), self.margin + 5

        def cut(values, i, j):
            return values[start + i : start + i + shape[0], start + j : start + j + shape[1]]

        def layers(values):
            padded = self._padded(values)
            along = [lambda j, k=k: np.roll(padded, -j, k) for k in range(2)]
            return [padded, *(slopes(limiter, at)(0) if limiter else 0 * padded for at in along)]

        w = sum(
            weight * cut(layer, i + 1 - self.margin, j + 1 - self.margin)
            for weights, layer in zip(self.weights[axis], layers(averaged), strict=False)
            for (i, j), weight in np.ndenumerate(weights)
        )
        state, slope = layers(u)[0], layers(u)[1 + axis]
        a, b = cut(state + slope / 2, axis - 1, -axis), cut(state - slope / 2, 0, 0)
        flux = (
            upwinded(v(w), f, a, b, turning_points)
            if alpha is None
            else v(w) * (f(a) + f(b)) / 2 - alpha * (b - a) / 2
        )
        if self.modes[axis] == "wall":
            np.moveaxis(flux, axis, 0)[[0, -1]] = 0
        return -dt / self.spacing[axis] * np.diff(flux, axis=axis)

    def step(self, u, dt, **scheme):
        if "limiter" not in scheme:
            half = u + self.change(u, u, 0, dt, **scheme)
            return half + self.change(half, u, 1, dt, **scheme)

        def euler(u):
            return u + sum(self.change(u, u, axis, dt, **scheme) for axis in range(2))

        return (u + euler(euler(u))) / 2
