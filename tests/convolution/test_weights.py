"""Kernels, their weights, and the fast averages against the direct sum."""

import math
import pickle

import numpy as np
import pytest
import reference
import scipy.signal
from numpy.testing import assert_allclose

import nlsolve as nl
from nlsolve._convolution.weights import exact_weights
from nlsolve._spatial.pair.weights import pair_weights
from nlsolve.kernels import (
    Bump,
    Concave,
    Constant,
    Convex,
    Custom,
    Exponential,
    Gaussian,
    Linear,
    Power,
)

BUILT_IN = {
    **{kind(0.3): (0, 0.3) for kind in (Constant, Linear, Convex, Concave)},
    Power(0.3, 2.5): (0, 0.3),
    Exponential(0.03): (0, 1.2),
    Exponential(0.1, cutoff=3): (0, 0.3),
    Bump(0.3, 1.5, center=0.11): (-0.19, 0.41),
    Gaussian(0.05): (-0.45, 0.45),
}


@pytest.mark.parametrize("kernel", BUILT_IN, ids=repr)
def test_exact_weights_are_the_mass_in_each_cell(kernel):
    weights, expected = (
        nl.stencil(kernel, 0.023),
        reference.cell_integrals(kernel, BUILT_IN[kernel], 0.023),
    )
    assert sum(expected.values()) == pytest.approx(1, abs=1e-12)
    assert_allclose(
        weights.reindex(k=list(expected), fill_value=0), list(expected.values()), rtol=0, atol=1e-13
    )


@pytest.mark.parametrize(
    "kernel",
    [
        Bump(0.3),
        Bump(0.3, 1, (0.1, -0.05)),
        Gaussian(0.05),
        Custom(lambda x, y: 1 + x * y, ((-0.2, 0.3), (0, 0.1))),
    ],
    ids=repr,
)
def test_plane_kernels_have_mass_one(kernel):
    x = (np.arange(1000) + 0.5) / 1000 - 0.5
    assert kernel(x[:, None], x).mean() == pytest.approx(1, abs=1e-5)


def test_cells_are_counted_with_a_tolerance():
    assert nl.stencil(Constant(0.07), 0.01, "left").values == pytest.approx([1 / 7] * 7)
    assert len(nl.stencil(Constant(0.3), 0.1, "trapezoid")) == 4


def test_within_one_cell_only_the_left_rule_is_not_local():
    for rule in "exact", "normalized", "trapezoid", "midpoint":
        assert nl.stencil(Convex(0.004), 0.01, rule).values.tolist() == [1]
    assert nl.stencil(Linear(0.004), 0.01, "left").values == pytest.approx([5])


@pytest.mark.parametrize(
    ("kernel", "rule", "conditions"),
    [
        (Linear(0.1), "exact", (1, 1, 1)),
        (Exponential(0.1), "normalized", (1, 1, 1)),
        (Constant(0.1), "exact", (1, 1, 0)),
        (Linear(0.1), "left", (1, 0, 1)),
        (Power(0.1, 1), "exact", (0, 1, 0)),
        (Gaussian(0.1), "exact", (0, 1, 0)),
    ],
    ids=repr,
)
def test_stencil_reports_the_conditions_for_the_local_limit(kernel, rule, conditions):
    attrs = nl.stencil(kernel, 0.01, rule).attrs
    assert (attrs["nonincreasing"], attrs["normalized"], attrs["convex"]) == conditions


@pytest.mark.parametrize("p", [-0.9, -0.5, -0.1])
@pytest.mark.parametrize("custom", [False, True])
@pytest.mark.parametrize("cells", [0.4, 8, 300.5])
def test_singular_kernels_are_integrated_to_twelve_digits(cells, custom, p):
    kernel = Custom(lambda h: h**p, 0.125) if custom else Power(0.125, p)
    edges = np.minimum(np.arange(math.ceil(cells) + 1), cells).astype(np.longdouble)
    masses = np.diff((edges / cells) ** (p + 1))
    moments = np.diff((edges / cells) ** (p + 1) * edges) * (p + 1) / (p + 2) - edges[:-1] * masses
    hats = np.append(masses - moments, 0) + np.append(0, moments)
    assert_allclose(nl.stencil(kernel, 0.125 / cells), masses.astype(float), rtol=0, atol=1e-12)
    assert_allclose(pair_weights(kernel, 0.125 / cells, 2), hats.astype(float), rtol=0, atol=1e-12)


