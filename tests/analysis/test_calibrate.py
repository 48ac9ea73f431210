"""Calibration, on twins: measurements that a known model made."""

import _thread
import contextlib
import functools
import itertools
import pickle
import signal
import threading

import numpy as np
import pytest
import xarray as xr
from distributed import Client
from numpy.testing import assert_allclose

import nlsolve as nl
from nlsolve._analysis.fitting.uncertainty import standard_errors
from nlsolve._driver.smoothing import Smoothing
from nlsolve._functions.softened import softened
from nlsolve.diagnostics import score

TIMES, STATIONS = np.arange(0, 301, 10), [130, 420, 610, 1150, 1340, 1870]
TRUTH = {"v_max": 25, "horizon": 150}
RANGES = {"v_max": (25 * 1.25, 10, 50), "horizon": (150 * 0.4, 10, 600)}


def demand(t):
    return 0.5 + 0.25 * np.sin(t / 25)


def road(v_max, horizon, kernel=nl.kernels.Linear, scheme=None, velocity=None, **forcing):
    model = nl.LWR(kernel(horizon), velocity or nl.velocities.Greenshields(v_max, 0.15), **forcing)
    jam = nl.initial.Piecewise([900, 1400], [0.03, 0.13, 0.02])
    options = {"domain": (0, 2000), "dx": 20, "boundary": (nl.Flow(demand), "outflow")}
    return nl.solve(model, jam, TIMES, scheme=scheme, **options)


def stations(field):
    data = field.interp(x=STATIONS)
    return data.where(np.random.default_rng(5).random(data.shape) > 0.25)


MEASURED = stations(road(**TRUTH).u)


def assert_found(fit, truth=TRUTH, rtol=0.01):
    assert fit.converged and list(fit.parameters) == list(truth)
    assert_allclose(list(fit.parameters.values()), list(truth.values()), rtol=rtol)


@pytest.mark.parametrize(("speed", "horizon"), list(itertools.product([0.75, 1.25], [0.4, 1.6])))
@pytest.mark.parametrize("field", ["u", "velocity"])
def test_a_twin_is_recovered_from_six_stations_with_gaps(speed, horizon, field):
    ranges = {"v_max": (25 * speed, 10, 50), "horizon": (150 * horizon, 10, 600)}
    assert_found(nl.calibrate(road, stations(road(**TRUTH)[field]), ranges), rtol=1e-4)


def limit(t, x):
    return np.where((x > 1500) & (t > 100), 0.6, 1)


VARIANTS = {
    "a kernel that jumps at the horizon": lambda v, h: road(v, h, nl.kernels.Constant),
    "a triangle": lambda v, h: road(v, h, velocity=nl.velocities.Triangular(v, 0.15, 8)),
    "a step that follows the state": lambda v, h: road(v, h, speed_factor=limit),
    "a viscosity": lambda v, h: road(v, h, scheme="lax-friedrichs"),
    "a delay": lambda v, h: road(v, h, delay=0.5, scheme="muscl"),
}


@pytest.mark.parametrize("variant", VARIANTS)
def test_whatever_sets_the_step(variant):
    def run(v_max, horizon):
        return VARIANTS[variant](v_max, horizon)

    assert_found(nl.calibrate(run, stations(run(**TRUTH).u), RANGES))


def bend_of_the_objective(run, name):
    """The largest change of its slope between nine points, over the mean slope."""
    middle = {"v_max": 22, "horizon": 120}

    def cost(share):
        with Smoothing().in_force():
            return score(run(*(middle | {name: share * middle[name]}).values()), MEASURED).rmse

    changes = np.diff(list(map(cost, np.linspace(0.99, 1.01, 9))))
    return abs(np.diff(changes)).max() / abs(changes).mean()


@pytest.mark.parametrize("name", TRUTH)
@pytest.mark.parametrize("variant", VARIANTS)
def test_the_objective_is_smooth_where_a_horizon_crosses_a_face_or_a_step_is_added(variant, name):
    assert bend_of_the_objective(VARIANTS[variant], name) < 0.06


