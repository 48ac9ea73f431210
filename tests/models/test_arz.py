import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from reference_equations import arz_rate, heun

import nlsolve as nl
from nlsolve.diagnostics import mass
from nlsolve.initial import Riemann
from nlsolve.kernels import Linear
from nlsolve.velocities import Greenshields

MODEL, ROAD = nl.ARZ(Linear(0.1)), {"domain": (0, 1), "cells": 50}
WAVES = {
    "density": lambda x: 0.4 + 0.1 * np.sin(2 * np.pi * x),
    "speed": lambda x: 0.5 + 0.1 * np.cos(2 * np.pi * x),
}


def test_transcription():
    u, dt = np.random.default_rng(0).random((2, 20)), 0.002
    u = np.array([0.1 + 0.4 * u[0], (0.1 + 0.4 * u[0]) * (0.8 + u[1])])
    model, data = nl.ARZ(Linear(0.1), relaxation=0.7), {"density": u[0], "momentum": u[1]}
    options = {"domain": (0, 1), "boundary": "periodic", "scheme": nl.schemes.MUSCL("minmod")}
    ds = nl.solve(model, data, 3 * dt, dt=dt, **options)
    for _ in range(3):
        u = heun(u, lambda u: arz_rate(u, [3 / 4, 1 / 4], [-1 / 24] * 2, 0.05, 0.7), dt)
    assert_allclose(ds.u[-1], u, rtol=0, atol=1e-14)


@pytest.mark.parametrize(("scheme", "order"), [("godunov", 0.9), ("muscl", 1.8), ("weno", 1.8)])
def test_its_order(scheme, order):
    options = {"domain": (0, 1), "boundary": "periodic", "reference": "successive"}
    model = nl.ARZ(Linear(0.1), relaxation=0.5)
    study = nl.convergence(model, WAVES, 0.3, cells=[50, 100, 200, 400], scheme=scheme, **options)
    assert study.order[-1] > order


@pytest.mark.parametrize(
    "ends",
    [
        "periodic",
        (lambda t: 0.02 + 0.001 * t, "wall"),
        (pd.Series([0.02, 0.1], [0.0, 100.0]), 0.12),
        (nl.Flow(1.2), "outflow"),
        (nl.Flow(0.5), nl.Flow(0.2)),
    ],
)
@pytest.mark.parametrize("relaxation", [None, 10])
def test_in_equilibrium_it_is_lwr_with_ends_and_ramps(ends, relaxation):
    terms = {
        "velocity": Greenshields(25, 0.15),
        "source": [nl.Ramp(300, 420, 0.2), nl.Ramp(700, 800, -0.1)],
    }
    models = (
        nl.ARZ(Linear(60), relaxation=relaxation, **terms),
        nl.LWR(Linear(60), average="velocity", **terms),
    )
    options = {"domain": (0, 1000), "cells": 50, "dt": 0.25, "boundary": ends}
    second, first = (nl.solve(m, Riemann(0, 0.13, 600), [0, 20, 80], **options) for m in models)
    for name in set(second) - {"w"}:
        assert_allclose(
            second[name].sel(component="density"), first[name], atol=1e-11, err_msg=name
        )
    assert set(second) == set(first)
    assert_allclose(nl.diagnostics.time_spent(second), first.time_spent, atol=1e-9)
    for name in {"u", "flux", "inflow", "outflow"} & set(second):
        assert_allclose(second[name][:, 1], 25 * first[name], atol=1e-9, err_msg=name)


@given(
    st.lists(st.tuples(st.sampled_from([0, 0.01, 0.3, 0.7]), st.floats(0.3, 1)), min_size=4),
    st.sampled_from(["godunov", "muscl"]),
    st.sampled_from(["periodic", "outflow"]),
)
def test_each_drivers_free_speed_stays_in_range(cells, scheme, ends):
    density, speed = np.transpose(cells)
    data = {"density": density, "speed": speed}
    ds = nl.solve(MODEL, data, [0.1, 0.5], domain=(0, 1), boundary=ends, scheme=scheme)
    free = (ds.u[:, 1] / ds.u[:, 0]).values[ds.u[:, 0] > 1e-50]
    given = (density + speed)[density > 0]
    assert ds.u.min() >= 0
    assert ((free >= given.min(initial=9) - 1e-9) & (free <= given.max(initial=0) + 1e-9)).all()


def test_a_riemann_problem_has_the_local_middle_state():
    data = {"density": Riemann(0.2, 0.3), "speed": Riemann(0.7, 0.3)}
    ds = nl.solve(nl.ARZ(Linear(0.01)), data, 1, domain=(-0.2, 0.8), cells=1000, scheme="muscl")
    middle = ds.isel(time=-1, component=0).interp(x=0.2)
    assert_allclose([middle.u, middle.velocity], [0.6, 0.3], atol=2e-3)


