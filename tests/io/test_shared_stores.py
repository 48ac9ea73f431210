"""Stores that xarray, an earlier release or a user has written, and others that read ours."""

import json
import os
import shutil
from pathlib import Path

import cftime
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from test_storage import contents

import nlsolve as nl

pytestmark = pytest.mark.filterwarnings("ignore:.*decode_timedelta", "ignore:Consolidated meta")

MODEL = nl.LWR(nl.kernels.Linear(0.3))
JUMP = nl.initial.Riemann(0.2, 0.8, 0.5)
DATA = Path(__file__).parents[1] / "data"
DATE = pd.Timestamp("2026-05-01 08:00")
CLOCKS = {
    "numbers": np.asarray,
    "durations": lambda seconds: pd.to_timedelta(seconds, "s"),
    "dates": lambda seconds: DATE + pd.to_timedelta(seconds, "s"),
}


@pytest.fixture
def store(tmp_path):
    return tmp_path / "run.zarr"


def run(times, initial=JUMP, **options):
    grid = {"domain": (0, 1), "cells": 8, "dt": 2**-5, "fields": "u"}
    return nl.solve(MODEL, initial, times, **grid | options)


def write_appendable(ds, store, consolidated=True, **changes):
    encoding = {
        name: {"chunks": (1, 8) if ds[name].ndim > 1 else (1024,), "compressors": None}
        | changes.get(name, {})
        for name in ds.variables
        if "time" in ds[name].dims
    }
    ds.to_zarr(store, encoding=encoding, zarr_format=2, consolidated=consolidated)


@pytest.mark.parametrize("consolidated", [True, False])
@pytest.mark.parametrize(
    ("clock", "encoding"),
    [
        ("numbers", {}),
        ("numbers", {"dtype": "float32"}),
        ("durations", {}),
        ("durations", {"units": "seconds", "dtype": "int64"}),
        ("durations", {"units": "hours", "dtype": "float64"}),
        ("dates", {}),
        ("dates", {"units": "seconds since 2026-01-01", "dtype": "int32"}),
        ("dates", {"units": "days since 2026-05-01", "dtype": "float64"}),
        ("dates", {"units": "milliseconds since 2026-05-01T10:00:00+02:00", "dtype": "int64"}),
    ],
)
def test_a_store_that_xarray_wrote_keeps_its_time_units(clock, encoding, consolidated, store):
    times = CLOCKS[clock]([0.0, 1, 3, 7])
    first = run(times[:2])
    write_appendable(first, store, consolidated, time=encoding)
    run(times[2:], first, store=store)
    for is_consolidated in True, False:
        xr.testing.assert_equal(xr.open_zarr(store, consolidated=is_consolidated), run(times))


@pytest.mark.parametrize(
    ("clock", "changes", "message"),
    [
        ("dates", {"time": {"units": "seconds since 2026-01-01", "dtype": "int64"}}, "whole sec"),
        ("durations", {"time": {"units": "seconds", "dtype": "int64"}}, "whole seconds"),
        ("numbers", {"time": {"dtype": "float32"}}, "float32, which cannot express 1.1"),
        ("numbers", {"u": {"scale_factor": 2.0}}, "its 'u' was not written by"),
        ("numbers", {"u": {"chunks": (2, 8)}}, "its 'u' was not written by"),
    ],
)
def test_a_store_that_cannot_hold_the_new_frames_is_left_alone(clock, changes, message, store):
    times = CLOCKS[clock]([0.0, 1, 1.1])
    write_appendable(run(times[:2]), store, **changes)
    before = contents(store)
    with pytest.raises(ValueError, match=message):
        run(times[2:], xr.open_zarr(store), store=store)
    assert contents(store) == before


def test_a_chunk_that_zarr_left_out_is_filled(store):
    first = run([0.0], fields=["u", "inflow"])
    write_appendable(first, store, inflow={"_FillValue": None})
    (store / "inflow" / "0").unlink(missing_ok=True)
    ds = run([1], first, store=store, fields=["u", "inflow"])
    xr.testing.assert_equal(ds, run([0, 1], fields=["u", "inflow"]))


@pytest.mark.parametrize("appended", [[2.0], [2.0, 3.0]])
def test_frames_appended_without_consolidating_are_kept(appended, store):
    first = run([0, 1], store=store)
    run(appended, first).drop_vars("x").to_zarr(store, append_dim="time", consolidated=False)
    before = contents(store)
    with pytest.raises(ValueError, match=r"open_zarr\(store, consolidated=False\)"):
        run([4], xr.open_zarr(store), store=store)
    assert contents(store) == before
    run([4], xr.open_zarr(store, consolidated=False), store=store)
    xr.testing.assert_equal(xr.open_zarr(store), run([0, 1, *appended, 4]))


@pytest.mark.parametrize("renamed", [["time"], ["time", "u"]])
def test_a_commit_that_the_first_release_left_halfway_is_taken_back(renamed, store, tmp_path):
    run([0, 1], store=tmp_path / "short.zarr")
    run([0, 1, 2], store=store)
    for key in [".zmetadata", *(f"{name}/.zarray" for name in {"time", "u"} - set(renamed))]:
        (store / key).rename(store / f"{key}.new")
        shutil.copy(tmp_path / "short.zarr" / key, store / key)
    run([3], xr.open_zarr(store), store=store)
    xr.testing.assert_equal(xr.open_zarr(store, consolidated=False), run([0, 1, 3]))
    assert not list(store.rglob("*.new"))


