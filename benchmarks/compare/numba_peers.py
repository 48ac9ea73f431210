"""The direct sums in Numba, with fastmath and loops that vectorise."""

import numba
import numpy as np

compiled = numba.njit(fastmath=True, error_model="numpy")


@compiled
def _by_dot_products(padded, weights, out):
    for j in range(len(out)):
        window, total = padded[j : j + len(weights)], 0.0
        for k in range(len(weights)):
            total += weights[k] * window[k]
        out[j] = total


@compiled
def by_tiles(padded, weights, out):
    for start in range(0, len(out), 1024):
        tile = out[start : start + 1024]
        tile[:] = 0
        for k in range(len(weights)):
            weight, shifted = weights[k], padded[start + k :]
            for j in range(len(tile)):
                tile[j] += weight * shifted[j]


@compiled
def _godunov(u, weights, ratio, steps, tiled, velocity, factor, ramp, behind):
    n, reach = len(u), len(weights)
    padded, flux = np.empty(n + reach + 1), np.empty(n + 1)
    upwind, right = padded[behind:], flux[1:]
    cells, beyond = upwind[1 : n + 1], upwind[n + 1 :]
    cells[:] = u
    for _ in range(steps):
        for k in range(behind + 1):
            padded[k] = padded[n + k]
        for k in range(len(beyond)):
            beyond[k] = cells[k]
        if tiled:
            by_tiles(padded[1:], weights, flux)
        else:
            _by_dot_products(padded[1:], weights, flux)
        for j in range(n + 1):
            flux[j] = upwind[j] * velocity(flux[j])
            if factor is not None:
                flux[j] *= factor[j]
        for j in range(n):
            if ramp is not None:
                cells[j] += ramp[j] * (1 - cells[j])
            cells[j] -= ratio * (right[j] - flux[j])
    return cells


def godunov(weights, ratio, tiled, velocity=lambda w: 1 - w, factor=None, ramp=None, behind=0):
    """``factor`` is the speed factor at the faces, and ``ramp`` dt times the source in vacuum."""
    velocity = compiled(velocity)
    return lambda u, steps: _godunov(
        u, weights, ratio, steps, tiled, velocity, factor, ramp, behind
    )


@compiled
def _update(padded, w, ratio, out):
    here, ahead = padded[1:], w[1:]
    for j in range(len(out)):
        out[j] = here[j] - ratio * (here[j] * (1 - ahead[j]) - padded[j] * (1 - w[j]))


@compiled
def _by_running_sums(padded, weights, out):
    """For weights on a straight line. Each step starts from a direct sum."""
    reach, slope = len(weights), weights[1] - weights[0]
    enters, leaves, later = weights[0] - slope, weights[-1], padded[reach:]
    total = box = 0.0
    for k in range(reach):
        total += weights[k] * padded[k]
        box += padded[k]
    out[0], rest = total, out[1:]
    for j in range(len(rest)):
        total += leaves * later[j] - enters * padded[j] - slope * box
        box += later[j] - padded[j]
        rest[j] = total


@compiled
def _in_two_rows(u, weights, ratio, steps):
    """Without weights, the velocity reads the next cell."""
    n, reach = len(u), max(len(weights), 1)
    old, new, w = np.empty(n + reach + 1), np.empty(n + reach + 1), np.empty(n + 1)
    old[1 : n + 1] = u
    for _ in range(steps):
        cells, beyond = old[1:], old[n + 1 :]
        old[0] = old[n]
        for k in range(reach):
            beyond[k] = cells[k]
        if len(weights):
            _by_running_sums(cells, weights, w)
        _update(old, w if len(weights) else cells, ratio, new[1 : n + 1])
        old, new = new, old
    return old[1 : n + 1]


def running_sums(weights, ratio):
    return lambda u, steps: _in_two_rows(u, weights, ratio, steps)


def floor(ratio):
    return running_sums(np.empty(0), ratio)


@compiled
def _pair_sums(rising, falling, spread):
    n, reach = len(rising), len(spread)
    behind = np.concatenate((rising[n - reach :], rising))
    ahead = np.concatenate((falling[1:], falling[:reach]))
    reversed_spread, out = spread[::-1].copy(), np.empty(n)
    for j in range(n):
        a, b, earlier, later, total = rising[j], falling[j], behind[j:], ahead[j:], 0.0
        for k in range(reach):
            total += spread[k] * max(a, later[k]) - reversed_spread[k] * max(earlier[k], b)
        out[j] = total
    return out


@compiled
def _pair_stage(u, local, spread, ratio):
    n = len(u)
    padded = np.concatenate((u[-2:], u, u[:2]))
    half, flux = np.empty(n + 2), np.empty(n + 1)
    for j in range(n + 2):
        behind, ahead = padded[j + 1] - padded[j], padded[j + 2] - padded[j + 1]
        half[j] = 0.5 * (max(min(behind, ahead), 0.0) + min(max(behind, ahead), 0.0))
    for j in range(n + 1):
        left, right = padded[j + 1] + half[j], padded[j + 2] - half[j + 1]
        flux[j] = 0.5 * max(max(left, 0.0) ** 2, min(right, 0.0) ** 2)
    sums = _pair_sums(0.5 * np.maximum(u, 0.0) ** 2, 0.5 * np.minimum(u, 0.0) ** 2, spread)
    return u - ratio * (local * (flux[1:] - flux[:-1]) + sums)


@compiled
def _pair(u, local, spread, ratio, steps):
    for _ in range(steps):
        u = 0.5 * (u + _pair_stage(_pair_stage(u, local, spread, ratio), local, spread, ratio))
    return u


def pair(local, spread, ratio):
    return lambda u, steps: _pair(u, local, spread, ratio, steps)


@compiled
def _classes(u, weights, ratios, steps):
    (count, n), reach = u.shape, weights.shape[1]
    u, total, flux = u.copy(), np.empty(n + reach), np.empty(n + 1)
    for _ in range(steps):
        total[:n] = u.sum(axis=0)
        total[n:] = total[:reach]
        for i in range(count):
            by_tiles(total, weights[i], flux)
            for j in range(n + 1):
                flux[j] = u[i, j - 1] * ratios[i] * max(1 - flux[j], 0)
            for j in range(n):
                u[i, j] -= flux[j + 1] - flux[j]
    return u


def classes(weights, ratios):
    return lambda u, steps: _classes(u, weights, ratios, steps)