def test_custom_kernels_may_jump_take_scalars_or_be_singular_on_both_sides():
    stepped = Custom(lambda s: 2 if s < 0.37 else 1, (0, 1))
    assert_allclose(nl.stencil(stepped, 0.25), np.array([0.5, 0.37, 0.25, 0.25]) / 1.37, atol=1e-13)
    assert_allclose(
        nl.stencil(Custom(lambda s: abs(s) ** -0.5, (-1, 4)), 1),
        np.array([1, 1, *np.diff(np.sqrt([1, 2, 3, 4]))]) / 3,
        atol=1e-12,
    )
    assert nl.stencil(Custom(lambda s: 3, 1, normalize=False), 0.5).values == pytest.approx(
        [1.5, 1.5]
    )


@pytest.mark.parametrize("rule", ["left", "normalized", "trapezoid", "midpoint"])
@pytest.mark.parametrize("boundary", ["outflow", "periodic"])
@pytest.mark.filterwarnings("ignore::nlsolve.StabilityWarning")
def test_an_exponential_tail_beyond_the_domain_is_kept_by_every_rule(boundary, rule):
    u, kernel = np.random.default_rng(3).random(20), Exponential(9)
    expected = reference.average(
        dict(enumerate(nl.stencil(kernel, 1, rule).values)), reference.shifts(u, boundary)
    )
    ds = nl.solve(
        nl.LWR(kernel), u, 0, domain=(0, 20), scheme=nl.schemes.Godunov(rule), boundary=boundary
    )
    assert_allclose(ds.w[0], expected, rtol=0, atol=1e-14)


def test_an_exponential_horizon_of_any_length_needs_no_stencil():
    ds = nl.solve(nl.LWR(Exponential(1e12)), [0.1, 0.2, 0.6], 1, domain=(0, 1), boundary="periodic")
    assert_allclose(ds.w, 0.3, rtol=1e-9)


CELLS = 10**6


