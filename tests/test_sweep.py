"""Sweeps on threads and on a real cluster."""

import os
import time

import numpy as np
import pytest
import xarray as xr
from distributed import Client, LocalCluster
from numpy.testing import assert_array_equal

import nlsolve as nl

KERNELS = [nl.kernels.Linear(0.2), nl.kernels.Exponential(0.1), None]


@pytest.fixture(scope="module")
def cluster_client():
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_port": 0,
    }
    with LocalCluster(**options) as cluster, Client(cluster, set_as_default=False) as client:
        yield client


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
        **options,
    )


def loaded(ds, client):
    return ds.compute(scheduler=client) if client else ds


def test_a_dim_for_each_parameter(run, client, tmp_path):
    ds = nl.sweep(
        run,
        {"kernel": KERNELS, "right": np.array([0.5, 0.9]), "scheme": ["godunov", "lax-friedrichs"]},
        client=client,
    )
    assert (ds.u.chunks is not None) == bool(client)
    ds = loaded(ds, client)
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
    ds = loaded(nl.sweep(run, {"right": [3, 0.5]}, client=client, errors="record"), client)
    assert ds.u[0].isnull().all() and ds.u[1].notnull().all()
    assert (
        ds.error.values[0].startswith("ValueError: initial reaches 3") and ds.error.values[1] == ""
    )
    assert np.isnan(nl.diagnostics.mass(ds.u)[0]).all()
    assert nl.sweep(run, {"right": [3]}, client=client, errors="record").error.size == 1


def test_different_grids_are_refused(run, client):
    with pytest.raises(ValueError, match=r"cells=[56]0 .* differ in 'x'.*nl.convergence"):
        nl.sweep(run, {"cells": [50, 60]}, client=client)


def test_a_worker_may_die(run, cluster_client, tmp_path):
    def dying(right):
        if right == 0.5 and not (tmp_path / "died").exists():
            (tmp_path / "died").touch()
            os.kill(os.getpid(), 9)
        return run(right=right)

    parameters = {"right": [0.3, 0.4, 0.45, 0.5, 0.6, 0.7]}
    ds = loaded(nl.sweep(dying, parameters, client=cluster_client), cluster_client)
    assert (tmp_path / "died").exists()
    xr.testing.assert_identical(ds, nl.sweep(run, parameters))


def test_rings_and_open_roads_keep_their_meaning(run):
    ds = nl.sweep(lambda ends: run(boundary=ends), {"ends": ["outflow", "periodic"]})
    assert nl.diagnostics.total_variation(ds.u).isel(time=0).values == pytest.approx([0.6, 1.2])
    assert ds.inflow[0].notnull().all() and ds.inflow[1].isnull().all()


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
            nl.solve(nl.LWR(), 0.5, 1e9, domain=(0, 1), cells=100)
        finally:
            stopped.append(True)

    with pytest.raises(KeyError, match="fails=True"):
        nl.sweep(endless_or_failing, {"fails": [True, False]})
    for _ in range(1000):
        time.sleep(0 if stopped else 0.03)
    assert stopped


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
