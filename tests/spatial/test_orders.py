"""Each scheme's order, against solutions found by other means."""

import functools

import numpy as np
import pytest
import xarray as xr
from scipy.integrate import quad_vec, solve_ivp

import nlsolve as nl

TAU = 2 * np.pi
MODES = 128
WAVES = TAU * np.arange(MODES // 2 + 1)
KERNELS = {
    "linear": (nl.kernels.Linear(0.125), (0, 0.125)),
    "off the grid": (nl.kernels.Constant(0.1037), (0, 0.1037)),
    "convex": (nl.kernels.Convex(0.1037), (0, 0.1037)),
    "exponential": (nl.kernels.Exponential(0.07), (0, 2.6)),
    "custom": (nl.kernels.Custom(lambda s: np.cos(9 * s), 0.15), (0, 0.15)),
    "two-sided": (nl.kernels.Bump(0.1, center=0.03), (-0.07, 0.13)),
    "local": (None, None),
}


def wave(x):
    return 0.5 + 0.2 * np.sin(TAU * x)


def symbol(kernel, support, factor):
    # s = r**2 takes the singularity out of a power kernel.
    def integrand(r):
        return 2 * r * kernel(support[0] + r * r) * factor(WAVES, support[0] + r * r)

    return quad_vec(integrand, 0, np.sqrt(support[1] - support[0]), epsrel=1e-13)[0]


def filtered(multiplier, u):
    return np.fft.irfft(multiplier * np.fft.rfft(u))


def spectral(rate, time=0.15):
    u = solve_ivp(
        lambda t, u: rate(u),
        (0, time),
        wave(np.arange(MODES) / MODES),
        "DOP853",
        rtol=1e-12,
        atol=1e-13,
    ).y[:, -1]
    series = np.fft.rfft(u) / MODES * np.r_[1, np.full(MODES // 2, 2)]
    return lambda t, x: (np.exp(1j * np.outer(x, WAVES)) @ series).real


@functools.cache
def lwr_solution(name, average):
    kernel, support = KERNELS[name]
    mean = symbol(kernel, support, lambda k, s: np.exp(1j * k * s)) if kernel else 1

    def speed(u):
        return 1 - filtered(mean, u) ** 2 if average == "density" else filtered(mean, 1 - u**2)

    return spectral(lambda u: -filtered(1j * WAVES, u * speed(u)))


def order(model, exact, initial=wave, time=0.15, cells=(400, 800), **options):
    options = {"domain": (0, 1), "boundary": "periodic"} | options
    return float(
        nl.convergence(model, initial, time, cells=cells, reference=exact, **options).order[-1]
    )


@pytest.mark.parametrize("name", KERNELS)
@pytest.mark.parametrize(
    ("scheme", "average", "expected"),
    [
        *(
            (scheme, "density", 1)
            for scheme in ("godunov", "lax-friedrichs", "modified-lax-friedrichs")
        ),
        ("godunov", "velocity", 1),
        ("central", "density", 2),
        ("muscl", "density", 2),
        ("muscl", "velocity", 2),
    ],
)
def test_lwr(scheme, average, expected, name):
    model = nl.LWR(KERNELS[name][0], nl.velocities.Greenshields(n=2), average=average)
    assert (
        expected - 0.1 <= order(model, lwr_solution(name, average), scheme=scheme) <= expected + 0.3
    )


@pytest.mark.parametrize("limiter", ["minmod", "van-leer", "superbee"])
def test_muscl_limiters(limiter):
    model = nl.LWR(KERNELS["linear"][0], nl.velocities.Greenshields(n=2))
    assert (
        order(
            model,
            lwr_solution("linear", "density"),
            cells=(1600, 3200),
            scheme=nl.schemes.MUSCL(limiter),
        )
        >= 1.9
    )


@pytest.mark.parametrize(
    "kernel",
    [nl.kernels.Constant(0.125), nl.kernels.Power(0.1037, 1), nl.kernels.Power(0.125, -0.5)],
    ids=repr,
)
@pytest.mark.parametrize("expected", [1, 2])
def test_pair(expected, kernel):
    """For positive data g(a, b) = f(a), so the integral is a Fourier multiplier on f."""
    multiplier = symbol(kernel, (0, kernel.horizon), lambda k, h: -np.expm1(-1j * k * h) / h)
    exact = spectral(lambda u: -filtered(multiplier, u * u / 2))
    found = order(
        nl.PairInteraction(kernel), exact, cells=(1024, 2048), scheme=nl.schemes.Pair(expected)
    )
    assert found >= expected - 0.1


@pytest.mark.parametrize(
    ("model", "scheme"),
    [
        (nl.LWR, "muscl"),
        (nl.LWR, "central"),
        (nl.PairInteraction, "pair"),
        (nl.PairInteraction, nl.schemes.Pair(1)),
    ],
)
@pytest.mark.parametrize("kernel", [nl.kernels.Linear, nl.kernels.Convex])
@pytest.mark.parametrize("states", [(0.1, 0.7), (0.8, 0.1)])
def test_the_local_limit_along_three_cells(states, kernel, model, scheme):
    exact = nl.exact.riemann(model(), *states)
    study = nl.convergence(
        lambda dx: model(kernel(3 * dx)),
        nl.initial.Riemann(*states),
        0.5,
        domain=(-1, 1),
        cells=[200, 800, 3200],
        reference=exact,
        scheme=scheme,
    )
    assert (study.order[1:] > 0.5).all()


@pytest.mark.parametrize("general", [False, True])
@pytest.mark.parametrize(
    ("scheme", "expected"),
    [("godunov", 1), ("lax-friedrichs", 1), ("modified-lax-friedrichs", 1), ("muscl", 2)],
)
def test_a_manufactured_road_with_inflow_a_speed_factor_and_a_source(scheme, expected, general):
    h = 0.1

    def exact(t, x):
        return 0.3 + 0.1 * np.sin(3 * x - 2 * t)

    def factor(t, x):
        return 1 + 0.3 * np.sin(2 * x + t)

    def f(u):
        return u * (1 - 0.5 * u) if general else u

    def flux(t, x):
        w = 0.3 + 0.1 * (np.cos(3 * x - 2 * t) - np.cos(3 * (x + h) - 2 * t)) / (3 * h)
        return factor(t, x) * f(exact(t, x)) * (1 - w)

    def source(t, x, u):
        """By complex steps, and with a term in u that vanishes on the solution."""
        return (exact(t + 1e-20j, x) + flux(t, x + 1e-20j)).imag / 1e-20 + exact(t, x) - u

    kernel, forcing = nl.kernels.Constant(h), {"speed_factor": factor, "source": source}
    model = (
        nl.NonlocalFlux(kernel, f, lambda w: 1 - w, **forcing)
        if general
        else nl.LWR(kernel, **forcing)
    )
    t, x = np.linspace(0, 1, 1001), np.linspace(1, 1.11, 221)
    ahead = xr.DataArray(exact(t[:, None], x), {"time": t, "x": x})
    found = order(
        model,
        exact,
        lambda x: exact(0, x),
        1,
        (200, 400),
        scheme=scheme,
        boundary=(lambda t: exact(t, 0), ahead),
    )
    assert expected - 0.1 <= found <= expected + 0.3


@pytest.mark.parametrize(
    ("scheme", "expected"), [("godunov", 1), ("lax-friedrichs", 1), ("muscl", 2)]
)
def test_a_manufactured_crowd(scheme, expected):
    sigma = 0.03

    def exact(t, x, y, damping=1):
        return 0.3 + 0.1 * damping * np.sin(TAU * (x + 2 * y) - 3 * t)

    def direction(t, x, y):
        return 1 + 0.2 * np.sin(TAU * y + t), -0.7 + 0.2 * np.cos(TAU * x)

    def flux(t, x, y, axis):
        u, w = exact(t, x, y), exact(t, x, y, np.exp(-2.5 * (TAU * sigma) ** 2))
        return direction(t, x, y)[axis] * u * (1 - u) * (1 - w)

    def source(t, x, y, u):
        return (
            exact(t + 1e-20j, x, y) + flux(t, x + 1e-20j, y, 0) + flux(t, x, y + 1e-20j, 1)
        ).imag / 1e-20

    model = nl.NonlocalFlux(
        nl.kernels.Gaussian(sigma),
        nl.fluxes.Logistic(),
        lambda w: 1 - w,
        speed_factor=direction,
        source=source,
    )
    options = {"domain": ((0, 1), (0, 0.5)), "cells": [(64, 48), (128, 96)], "scheme": scheme}
    assert order(model, exact, lambda x, y: exact(0, x, y), 0.1, **options) >= expected - 0.1
