"""The schemes in NumPy and SciPy, on a ring, where an FFT needs no padding.

Each function does its set-up and returns ``run(u, steps)``. Those with an ``xp`` argument also
serve JAX.
"""

import numpy as np
import scipy.fft
import scipy.signal


def spectrum(weights, shape):
    """Return the factor that turns a transform into that of the look-ahead sum."""
    return scipy.fft.rfftn(weights, shape).conj()


def by_correlate(weights, cells, behind=0):
    ahead = len(weights) - 1 - behind
    if not behind:
        return lambda u: np.correlate(np.concatenate([u, u[:ahead]]), weights)
    return lambda u: np.correlate(np.concatenate([u[-behind:], u, u[:ahead]]), weights)


def by_fft(weights, cells):
    factor = spectrum(weights, [cells])

    def average(u):
        transformed = scipy.fft.rfft(u)
        transformed *= factor
        return scipy.fft.irfft(transformed, cells, overwrite_x=True)

    return average


def by_lfilter(weights, cells):
    """For the exponential kernel, whose ``weights`` are folded around the ring."""
    ratio = weights[1] / weights[0]

    def average(u):
        start = [ratio * (weights @ u)]
        return scipy.signal.lfilter([1 - ratio], [1, -ratio], u[::-1], zi=start)[0][::-1]

    return average


def godunov(average, ratio):
    def run(u, steps):
        u, flux = u.copy(), np.empty(len(u) + 1)
        for _ in range(steps):
            speed = average(u)
            speed *= -ratio
            speed += ratio
            np.multiply(u[:-1], speed[1:], out=flux[1:-1])
            flux[0] = flux[-1] = u[-1] * speed[0]
            u += flux[:-1]
            u -= flux[1:]
        return u

    return run


def godunov_with(average, velocity, scale, ramp):
    """``scale`` is dt / dx times the speed factor, and ``ramp`` dt times the source in vacuum."""

    def run(u, steps):
        u, flux = u.copy(), np.empty(len(u) + 1)
        for _ in range(steps):
            speed = velocity(average(u))
            speed *= scale
            np.multiply(u[:-1], speed[1:], out=flux[1:-1])
            flux[0] = flux[-1] = u[-1] * speed[0]
            if ramp is not None:
                u += ramp * (1 - u)
            u += flux[:-1]
            u -= flux[1:]
        return u

    return run


def repeated(step):
    def run(u, steps):
        for _ in range(steps):
            u = step(u)
        return u

    return run


def mc_slopes(u, xp):
    ahead = xp.roll(u, -1) - u
    behind = xp.roll(ahead, 1)
    low = 2 * xp.minimum(xp.maximum(ahead, behind), 0)
    high = 2 * xp.maximum(xp.minimum(ahead, behind), 0)
    return xp.minimum(xp.maximum(0.5 * (ahead + behind), low), high)


def muscl_step(means, slopes, cells, ratio, xp=np, fft=scipy.fft):
    of_means, of_slopes = spectrum(means, [cells]), spectrum(slopes, [cells])

    def stage(u):
        slope = mc_slopes(u, xp)
        w = fft.irfft(fft.rfft(u) * of_means + fft.rfft(slope) * of_slopes, cells)
        flux = xp.roll(u + 0.5 * slope, 1) * (ratio - ratio * w)
        return u + flux - xp.roll(flux, -1)

    return lambda u: 0.5 * (u + stage(stage(u)))


def central_double_step(means, slopes, rates, cells, ratio, xp=np, fft=scipy.fft):
    of_means, of_slopes, of_rates = (spectrum(w, [cells]) for w in (means, slopes, rates))

    def half(u):
        slope = mc_slopes(u, xp)
        r = fft.irfft(fft.rfft(u) * of_means + fft.rfft(slope) * of_slopes, cells)
        flux = u * (1 - r)
        r = r + 0.5 * ratio * fft.irfft(fft.rfft(flux) * of_rates, cells)
        moved = 0.125 * slope + ratio * (u - 0.5 * ratio * mc_slopes(flux, xp)) * (1 - r)
        return 0.5 * u + moved + xp.roll(0.5 * u - moved, -1)

    return lambda u: xp.roll(half(half(u)), 1)


def pair_step(local, spread, ratio, xp=np, pair_sums=None):
    """Fjordholm and Ruf's second-order step for Burgers' flux, by the direct sum."""

    def loop_over_distances(rising, falling):
        n, reach = len(rising), len(spread)
        rising, falling = np.pad(rising, (reach, 0), "wrap"), np.pad(falling, (0, reach), "wrap")
        total = np.zeros(n)
        for k, weight in enumerate(spread, 1):
            g = np.maximum(rising[reach - k :], falling[: n + k])
            g *= weight
            total += g[k:]
            total -= g[:n]
        return total

    def stage(u):
        ahead = xp.roll(u, -1) - u
        behind = xp.roll(ahead, 1)
        half = 0.5 * (
            xp.maximum(xp.minimum(ahead, behind), 0) + xp.minimum(xp.maximum(ahead, behind), 0)
        )
        flux = 0.5 * xp.maximum(
            xp.maximum(u + half, 0) ** 2, xp.minimum(xp.roll(u - half, -1), 0) ** 2
        )
        sums = (pair_sums or loop_over_distances)(
            0.5 * xp.maximum(u, 0) ** 2, 0.5 * xp.minimum(u, 0) ** 2
        )
        return u - ratio * (local * (flux - xp.roll(flux, 1)) + sums)

    return lambda u: 0.5 * (u + stage(stage(u)))


def crowd_step(weights, cells, ratio, xp=np, fft=scipy.fft, cached=True):
    """The split Godunov step for u (1 - u) (1 - w) with outflow, from averages at corners."""
    radius = len(weights) // 2
    shape = [scipy.fft.next_fast_len(cells + 2 * radius, real=True)] * 2
    factor = spectrum(weights, shape)

    def corner_averages(u):
        if not cached:
            return scipy.signal.fftconvolve(np.pad(u, radius, "edge"), weights[::-1, ::-1], "valid")
        padded = xp.pad(u, (radius, shape[0] - cells - radius), "edge")
        return fft.irfft2(fft.rfft2(padded) * factor, shape)[: cells + 1, : cells + 1]

    def step(u):
        w = corner_averages(u)
        speeds = (
            ratio - 0.5 * ratio * (w[:, :-1] + w[:, 1:]),
            ratio - 0.5 * ratio * (w[:-1] + w[1:]),
        )
        for axis, speed in enumerate(speeds):
            padded = xp.pad(u, [(1 - axis,) * 2, (axis,) * 2], "edge")
            left, right = (padded[:, :-1], padded[:, 1:]) if axis else (padded[:-1], padded[1:])
            # The lesser of demand and supply, for a parabola that peaks at one half.
            state = xp.minimum(xp.minimum(left, 1 - right), 0.5)
            u = u - xp.diff(state * (1 - state) * speed, axis=axis)
        return u

    return step


def classes_step(weights, ratios, cells, xp=np, fft=scipy.fft):
    """One transform of the total serves all classes. ``ratios`` is v_max dt / dx for each."""
    factors = np.array([spectrum(own, [cells]) for own in weights])

    def step(u):
        w = fft.irfft(fft.rfft(u.sum(axis=0)) * factors, cells)
        flux = xp.roll(u, 1, axis=1) * ratios[:, None] * xp.maximum(1 - w, 0)
        return u + flux - xp.roll(flux, -1, axis=1)

    return step
