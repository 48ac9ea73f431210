"""Fifth order: its formulas, its order with each feature, and what it keeps."""

import math

import numpy as np
import pytest
import reference_weno as literal
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from strategies import untraced

import nlsolve as nl
from nlsolve.diagnostics import distance, mass
from nlsolve.fluxes import Logistic
from nlsolve.initial import Piecewise, Riemann
from nlsolve.kernels import Bump, Constant, Convex, Custom, Exponential, Gaussian, Linear, Power
from nlsolve.velocities import Greenberg, Greenshields, Krystek, Triangular

RING = {"domain": (-1, 1), "boundary": "periodic", "scheme": "weno"}
OPEN = RING | {"boundary": "outflow"}
ROAD = nl.LWR(Linear(0.2))
JUMPS = Piecewise([-0.5, 0, 0.4], [0, 1, 0, 1])


def wave(x):
    return 0.5 + 0.4 * np.sin(np.pi * x)


def local(flux, **options):
    return nl.NonlocalFlux(None, flux, lambda w: 1, **options)


@given(
    st.sampled_from([1, 2, 3, 5, 9, 33, 255, 258, 951, 6200]),
    st.sampled_from([(0, 0.4), (0, 3), (0, 70.3), (-2.5, 4), (-5, 0)]),
    st.sampled_from(["periodic", "outflow", "wall", (0.3, lambda t: 0.5 + np.sin(t))]),
    st.sampled_from(["direct", "fft", "recursive", "moments"]),
    st.sampled_from([(lambda u: u, ()), (lambda u: u * (1 - u), [0.5]), (np.sin, [np.pi / 2])]),
    st.sampled_from([lambda w: 2 - w, lambda w: np.cos(3 * w)]),
    st.sampled_from([None, np.square]),
    st.sampled_from([None, lambda t, x: np.cos(x + 9 * t)]),
    st.sampled_from([None, lambda t, x, u: np.sin(x + 9 * t) * u * u]),
    st.booleans(),
)
@pytest.mark.filterwarnings("ignore:the horizon of")
def test_the_transcription(cells, support, boundary, method, flux, v, beta, factor, source, hides):
    """A source of 0 leaves no maximum principle, so no bound is met."""
    random, (f, turns), length = np.random.default_rng(cells), flux, support[1] - support[0]
    x = np.arange(cells)
    u = 0.5 + 0.2 * np.sin(x / 2) + 0.1 * random.random(cells) * (x % 40 > 20)

    def density(s):
        return 2 * (support[1] - s) / length**2

    scheme = literal.Weno(density, support, f, v, beta, factor, source, turns)
    source = source or (lambda t, x, u: 0 * u)
    hidden = [untraced(g) if g and hides else g for g in (f, v, beta, factor, source)]
    options = dict(zip(["beta", "speed_factor", "source"], hidden[2:], strict=True))
    model = nl.NonlocalFlux(Custom(density, support), *hidden[:2], **options)
    if length < 1:  # whose shocks would be softened where the whole flux bends both ways
        u = 0.5 + 0.2 * np.sin(2 * np.pi * (x + 0.5) / cells) * (cells > 200)
        boundary = "periodic"
    options = {"scheme": "weno", "boundary": boundary, "convolution": method}
    ds = nl.solve(model, u, 0.05, domain=(0, cells), dt=0.05, **options)
    assert_allclose(ds.u[-1], scheme.step(u, 0, 0.05, boundary), rtol=0, atol=1e-13)


def test_a_shock_across_an_inflection_as_printed():
    x = np.arange(150)
    u = (
        np.where(x < 60, 0.8, -0.6)
        + 0.2 * np.sin(2 * np.pi * x / 37.5)
        + 0.9 * np.exp(-(((x - 100) / 9) ** 2))
    )
    model = local(lambda u: u**3, source=lambda t, x, u: 0 * u)
    ds = nl.solve(model, u, 0.1, domain=(0, 150), dt=0.1, scheme="weno", boundary="periodic")
    softened, plain = (literal.local_step(u, 0.1, model.flux, [], (at, at)) for at in (0, 9))
    assert_allclose(ds.u[-1], softened, rtol=0, atol=1e-13)
    assert abs(plain - softened).max() > 5e-4


