"""Systems and delay against their formulas, and each faster path against a plainer one."""

import numpy as np
import pytest
import reference_systems as printed
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import dblquad
from strategies import untraced

import nlsolve as nl
from nlsolve._time import tableaux

K, Greenshields = nl.kernels, nl.velocities.Greenshields
NAMES, SPEEDS, SIZES = ["cars", "vans", "trucks"], np.array([1.3, 1, 0.7]), np.array([1, 1.5, 2])
ENDS = {
    "ring": ["periodic"] * 3,
    "open": ["outflow"] * 3,
    "mixed": [(0.2, "wall"), ("wall", "outflow"), (lambda t: 0.05 + t / 100, 0.1)],
}
CLOSE = {"rtol": 0, "atol": 2e-14}


def noise(*shape):
    return np.random.default_rng(shape).random(shape) * 0.3


def solve(model, u, steps, dt, ends=ENDS["ring"], **options):
    """Cells are 1 wide."""
    names = list(model._components)
    domain = [(0, n) for n in u.shape[1:]]
    ds = nl.solve(
        model,
        dict(zip(names, u, strict=True)),
        steps * dt,
        dt=dt,
        domain=domain if u.ndim > 2 else domain[0],
        boundary=dict(zip(names, ends, strict=False)),
        **options,
    )
    return ds.u.values[-1]


def three_classes(kernels, wrap=lambda v: v):
    models = [nl.LWR(k, wrap(Greenshields(v))) for k, v in zip(kernels, SPEEDS, strict=True)]
    return dict(zip(NAMES, models, strict=True))


KERNELS = [K.Linear(3.3), K.Constant(7), K.Bump(4, 2, 1)]
SCHEMES = {
    "godunov": "godunov",
    "lax-friedrichs": nl.schemes.LaxFriedrichs(2.5),
    "modified-lax-friedrichs": nl.schemes.ModifiedLaxFriedrichs(2.5),
}


@pytest.mark.filterwarnings("ignore:the horizon of")
@pytest.mark.parametrize("cells", [1, 2, 7, 41, 1600, 4098, 9001])
@pytest.mark.parametrize("ends", ENDS)
@pytest.mark.parametrize("scheme", SCHEMES)
def test_classes(scheme, ends, cells):
    model = nl.MultiClass(three_classes(KERNELS), dict(zip(NAMES, SIZES, strict=True)))
    u = start = noise(3, cells)
    weights = [printed.weights_of(kernel, 1) for kernel in KERNELS]
    for n in range(6):
        u = printed.classes_step(u, n * 0.2, 0.2, ENDS[ends], weights, SPEEDS, SIZES, scheme, 2.5)
    assert_allclose(solve(model, start, 6, 0.2, ENDS[ends], scheme=SCHEMES[scheme]), u, **CLOSE)


@pytest.mark.parametrize("cells", [2, 41, 1600])
@pytest.mark.parametrize("ends", ENDS)
@pytest.mark.parametrize("limiter", ["minmod", "mc", "van-leer", "superbee"])
def test_classes_at_second_order(limiter, ends, cells):
    weights = [[printed.weights_of(k, 1, z) for k in KERNELS] for z in (lambda z: 1, lambda z: z)]

    def stage(u, t):
        return printed.classes_muscl_stage(u, t, 0.2, ENDS[ends], *weights, SPEEDS, limiter)

    u = start = noise(3, cells)
    for n in range(4):
        u = (u + stage(stage(u, n * 0.2), (n + 1) * 0.2)) / 2
    model, scheme = nl.MultiClass(three_classes(KERNELS)), nl.schemes.MUSCL(limiter)
    assert_allclose(solve(model, start, 4, 0.2, ENDS[ends], scheme=scheme), u, **CLOSE)