JUMPING = {
    "constant": nl.kernels.Constant,
    "cut": lambda h: nl.kernels.Exponential(h, cutoff=1),
    "singular": lambda h: nl.kernels.Power(h, -0.3),
    "two-sided": lambda h: nl.kernels.Custom(lambda s: 1 + 0 * s, (-h / 6, h)),
}


@pytest.mark.parametrize("scheme", ["godunov", "lax-friedrichs", "muscl", "weno"])
@pytest.mark.parametrize("kernel", JUMPING)
def test_it_is_smooth_under_any_kernel_that_ends_in_a_jump(kernel, scheme):
    assert bend_of_the_objective(lambda v, h: road(v, h, JUMPING[kernel], scheme), "horizon") < 0.06


@pytest.mark.parametrize("horizon", [0.3, 1, 3, 3.4, 3.5])
@pytest.mark.parametrize("kernel", JUMPING)
def test_softening_keeps_the_mass_and_nearly_the_mean(kernel, horizon):
    given = JUMPING[kernel](horizon)
    ends = [(k, *np.array(k._support)[:, None]) for k in (given, softened(given, 1))]
    masses, means = ([k._integrals(np.zeros(1), a, b, 1, n)[0] for k, a, b in ends] for n in (0, 1))
    assert_allclose(masses, 1, atol=1e-11)
    assert abs(means[1] - means[0]) < 1 / 20


def test_a_kernel_with_no_jump_is_left_as_it_is():
    kinds = nl.kernels
    for kind in kinds.Linear, kinds.Concave, kinds.Exponential, kinds.Gaussian, kinds.Bump:
        assert softened(kind(3.3), 1) is None


@pytest.mark.parametrize("interrupts", [False, True])
def test_the_result_has_the_kernel_as_given(interrupts):
    seen = []

    @functools.cache
    def run(v_max, horizon):
        seen.append(road(v_max, horizon, nl.kernels.Constant))
        if interrupts and len(seen) == 6:
            raise KeyboardInterrupt
        return seen[-1]

    with pytest.warns(nl.ModelWarning) if interrupts else contextlib.nullcontext():
        fit = nl.calibrate(run, MEASURED, RANGES)
    assert "softened" in seen[0].attrs["kernel"] and fit.converged != interrupts
    xr.testing.assert_identical(fit.result, road(*fit.parameters.values(), nl.kernels.Constant))


def test_sampled_weights_that_change_only_at_faces_are_fitted():
    def run(v_max, horizon):
        return road(
            v_max, horizon, nl.kernels.Constant, nl.schemes.Godunov(quadrature="normalized")
        )

    fit = nl.calibrate(run, stations(run(**TRUTH).u), RANGES)
    assert_allclose(fit.result.u, run(**TRUTH).u, atol=1e-5)


@pytest.mark.parametrize("horizon", [140, 140.01, 159.9])
@pytest.mark.parametrize("guess", [60, 120, 240])
def test_a_kink_at_a_face_does_not_hold_up_the_search(horizon, guess):
    def run(v_max, horizon):
        return road(v_max, horizon, nl.kernels.Constant)

    fit = nl.calibrate(run, stations(run(25, horizon).u), RANGES | {"horizon": (guess, 10, 600)})
    assert_found(fit, {"v_max": 25, "horizon": horizon}, rtol=1e-4)


def test_what_it_returns():
    measured = {"density": MEASURED + 0.001, "flow": stations(road(**TRUTH).flux)}
    fit = nl.calibrate(road, measured, RANGES)
    xr.testing.assert_identical(fit.result, road(**fit.parameters))
    xr.testing.assert_identical(fit.score, score(fit.result, measured))
    title, speed, horizon, density, flow = repr(pickle.loads(pickle.dumps(fit))).splitlines()
    assert title == f"Calibration, converged after {fit.runs} runs"
    value, error = map(float, speed.removeprefix("  v_max   = ").split(" ± "))
    assert error == pytest.approx(fit.uncertainty["v_max"], rel=0.05)
    assert abs(value - fit.parameters["v_max"]) < error / 10
    assert "horizon" in horizon and "of u" in density and "held still" in flow


