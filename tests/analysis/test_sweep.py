"""Sweeps on threads and on a real cluster."""

import asyncio
import datetime
import gc
import os
import time
import tracemalloc
import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from distributed import Client, LocalCluster
from numpy.testing import assert_array_equal

import nlsolve as nl

KERNELS = [nl.kernels.Linear(0.2), nl.kernels.Exponential(0.1), None]


def two_workers():
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_port": 0,
    }
    with LocalCluster(**options) as cluster, Client(cluster, set_as_default=False) as client:
        yield client


@pytest.fixture(scope="module")
def cluster_client():
    yield from two_workers()


@pytest.fixture
def own_client():
    """For a test that kills a worker, which Dask does not always replace."""
    yield from two_workers()


@pytest.fixture(params=["threads", "cluster"])
def client(request):
    return request.getfixturevalue("cluster_client") if request.param == "cluster" else None


@pytest.fixture
def run():
    """A lambda, which a worker cannot import by name."""
    return lambda kernel=None, right=0.8, cells=50, **options: nl.solve(
        nl.LWR(kernel, lambda w: 1 - w) if right < 2 else nl.LWR(),
        nl.initial.Riemann(0.2, right),
        0.5,
        domain=(-1, 1),
        cells=cells,
        **{"scheme": "godunov"} | options,
    )


def test_a_dim_for_each_parameter(run, client, tmp_path):
    ds = nl.sweep(
        run,
        {"kernel": KERNELS, "right": np.array([0.5, 0.9]), "scheme": ["godunov", "lax-friedrichs"]},
        client=client,
    )
    assert (ds.u.chunks is not None) == bool(client)
    ds = ds.compute()
    assert ds.u.dims == ("kernel", "right", "scheme", "time", "x")
    one, alone = (
        ds.sel(kernel=repr(KERNELS[1]), right=0.9, scheme="lax-friedrichs"),
        run(KERNELS[1], 0.9, scheme="lax-friedrichs"),
    )
    assert_array_equal(one.u, alone.u)
    assert one["dt"] == alone.attrs["dt"] and ds.attrs["nlsolve_format"] == 1
    ds.to_netcdf(tmp_path / "sweep.nc", engine="scipy")
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "sweep.nc"), ds)


def test_a_failure_names_its_parameters(run, client):
    with pytest.raises(ValueError, match=r"right=3.*above rho_max"):
        nl.sweep(run, {"right": [0.5, 3]}, client=client)


def test_a_failure_can_be_recorded(run, client):
    ds = nl.sweep(run, {"right": [3, 0.5]}, client=client, errors="record").compute()
    assert ds.u[0].isnull().all() and ds.u[1].notnull().all()
    assert (
        ds.error.values[0].startswith("ValueError: initial reaches 3") and ds.error.values[1] == ""
    )
    assert np.isnan(nl.diagnostics.mass(ds.u)[0]).all()
    assert nl.sweep(run, {"right": [3]}, client=client, errors="record").error.size == 1


def test_different_grids_are_refused(run, client):
    with pytest.raises(ValueError, match=r"cells=[56]0 .* differ in 'x'.*nl.convergence"):
        nl.sweep(run, {"cells": [50, 60]}, client=client)


def test_a_worker_may_die(run, own_client, tmp_path):
    def dying(right):
        if right == 0.5 and not (tmp_path / "died").exists():
            (tmp_path / "died").touch()
            os.kill(os.getpid(), 9)
        return run(right=right)

    parameters = {"right": [0.3, 0.4, 0.45, 0.5, 0.6, 0.7]}
    ds = nl.sweep(dying, parameters, client=own_client).compute(scheduler=own_client)
    assert (tmp_path / "died").exists()
    xr.testing.assert_identical(ds, nl.sweep(run, parameters))


@pytest.mark.parametrize(("continues", "delay"), [(False, None), (True, None), (True, 0.1)])
def test_a_run_with_stores_is_repeated_when_its_worker_dies(continues, delay, own_client, tmp_path):
    def solve(initial, times, store=None, source=lambda t, x, u: 0):
        model = nl.LWR(delay and nl.kernels.Linear(0.5), source=source, delay=delay)
        return nl.solve(model, initial, times, domain=(0, 1), dt=2**-5, fields="u", store=store)

    def fatal(t, x, u):
        if t > 1.5 and not (tmp_path / "died").exists():
            (tmp_path / "died").touch()
            os.kill(os.getpid(), 9)
        return 0

    def two_stages(name):
        solve(jump, [0, 1], tmp_path / "first.zarr")
        if not continues:
            return solve(jump, [0, 1, 1.25, 2], tmp_path / name, fatal)
        earlier = xr.open_zarr(tmp_path / name)
        return solve(earlier, earlier.time.values[-1] + [0.25, 1], tmp_path / name, fatal)

    jump = [0.1, 0.1, 0.7, 0.7]
    if continues:
        solve(jump, [0, 1], tmp_path / "run.zarr")
    ds = nl.sweep(two_stages, {"name": ["run.zarr"]}, client=own_client).compute()
    assert (tmp_path / "died").exists()
    expected = solve(jump, [0, 1, 1.25, 2])
    assert_array_equal(ds.u[0], expected.u)
    xr.testing.assert_equal(xr.open_zarr(tmp_path / "run.zarr")[["u"]], expected[["u"]])
    assert ds.attrs["steps"] == expected.attrs["steps"]
    with pytest.raises(ValueError, match="already exists"):
        nl.sweep(two_stages, {"name": ["run.zarr"]}, client=own_client)