@pytest.fixture(scope="module")
def long_road():
    """Jumps, a ramp, vacuum and noise: what makes running sums drift."""
    u = np.repeat([0.0, 1.0, 0.1, 0.7, 0.0], CELLS // 5)
    u[100_000:150_000] = np.random.default_rng(4).random(50_000)
    u[450_000:550_000] = np.linspace(0.1, 1, 100_000)
    return u


@pytest.mark.parametrize("cells", [5, 100.3, 10_000, 300_000])
@pytest.mark.parametrize(
    "kind",
    [
        Constant,
        Linear,
        Convex,
        Concave,
        Bump,
        Exponential,
        lambda h: Exponential(h, 1),
        lambda h: Power(h, 5),
        lambda h: Bump(h, 4),
    ],
)
def test_fast_averages_agree_with_the_direct_sum_at_a_million_cells(kind, cells, long_road):
    kernel = kind(cells if kind is not Exponential else cells / 4)
    weights = nl.stencil(kernel, 1)
    first, size = int(weights.k[0]), len(weights)
    padded = np.pad(long_road, (-first, size), "edge")
    everywhere = scipy.signal.fftconvolve(padded, weights.values[::-1], "valid")[:CELLS]
    picks = np.random.default_rng(5).integers(0, CELLS, 20)
    summed = [np.sum(weights.values * padded[j : j + size]) for j in picks]
    slower = ["direct", "moments"][cells > 200 :] if cells < 20_000 else []
    for method in ["recursive", "fft", "auto", *slower]:
        w = nl.solve(
            nl.LWR(kernel), long_road, 0, domain=(0, CELLS), convolution=method, fields="w"
        ).w.values[0]
        assert abs(w - everywhere).max() < 1e-12
        assert abs(w[picks] - summed).max() < 1e-12
        assert w.min() >= 0 and w.max() <= 1


@pytest.mark.parametrize("scheme", ["godunov", "lax-friedrichs", "muscl", "central"])
@pytest.mark.parametrize(
    "kernel", [Linear(0.0313), Convex(0.02), Exponential(0.01), Bump(0.02, center=0.005)], ids=repr
)
def test_methods_give_the_same_run_across_tiles(kernel, scheme):
    model = nl.LWR(kernel, lambda w: 1 - w**1.5)
    data = nl.initial.Piecewise([0.2, 0.5, 0.7], [0, 1, 0.3, 0])
    methods = ["direct", "fft", "recursive", "moments"]
    runs = [
        nl.solve(model, data, 2e-5, domain=(0, 1), cells=70_001, scheme=scheme, convolution=m)
        for m in methods
    ]
    assert [run.attrs["convolution"] for run in runs] == methods
    for run in runs[1:]:
        assert_allclose(run.u, runs[0].u, rtol=0, atol=1e-12)


@pytest.mark.parametrize(
    ("kernel", "method"),
    [
        (Linear(3), "direct"),
        (Linear(4), "recursive"),
        (Linear(900), "recursive"),
        (Custom(lambda s: 900 - s, 900), "recursive"),
        (Exponential(900), "recursive"),
        (Gaussian(100), "moments"),
        (Custom(lambda s: abs(np.sin(s / 5)), 900), "fft"),
    ],
    ids=repr,
)
def test_auto_chooses_by_cost(kernel, method):
    assert (
        nl.solve(nl.LWR(kernel), 0.5, 0, domain=(0, 20_000), cells=20_000).attrs["convolution"]
        == method
    )


@pytest.mark.parametrize(
    "thing",
    [
        *BUILT_IN,
        nl.velocities.Greenshields(65, 0.149, clip=True),
        nl.fluxes.Logistic(2),
        nl.initial.Piecewise([0], [1, 2]),
        nl.schemes.MUSCL(),
        nl.schemes.LaxFriedrichs(2),
        nl.LWR(Linear(1), average="velocity"),
        nl.NonlocalFlux((Bump(1), Gaussian(1)), nl.fluxes.Burgers(), nl.velocities.Krystek()),
        nl.PairInteraction(pair_flux="lax-friedrichs", alpha=2),
    ],
    ids=repr,
)
def test_objects_are_frozen_picklable_and_readable(thing):
    assert pickle.loads(pickle.dumps(thing)) == thing
    names = {
        **vars(nl.kernels),
        **vars(nl.velocities),
        **vars(nl.initial),
        **vars(nl.schemes),
        **vars(nl),
        **vars(nl.fluxes),
    }
    assert eval(repr(thing), names | {"Linear": Linear}) == thing
    with pytest.raises(AttributeError):
        setattr(thing, next(iter(vars(thing))), 1)


def test_a_narrow_peak_is_found_on_a_coarse_grid():
    peak = Custom(lambda s: 0.01 + np.exp(-(((s - 0.3) / 1e-3) ** 2)), 1)
    mass = 1e-3 * np.sqrt(np.pi)
    assert_allclose(
        nl.stencil(peak, 0.5), np.array([0.005 + mass, 0.005]) / (0.01 + mass), rtol=1e-11
    )


@pytest.mark.parametrize("horizon", [1e-8, 1e-15, 1e-200])
@pytest.mark.parametrize("scheme", ["godunov", "muscl", "central"])
def test_vanishing_horizons_have_a_limit(horizon, scheme):
    assert_allclose(nl.stencil(Gaussian(horizon), 1), [0.5, 0.5], rtol=1e-14)
    for kind in Linear, Gaussian, lambda h: Power(h, -0.5):
        small, smaller = (
            nl.solve(
                nl.LWR(kind(h)), [0.2, 0.3, 0.6, 0.7], 0.5, domain=(0, 4), scheme=scheme, dt=0.125
            )
            for h in (1e-7, horizon)
        )
        assert_allclose(smaller.u, small.u, atol=1e-6)


def test_central_never_evaluates_a_kernel_at_its_singularity():
    runs = [
        nl.solve(nl.LWR(kernel), [0.2, 0.3, 0.6, 0.7], 1, domain=(0, 4), scheme="central").u
        for kernel in (Custom(lambda s: math.pow(s, -0.5), 2.5), Power(2.5, -0.5))
    ]
    assert_allclose(*runs, rtol=1e-11)


def test_a_custom_kernel_of_one_argument_is_radial_in_the_plane():
    def average(kernel, u):
        model = nl.NonlocalFlux(kernel, nl.fluxes.Linear(), lambda w: 1 - w)
        return nl.solve(model, u, 0, domain=((-1, 1), (-1, 1)), cells=(40, 50), fields="w").w

    smooth = Custom(lambda r: (0.09 - r * r) ** 3, 0.3)
    assert_allclose(average(smooth, np.hypot), average(Bump(0.3), np.hypot), atol=1e-10)
    # The mean of r**2 under 1 / r is a third of the radius squared; the grid adds its own share.
    w = average(Custom(lambda r: 1 / r, 0.3), lambda x, y: x * x + y * y).sel(
        x=0.025, y=0.02, method="nearest"
    )
    assert w == pytest.approx(0.03 + 0.025**2 + 0.02**2 + 5 / 12 * (0.05**2 + 0.04**2), abs=1e-4)


def test_remembered_weights_are_each_callers_own_and_each_kernels_own():
    for _ in range(2):
        for kernel in Linear(0.35), Convex(0.35), Power(0.35, 1):
            for dx in 0.1, 0.05:
                found = exact_weights(kernel, dx, None).weights
                plain = exact_weights(Custom(kernel, 0.35), dx, None).weights
                assert_allclose(found, plain, rtol=1e-12)
                found[:] = 0