def test_the_uncertainty_covers_the_truth_as_often_as_it_claims():
    random, deviations = np.random.default_rng(0), []
    for _ in range(40):
        noisy = MEASURED + random.normal(0, 0.003, MEASURED.shape)
        fit = nl.calibrate(road, noisy, {name: (TRUTH[name], 1, 600) for name in TRUTH})
        deviations += [abs(fit.parameters[k] - TRUTH[k]) / fit.uncertainty[k] for k in TRUTH]
    within = (np.array(deviations)[:, None] < [1, 2]).mean(axis=0)
    assert 0.55 < within[0] < 0.82 and within[1] > 0.88


@pytest.mark.parametrize(("likeness", "least"), [(0, 0.64), (0.8, 0.58)])
def test_it_allows_for_errors_that_are_alike_in_time_and_across_places(likeness, least):
    random, times = np.random.default_rng(1), np.repeat(np.arange(200), 5)
    slopes, hits = np.column_stack([np.ones(1000), np.sin(times / 20)]), []
    for _ in range(500):
        drift = np.convolve(random.normal(size=260), likeness ** np.arange(61), "valid")
        noise = random.normal(size=1000) + bool(likeness) * drift[times]
        fitted = np.linalg.lstsq(slopes, noise, rcond=None)[0]
        hits.append(abs(fitted) < standard_errors(slopes, slopes @ fitted - noise, times))
    assert least < np.mean(hits) < 0.75


@pytest.mark.parametrize(
    "ranges", [{"horizon": (10, 10, 600)}, {"horizon": (90, 10, np.inf)}, {"horizon": (90, 0, 1e9)}]
)
def test_a_guess_on_a_bound_and_a_range_without_one(ranges):
    assert_found(
        nl.calibrate(lambda horizon: road(25, horizon), MEASURED, ranges), {"horizon": 150}
    )


@pytest.mark.parametrize("ranges", [(0, -1, 1), (1e-6, 0, 1)])
def test_a_guess_of_about_zero(ranges):
    def run(flow):
        return road(**TRUTH, source=nl.Ramp(500, 550, flow))

    assert_found(nl.calibrate(run, stations(run(0.1).u), {"flow": ranges}), {"flow": 0.1})


def test_a_parameter_that_ends_on_a_bound():
    with pytest.warns(nl.ModelWarning, match="'horizon' ends on its high bound, at 100"):
        nl.calibrate(road, MEASURED, RANGES | {"horizon": (60, 10, 100)})


def test_parameters_that_the_data_do_not_determine():
    def product(a, b, horizon):
        return road(a * b, horizon)

    ranges = {"a": (4, 1, 10), "b": (5, 1, 10), "horizon": RANGES["horizon"]}
    with pytest.warns(nl.ModelWarning, match="do not determine '[ab]'") as caught:
        fit = nl.calibrate(product, MEASURED, ranges)
    assert len(caught) == 2 and fit.parameters["horizon"] == pytest.approx(150, rel=0.01)
    assert "(undetermined)" in repr(fit) and fit.uncertainty["horizon"] < 1


def test_a_parameter_that_changes_only_the_automatic_step_is_undetermined():
    def free(wave_speed):
        model = nl.LWR(nl.kernels.Linear(150), nl.velocities.Triangular(25, 0.3, wave_speed))
        return nl.solve(
            model, 0, TIMES, domain=(0, 2000), dx=20, boundary=(nl.Flow(demand), "outflow")
        )

    with pytest.warns(nl.ModelWarning, match="do not determine 'wave_speed'"):
        nl.calibrate(free, stations(free(9).u), {"wave_speed": (6, 4, 12)})