@pytest.mark.parametrize("hidden", [False, True])
@pytest.mark.parametrize("ends", ENDS)
@pytest.mark.parametrize("kernel", [None, K.Bump(3), K.Linear(2)])
def test_lanes(kernel, ends, hidden):
    jams = [1, 0.8, 1.5]
    velocities = [Greenshields(1.3), lambda w: 1 - w / 0.8, lambda w: (1 - w / 1.5) ** 4]
    given = map(untraced, velocities) if hidden else velocities
    lanes = {name: nl.LWR(k, v) for name, k, v in zip(NAMES, KERNELS, given, strict=True)}
    weights = [printed.weights_of(own, 1) for own in KERNELS]
    change = kernel and printed.weights_of(kernel, 1)
    u = start = 2 * noise(3, 900)
    for n in range(5):
        u = printed.lanes_step(
            u, n * 0.2, 0.2, 1, ENDS[ends], weights, velocities, jams, 0.3, change
        )
    assert_allclose(solve(nl.MultiLane(lanes, 0.3, kernel), start, 5, 0.2, ENDS[ends]), u, **CLOSE)


DELAYS = [0.6, 0.47, 0.05, 30, K.Constant(0.7), K.Linear(0.93), K.Bump(0.2, 2, 0.5)]
DELAYS += [
    K.Exponential(0.3),
    K.Exponential(0.3, cutoff=2),
    K.Custom(lambda s: s, (0.1, 0.5), False),
]


@pytest.mark.parametrize("end", ["periodic", (lambda t: 0.1 + t / 9, "wall")])
@pytest.mark.parametrize("delay", DELAYS, ids=repr)
def test_delay(delay, end):
    """The frames shorten some steps, so that the past is unevenly spaced."""
    times, u = [0, 0.2, 0.3, 0.5, 0.7, 0.71, 0.91, 1.11, 1.31, 1.4], 3 * noise(23)
    model = nl.LWR(KERNELS[0], lambda w: 0.5 - w, delay=delay)
    ds = nl.solve(model, u, [0.3, 0.71, 1.4], dt=0.2, domain=(0, 23), boundary=end)
    weights = printed.weights_of(KERNELS[0], 1)
    expected = printed.delayed_run(u, times, 1, end, weights, model.velocity, delay)
    assert_allclose(ds.u[-1], expected, rtol=0, atol=1e-13)


@pytest.mark.parametrize("end", ["periodic", (0.3, "wall")])
@pytest.mark.parametrize("delay", DELAYS, ids=repr)
def test_a_given_past(delay, end):
    """Its frames are unevenly spaced, and it is linear between them."""
    stamps, frames = [-40, -0.81, -0.37, -0.1, 0], 3 * noise(5, 23)
    past = xr.DataArray(frames, {"time": stamps, "x": np.arange(23) + 0.5})
    model = nl.LWR(KERNELS[0], lambda w: 0.5 - w, delay=delay)
    ds = nl.solve(model, frames[-1], 1.2, dt=0.2, domain=(0, 23), boundary=end, past=past)
    weights, before = printed.weights_of(KERNELS[0], 1), [*zip(stamps[:-1], frames, strict=False)]
    times = np.arange(7) / 5
    expected = printed.delayed_run(
        frames[-1], times, 1, end, weights, model.velocity, delay, before
    )
    assert_allclose(ds.u[-1], expected, rtol=0, atol=1e-11)


@pytest.mark.parametrize("cells", [4098, 9001])
@pytest.mark.parametrize("delay", [0.3, 0.3 + 1e-9, 0.3 - 1e-9, 0.27])
def test_a_lag_of_whole_steps_or_nearly_on_a_long_road(delay, cells):
    model, u = nl.LWR(KERNELS[0], delay=delay), 3 * noise(cells)
    ds = nl.solve(model, u, 1, dt=0.1, domain=(0, cells), boundary="periodic")
    times, weights = np.linspace(0, 1, 11), printed.weights_of(KERNELS[0], 1)
    expected = printed.delayed_run(u, times, 1, "periodic", weights, model.velocity, delay)
    assert_allclose(ds.u[-1], expected, rtol=0, atol=1e-13)


@pytest.mark.parametrize(
    "kernel", [K.Bump(5), K.Linear(4.2), K.Exponential(1), K.Custom(abs, (-6, 6), False)]
)
def test_a_gradient(kernel):
    model = nl.System(
        {"u": nl.Equation(lambda g: -g)}, {"g": nl.Average(kernel, "u", gradient=True)}
    )
    u = start = noise(31)
    for _ in range(5):
        u = printed.aggregation_step(u, 0.01, 1, kernel)
    assert_allclose(solve(model, start[None], 5, 0.01)[0], u, **CLOSE)


