"""A run against measurements: the score, and its picture."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import nlsolve as nl
from nlsolve.diagnostics import score

MODEL = nl.LWR(nl.kernels.Linear(0.1))
TIMES, STATIONS = np.linspace(0, 1, 11), np.array([0.03, 0.31, 0.4, 0.92])


def wave(x):
    return 0.4 + 0.2 * np.sin(2 * np.pi * x)


def run(model=MODEL, times=TIMES, initial=wave, **options):
    return nl.solve(model, initial, times, **{"domain": (0, 1), "cells": 50} | options)


def noisy(field, times=(0.05, 0.3, 0.42, 0.9, 1)):
    """Return what lies between the cells and the frames, with noise and gaps."""
    true = field.interp(time=list(times), x=STATIONS)
    random = np.random.default_rng(0)
    data = true.copy(data=true.values + random.normal(0, 0.02, true.shape))
    data[0, 1] = data[3, 0] = data[2, 3] = np.nan
    return true, data


DS = run()
TRUE, MEASURED = noisy(DS.u)
ERROR = float(abs(TRUE - MEASURED).sum() / MEASURED.sum())


def test_each_figure():
    found, size = score(DS, MEASURED), MEASURED.sum()
    first = MEASURED[0].fillna(MEASURED[1])
    expected = {
        "error": ERROR,
        "error_held_still": abs(MEASURED - first).sum() / size,
        "error_of_mean": abs(MEASURED - MEASURED.mean("time")).sum() / size,
        "rmse": ((TRUE - MEASURED) ** 2).mean() ** 0.5,
        "bias": (TRUE - MEASURED).mean(),
        "points": 17,
    }
    assert list(found) == list(expected)
    assert_allclose(found.to_dataarray(), np.array(list(expected.values()), float), rtol=1e-12)


def test_a_useless_model_shows_as_one():
    slow = run(nl.LWR(None, nl.velocities.Greenshields(3)))
    found = score(slow, DS)
    assert score(DS, DS).error == 0 < found.error_of_mean < found.error
    assert found.points == DS.u.size


LONG = MEASURED.to_dataframe().dropna().reset_index().sample(frac=1, random_state=0)
BEYOND = xr.concat([MEASURED, xr.DataArray([[9.0] * 4], {"time": [1.5], "x": STATIONS})], "time")


@pytest.mark.parametrize(
    "form",
    [
        MEASURED.T,
        MEASURED.isel(x=[2, 0, 3, 1], time=[3, 0, 4, 1, 2]),
        MEASURED.rename(x="station").assign_coords(station=list("abcd"), x=("station", STATIONS)),
        MEASURED.to_pandas(),
        MEASURED.chunk(2),
        MEASURED.fillna(np.inf),
        MEASURED.to_dataset(name="Density"),
        {"density": MEASURED},
        LONG,
        LONG.rename(columns={"u": "density"}).assign(station="north"),
        LONG.set_index(["time", "x"]).u,
        pl.DataFrame({name: LONG[name].to_numpy() for name in LONG}),
        BEYOND,
        BEYOND.reindex(x=[*STATIONS, 1.01], fill_value=9),
        MEASURED.assign_coords(time=pd.to_timedelta(MEASURED.time, "s")),
    ],
)
def test_every_form_of_the_measurements(form):
    assert score(DS, form).error == pytest.approx(ERROR, rel=1e-9)


def test_one_station_one_frame_and_the_very_ends():
    for part in {"x": 1}, {"time": 1}, {"x": 2, "time": 2}:
        expected = abs(TRUE - MEASURED)[part].sum() / MEASURED[part].sum()
        assert score(DS.u, MEASURED[part]).error == pytest.approx(float(expected))
    assert score(DS, DS.u.isel(x=[0, -1]).assign_coords(x=[0.0, 1.0])).error == 0
    ring = run(boundary="periodic")
    seam = ring.u.isel(x=[0, -1]).mean("x").assign_coords(x=0.0)
    assert score(ring, seam).error < 1e-15


def test_speed_and_flow():
    speed, flow = (noisy(DS[name])[1].rename(None) for name in ("velocity", "flux"))
    one = [score(DS, speed.rename("speed")), score(DS, flow, "flow")]
    assert [found.field for found in one] == ["velocity", "flux"]
    assert one[0].error == pytest.approx(
        float(abs(noisy(DS.velocity)[0] - speed).sum() / speed.sum())
    )
    both = xr.Dataset({"speed": speed, "flow": flow, "occupancy": flow})
    for form in both, {"velocity": speed, "flux": flow}, both.to_dataframe().reset_index():
        form = form.drop(columns="occupancy") if isinstance(form, pd.DataFrame) else form
        assert_allclose(score(DS, form).error, [found.error for found in one])
    assert score(DS, both, "flow").error == one[1].error


@pytest.mark.parametrize("reverse", [False, True])
def test_speeds_at_faces_are_compared_at_second_order_and_without_their_sign(reverse):
    def solved(cells):
        model = nl.LWR(MODEL.kernel, reverse=reverse)
        return run(model, TIMES / 5, cells=cells, scheme="muscl", boundary="periodic")

    finest = solved(6400)
    at_faces = abs(finest.velocity).assign_coords(x=finest.x + (1 if reverse else -1) / 12_800)
    measured = at_faces.interp(x=np.linspace(0.01, 0.99, 37)).to_pandas()
    coarse, fine = (score(solved(cells), measured, "speed").error for cells in (50, 200))
    assert fine < coarse / 9 and fine < 1e-4
    assert score(finest, finest.velocity).error == 0


def test_a_system_counts_as_its_total_unless_the_measurements_say():
    classes = {"cars": MODEL, "trucks": nl.LWR(MODEL.kernel, nl.velocities.Greenshields(0.5))}
    ds = run(nl.MultiClass(classes), initial={"cars": wave, "trucks": 0.1})
    u, flow = ds.u.sum("component"), ds.flux.sum("component")
    speed = (ds.u * ds.velocity).sum("component") / u
    assert score(ds, {"density": u, "flow": flow, "speed": speed}).error.max() < 1e-15
    assert score(ds, ds.u.sel(component=["trucks"])).error == 0
    assert score(ds, ds.velocity.sel(component="trucks")).error == 0
    assert score(ds, ds.u.isel(component=[1, 0])).error == 0


@pytest.mark.parametrize("zone", [None, "Europe/Oslo"])
def test_dates_units_and_a_store(zone, tmp_path):
    noon = pd.Timestamp("2026-03-02 12:00", tz=zone)
    initial = DS.u[0].drop_vars("time").assign_attrs(units="veh/m")
    dates = noon + pd.to_timedelta(TIMES, "min")
    ds = nl.solve(MODEL, initial, dates, time_unit="min", store=tmp_path / "run")
    table = LONG.assign(time=noon + pd.to_timedelta(LONG.time, "min"))
    assert score(ds, table).error == pytest.approx(ERROR, rel=1e-6)
    assert score(ds, table).rmse.units == "veh/m"
    assert len(nl.plot.comparison(ds, table)) == 3
    with pytest.raises(ValueError, match="different units"):
        score(ds, MEASURED.assign_attrs(units="veh/km"))


def test_a_sweep_a_count_and_the_plane():
    def one(x_0):
        return run(nl.LWR(nl.kernels.Linear(x_0)))

    found = score(
        nl.sweep(one, {"x_0": [0.1, 0.3, -1]}, errors="record").drop_vars("error"), MEASURED
    )
    assert found.error[0] == pytest.approx(ERROR) and found.error[1] > ERROR
    assert np.isnan(found.error[2])
    assert score(DS, 1.25 * DS.outflow.to_pandas(), "outflow").error == pytest.approx(0.2)
    crowd = nl.NonlocalFlux(nl.kernels.Bump(0.2), nl.fluxes.Logistic(), np.cos)
    ds = run(crowd, initial=lambda x, y: wave(x) * y, domain=((0, 1), (0, 1)), cells=(20, 10))
    assert score(ds, ds.u.interp(x=STATIONS, y=[0.2, 0.77])).error < 1e-15


def test_too_few_frames_and_stray_text_are_refused():
    with pytest.raises(ValueError, match="2 frames are too far apart"):
        score(run(times=1), DS.u)
    with pytest.raises(ValueError, match="such as 'fault'"):
        score(DS, MEASURED.to_pandas().astype(object).fillna("fault"))


@pytest.mark.parametrize(
    ("measured", "message"),
    [
        (MEASURED.values, "labelled with times and positions"),
        (MEASURED.isel(x=0, drop=True), "assign_coords"),
        (MEASURED.assign_coords(x=STATIONS + 2), "outside the run's domain"),
        (MEASURED.assign_coords(time=MEASURED.time + 2), "times=measured.time"),
        (MEASURED * np.nan, "only gaps"),
        (MEASURED.expand_dims(lane=["a", "b"]), "select one of each"),
        (MEASURED.assign_coords(time=pd.date_range("2026", periods=5)), "the run has none"),
        ({"occupancy": MEASURED}, "name its parts"),
        (MEASURED.to_dataset(name="occupancy"), "name its parts"),
        (MEASURED.rename("speed"), "no 'velocity'"),
    ],
)
def test_refusals(measured, message):
    with pytest.raises((TypeError, ValueError), match=message):
        score(DS[["u"]], measured)


def test_the_picture_has_one_scale_and_the_difference():
    measured, computed, difference = nl.plot.comparison(DS, MEASURED)
    assert measured.get_clim() == computed.get_clim()
    assert measured.get_clim()[1] == max(MEASURED.max(), DS.u.max())
    assert_allclose(measured.get_array().filled(np.nan), MEASURED)
    assert_allclose(computed.get_array(), DS.u)
    assert_allclose(difference.get_array().filled(np.nan), TRUE - MEASURED, atol=1e-15)
    assert sum(difference.get_clim()) == 0
    axes = plt.subplots(3)[1]
    meshes = nl.plot.comparison(DS, MEASURED.isel(x=0), "speed", ax=axes, vmin=0, vmax=1)
    assert [mesh.axes for mesh in meshes] == list(axes) and meshes[1].get_clim() == (0, 1)
    with pytest.raises(ValueError, match="give three"):
        nl.plot.comparison(DS, MEASURED, ax=axes[0])


def test_a_name_that_suggests_no_density_is_refused():
    ds = nl.solve(nl.LWR(), 0.2, [0, 1], domain=(0, 1), cells=10)
    measured = xr.DataArray([[0.8, 0.8]], {"time": [1], "x": [0.3, 0.5]})
    with pytest.raises(ValueError, match="'speed_mph', which does not say what field"):
        score(ds, measured.rename("speed_mph"))
    with pytest.raises(ValueError, match="'mph', which does not say what field"):
        score(ds, measured.assign_attrs(units="mph"))
    assert score(ds, measured.rename("speed_mph"), "speed").error < 1e-15
    assert score(ds, measured.rename("Density_vpk")).error == pytest.approx(0.75)