@pytest.mark.parametrize("name", ["durations-xarray2025.1", "durations-xarray2026.9", "dates"])
def test_the_first_releases_stores_continue_whichever_xarray_wrote_them(name, store, tmp_path):
    """These files must never be written again."""
    shutil.copytree(DATA / f"format1-{name}.zarr", store)
    times = pd.to_timedelta([0, 100, 300], "ms")
    times = DATE.tz_localize("Europe/Oslo") + times if name == "dates" else times
    unbroken = run(times, dt=0.025)
    in_memory = run(times[2], xr.open_zarr(store), dt=0.025)
    xr.testing.assert_allclose(in_memory, unbroken.isel(time=[1, 2]), rtol=1e-13)
    ds = run(times[2], xr.open_zarr(store), store=store, dt=0.025)
    ds.to_zarr(tmp_path / "copy.zarr")
    ds.to_netcdf(tmp_path / "copy.nc", engine="scipy")
    copies = xr.open_zarr(tmp_path / "copy.zarr"), xr.load_dataset(tmp_path / "copy.nc")
    for found in ds, xr.open_zarr(store), *copies:
        assert_array_equal(found.time, unbroken.time)
        assert_allclose(found.u, unbroken.u, rtol=1e-13)


def test_a_continued_store_describes_the_last_run(store):
    first = run(1, store=store, scheme="lax-friedrichs", boundary="periodic", fields=["u", "w"])
    alpha = first.attrs["alpha"]
    metadata = json.loads((store / ".zattrs").read_text())
    (store / ".zattrs").write_text(json.dumps(metadata | {"author": "me"}))
    ds = run(2, first, store=store, scheme="muscl", boundary="wall", fields=["u", "w"], dt=0.033)
    for found in ds, xr.open_zarr(store, consolidated=False):
        assert "alpha" not in found.attrs and f"alpha={alpha}" in found.attrs["history"]
        assert found.attrs["author"] == "me" and found.attrs["dt"] == 2**-5
        assert found.x.attrs["periodic"] == 0 and list(found.x.attrs["walls"]) == [1, 1]
        assert found.w.attrs["location"] == "left face"


def test_a_viscosity_that_varies_is_recorded_for_its_own_frames(store):
    varying = {"scheme": "lax-friedrichs", "boundary": (lambda t: 0.1 + 0.1 * t, "outflow")}
    first = run(1, store=store)
    expected = run([2, 3], first.compute(), **varying)
    second = run(2, first, store=store, **varying)
    third = run(3, second, store=store, **varying)
    xr.testing.assert_equal(third.isel(time=[2, 3]), expected)
    last = run(4, third, store=store, boundary="outflow")
    assert_array_equal(last.alpha, [np.nan, np.nan, *expected.alpha, np.nan])


@pytest.mark.parametrize("reopened", [False, True])
@pytest.mark.parametrize("clock", CLOCKS)
def test_a_streamed_result_saves_in_every_format(clock, reopened, store, tmp_path):
    ds = run(CLOCKS[clock]([0, 0.07, 5]), store=store, fields=None)
    ds = xr.open_zarr(store) if reopened else ds
    for version in None, 2:
        ds.to_zarr(tmp_path / f"{version}.zarr", zarr_format=version)
        xr.testing.assert_equal(xr.open_zarr(tmp_path / f"{version}.zarr"), ds)
    for engine in "scipy", "h5netcdf":
        ds.to_netcdf(tmp_path / f"{engine}.nc", engine=engine)
        xr.testing.assert_equal(xr.load_dataset(tmp_path / f"{engine}.nc", engine=engine), ds)


def test_cftime_reads_a_stores_dates(store):
    times = CLOCKS["dates"]([0, 0.07, 5])
    run(times, store=store)
    raw = xr.open_zarr(store, decode_times=False).time
    dates = cftime.num2date(raw.values, raw.attrs["units"], raw.attrs["calendar"])
    assert [date.isoformat() for date in dates] == [time.isoformat() for time in times]


@pytest.mark.parametrize("days", [0, 400])
@pytest.mark.parametrize("start", [DATE, pd.Timedelta(0)])
def test_a_store_gives_back_every_nanosecond(start, days, store):
    ticks = np.random.default_rng(0).integers(1, 10**9, 30).cumsum() + days * 86400 * 10**9
    times = start + pd.to_timedelta(ticks, "ns")
    options = {"domain": (0, 1e9), "dt": None, "store": store}
    first = run(times[:15], start=start, **options)
    assert_array_equal(run(times[15:], first, **options).time, times)


def test_a_store_keeps_its_unit_of_time(store):
    first = run(pd.Timedelta("1min"), store=store, time_unit="min")
    with pytest.raises(ValueError, match="time_unit='min'"):
        run(pd.Timedelta("2min"), first, store=store, time_unit="h")
    assert_array_equal(run(pd.Timedelta("2min"), first, store=store).u, run([0, 1, 2]).u)


def test_an_empty_folder_is_filled_and_not_replaced(store, monkeypatch):
    store.mkdir()
    store.chmod(0o710)
    before = store.stat()
    monkeypatch.chdir(store)
    run(1, store=".")
    assert (store.stat().st_ino, store.stat().st_mode) == (before.st_ino, before.st_mode)
    assert sorted(os.listdir()) == [".zattrs", ".zgroup", ".zmetadata", "time", "u", "x"]
    xr.testing.assert_identical(xr.open_zarr("."), run(1))