@pytest.mark.parametrize("boundary", ["periodic", "outflow"])
def test_a_step_is_levelled_by_the_least_change_of_its_fluxes(boundary):
    u = np.repeat([0.2, 0.9, 0.5, 0.9, 0.2], [9, 6, 3, 11, 7])
    free = literal.Weno(lambda s: 1 / 4, (0, 4), lambda u: u, lambda w: 1 - w).step(
        u, 0, 0.5, boundary
    )
    assert free.max() > 0.9 + 1e-6 and free.min() < 0.2 - 1e-6
    is_ring = boundary == "periodic"
    expected = literal.levelled(-literal.levelled(-free, -0.2, is_ring), 0.9, is_ring)
    ds = nl.solve(
        nl.LWR(Constant(4)), u, 0.5, domain=(0, 36), dt=0.5, scheme="weno", boundary=boundary
    )
    assert_allclose(ds.u[-1], expected, rtol=0, atol=1e-10)


def test_the_three_point_values():
    u = nl.solve(ROAD, wave, 0.15, cells=640, **RING).u.values[-1]
    at_faces = sum(c * np.roll(u, k) for k, c in enumerate([1, -8, 37, 37, -8, 1], -2)) / 60
    expected = [0.130062969, 0.515571599, 0.854929559]
    assert_allclose(at_faces[[160, 320, 480]], expected, rtol=0, atol=1e-9)


def test_the_three_classes():
    """The test of Chiarello, Goatin and Villada, against a transcription's errors."""
    speeds, kernels = [0.8, 1.2, 1.2], [Constant(0.3), Constant(0.3), Linear(0.05)]
    model = nl.MultiClass({k: nl.LWR(kernels[k], Greenshields(speeds[k])) for k in range(3)})
    initial = {
        k: lambda x, share=share: share * (0.5 + 0.3 * np.sin(5 * np.pi * x))
        for k, share in enumerate([0.5, 0.3, 0.2])
    }
    options = RING | {"scheme": nl.schemes.WENO(1e-6), "dt": lambda dx: dx / 2.4}
    study = nl.convergence(model, initial, 0.2, cells=[200, 400, 800, 3200], **options)
    assert_allclose(study.error / 2, [1.09e-4, 9.44e-6, 4.01e-7], rtol=0.01)


def assert_fifth_order(model, initial=wave, time=0.15, **options):
    study = nl.convergence(model, initial, time, cells=[160, 320, 1280], **RING | options)
    assert 4.9 < study.order[-1] < 5.7
    return float(study.error[-1]) / 2


KERNELS = [Linear(0.2), Convex(0.2), Constant(0.213), Exponential(0.1), Bump(0.2), Gaussian(0.1)]
KERNELS += [Power(0.2, -0.5), Custom(lambda s: abs(s) ** -0.5, (-0.1, 0.21)), Linear(1e-7), None]


@pytest.mark.parametrize("kernel", KERNELS)
def test_every_kernel_has_fifth_order(kernel):
    assert assert_fifth_order(nl.LWR(kernel)) < 2e-9


TWO = {"a": lambda x: wave(x) / 2, "b": lambda x: wave(x + 0.3) / 3}
SLOW = nl.LWR(Constant(0.1), Greenshields(0.5))
FEATURES = {
    "the mean velocity": nl.LWR(Linear(0.2), lambda w: 1 - w * w, average="velocity"),
    "a root": nl.LWR(Linear(0.2), untraced(lambda w: (1 - w) ** 1.5)),
    "an inflection": nl.LWR(None, Krystek(0.3)),
    "a general flux": nl.NonlocalFlux(Bump(0.3), Logistic(), np.cos, beta=np.square),
    "a factor": nl.LWR(Linear(0.2), speed_factor=lambda t, x: 1 + np.sin(np.pi * x + 5 * t) / 3),
    "a source": nl.LWR(Linear(0.2), source=lambda t, x, u: np.sin(np.pi * x + 5 * t) * u * (1 - u)),
    "reverse": nl.LWR(Linear(0.2), reverse=True, source=lambda t, x, u: np.cos(np.pi * x) * u),
    "classes": nl.MultiClass({"a": ROAD, "b": SLOW}),
    "lanes": nl.MultiLane({"a": nl.LWR(Linear(0.3), Greenshields(2)), "b": SLOW}, 1, Bump(0.2)),
    "a gradient and a local value": nl.System(
        {
            "a": nl.Equation(lambda g: -g / 20, source=lambda own, b: own * b),
            "b": nl.Equation(lambda own, x: 1 - own + np.sin(np.pi * x) / 9),
        },
        {
            "g": nl.Average(Bump(0.3), "a", gradient=True),
            "own": nl.Average(None, lambda a, b: a * b),
        },
    ),
}