def test_an_asynchronous_client_is_refused(run, cluster_client):
    async def sweep():
        address = cluster_client.scheduler.address
        async with Client(address, asynchronous=True, set_as_default=False) as client:
            nl.sweep(run, {"right": [0.5]}, client=client)

    with pytest.raises(ValueError, match="client is asynchronous"):
        asyncio.run(sweep())


def test_runs_do_not_take_each_others_store(run, cluster_client, tmp_path):
    def shared(right):
        return run(right=right, store=tmp_path / "run.zarr")

    ds = nl.sweep(shared, {"right": [0.5, 0.6, 0.7]}, client=cluster_client, errors="record")
    assert (ds.error == "").sum() == 1


def test_warnings_reach_the_caller(run, client):
    with pytest.warns(nl.StabilityWarning, match="dt=0.045") as caught:
        nl.sweep(run, {"dt": [0.01, 0.045]}, client=client)
    assert not client or str(caught[-1].message).endswith("(in the run with dt=0.045)")


def test_a_failed_run_still_warns_and_a_silenced_one_does_not(run, cluster_client):
    def failing(dt):
        raise KeyError(run(dt=dt).attrs["steps"])

    def silenced(dt):
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "dt=", nl.StabilityWarning)
            return run(dt=dt)

    with pytest.warns(nl.StabilityWarning), pytest.raises(KeyError):
        nl.sweep(failing, {"dt": [0.045]}, client=cluster_client)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        nl.sweep(silenced, {"dt": [0.045]}, client=cluster_client)
    assert nl.StabilityWarning not in [warning.category for warning in caught]


def eventually(condition):
    for _ in range(2000):
        if condition():
            return True
        time.sleep(0.03)
    return False


@pytest.mark.parametrize("cause", [KeyError, KeyboardInterrupt])
def test_a_failure_or_ctrl_c_frees_the_cluster(cause, cluster_client, tmp_path, monkeypatch):
    def wait_for_two():
        while len(list(tmp_path.glob("began*"))) < 2:
            time.sleep(0.01)

    def endless(k):
        (tmp_path / f"began {k}").touch()
        try:
            if cause is KeyError and k == 0:
                wait_for_two()
                raise KeyError("mine")
            return nl.solve(nl.LWR(), 0.2, 1e7, domain=(0, 1), cells=100)
        finally:
            (tmp_path / f"ended {k}").touch()

    def interrupted(*arguments, **options):
        wait_for_two()
        raise KeyboardInterrupt

    workers = cluster_client.run(os.getpid)
    if cause is KeyboardInterrupt:
        monkeypatch.setattr("distributed.as_completed", interrupted)
    with pytest.raises(cause):
        nl.sweep(endless, {"k": range(2 if cause is KeyError else 6)}, client=cluster_client)

    def is_free():
        busy = cluster_client.run(lambda dask_worker: len(dask_worker.active_threads))
        return not any(busy.values())

    assert eventually(is_free)
    assert len(list(tmp_path.glob("began*"))) == len(list(tmp_path.glob("ended*")))
    assert cluster_client.run(os.getpid) == workers


class Counted:
    """Stands for a large array, and counts how often this process packs it."""

    packed = 0

    def __reduce__(self):
        self.packed += 1
        return float, ("0.5",)


def test_what_run_closes_over_is_sent_once(cluster_client):
    def times_packed(runs):
        data = Counted()
        ds = nl.sweep(lambda k: xr.DataArray(data + k), {"k": range(runs)}, client=cluster_client)
        assert_array_equal(ds.value, 0.5 + np.arange(runs))
        return data.packed

    assert times_packed(12) == times_packed(1)


def test_the_result_computes_on_any_scheduler_and_outlives_its_first_name(run, cluster_client):
    parameters = {"right": [0.5, 0.6, 0.7]}
    expected, ds = nl.sweep(run, parameters), nl.sweep(run, parameters, client=cluster_client)
    for scheduler in None, "synchronous", cluster_client:
        xr.testing.assert_identical(ds.compute(scheduler=scheduler), expected)
    peaks = cluster_client.compute(ds.u.max("x").data)
    del ds
    gc.collect()
    assert_array_equal(peaks.result(), expected.u.max("x"))


