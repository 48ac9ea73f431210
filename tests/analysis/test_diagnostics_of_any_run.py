"""Each diagnostic and plot, with each kind of run: the right value, or a refusal by name."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from strategies import untraced

import nlsolve as nl
from nlsolve import diagnostics

KERNEL = nl.kernels.Linear(0.2)
RING = {"domain": (-1, 1), "boundary": "periodic"}
DATE = pd.Timestamp("2026-03-01 08:00", tz="CET")
CLOCKS = {
    "numbers": lambda t: {"time": t},
    "durations": lambda t: {"time": pd.to_timedelta(t, "s")},
    "dates": lambda t: {"time": DATE + pd.to_timedelta(t, "s"), "start": DATE},
}


def wave(x, y=0):
    return 0.5 + 0.2 * np.sin(np.pi * x) * np.cos(np.pi * y)


@pytest.mark.parametrize("field", ["w", "velocity"])
@pytest.mark.parametrize("boundary", ["periodic", "outflow"])
@pytest.mark.parametrize(
    ("model", "scheme"),
    [
        (nl.LWR(KERNEL), "muscl"),
        (nl.LWR(KERNEL), "central"),
        (nl.LWR(), "muscl"),
        (nl.LWR(speed_factor=0.5), "muscl"),
        (nl.LWR(KERNEL, average="velocity", speed_factor=lambda t, x: wave(x)), "muscl"),
    ],
)
def test_fields_on_faces_have_the_schemes_order(model, scheme, boundary, field):
    study = nl.convergence(
        model,
        lambda x: 0.3 + 0.2 * np.cos(np.pi * x / 2) ** 6,
        0.2,
        cells=[100, 200, 400],
        reference="successive",
        field=field,
        scheme=scheme,
        **RING | {"boundary": boundary},
    )
    assert study.order[-1] > 1.8


def test_fields_on_faces_against_other_references_and_in_plots(tmp_path):
    model = nl.NonlocalFlux(nl.kernels.Constant(0.5), nl.fluxes.Linear(), lambda w: 1)

    def exact(t, x):
        return 0.5 + 0.4 / np.pi * (np.cos(np.pi * (x - t)) - np.cos(np.pi * (x - t + 0.5)))

    nl.solve(model, wave, 0.2, cells=1600, scheme="muscl", **RING).to_netcdf(tmp_path / "run.nc")
    fine = xr.load_dataset(tmp_path / "run.nc")
    released = fine.copy(deep=True)
    del released.w.attrs["location"]
    for reference in exact, fine, fine.w, released:
        options = {"reference": reference, "field": "w", "scheme": "muscl"}
        assert nl.convergence(model, wave, 0.2, cells=[50, 100], **options, **RING).order[-1] > 1.8
    line = nl.plot.snapshots(fine, "w")[-1]
    assert_allclose(line.get_ydata(), exact(0.2, line.get_xdata()), atol=1e-5)


@pytest.mark.parametrize("field", ["w", "velocity", "flux"])
def test_a_study_of_fields_in_the_plane(field):
    model = nl.NonlocalFlux(nl.kernels.Bump(0.4), nl.fluxes.Logistic(), np.cos)
    options = {"domain": ((-1, 1), (-1, 1)), "boundary": "periodic", "scheme": "muscl"}
    study = nl.convergence(
        model, wave, 0.1, cells=[24, 48, 96], reference="successive", field=field, **options
    )
    assert study.order[-1] > 1.8


@pytest.mark.parametrize("clock", CLOCKS.values(), ids=list(CLOCKS))
def test_a_study_with_any_type_of_time(clock):
    jump, options = nl.initial.Riemann(0.8, 0.2), {"domain": (-1, 1), "cells": [20, 40]}
    exact = nl.exact.riemann(nl.LWR(), 0.8, 0.2)

    def errors(clock):
        when = clock(0.5)
        fine = nl.solve(
            nl.LWR(), jump, when["time"], domain=(-1, 1), cells=80, start=when.get("start")
        )
        return [
            nl.convergence(nl.LWR(), jump, reference=reference, **when, **options).error
            for reference in (exact, lambda t, x: np.clip((1 - x / t) / 2, 0.2, 0.8), fine)
        ]

    assert_allclose(errors(clock), errors(CLOCKS["numbers"]), rtol=1e-12)


def test_a_study_refuses_what_it_cannot_compare():
    exact, model = nl.exact.riemann(nl.LWR(), 0.8, 0.2), nl.LWR(KERNEL, average="velocity")
    many = nl.solve(model, 0.5, 0.1, domain=(0, 1), cells=8).expand_dims(seed=2)
    for options, message in [
        ({"reference": exact, "field": "w"}, "field='w' is something else"),
        ({"reference": exact, "field": "flux"}, "field='flux' is something else"),
        ({"field": "outflow"}, "field='outflow' does not vary in space"),
        ({"reference": many}, r"further dims \['seed'\]"),
    ]:
        with pytest.raises(ValueError, match=message):
            nl.convergence(model, 0.5, 0.1, domain=(0, 1), cells=[4, 8], **options)


def cubic(u):
    return u**3 - u / 2


LOCAL = [
    nl.LWR(),
    nl.LWR(speed_factor=0.5),
    nl.LWR(speed_factor=-1),
    nl.LWR(nl.kernels.Linear(0.01), speed_factor=0.5),
    nl.LWR(None, lambda w: w),
    nl.LWR(None, nl.velocities.Greenberg(), average="velocity"),
    nl.NonlocalFlux(None, nl.fluxes.Linear(), lambda w: 1 - w),
    nl.NonlocalFlux(None, nl.fluxes.Linear(-1), lambda w: 1 - w, beta=np.square),
    nl.NonlocalFlux(None, cubic, np.cos),
    *(nl.PairInteraction(None, cubic, pair_flux=g) for g in ("godunov", "engquist-osher")),
    nl.PairInteraction(None, cubic, pair_flux="lax-friedrichs", alpha=3),
    nl.PairInteraction(pair_flux=lambda a, b: (a * a + b * b) / 4 + a - b),
]


@pytest.mark.parametrize(
    "boundary",
    ["periodic", "outflow", "wall", (0.9, lambda t: 0.2 + t)],
    ids=["ring", "open", "walls", "data"],
)
@pytest.mark.parametrize("model", LOCAL, ids=repr)
def test_the_local_scheme_violates_no_entropy(model, boundary):
    is_pair = isinstance(model, nl.PairInteraction)
    u = np.random.default_rng(3).uniform(0.2, 0.9, 40)
    options = {"scheme": nl.schemes.Pair(1) if is_pair else None, "dt": 0.002, "domain": (0, 1)}
    boundary = "outflow" if is_pair and boundary == "wall" else boundary
    ds = nl.solve(model, u, pd.to_timedelta(2 * np.arange(9), "ms"), boundary=boundary, **options)
    for c in -1, 0.3, 0.6:
        assert diagnostics.entropy_violation(ds.u, model, c) < 1e-14
        assert diagnostics.entropy_violation(ds.u[:, 5:20], model, c) < 1e-14
    backward = ds.u.copy(data=ds.u.values[::-1])
    assert diagnostics.entropy_violation(backward, model) > 1e-3


def test_entropy_violation_refuses_what_has_no_such_inequality():
    model = nl.LWR(KERNEL, average="velocity")
    ds = nl.solve(model, wave, [0, 0.01], cells=9, **RING)
    for a, changed, message in [
        (ds.w, model, "a is 'w'"),
        (ds.flux, model, "a is 'flux'"),
        (ds.u[[0, 0]], model, "times of a must increase"),
        (ds.u, nl.LWR(source=lambda t, x, u: u), "has a source"),
        (ds.u, nl.LWR(speed_factor=lambda t, x: x), "speed_factor that is a function"),
    ]:
        with pytest.raises(ValueError, match=message):
            diagnostics.entropy_violation(a, changed)


@pytest.mark.parametrize("wrap", [lambda f: f, untraced], ids=["traced", "called"])
@pytest.mark.parametrize("density", [0, 1e-20, nl.initial.Piecewise([950], [0, 0.1])], ids=str)
@pytest.mark.parametrize(
    ("flux", "speed"),
    [
        (lambda u: 25 * u * (1 - u / 0.15), 25),
        (lambda u: np.minimum(25 * u, 5 * (0.15 - u)), 25),
        (lambda u: 25 * u * np.exp(-u / 0.05), 25),
        (lambda u: 100 * u * u, 0),
        (lambda u: 100 * abs(u) ** 1.5, 0),
    ],
)
def test_vehicles_in_vacuum_move_at_the_limit_of_flux_over_density(flux, speed, density, wrap):
    model = nl.NonlocalFlux(nl.kernels.Linear(50), wrap(flux), lambda w: np.exp(-w))
    ds = nl.solve(model, density, np.arange(0, 21.0, 5), domain=(0, 1000), cells=100)
    assert diagnostics.trajectories(ds, [0])[-1, 0] == pytest.approx(20 * speed, abs=1e-4)
    if speed:
        assert diagnostics.travel_time(ds, 100, 350)[0] == pytest.approx(10)


def test_a_flux_that_loses_its_digits_in_vacuum():
    model = nl.NonlocalFlux(None, lambda u: 1 - np.exp(-2 * u), lambda w: 1)
    u = np.where(np.arange(50) < 45, 1e-30, 0.5)
    ds = nl.solve(model, u, [0, 0.1, 0.2], domain=(0, 1))
    assert diagnostics.trajectories(ds, [0.1])[-1, 0] == pytest.approx(0.5)


def test_vacuum_in_a_sweep_in_the_plane_and_in_a_store(tmp_path):
    def run(speed, **options):
        fluxes = nl.fluxes.Linear(speed), lambda u: np.sin(u) / 4
        options |= {"domain": ((0, 1), (0, 1)), "fields": ["u", "velocity", "flux"]}
        return nl.solve(nl.NonlocalFlux(None, fluxes, np.cos), 0, [0, 1], cells=(4, 3), **options)

    paths = diagnostics.trajectories(nl.sweep(run, {"speed": [0.5, -0.1]}), [(0.2, 0.2)])
    assert_allclose(paths.isel(time=-1, vehicle=0), [[0.7, 0.45], [0.1, 0.45]])
    stored = run(0.5, store=tmp_path / "run.zarr")
    assert_allclose(diagnostics.trajectories(stored, [(0.2, 0.2)])[-1, 0], [0.7, 0.45])


@pytest.mark.parametrize(("flux", "density"), [(np.sqrt, 0), (np.cos, 0), (lambda u: 1 + u, 1e-30)])
def test_a_speed_with_no_limit_in_vacuum_is_refused(flux, density):
    model = nl.NonlocalFlux(None, flux, lambda w: 1)
    ds = nl.solve(model, density, [0, 1e-6], domain=(0, 1), cells=4)
    with pytest.raises(ValueError, match=r"flux\(u\) / u has no limit|0 at u = 0"):
        diagnostics.trajectories(ds, [0.5])


def test_a_result_that_does_not_record_the_slope():
    def released(flux):
        ds = nl.solve(nl.NonlocalFlux(None, flux, np.cos), 0, [0, 0.5], domain=(0, 1), cells=4)
        del ds.attrs["flux_slope"]
        return ds

    assert diagnostics.trajectories(released(nl.fluxes.Logistic(3)), [0])[-1] == pytest.approx(0.5)
    with pytest.raises(ValueError, match="flux_slope"):
        diagnostics.trajectories(released(lambda u: 2 * u), [0])


@pytest.mark.parametrize("wrap", [lambda f: f, untraced], ids=["traced", "called"])
@pytest.mark.parametrize("jump", [0.3, 1e-2, 2e-4, 1e-6])
@pytest.mark.parametrize(
    ("flux", "middle", "slope"),
    [
        (lambda u: u * (1 - u), 0.5, lambda u: 1 - 2 * u),
        (lambda u: u * np.log(1 / u), 0.2, lambda u: -1 - np.log(u)),
    ],
)
def test_a_small_jump_is_as_exact_as_a_large_one(flux, middle, slope, jump, wrap):
    jump = max(jump, 1e-4) if wrap is untraced else jump
    fan = middle + jump * np.linspace(-0.49, 0.49, 999)
    model = nl.PairInteraction(flux=wrap(flux))
    solution = nl.exact.riemann(model, middle + jump / 2, middle - jump / 2)
    assert_allclose(solution(1, slope(fan)), fan, rtol=0, atol=5e-7 * jump)


def test_a_kink_within_a_small_jump():
    model = nl.PairInteraction(flux=lambda u: np.minimum(u, 1 - u))
    assert nl.exact.riemann(model, 0.50007, 0.4999)(1, 0) == pytest.approx(0.5, abs=5e-7 * 1.7e-4)


def test_results_share_nothing_that_can_be_changed():
    def run():
        model = nl.NonlocalFlux(nl.kernels.Bump(0.3), nl.fluxes.Linear(), np.cos)
        return nl.solve(
            model, 0.5, 0.1, domain=((0, 1), (0, 1)), cells=(4, 3), fields=["u", "flux"]
        )

    expected, spoilt = run().copy(deep=True), run()
    for variable in [spoilt, *spoilt.variables.values()]:
        for value in [*variable.attrs.values(), getattr(variable, "data", None)]:
            if isinstance(value, np.ndarray) and value.flags.writeable:
                value[...] = 7
        variable.attrs["long_name"] = variable.encoding["dtype"] = "spoilt"
    xr.testing.assert_identical(run(), expected)
    assert run().time.encoding == expected.time.encoding


RUNS = {
    "limit": (nl.LWR(KERNEL, speed_factor=0.5), "periodic", 0.35),
    "reversed": (nl.LWR(speed_factor=lambda t, x: -1 + 0 * x), "periodic", -0.7),
    "data": (nl.LWR(KERNEL, average="velocity"), (0.3, lambda t: 0.3), 0.7),
    "source": (nl.LWR(KERNEL, source=lambda t, x, u: 0.3 - u), "outflow", 0.7),
    "general": (
        nl.NonlocalFlux(KERNEL, np.square, lambda w: -w, beta=np.exp),
        "outflow",
        -0.3 * np.exp(0.3),
    ),
    "closed": (nl.LWR(KERNEL, speed_factor=0), "wall", 0),
    "pair": (nl.PairInteraction(KERNEL), "periodic", None),
}


@pytest.mark.parametrize("clock", CLOCKS.values(), ids=list(CLOCKS))
@pytest.mark.parametrize(("model", "boundary", "speed"), RUNS.values(), ids=list(RUNS))
def test_everything_on_a_uniform_flow(model, boundary, speed, clock):
    when = clock(np.linspace(0, 1, 5))
    options = {"domain": (-1, 1), "cells": 10, "boundary": boundary, "start": when.get("start")}
    ds = nl.solve(model, 0.3, when["time"], **options)
    assert_allclose(diagnostics.mass(ds), 0.6)
    assert_allclose(diagnostics.distance(ds, 2 * ds.u), 0.6)
    assert_allclose(
        [diagnostics.total_variation(ds), diagnostics.one_sided_lipschitz(ds)], 0, atol=1e-13
    )
    assert_array_equal(nl.plot.snapshots(ds, times=when["time"][2])[-1].get_ydata(), ds.u[2])
    assert "<script" in nl.plot.animate(ds.isel(time=[0]))._repr_html_()
    if speed is None:
        for paths in (
            lambda: diagnostics.travel_time(ds, 0, 1),
            lambda: nl.plot.spacetime(ds, trajectories=3),
        ):
            with pytest.raises(ValueError, match="paths need a flux model"):
                paths()
        return
    assert_allclose(
        diagnostics.trajectories(ds, [0])[:, 0], speed * np.linspace(0, 1, 5), atol=1e-13
    )
    assert_allclose(diagnostics.travel_time(ds, 0, 0.4 * speed or 0.1)[0], 0.4 if speed else np.nan)
    drawn = nl.plot.spacetime(ds, trajectories=4).axes.lines
    assert_allclose(
        np.nanmean([np.diff(line.get_xdata()) for line in drawn]), speed / 4, atol=1e-13
    )