@pytest.mark.parametrize("field", ["u", "w", "velocity", "flux"])
@pytest.mark.parametrize("name", FEATURES)
def test_every_field_of_every_model_has_fifth_order(name, field):
    model = FEATURES[name]
    assert_fifth_order(model, TWO if model._components else wave, field=field)


def exact(t, x):
    return wave(x - t)


def exact_average(t, x, h=0.2):
    ahead = (np.pi * h - np.sin(np.pi * h)) * np.cos(np.pi * (x - t))
    return (
        0.5 + 0.8 * ((1 - np.cos(np.pi * h)) * np.sin(np.pi * (x - t)) + ahead) / (np.pi * h) ** 2
    )


def manufactured(t, x, u):
    """What makes `exact` solve ROAD. Both slopes are the same waves, a quarter turn on."""
    slope, w_slope = (np.pi * (f(t, x + 0.5) - 0.5) for f in (exact, exact_average))
    return -slope * exact_average(t, x) - exact(t, x) * w_slope + (exact(t, x) - u)


@pytest.mark.parametrize(("field", "function"), [("u", exact), ("w", exact_average)])
@pytest.mark.parametrize("kind", ["finest", "successive", "result", "function"])
def test_each_kind_of_reference_shows_the_order(kind, field, function):
    model = nl.LWR(Linear(0.2), source=manufactured)
    others = {"function": function, "result": nl.solve(model, wave, 0.5, cells=960, **RING)}
    options = {"reference": others.get(kind, kind), "field": field}
    study = nl.convergence(model, wave, 0.5, cells=[40, 80, 160, 320], **RING | options)
    assert study.order[1:].min() > 4.6 and study.order.max() < 5.5


def passing(t, x):
    """A wave that comes in on the left, and has died out a horizon before the right end."""
    return 0.4 + 0.2 * np.exp(-8 * (x + 1) ** 2) * np.sin(4 * (x - t))


def source_for(solution, kernel):
    nodes, weights = np.polynomial.legendre.leggauss(12)
    ahead = (nodes + 1) * kernel.horizon / 2
    shares = weights * kernel(ahead) * kernel.horizon / 2

    def flux(t, x):
        return solution(t, x) * (
            1 - sum(c * solution(t, x + s) for c, s in zip(shares, ahead, strict=True))
        )

    def source(t, x, u):  # by complex steps
        return (solution(t + 1e-20j, x) + flux(t, x + 1e-20j)).imag * 1e20

    return source


def steady_at_the_end(t, x):
    return 0.4 + 0.2 * np.exp(-60 * (x + 0.3) ** 2) * np.sin(4 * (x - t))


@pytest.mark.parametrize(("solution", "order"), [(passing, 2.9), (steady_at_the_end, 4.7)])
def test_a_manufactured_solution_with_a_source_and_an_inflow(solution, order):
    model = nl.LWR(Linear(0.2), source=source_for(solution, Linear(0.2)))
    options = OPEN | {"boundary": (lambda t: solution(t, -1), "outflow"), "reference": solution}
    study = nl.convergence(model, lambda x: solution(0, x), 0.4, cells=[160, 320, 640], **options)
    assert study.order[-1] > order and study.error[-1] < 1e-7


