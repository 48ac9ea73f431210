"""Systems and delay written out as printed, with nothing from nlsolve's numerics.

A state has a row for each component. ``ends`` has a boundary for each. Faces count from the one
at the left end, 0, to the one at the right end.
"""

import itertools

import numpy as np
from reference import average, cell_integrals, integral, limited, shifts, sides


def weights_of(kernel, dx, times=lambda z: 1):
    return cell_integrals(kernel, kernel._support, dx, times)


def beside_faces(u, ends, t):
    """at(k)[i, j] is component i in the k-th cell ahead of face j."""
    each = [shifts(own, end, len(own) + 1, t) for own, end in zip(u, ends, strict=True)]
    return lambda k: np.array([at(k) for at in each])


def conserve(u, flux, ends, ratio):
    for own, end in zip(flux, ends, strict=True):
        own[[0, -1]] *= [side != "wall" for side in sides(end)]
    return u - ratio * np.diff(flux)


def classes_step(u, t, ratio, ends, weights, speeds, sizes, scheme="godunov", alpha=0):
    """Chiarello and Goatin: F = u_j v max(1 - sum of w_k r_{j+1+k}, 0), or its viscous kin."""
    at = beside_faces(u, ends, t)

    def speed(shift):
        totals = [average(own, lambda k: sizes @ at(k), shift) for own in weights]
        return speeds[:, None] * np.maximum(1 - np.array(totals), 0)

    if scheme == "godunov":
        return conserve(u, at(-1) * speed(0), ends, ratio)
    behind = speed(-1 if scheme == "lax-friedrichs" else 0)
    flux = (at(-1) * behind + at(0) * speed(0) + alpha * (at(-1) - at(0))) / 2
    return conserve(u, flux, ends, ratio)


def classes_muscl_stage(u, t, ratio, ends, weights, moments, speeds, limiter):
    """Each class, and the total, has slopes of its own."""
    at = beside_faces(u, ends, t)

    def total(k):
        return at(k).sum(axis=0)

    def slopes(of):
        return lambda k: limited(limiter, of(k) - of(k - 1), of(k + 1) - of(k))

    w = [
        average(a, total) + average(b, slopes(total)) for a, b in zip(weights, moments, strict=True)
    ]
    flux = (at(-1) + slopes(at)(-1) / 2) * speeds[:, None] * np.maximum(1 - np.array(w), 0)
    return conserve(u, flux, ends, ratio)


def lanes_step(u, t, dt, dx, ends, weights, velocities, jams, rate, change_weights):
    """Friedrich, Göttlich and Rossi. In a cell, the lane-change average is that of its faces."""
    at = beside_faces(u, ends, t)
    flux = [at(-1)[j] * v(average(weights[j], at)[j]) for j, v in enumerate(velocities)]
    seen = u
    if change_weights is not None:
        faces = average(change_weights, at)
        seen = (faces[:, :-1] + faces[:, 1:]) / 2
    moving = np.zeros((len(u) + 1, u.shape[1]))
    for j in range(len(u) - 1):
        lead = velocities[j + 1](seen[j + 1]) - velocities[j](seen[j])
        up, down = u[j] * (1 - u[j + 1] / jams[j + 1]), u[j + 1] * (1 - u[j] / jams[j])
        moving[j + 1] = rate * lead * np.where(lead >= 0, up, down)
    return conserve(u, np.array(flux), ends, dt / dx) + dt * (moving[:-1] - moving[1:])


def share_of(k, times, when):
    """The weight of the k-th time in a linear interpolation, which is constant before the first."""
    return np.interp(when, times, np.arange(len(times)) == k)


def recalled(times, past, delay):
    """The average at the last time under a lag, or under a kernel over the past."""
    now, numbers = times[-1], range(len(times))
    if not callable(delay):
        return sum(share_of(k, times, now - delay) * past[k] for k in numbers)
    low, high = delay._support
    cuts = np.unique(np.clip([low, high, *(now - np.array(times))], low, high))
    return sum(
        past[k] * integral(lambda s, k=k: delay(s) * share_of(k, times, now - s), a, b)
        for k in numbers
        for a, b in itertools.pairwise(cuts)
        if share_of(k, times, now - (a + b) / 2)
    )


def delayed_run(u, times, dx, end, weights, velocity, delay, before=()):
    """F = u_j v(w(t - τ)), upwind for either sign. ``before`` has earlier times and states."""
    stamps = [t for t, _ in before]
    past = [average(weights, shifts(old, end, len(u) + 1, t)) for t, old in before]
    for n, t in enumerate(times[:-1]):
        at = shifts(u, end, len(u) + 1, t)
        past.append(average(weights, at))
        v = velocity(recalled([*stamps, *times[: n + 1]], past, delay))
        flux = np.where(v > 0, at(-1), at(0)) * v
        (u,) = conserve(u[None], flux[None], [end], (times[n + 1] - t) / dx)
    return u


def aggregation_step(u, ratio, dx, kernel):
    """Carrillo, Chertock and Huang, on a ring: the speed is the difference of two centres' sums."""
    low, high = kernel._support
    centred = cell_integrals(lambda s: kernel(s - dx / 2), (low + dx / 2, high + dx / 2), dx)
    at = shifts(u, "periodic", len(u) + 1)
    v = -(average(centred, at) - average(centred, at, -1)) / dx
    return u - ratio * np.diff(np.where(v > 0, at(-1), at(0)) * v)


def plane_step(u, dt, dx, corner_weights, velocities, sources):
    """On a torus: sweeps along x and then y, with the start's average of the total, and its slope.

    ``corner_weights`` maps the offset of a cell from a corner to its weight.
    """
    total = u.sum(axis=0)
    w = sum(weight * np.roll(total, (-i, -j), (0, 1)) for (i, j), weight in corner_weights.items())
    slopes = [(np.roll(w, -1, axis) - np.roll(w, 1, axis)) / (2 * dx) for axis in (0, 1)]
    corners = np.array([w, *slopes])
    faces = [(corners + np.roll(corners, -1, 2 - axis)) / 2 for axis in (0, 1)]
    centres = (faces[0] + np.roll(faces[0], -1, 1)) / 2
    new = []
    for own, velocity, source in zip(u, velocities, sources, strict=True):
        for axis in (0, 1):
            v = velocity(faces[axis][0], faces[axis][1:])[axis]
            flux = np.where(v > 0, np.roll(own, 1, axis), own) * v
            own = own - dt / dx * (np.roll(flux, -1, axis) - flux)
        new.append(own + dt * source(*u, centres[0]))
    return np.array(new)