@pytest.mark.parametrize("hidden", [False, True])
@pytest.mark.parametrize("convolution", ["direct", "fft"])
def test_the_plane(convolution, hidden):
    kernel = K.Custom(lambda x, y: (2 - abs(x)) * (2 + y), ((-2, 2), (-1, 2)), normalize=False)
    weights = {
        (i, j): dblquad(lambda y, x: kernel.function(x, y) / 30, i, i + 1, j, j + 1)[0]
        for i in range(-2, 2)
        for j in range(-1, 2)
    }
    velocities = [lambda w, g: (0.4 - w - g[0], 0.2 * g[1]), lambda w, g: (g[1], w - 0.4)]
    sources = [lambda a, b, w: w * (b - a), lambda a, b, w: a * b - w]
    u = start = noise(2, 9, 7)
    for _ in range(4):
        u = printed.plane_step(u, 0.1, 1, weights, velocities, sources)
    total = untraced(lambda a, b: (a + b) / 30) if hidden else lambda a, b: (a + b) / 30
    model = nl.System(
        {
            name: nl.Equation(v, source=s)
            for name, v, s in zip("ab", velocities, sources, strict=True)
        },
        {
            "w": nl.Average(kernel, lambda a, b: total(a, b)),
            "g": nl.Average(kernel, lambda a, b: total(a, b), gradient=True),
        },
    )
    assert_allclose(solve(model, start, 4, 0.1, convolution=convolution), u, **CLOSE)


def as_system(kernel, flux, velocity, beta, source, pad):
    """With ``pad``, an average that nothing reads keeps the system from the scalar loops."""
    averages = {"w": nl.Average(kernel, beta or "u")} | (
        {"idle": nl.Average(kernel, "u")} if pad else {}
    )
    return nl.System({"u": nl.Equation(velocity, flux, source)}, averages)


@pytest.mark.parametrize("pad", [False, True])
@pytest.mark.parametrize("ends", [["periodic"], [(0.9, "wall")]])
@pytest.mark.parametrize("scheme", [*SCHEMES.values(), nl.schemes.MUSCL("minmod")])
@pytest.mark.parametrize("flux", [None, lambda u: np.sin(5 * u) / 5])
def test_one_component_is_the_scalar_law(flux, scheme, ends, pad):
    kernel, u = K.Linear(5), 3 * noise(1, 50)

    def velocity(w):
        return 0.6 - w**2

    options = {"source": lambda t, x, u: t * u * np.cos(x) / 9}
    scalar = nl.LWR(kernel, velocity, **options)
    if flux:
        scalar = nl.NonlocalFlux(kernel, flux, velocity, **options)
    expected = nl.solve(scalar, u[0], 1, dt=0.125, domain=(0, 50), boundary=ends[0], scheme=scheme)
    system = as_system(
        kernel, flux, velocity, None, lambda u, x, t: options["source"](t, x, u), pad
    )
    assert bool(system._equations(1).laws) != pad
    assert_allclose(solve(system, u, 8, 0.125, ends, scheme=scheme)[0], expected.u[-1], **CLOSE)


@pytest.mark.parametrize("scheme", [*SCHEMES.values(), "muscl"])
@pytest.mark.parametrize("plane", [False, True])
def test_a_vanishing_delay_is_the_scalar_law(plane, scheme):
    options = {"speed_factor": lambda t, *x: np.cos(t + x[0]), "source": lambda t, *rest: -rest[-1]}
    u, results = 3 * noise(*[(40,), (12, 9)][plane]), []
    for delay in None, 1e-14:
        model = nl.NonlocalFlux(K.Bump(4), nl.fluxes.Logistic(), np.cos, delay=delay, **options)
        domain = ((0, 12), (0, 9)) if plane else (0, 40)
        fields = ["u", "w", "flux"] if plane else None
        named = nl.schemes.MUSCL("minmod") if scheme == "muscl" else scheme
        results.append(
            nl.solve(
                model,
                u,
                0.5,
                dt=0.0625,
                domain=domain,
                boundary=(0.3, "wall"),
                scheme=named,
                fields=fields,
            )
        )
    # In the plane, a system shows the mean of two faces' velocities.
    for name in ["u", "w"] if plane else results[0].data_vars:
        assert results[1][name].dims == results[0][name].dims
        assert_allclose(results[1][name], results[0][name], rtol=0, atol=1e-13)


