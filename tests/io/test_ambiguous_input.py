"""Inputs that could give a wrong result, and so give the right one or are refused."""

import numpy as np
import pandas as pd
import pint
import polars as pl
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import nlsolve as nl
from nlsolve.diagnostics import mass, score, trajectories
from nlsolve.initial import Piecewise, Points, Riemann
from nlsolve.kernels import Bump, Linear

ROAD, GRID = nl.LWR(Linear(0.1)), {"domain": (0, 1), "cells": 50}
MINUTES = np.arange(0, 301, 60.0)


def road(flow=0.25, speed=25, reverse=False, initial=0.01, **options):
    """Metres and seconds."""
    model = nl.LWR(None, nl.velocities.Triangular(speed, 0.15, 5), reverse=reverse)
    ends = (nl.Flow(flow), "outflow")[:: 1 - 2 * reverse]
    return nl.solve(model, initial, MINUTES, boundary=ends, domain=(0, 1000), dx=50, **options)


def detector(**columns):
    return pd.DataFrame({"time": MINUTES, "x": 500.0} | columns)


# Continued runs

CLOCKS = {
    "numbers": lambda t: np.array(t),
    "durations": lambda t: pd.to_timedelta(t, "min"),
    "dates": lambda t: (
        pd.Timestamp("2026-03-02 08:00", tz="Europe/Oslo") + pd.to_timedelta(t, "min")
    ),
}


@pytest.mark.parametrize("clock", CLOCKS)
@pytest.mark.parametrize("kind", ["road", "classes", "network"])
def test_a_frame_goes_on_from_its_own_time_in_its_own_unit(clock, kind):
    model, data, grid = (
        nl.LWR(Linear(0.1), speed_factor=lambda t, x: 1 + t),
        Riemann(0.6, 0.1, 0.3),
        GRID,
    )
    options = {"dt": 2**-8, "boundary": (lambda t: 0.6 - t, "outflow")}
    if kind == "classes":
        model, data = nl.MultiClass(dict.fromkeys("ab", model)), {"a": data, "b": 0.1}
    elif kind == "network":
        model, grid = nl.Network(Linear(0.1), {"a": nl.Road(1)}, []), {"dx": 0.02}
    times = CLOCKS[clock]([0, 0.25, 0.5])
    whole = nl.solve(
        model, data, times, time_unit=None if clock == "numbers" else "min", **grid, **options
    )
    rest = nl.solve(model, whole.u.isel(time=1), times[2:], **options)
    assert_allclose(rest.u[-1], whole.u[-1], rtol=0, atol=1e-13)


def test_the_ends_of_one_axis_or_one_component_are_not_lost():
    crowd = nl.NonlocalFlux(Bump(0.3), nl.fluxes.Logistic(), lambda w: 1 - w)
    plane = nl.solve(
        crowd, 0.2, 0.1, domain=((0, 1), (0, 1)), dx=0.2, boundary={"y": (0.5, "outflow")}
    )
    with pytest.raises(ValueError, match=r"given at an end of y.*pass boundary="):
        nl.solve(crowd, plane, 0.2, boundary={"x": "wall"})
    classes, ends = (
        nl.MultiClass(dict.fromkeys("ab", ROAD)),
        ("outflow", {"a": "wall", "b": "outflow"}),
    )
    first = nl.solve(classes, {"a": 0.1, "b": 0.1}, 0.1, boundary=ends, **GRID)
    with pytest.raises(ValueError, match="pass boundary="):
        nl.solve(classes, first.u[-1], 0.2)


@pytest.mark.parametrize("streamed", [False, True])
def test_a_queue_is_never_dropped(streamed, tmp_path):
    ends, store = (nl.Flow(1.0), "outflow"), tmp_path / "run" if streamed else None
    first = nl.solve(ROAD, 0.1, 1, boundary=ends, store=store, **GRID)
    assert first.queue[-1] > 0.7
    for state in first.u, first.u[-1], first[["u"]]:
        with pytest.raises(ValueError, match="waited in a queue"):
            nl.solve(ROAD, state, 2, boundary=ends)
    assert nl.solve(ROAD, first, 1, start=0, boundary=ends).queue[0] == first.queue[-1]
    assert nl.solve(ROAD, first.u[-1], 2, start=1, boundary=ends).queue[0] == 0