@pytest.mark.parametrize("is_default", [True, False])
def test_a_cluster_of_one_thread_in_this_process(is_default, run, tmp_path):
    def streamed(right):
        return run(right=right, store=tmp_path / f"{right}.zarr")

    options = {"n_workers": 1, "threads_per_worker": 1, "dashboard_address": None}
    with Client(processes=False, set_as_default=is_default, **options) as client:
        ds = nl.sweep(streamed, {"right": [0.5, 0.6]}, client=client)
        for scheduler in None, client:
            assert_array_equal(ds.u.compute(scheduler=scheduler)[1], run(right=0.6).u)


DAYS = pd.date_range("2026-03-02", periods=2)


@pytest.mark.parametrize(
    ("values", "second"),
    [
        (DAYS, DAYS[1]),
        (DAYS.to_numpy(), "2026-03-03"),
        (xr.DataArray(DAYS), DAYS[1]),
        ([datetime.date(2026, 3, 2), datetime.date(2026, 3, 3)], "2026-03-03"),
        (DAYS.tz_localize("Europe/Oslo"), "2026-03-02 23:00"),
        (pd.to_timedelta([1, 5], "min"), pd.Timedelta("5min")),
        ([datetime.timedelta(0), np.timedelta64(5, "m")], "5min"),
        ([(np.float64(0.1), np.int64(1)), (np.float32(0.5), np.int64(2))], "(0.5, 2)"),
        ([[np.float64(0.1)], {"a": np.float64(0.2)}], "{'a': 0.2}"),
        ([None, DAYS[1]], repr(DAYS[1])),
    ],
)
def test_labels_can_be_selected_and_saved(values, second, tmp_path):
    ds = nl.sweep(lambda when: xr.DataArray(0), {"when": values}).assign(place=("when", [0, 1]))
    ds.to_netcdf(tmp_path / "sweep.nc", engine="scipy")
    for found in ds, xr.load_dataset(tmp_path / "sweep.nc"):
        assert found.place.sel(when=second) == 1


def test_rings_and_open_roads_keep_their_meaning(run):
    ds = nl.sweep(lambda ends: run(boundary=ends), {"ends": ["outflow", "periodic"]})
    assert nl.diagnostics.total_variation(ds.u).isel(time=0).values == pytest.approx([0.6, 1.2])
    assert ds.inflow[0].notnull().all() and ds.inflow[1].isnull().all()


def test_runs_may_differ_in_their_variables():
    def run(k):
        values = {"n": ("x", [k, 2 * k] if k != 2 else [0.5, 1]), "word": "a" * k, "same": 1.0 * k}
        return xr.Dataset(values | ({"rare": 1 / (k - 4)} if k > 2 else {}))

    ds = nl.sweep(run, {"k": range(1, 6)}, errors="record").drop_sel(k=4)
    assert ds.n.values.tolist() == [[1, 2], [0.5, 1], [3, 6], [5, 10]]
    assert ds.word.values.tolist() == ["a", "aa", "aaa", "aaaaa"]
    assert ds.same.values.tolist() == [1, 2, 3, 5]
    np.testing.assert_array_equal(ds.rare, [np.nan, np.nan, -1, 1])


def test_the_runs_are_not_held_beside_their_stack():
    tracemalloc.start()
    ds = nl.sweep(lambda k: xr.DataArray(np.full(100_000, 1.0 * k)), {"k": range(200)})
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert ds.value[:, -1].values.tolist() == list(range(200)) and peak < 1.5 * ds.nbytes


def test_reductions_and_functions_as_values(run):
    ds = nl.sweep(
        lambda scale: nl.diagnostics.mass(scale(run().u))[-1],
        {"scale": [lambda u: u, lambda u: 2 * u]},
    )
    assert ds.scale.values.tolist() == ["<lambda>", "<lambda> (2)"]
    assert ds.mass.values == pytest.approx([1, 2])


def test_a_failure_stops_the_runs_in_other_threads():
    stopped = []

    def endless_or_failing(fails):
        if fails:
            time.sleep(0.2)
            raise KeyError("mine")
        try:
            nl.solve(nl.LWR(), 0.2, 1e7, domain=(0, 1), cells=100)
        finally:
            stopped.append(True)

    with pytest.raises(KeyError, match="fails=True"):
        nl.sweep(endless_or_failing, {"fails": [True, False]})
    assert eventually(lambda: stopped)


def test_progress(run, capsys):
    nl.sweep(run, {"right": [0.5, 0.6]}, progress=True)
    assert "sweep: 100%" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("parameters", "options", "message"),
    [
        ([1, 2], {}, "parameters must be a dict"),
        ({"right": 0.5}, {}, "to sequences"),
        ({"right": []}, {}, "is empty"),
        ({"right": [0.5, 0.5]}, {}, "twice"),
        ({"right": [0.5]}, {"errors": "ignore"}, "'raise', 'record'"),
        ({"right": [0.5]}, {"client": "local"}, "client must be"),
    ],
)
def test_refusals(run, parameters, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        nl.sweep(run, parameters, **options)