@pytest.mark.parametrize(
    ("model", "boundary", "order"),
    [
        (nl.LWR(Linear(0.2), delay=0.05), "periodic", 1.8),
        (nl.LWR(Linear(0.2), delay=Exponential(0.05)), "periodic", 1.8),
        (local(lambda u: u), (lambda t: exact(t, -1), "outflow"), 1.9),
    ],
)
def test_a_delay_and_a_wave_through_an_open_end_have_second_order(model, boundary, order):
    options = RING | {"boundary": boundary, "reference": "successive"}
    assert nl.convergence(model, wave, 0.3, cells=[320, 640, 1280], **options).order[-1] > order


def test_an_inflow_that_the_kernel_sees_has_second_order_on_fine_grids_too():
    """There the weights are all but linear, and would reconstruct across the end."""
    options = OPEN | {"boundary": (lambda t: 0.3 + np.sin(4 * t) ** 8 / 10, "outflow")}
    study = nl.convergence(
        nl.LWR(Bump(0.2)), 0.3, 0.4, cells=[1280, 2560, 5120], reference="successive", **options
    )
    assert study.order[-1] > 1.9


BRAKING = [nl.LWR(), ROAD, nl.LWR(Linear(0.004)), nl.LWR(Exponential(0.03), Krystek())]
BRAKING += [nl.LWR(Constant(0.1), average="velocity"), nl.LWR(None, Triangular(1, 1, 0.3))]
BRAKING += [nl.LWR(Linear(0.1), lambda w: math.sqrt(1 - w) ** 3), local(lambda u: np.sin(5 * u))]


@pytest.mark.parametrize("boundary", ["periodic", "outflow", (1, 0), (0, 1)])
@pytest.mark.parametrize("model", BRAKING)
def test_jumps_stay_in_their_range(model, boundary):
    ds = nl.solve(model, JUMPS, np.linspace(0, 1, 21), cells=100, **RING | {"boundary": boundary})
    assert ds.u.min() >= -1e-12 and ds.u.max() <= 1 + 1e-12
    assert_allclose(mass(ds.u) - ds.get("inflow", 0) + ds.get("outflow", 0), 1.1, rtol=1e-13)


@given(
    st.lists(st.sampled_from([0.1, 0.8]) | st.floats(0.1, 0.8), min_size=1, max_size=30),
    st.sampled_from([*BRAKING[:6], nl.LWR(Linear(0.3), Greenberg())]),
    st.sampled_from(["periodic", "outflow", (0.8, 0.8)]),
)
def test_rough_data_keep_their_range_and_their_mass(u, model, boundary):
    u = np.repeat(u, 2)
    ds = nl.solve(model, u, [0.1, 0.7], **RING | {"boundary": boundary})
    top = 0.8 if boundary == (0.8, 0.8) else u.max()
    assert u.min() - 1e-12 <= ds.u.min() <= ds.u.max() <= top + 1e-12
    assert_allclose(mass(ds.u) - ds.get("inflow", 0) + ds.get("outflow", 0), 2 * u.mean())


@pytest.mark.parametrize("as_array", [False, True])
def test_smooth_extrema_are_not_clipped(as_array):
    def error(cells):
        initial = nl.solve(ROAD, wave, 0, cells=cells, **RING).u.values[0] if as_array else wave
        u = nl.solve(local(lambda u: u), initial, 2, cells=cells, **RING).u
        return float(abs(u[-1] - u[0]).max())

    assert error(320) < min(error(160) / 28, 2e-9)


def test_a_peak_at_the_jam_does_not_pass_it():
    u = 0.5 + 0.5 * np.cos(np.pi * np.arange(80) / 40)
    for model in nl.LWR(), ROAD, nl.LWR(Linear(0.2), lambda w: (1 - w) ** 1.5):
        ds = nl.solve(model, u, np.linspace(0, 0.3, 31), **RING)
        assert ds.u.min() >= 0 and ds.u.max() <= 1


@pytest.mark.parametrize("boundary", ["periodic", "wall"])
def test_nothing_spills_through_a_red_light(boundary):
    model = nl.LWR(speed_factor=lambda t, x: 1.0 * (abs(x) > 0.001))
    u = nl.solve(model, JUMPS, np.linspace(0, 1, 9), cells=100, **RING | {"boundary": boundary}).u
    assert u.min() >= 0 and u.max() <= 1 + 1e-14
    if boundary == "wall":
        assert_allclose(mass(u.sel(x=slice(-1, 0))), 0.5, rtol=1e-14)
    assert_allclose(mass(u), 1.1, rtol=1e-14)


