"""A store is whole, and can be continued, wherever its writer stops."""

import contextlib
import itertools
import os
import shutil
import sys
import threading
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from shapely import LineString, box

import nlsolve as nl
from nlsolve.initial import Riemann
from nlsolve.kernels import Bump, Exponential, Linear

pytestmark = pytest.mark.filterwarnings("ignore:Consolidated meta")

JUMP, LINE, ROAD = Riemann(0.2, 0.8, 0.5), {"domain": (0, 1), "cells": 8}, nl.LWR(Linear(0.3))
FLOW, PAIR = {"boundary": (nl.Flow(1), "outflow")}, {"a": JUMP, "b": 0.1}
TIMES, DT = np.arange(4) / 16, 1 / 64

# The model, the initial data, the grid, and what a continuation is given again.
RUNS = {
    "queue": (ROAD, JUMP, LINE, FLOW),
    "delay": (nl.LWR(Linear(0.3), delay=0.05), JUMP, LINE, {}),
    "memory": (nl.LWR(Linear(0.3), delay=Exponential(0.1)), JUMP, LINE, {}),
    "viscosity": (
        ROAD,
        0.5,
        LINE,
        {"scheme": "lax-friedrichs", "boundary": (lambda t: 0.5 - 2 * t, "wall")},
    ),
    "weno": (ROAD, JUMP, LINE, {"scheme": "weno"}),
    "pairs": (nl.PairInteraction(Linear(0.3), pair_flux="lax-friedrichs"), JUMP, LINE, {}),
    "classes": (nl.MultiClass(dict.fromkeys("ab", ROAD)), PAIR, LINE, {"scheme": "lax-friedrichs"}),
    "lanes": (nl.MultiLane(dict.fromkeys("ab", ROAD), 1), PAIR, LINE, FLOW),
    "plane": (
        nl.NonlocalFlux(Bump(0.3), nl.fluxes.Logistic(), np.cos, delay=0.05),
        JUMP,
        {"domain": ((0, 1), (0, 1)), "dx": 0.25},
        {},
    ),
    "crowd": (
        nl.Crowd(Bump(0.6), nl.velocities.Weidmann(), LineString([(2, 0), (2, 1)])),
        2,
        {"domain": box(0, 0, 2, 1), "dx": 0.5},
        {},
    ),
    "network": (
        nl.Network(Linear(0.3), dict.fromkeys("ab", nl.Road(1)), [nl.Junction("a", "b")]),
        JUMP,
        {"dx": 0.25},
        {"boundary": {"a": nl.Flow(1)}},
    ),
}

_CHANGES = {"open", "os.rename", "os.remove", "os.mkdir", "os.rmdir", "os.truncate"}
_watchers = []


def _audit(event, arguments):
    if not _watchers or event not in _CHANGES:
        return
    is_read = event == "open" and not arguments[2] & (os.O_WRONLY | os.O_RDWR)
    if not is_read and threading.current_thread() is threading.main_thread():
        watch = _watchers.pop()  # which itself writes files
        try:
            watch()
        finally:
            _watchers.append(watch)


sys.addaudithook(_audit)


def left_by_kills(folder, copies, write):
    """Return a copy of a folder as it is between any two file operations, as a kill leaves it."""
    found, seen = [], []

    def watch():
        files = {p: p.is_file() and p.read_bytes() for p in sorted(folder.rglob("*"))}
        if [files] != seen[-1:]:
            seen.append(files)
            found.append(shutil.copytree(folder, copies / str(len(found))))

    _watchers.append(watch)
    try:
        write()
    finally:
        _watchers.clear()
    return found


def assert_same(ds, whole):
    xr.testing.assert_equal(*(own.drop_vars("past", errors="ignore") for own in (ds, whole)))


@pytest.mark.parametrize("kind", RUNS)
def test_a_kill_after_any_file_operation_of_a_commit(kind, tmp_path):
    model, initial, grid, options = RUNS[kind]
    options, store = {"dt": DT, **options}, tmp_path / "live" / "run"
    if kind != "queue":  # the other fields are written as u is
        totals = nl.solve(model, initial, 0, **grid, **options).drop_dims("x").data_vars
        options["fields"] = ["u", *{"inflow", "outflow", "source"}.intersection(totals)]
    whole = nl.solve(model, initial, TIMES, **grid, **options)
    first = nl.solve(model, initial, TIMES[:2], store=store, **grid, **options)
    copies = left_by_kills(
        store,
        tmp_path / "copies",
        lambda: nl.solve(model, first, TIMES[2:3], store=store, **options),
    )
    counts = []
    for copy in copies:
        found = xr.open_zarr(copy, chunks=None)
        counts.append(found.sizes["time"])
        assert_same(found, whole.isel(time=slice(counts[-1])))
        resumed = nl.solve(model, found, TIMES[counts[-1] :], store=copy, **options)
        assert_same(resumed, whole)
        assert resumed.steps == whole.steps and resumed.time.attrs == whole.time.attrs
    assert len(copies) > 8 and counts == sorted(counts) and set(counts) == {2, 3}


@pytest.mark.parametrize("exists", [False, True])
def test_a_store_that_never_got_a_frame_is_begun_again(exists, tmp_path):
    (folder := tmp_path / "live").mkdir()
    if exists:
        (folder / "run").mkdir()

    def write(path):
        return nl.solve(ROAD, JUMP, [0], fields="u", store=path / "run", **LINE)

    copies, begun = left_by_kills(folder, tmp_path / "copies", lambda: write(folder)), 0
    for copy in copies:
        with contextlib.suppress(FileNotFoundError):
            if xr.open_zarr(copy / "run").sizes["time"]:
                continue
        begun += 1
        other = nl.solve(nl.PairInteraction(), 0.3, 0.1, store=copy / "run", domain=(0, 1), cells=5)
        assert other.u.shape == (2, 5) and os.listdir(copy) == ["run"]
        assert {name for name in os.listdir(copy / "run") if name[0] != "."} == {"time", "u", "x"}
    assert 5 < begun < len(copies)


def test_a_store_without_frames_is_left_alone_if_it_is_not_ours_alone(tmp_path):
    empty = nl.solve(ROAD, JUMP, [0], **LINE).isel(time=[])
    empty.to_zarr(tmp_path / "noted", zarr_format=2)
    (tmp_path / "noted" / "notes.txt").write_text("mine")
    empty.drop_attrs().to_zarr(tmp_path / "foreign", zarr_format=2)
    for name in "noted", "foreign":
        with pytest.raises(ValueError, match="already exists"):
            nl.solve(ROAD, JUMP, 0.1, store=tmp_path / name, **LINE)


def test_two_runs_never_write_one_store(tmp_path):
    refusals, calls = [], itertools.count()

    def intrude(t, x, u):
        if t > 0.01 and Path(tmp_path, "run").exists() and not next(calls):
            try:
                nl.solve(ROAD, JUMP, 0.1, store=tmp_path / "run", **LINE)
            except ValueError as error:
                refusals.append(str(error))
        return 0 * u

    ds = nl.solve(nl.LWR(source=intrude), 0.5, [0.1], dt=DT, store=tmp_path / "run", **LINE)
    assert "another run is writing" in refusals[0] and (ds.u == 0.5).all()


def test_a_bare_frame_does_not_reset_the_totals_of_a_store(tmp_path):
    first = nl.solve(ROAD, JUMP, 0.1, store=tmp_path / "run", **LINE)
    with pytest.raises(ValueError, match="counts 'inflow' so far"):
        nl.solve(ROAD, first.u, 0.2, store=tmp_path / "run")