@pytest.mark.parametrize(
    "ends",
    [
        ({"density": 0.2, "speed": lambda t: 0.5 + 0 * t}, "outflow"),
        {"density": (0.2, "outflow"), "speed": (0.5, "outflow")},
        (pd.DataFrame({"density": 0.2, "speed": 0.5}, [0.0, 99.0]), "outflow"),
        ({"density": 0.2, "momentum": 0.14}, "outflow"),
    ],
)
def test_a_speed_at_an_end_fills_the_road(ends):
    ds = nl.solve(MODEL, 0.1, 20, boundary=ends, **ROAD).isel(time=-1, component=0)
    assert_allclose([ds.u, ds.velocity], [[0.2] * 50, [0.5] * 50], atol=1e-6)


def test_tables_and_results_are_initial_data():
    whole = nl.solve(MODEL, WAVES, [0, 0.1, 0.2], dt=0.005, **ROAD)
    first = xr.Dataset({"density": whole.u[0, 0].reset_coords(drop=True)})
    first["speed"] = whole.u[0, 1].reset_coords(drop=True) / first.density - first.density
    for data in first, first.to_dataframe(), whole.isel(time=[0, 1]), whole.u[1]:
        assert_allclose(nl.solve(MODEL, data, 0.2, dt=0.005).u[-1], whole.u[-1], atol=1e-14)


def test_ramps_conserve_both_components():
    model = nl.ARZ(Linear(0.1), source=[nl.Ramp(0.2, 0.3, 0.05), nl.Ramp(0.6, 0.7, -0.05)])
    ds = nl.solve(
        model, WAVES, [0, 1], boundary=(nl.Flow(0.1), nl.Flow(0.1)), scheme="muscl", **ROAD
    )
    assert_allclose(mass(ds.u) - mass(ds.u[0]), ds.inflow - ds.outflow + ds.source, atol=1e-14)


def test_scores_count_vehicles_and_a_fit_finds_the_relaxation():
    def run(tau):
        return nl.solve(nl.ARZ(Linear(0.1), relaxation=tau), WAVES, [0, 0.2, 0.4], **ROAD)

    truth = run(0.3).sel(component="density", drop=True)
    for name, field in ("density", "u"), ("speed", "velocity"), ("flow", "flux"):
        measured = truth[field].rename(name)
        assert (
            nl.diagnostics.score(run(0.3), measured).error
            == nl.diagnostics.score(truth, measured).error
        )
    fit = nl.calibrate(run, truth.u, {"tau": (1, 0.05, 5)})
    assert fit.parameters["tau"] == pytest.approx(0.3, rel=0.02)


def test_refusals():
    with pytest.raises(ValueError, match="local ARZ"):
        nl.ARZ(None)
    with pytest.raises(ValueError, match=r"speed -0\.1"):
        nl.solve(MODEL, {"density": 0.5, "speed": -0.1}, 1, **ROAD)
    with pytest.raises(ValueError, match="one of density and speed only"):
        nl.solve(MODEL, 0.5, 1, boundary=({"density": 0.1, "speed": "outflow"}, "outflow"), **ROAD)


def test_a_plot_adds_no_momentum_to_the_density():
    ds = nl.solve(nl.ARZ(nl.kernels.Linear(0.1)), 0.3, 0.1, domain=(0, 1), cells=20)
    labels = {line.get_label().split(",")[0] for line in nl.plot.snapshots(ds)}
    assert labels == {"density", "momentum"}


@pytest.mark.parametrize("scheme", ["godunov", "muscl", "weno"])
def test_slow_drivers_take_up_the_speed_of_an_empty_road_ahead(scheme):
    """The front sees nobody, so it runs at v_e(0) = 1, whatever trace the scheme sends ahead."""
    data = {"density": Riemann(0.4, 0, 0.2), "speed": 0.2}
    ds = nl.solve(MODEL, data, 0.4, domain=(0, 1), cells=400, scheme=scheme).isel(time=-1)
    assert_allclose(ds.velocity[0].sel(x=slice(0.72, 1)), 1, atol=1e-3)
    assert ds.steps < 1500


@pytest.mark.parametrize("scheme", ["godunov", "muscl", "weno"])
def test_an_exit_may_empty_the_road(scheme):
    model = nl.ARZ(Linear(0.125), relaxation=0.2, source=nl.Ramp(0.22, 0.57, -0.4))
    ds = nl.solve(model, {"density": 0.05, "speed": 0.6}, 0.2, scheme=scheme, **ROAD)
    assert ds.u[-1].sel(x=slice(0.35, 0.55)).max() < 1e-3 and ds.steps < 200


def test_drivers_below_the_free_speed_lose_time():
    slow = {"density": 0.2, "speed": 0.6}
    ds = nl.solve(MODEL, slow, [0, 1, 2], boundary=(slow, "outflow"), **ROAD)
    assert_allclose(nl.diagnostics.delay(ds), 0.2 * (1 - 0.6) * ds.time, atol=1e-10)
    assert not nl.diagnostics.queue_length(ds).any()