def test_a_source_that_leads_beyond_a_bound_is_obeyed():
    model = nl.LWR(Linear(0.2), lambda w: 0, source=lambda t, x, u: -t * (x > 0))
    ds = nl.solve(model, Riemann(1, 0), 1, cells=20, **RING)
    assert_allclose(ds.u[-1], np.where(ds.x > 0, -0.5, 1), atol=1e-14)


@pytest.mark.parametrize("side", [0.9, lambda t: 0.9 * (t > 0.1)])
def test_boundary_data_beyond_a_bound_enter(side):
    model = local(lambda u: u * (0.6 - u), speed_factor=1)
    ds = nl.solve(model, 0.5, 0.5, cells=100, **OPEN | {"boundary": (0.5, side)})
    assert ds.u[-1, -10] == pytest.approx(0.9, abs=1e-4)


@pytest.mark.parametrize("levels", [(0.6, 1), (0, 0.6), (-1, 0), (0, 1)])
def test_no_state_passes_a_zero_of_the_flux(levels):
    model = local(
        lambda u: u * (1 - u * u) * (0.6 - u), speed_factor=lambda t, x: 2 + np.sin(np.pi * x)
    )
    u = nl.solve(model, Riemann(*levels), np.linspace(0, 1, 21), cells=60, **RING).u
    assert levels[0] - 1e-14 <= u.min() and u.max() <= levels[1] + 1e-14


@pytest.mark.parametrize("level", [0, 1])
@pytest.mark.parametrize("by_ramp", [False, True])
def test_counted_vehicles_move_a_state_that_lies_on_a_bound(level, by_ramp):
    ramp = nl.Ramp(-0.1, 0.1, 0.05 - 0.1 * level) if by_ramp else None
    model = nl.LWR(speed_factor=lambda t, x: 1, source=ramp)
    ends = (
        "outflow"
        if by_ramp
        else (nl.Flow(0.1), "outflow")
        if not level
        else ("outflow", nl.Flow(0.1))
    )
    weno, muscl = (
        nl.solve(
            model, level, 0.004, domain=(-1, 1), cells=100, boundary=ends, scheme=scheme, dt=0.004
        )
        for scheme in ("weno", "muscl")
    )
    assert distance(weno.u[-1], muscl.u[-1]) < 0.2 * distance(muscl.u[0], muscl.u[-1])


def test_a_component_that_is_fed_at_second_hand_starts_in_its_place():
    chain = nl.System(
        {
            "a": nl.Equation(lambda: 0),
            "b": nl.Equation(lambda: 0, source=lambda a: a),
            "c": nl.Equation(lambda: 1e-30, source=lambda b: b),
        }
    )
    for options in RING, OPEN:
        u = nl.solve(chain, {"a": wave, "b": 0, "c": 0}, 1, cells=40, dt=0.25, **options).u[-1]
        assert_allclose(u[2], u[0] / 2, rtol=1e-12)


def test_lanes_keep_their_total_and_stay_positive():
    model = nl.MultiLane({"a": ROAD, "b": SLOW}, 5)
    ds = nl.solve(model, {"a": JUMPS, "b": 0}, np.linspace(0, 1, 11), cells=100, **RING)
    assert ds.u.min() >= -1e-12 and ds.u[-1, 1].max() > 0.1
    assert_allclose(mass(ds.u).sum("component"), 1.1, rtol=1e-13)


@pytest.mark.parametrize(
    ("model", "left", "right", "time"),
    [
        (nl.LWR(None, Krystek()), 0.9, 0.05, 0.8),
        (local(lambda u: u**3), 1, -1, 0.3),
        (local(lambda u: np.where(u < 0.5, u * (1 - u) / 4, u * (u - 1) / 2 + 3 / 16)), 1, 0, 1),
        (local(lambda u: u * u / (u * u + (1 - u) ** 2 / 4)), 1, 0, 0.3),
        (local(lambda u: (u * u - 1) * (u * u - 4) / 4), 2, -2, 0.25),
        (lambda dx: nl.LWR(Linear(dx / 10), Krystek()), 0.9, 0.05, 0.8),
    ],
)
def test_it_converges_to_the_entropy_solution(model, left, right, time):
    solution = nl.exact.riemann(model(1) if callable(model) else model, left, right)
    options = OPEN | {"cells": [200, 3200], "reference": solution}
    coarse, fine = nl.convergence(model, Riemann(left, right), time, **options).error
    assert fine < coarse / 8