def busy_road(wrap=lambda f: f):
    kernels = [K.Linear(300), K.Exponential(40), K.Constant(77.7)]
    delays = [None, 0.7, K.Exponential(0.5)]
    ramp = wrap(lambda t, x, u: 0.1 * (abs(x - 9000) < 50) * (1 - u) * t)
    return nl.MultiClass(
        {
            name: nl.LWR(
                k,
                wrap(lambda w: np.exp(-w)),
                delay=d,
                source=ramp,
                speed_factor=wrap(lambda t, x: 1 - t / 9),
            )
            for name, k, d in zip(NAMES, kernels, delays, strict=True)
        }
    )


@pytest.mark.parametrize("scheme", ["godunov", "muscl", SCHEMES["lax-friedrichs"]])
@pytest.mark.parametrize("ends", ["ring", "mixed"])
def test_tiles_threads_methods_and_calls_change_nothing(ends, scheme):
    arguments = noise(3, 40_003), 8, 0.25, ENDS[ends]
    expected = solve(busy_road(), *arguments, scheme=scheme)
    assert_array_equal(solve(busy_road(), *arguments, scheme=scheme, threads=3), expected)
    assert_allclose(
        solve(busy_road(untraced), *arguments, scheme=scheme), expected, rtol=0, atol=1e-12
    )
    for method in "direct", "fft":
        found = solve(busy_road(), *arguments, scheme=scheme, convolution=method, threads=2)
        assert_allclose(found, expected, rtol=0, atol=1e-12)


def test_an_average_that_is_shared_is_computed_once(monkeypatch):
    from nlsolve._core import loops

    built, build = [], loops.DirectAverage
    monkeypatch.setattr(loops, "DirectAverage", lambda *given: built.append(given) or build(*given))
    solve(
        nl.MultiClass(three_classes([K.Linear(4), K.Linear(4), K.Linear(5)])), noise(3, 20), 1, 0.1
    )
    assert len(built) == 2
    averages = {
        "now": nl.Average(K.Linear(4), lambda a, b: a + b),
        "then": nl.Average(K.Linear(4), lambda a, b: a + b, delay=1),
    }
    equations = {"a": nl.Equation(lambda now: 1 - now), "b": nl.Equation(lambda then: 1 - then)}
    solve(nl.System(equations, averages), noise(2, 20), 1, 0.1)
    assert len(built) == 3


@pytest.mark.parametrize("plane", [False, True])
@pytest.mark.parametrize("delay", [None, 5])
def test_a_runge_kutta_method_is_only_a_table(delay, plane, monkeypatch):
    Stage = tableaux.Stage
    third = tableaux.Tableau(3, (Stage(0), Stage(1, alpha=3 / 4), Stage(1 / 2, alpha=1 / 3)))
    monkeypatch.setattr("nlsolve.schemes._muscl.HEUN", third)
    model = nl.NonlocalFlux(
        K.Bump(1), nl.fluxes.Linear(), np.cos, source=lambda t, *rest: t**3 - rest[-1], delay=delay
    )
    grid = (
        {"domain": ((0, 3), (0, 3)), "cells": (3, 3)} if plane else {"domain": (0, 3), "cells": 3}
    )
    runs = [nl.solve(model, 1, 1, dt=dt, scheme="muscl", **grid) for dt in (1 / 16, 1 / 32)]
    errors = [abs(float(ds.u[-1].mean()) - (7 / np.e - 2)) for ds in runs]
    assert np.log2(errors[0] / errors[1]) == pytest.approx(3, abs=0.1)
    if not plane:
        assert_allclose(runs[0].source[-1], 3 * (runs[0].u[-1, 0] - 1), rtol=1e-13)