@pytest.mark.parametrize("fault", ["raises", "blows up", "is NaN"])
@pytest.mark.parametrize(("low", "high"), [(30, 50), (26, 31)])
def test_it_survives_runs_that_fail(fault, low, high):
    def run(v_max, horizon):
        if not low < v_max < high:
            return road(v_max, horizon)
        if fault == "is NaN":
            return road(v_max, horizon) * np.nan
        if fault == "raises":
            raise RuntimeError("no licence")
        return road(v_max, horizon, source=lambda t, x, u: np.exp(1e5 * u))

    with pytest.warns(nl.ModelWarning, match="runs failed and were passed over"):
        assert_found(nl.calibrate(run, MEASURED, RANGES))


def test_if_every_run_fails_the_first_error_is_raised():
    with pytest.raises(TypeError, match="missing 2 required"):
        nl.calibrate(road, MEASURED, {"speed": (20, 10, 50)})


@pytest.mark.parametrize("interrupt", [_thread.interrupt_main, None])
def test_ctrl_c_returns_the_best_so_far(interrupt, request):
    # A job in the background starts with Ctrl-C ignored.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))
    calls = itertools.count()

    def run(**values):
        if next(calls) == 7:
            if interrupt is None:
                raise KeyboardInterrupt
            interrupt()
        return road(**values)

    with pytest.warns(nl.ModelWarning, match="before it had converged"):
        fit = nl.calibrate(run, MEASURED, RANGES)
    assert not fit.converged and fit.runs < 12 and "stopped after" in repr(fit)
    assert fit.score.error < score(road(25 * 1.25, 60), MEASURED).error


def test_only_the_best_runs_warnings_are_given():
    def run(v_max):
        return nl.solve(
            nl.LWR(None, nl.velocities.Greenshields(v_max)), 0.3, 1, domain=(0, 1), cells=4, dt=0.5
        )

    with pytest.warns(nl.StabilityWarning, match="in the best run") as caught:
        nl.calibrate(
            run,
            xr.DataArray([[1.4]], {"time": [1], "x": [0.5]}, name="speed").reindex(
                x=[0.5, 0.6], fill_value=1.4
            ),
            {"v_max": (3, 1, 9)},
        )
    assert len(caught) == 1


def test_the_runs_of_an_iteration_go_side_by_side(monkeypatch, capsys):
    monkeypatch.setattr("os.sched_getaffinity", lambda _: {0, 1, 2, 3}, raising=False)
    calls, meeting = itertools.count(), threading.Barrier(4, timeout=60)

    def run(**values):
        if 1 <= next(calls) <= 4:
            meeting.wait()
        return road(**values)

    assert_found(nl.calibrate(run, MEASURED, RANGES, progress=True))
    assert "runs, least rms error" in capsys.readouterr().err


def test_a_cluster_finds_the_same():
    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
    with Client(processes=False, set_as_default=False, **options) as client:
        there = nl.calibrate(road, MEASURED, RANGES, client=client)
    assert there.parameters == nl.calibrate(road, MEASURED, RANGES).parameters


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"run": 3}, "run must be a function"),
        ({"run": lambda **values: 3}, "must return a Dataset"),
        ({"run": lambda **v: road(**v).expand_dims(copy=2)}, "one result"),
        ({"run": lambda **v: road(**v).sel(time=slice(0, 9 * v["v_max"]))}, "other measurements"),
        ({"parameters": [1, 2]}, "a guess, a low and a high"),
        ({"parameters": {"v_max": 25}}, "a guess, a low and a high"),
        ({"parameters": {"v_max": (10, 25, 50)}}, r"\(guess, low, high\)"),
        ({"parameters": {"v_max": (25, 25, 25)}}, "two different bounds"),
        ({"measured": MEASURED.assign_coords(x=MEASURED.x + 9000)}, "outside the run's domain"),
        ({"client": "local"}, "dask.distributed.Client"),
    ],
)
def test_refusals(changes, message):
    with pytest.raises((TypeError, ValueError), match=message):
        nl.calibrate(**{"run": road, "measured": MEASURED, "parameters": RANGES} | changes)