@pytest.mark.parametrize("level", [0.58, 0.62])
def test_no_fan_is_held_shut(level):
    ds = nl.solve(nl.LWR(), level, 0.4, cells=400, **OPEN | {"boundary": (level, 0)})
    assert ds.outflow[-1] == pytest.approx(0.1, rel=1e-3)


@pytest.mark.parametrize("unit", [1e-4, 1e4, 1e-40, 1e40])
@pytest.mark.parametrize("initial", [wave, JUMPS])
@pytest.mark.parametrize("kernel", [Linear(0.2), None])
def test_the_units_of_the_state_do_not_matter(unit, initial, kernel):
    plain, scaled = (
        nl.solve(
            nl.LWR(kernel, Krystek(1, c)), lambda x, c=c: c * initial(x), 0.4, cells=80, **RING
        )
        for c in (1, unit)
    )
    assert_allclose(scaled.u / unit, plain.u, rtol=0, atol=1e-10)


@pytest.mark.parametrize("kernel", [None, Linear(250)])
def test_counted_vehicles(kernel):
    model = nl.LWR(kernel, Triangular(25, 0.15, 5), source=nl.Ramp(1905, 1920, 0.2))
    ends = nl.Flow(lambda t: 1.0 if t < 100 else 0), nl.Flow(0.3)
    ds = nl.solve(model, 0, [100, 400], domain=(0, 3000), cells=30, scheme="weno", boundary=ends)
    assert_allclose(ds.inflow + ds.queue_left, 100)
    assert_allclose(ds.source + ds.queue_ramp_0, [20, 80])
    assert ds.queue_left[0] == pytest.approx(37.5, rel=0.01) and ds.queue_left[1] == 0
    assert_allclose(mass(ds.u), ds.inflow - ds.outflow + ds.source)
    assert ds.u.min() >= 0 and (kernel or ds.u.max() <= 0.15 + 1e-15)


@pytest.mark.parametrize("method", ["direct", "fft", "moments"])
@pytest.mark.parametrize("kernel", [Linear(0.1), Convex(3), Exponential(0.2), Exponential(0.01)])
@pytest.mark.parametrize("options", [RING, OPEN], ids=["ring", "open"])
def test_the_fast_averages_serve_it(kernel, method, options):
    fast, other = (
        nl.solve(nl.LWR(kernel), JUMPS, 0.002, cells=3000, convolution=name, **options)
        for name in ("auto", method)
    )
    assert fast.attrs["convolution"] == "recursive"
    xr.testing.assert_allclose(fast, other, rtol=0, atol=1e-11)


@pytest.mark.parametrize(
    "model", [ROAD, FEATURES["a source"], FEATURES["lanes"], nl.LWR(Linear(0.2), delay=1e-4)]
)
def test_neither_threads_nor_a_continuation_change_a_bit(model):
    initial = {"a": JUMPS, "b": wave} if model._components else JUMPS
    options = RING | {"dt": 2**-17}
    whole = nl.solve(model, initial, [2**-15, 2**-14], cells=40_000, **options)
    first = nl.solve(model, initial, 2**-15, cells=40_000, threads=2, **options)
    rest = nl.solve(model, first, 2**-14, threads=2, **options)
    assert (rest.u[-1] == whole.u[-1]).all() and distance(whole.u[0], whole.u[1]).max() > 0


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: nl.solve(nl.PairInteraction(), wave, 1, cells=9, **RING), "for PairInteraction"),
        (
            lambda: nl.solve(local(np.sin), 0, 1, domain=[(0, 1)] * 2, cells=(4, 4), scheme="weno"),
            "not built for two dimensions; use .*'muscl'",
        ),
        (lambda: nl.schemes.WENO(0), "epsilon must be greater than 0"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ValueError, match=message):
        call()