def test_a_ramp_with_a_queue_cannot_be_left_out_but_one_without_can():
    full, light = (
        nl.solve(nl.LWR(Linear(0.1), source=nl.Ramp(0.4, 0.5, flow)), 0.1, 1, **GRID)
        for flow in (2, 0.01)
    )
    with pytest.raises(ValueError, match="wait in queue_ramp_0"):
        nl.solve(ROAD, full, 2)
    assert_array_equal(nl.solve(ROAD, light.u[-1], 2).u, nl.solve(ROAD, light, 2).u)


# Units and tables


@pytest.mark.parametrize(
    "flow",
    [
        pint.Quantity(900, "1/h"),
        xr.DataArray(15.0, attrs={"units": "veh/min"}),
        xr.DataArray([0.5, 0.5], {"time": [0, 300]}, attrs={"units": "vph"}),
    ],
)
def test_the_unit_of_a_flow_is_not_dropped(flow):
    with pytest.raises(ValueError, match=r"time has no unit.*time_unit="):
        road(flow)


def test_a_flow_in_the_unit_of_the_model_is_taken():
    assert road(pint.Quantity(0.25, "1/s")).inflow[-1] == pytest.approx(75)
    assert road(pint.Quantity(0.25, "1/h"), time_unit="h").inflow[-1] == pytest.approx(75)


def test_a_count_that_no_road_could_carry_is_refused_unless_it_is_labelled():
    counts = pd.Series([0.2, 0.3, 999, 0.2, 0.3, 0.2], MINUTES)
    with pytest.raises(ValueError, match="has the value 999"):
        road(counts)
    with pytest.raises(ValueError, match="has the value -999"):
        nl.solve(nl.LWR(source=nl.Ramp(0.4, 0.5, -counts)), 0.1, 300, **GRID)
    counts.attrs["units"] = "veh/s"
    assert road(counts).queue[-1] > 5e4


def test_a_density_for_each_kilometre_does_not_meet_counts_in_metres():
    x = xr.Variable("x", np.arange(25.0, 1000, 50), {"units": "m"})
    with pytest.raises(ValueError, match="'veh/km', but x has the unit 'm'"):
        road(initial=xr.DataArray(np.full(20, 0.01), {"x": x}, attrs={"units": "veh/km"}))


@pytest.mark.parametrize(
    "call",
    [
        lambda km: Piecewise(km([0.5]), [0.1, 0.2]),
        lambda km: Points(km([0.5, 0.7])),
        lambda km: Points({"x": km([0.5]), "y": km([0.7])}),
        lambda km: nl.kernels.Custom(np.exp, km([0, 0.1])),
        lambda km: nl.calibrate(road, road().u, {"speed": km([20, 10, 40])}),
    ],
)
def test_no_unit_is_dropped_from_an_array(call):
    with pytest.raises(TypeError, match="unit"):
        call(lambda values: pint.Quantity(np.array(values), "km"))


def test_the_axes_of_a_mask_must_agree_in_their_units():
    x = np.arange(4) + 0.5
    mask = xr.DataArray(
        np.ones((4, 4), bool), {"x": ("x", x, {"units": "m"}), "y": ("y", x, {"units": "cm"})}
    )
    with pytest.raises(ValueError, match="x and y are in different units"):
        nl.solve(nl.NonlocalFlux(Bump(1), nl.fluxes.Linear(), np.cos), 0.1, 0.1, domain=mask)


def test_an_outage_is_not_bridged():
    labels = np.r_[0:10, 70:80].astype(float)
    counts = pd.Series(0.1, labels)
    ramp = nl.LWR(source=nl.Ramp(0.4, 0.5, counts))
    for model, ends in (ROAD, (nl.Flow(counts), "outflow")), (ramp, None):
        with pytest.raises(ValueError, match="no data from 9 to 70"):
            nl.solve(model, 0.1, 79, boundary=ends, **GRID)
    with pytest.raises(ValueError, match="no data from x = 9 to x = 70"):
        nl.solve(ROAD, counts.rename_axis("x"), 1, dx=1)


@pytest.mark.parametrize("name", ["417-D2", "12A", "5th", "#3", "D2"])
def test_a_column_of_names_is_no_column_of_values(name):
    loop = pd.DataFrame({"detector": name, "time": [0, 300], "flow": [0.2, 0.3]})
    assert road(loop).inflow[-1] == pytest.approx(75)


@pytest.mark.parametrize("text", ["0,2", "1.200,5", "12 veh/h", "12veh/h", "25mph", "45%", "<5"])
def test_a_column_of_misread_values_is_not_passed_over(text):
    with pytest.raises(ValueError, match="has the columns"):
        road(pd.DataFrame({"station": 0.4, "time": [0, 300], "flow": text}))


@pytest.mark.parametrize(
    "table", [pd.DataFrame, pl.DataFrame, dict, lambda d: pd.DataFrame(d).to_records(index=False)]
)
def test_positions_go_by_the_names_of_their_columns(table):
    assert Points(table({"Y ": [1.0], "id": [7], "X": [3.0]})).positions == ((3, 1),)
    with pytest.raises(ValueError, match="name one 'x'"):
        Points(table({"north": [1.0], "east": [3.0]}))


def test_the_starts_of_paths_do_too():
    wind = nl.NonlocalFlux(None, nl.fluxes.Linear(), lambda w: 0)
    ds = nl.solve(wind, 1, 1, domain=((0, 4), (0, 4)), dx=1, fields=["u", "velocity", "flux"])
    assert_allclose(trajectories(ds, pd.DataFrame({"Y": [1.0], "X": [3.0]}))[-1], [[3, 1]])


def test_vehicles_beyond_the_road_and_a_domain_within_one_cell_are_refused():
    with pytest.raises(ValueError, match="1 of the 2 points of initial are outside"):
        nl.solve(ROAD, Points([0.5, 500]), 0, **GRID)
    data = xr.DataArray(np.full(20, 0.1), {"x": np.arange(25.0, 1000, 50)})
    with pytest.raises(ValueError, match="under two of the 20 cells"):
        nl.solve(ROAD, data, 0, domain=(0, 1))
    assert mass(nl.solve(ROAD, data, 0, **GRID).u) == pytest.approx(0.1)


# Scores and fits


@pytest.mark.parametrize("reverse", [False, True])
@pytest.mark.parametrize(
    ("field", "usual", "codes"),
    [
        ("speed", 25, [-1, -1]),
        ("speed", 25, [-0.44704, 25]),
        ("speed", 25, [255, 25]),
        ("flow", 0.25, [-999, 0.25]),
        ("density", 0.01, [9999, 9999]),
    ],
)
def test_a_code_for_no_measurement_is_refused(field, usual, codes, reverse):
    loop = detector(**{field: [usual] * 4 + codes})
    with pytest.raises(ValueError, match=f"has the value {codes[0]}"):
        score(road(reverse=reverse), loop)
    with pytest.raises(ValueError, match=f"has the value {codes[0]}"):
        nl.calibrate(road, loop, {"speed": (20, 10, 40)})
    assert score(road(reverse=reverse), loop.replace(codes[0], np.nan)).error < 1e-12


def test_noise_around_0_and_a_signed_state_are_no_codes():
    noise = np.random.default_rng(0).normal(0, 1e-3, 6)
    assert score(road(0, initial=0), detector(density=noise)).bias == pytest.approx(-noise.mean())
    burgers = nl.solve(nl.PairInteraction(), Riemann(1, -1, 0.5), 1, **GRID)
    assert score(burgers, burgers.u).error == 0


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("row", [(900, 500, -999), (60, 5000, -999), (900, 500, "fault")])
def test_a_row_outside_the_run_has_no_say(sign, row):
    loop = pd.DataFrame([*detector(flow=sign * 0.25).values, row], columns=["time", "x", "flow"])
    assert score(road(reverse=True), loop).error < 1e-12


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ((60, 500, 0.3), "different values for time = 60"),
        ((np.nan, 200, 0.25), "has no time"),
        ((60, 200, "0,25"), "'0,25'"),
    ],
)
def test_a_row_inside_the_run_is_not_left_out(row, cause):
    loop = pd.DataFrame([*detector(flow=0.25).values, row], columns=["time", "x", "flow"])
    with pytest.raises(ValueError, match=cause):
        score(road(), loop)


def test_a_speed_for_each_hour_does_not_meet_a_run_in_seconds():
    speeds = (
        detector(speed=90.0).set_index(["time", "x"]).speed.to_xarray().assign_attrs(units="km/h")
    )
    with pytest.raises(ValueError, match="'km/h', but the model's time"):
        score(road(), speeds)


def test_a_column_of_components_is_heeded():
    ds = nl.solve(nl.MultiClass(dict.fromkeys("ab", ROAD)), {"a": 0.1, "b": 0.3}, 1, **GRID)
    rows = pd.DataFrame(
        {"time": 1, "x": [0.2, 0.7], "component": ["b", "a"], "density": [0.3, 0.1]}
    )
    assert score(ds, rows).error < 1e-14


@pytest.mark.parametrize(
    "form", [lambda rows: rows, lambda rows: rows.to_xarray().set_coords(["time", "x", "y"]).u]
)
def test_scattered_measurements_are_read_where_they_are(form):
    x, random = np.arange(10) + 0.5, np.random.default_rng(0)
    ds = xr.DataArray(np.zeros((2, 10, 10)), {"time": [0.0, 1], "x": x, "y": x})
    ds = ds + 9 + ds.x - ds.y / 2
    rows = pd.DataFrame(
        random.random((5000, 3)) * [1, 9, 9] + [0, 0.5, 0.5], columns=["time", "x", "y"]
    )
    found = score(ds, form(rows.assign(u=10 + rows.x - rows.y / 2)))
    assert (
        found.points == 5000 and found.bias == pytest.approx(-1) and found.rmse == pytest.approx(1)
    )


def jump(at, horizon=0.2):
    model = nl.LWR(Linear(horizon))
    return nl.solve(model, Riemann(0.8, 0.2, at), [0.25, 0.5], domain=(-1, 1), cells=60)


@pytest.mark.parametrize(
    ("name", "truth", "box"),
    [
        ("at", -0.1, (1e-9, -0.5, 0.5)),
        ("at", -0.1, (-1e-300, -np.inf, np.inf)),
        ("at", 0.1, (1e-7, 1e-9, 0.5)),
        ("at", 0.0, (0.3, -0.5, 0.5)),
        ("horizon", 0.2, (1e-9, 1e-12, 1)),
    ],
)
def test_a_fit_does_not_depend_on_the_size_of_its_guess(name, truth, box):
    def run(**given):
        return jump(**{"at": -0.1} | given)

    fit = nl.calibrate(run, run(**{name: truth}).u, {name: box})
    assert fit.converged and fit.parameters[name] == pytest.approx(truth, abs=1e-4)


# Studies


def wave(x):
    return 0.5 + 0.4 * np.sin(np.pi * x)


@pytest.mark.parametrize(
    ("scheme", "cells", "reference", "orders"),
    [
        ("weno", [150, 300, 1000], "finest", (4.8, 5.6)),
        ("weno", [120, 180, 270, 405], "successive", (4.8, 5.6)),
        ("muscl", [200, 300, 450, 675], "successive", (1.8, 2.3)),
    ],
)
def test_a_study_on_grids_that_do_not_divide_shows_the_true_order(scheme, cells, reference, orders):
    ring = {"domain": (-1, 1), "boundary": "periodic", "scheme": scheme, "reference": reference}
    study = nl.convergence(nl.LWR(Linear(0.2)), wave, 0.15, cells=cells, **ring)
    assert orders[0] < study.order[-1] < orders[1]


def test_such_a_study_in_the_plane_and_at_a_shock():
    model = nl.NonlocalFlux(Bump(0.3), nl.fluxes.Logistic(), lambda w: 1 - w)
    torus = {"domain": ((-1, 1), (-1, 1)), "boundary": "periodic", "reference": "successive"}
    study = nl.convergence(
        model, lambda x, y: wave(x) * wave(y), 0.1, cells=[64, 96, 144], scheme="muscl", **torus
    )
    assert study.order[-1] > 1.7
    cut, whole = (
        nl.convergence(ROAD, Riemann(0.2, 0.7), 0.5, domain=(-1, 1), cells=[100, n])
        for n in (1630, 1600)
    )
    assert_allclose(cut.error, whole.error, rtol=0.01)
