"""What a study of a crowd needs: late starts, named exits, entrances and slow areas."""

import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import stats
from shapely import LineString, box
from shapely.affinity import rotate
from strategies import untraced

import nlsolve as nl
from nlsolve import Entrance, Exit
from nlsolve.diagnostics import evacuation_time, mass, trajectories

HALL, CAPACITY = box(0, 0, 6, 4), 1.625
EAST, WEST = (LineString([(x, 1.5), (x, 2.5)]) for x in (6, 0))


def crowd(exits=EAST, **terms):
    return nl.Crowd(nl.kernels.Bump(0.6), nl.velocities.Greenshields(1.3, 5), exits, **terms)


def run(model, start, times, **options):
    return nl.solve(model, start, times, **{"domain": HALL, "dx": 0.25} | options)


@pytest.mark.parametrize("scheme", ["godunov", "muscl"])
@pytest.mark.parametrize(
    "given",
    [stats.uniform(10, 20), stats.uniform(10, 20).cdf, lambda t: min(max((t - 10) / 20, 0), 1)],
    ids=["frozen", "its cdf", "a function"],
)
def test_people_start_as_the_distribution_says(given, scheme):
    ds = run(crowd(premovement=given), 0.25, np.arange(46), scheme=scheme)
    assert_allclose(mass(ds.waiting), 6 * stats.uniform(10, 20).sf(ds.time), atol=1e-12)
    assert (ds.u.sel(time=10) == ds.u[0]).all() and (ds.waiting <= ds.u + 1e-15).all()
    assert evacuation_time(ds, 0.5) == pytest.approx(20 + 3.3 / 1.25, abs=0.5)


def test_those_who_wait_stand_in_the_way():
    model = crowd({"early": EAST, "late": EAST}, premovement={"late": 30})
    start = {"early": lambda x, y: 1.0 * (x < 2), "late": lambda x, y: 5.0 * (3 < x < 4)}
    ds = run(model, start, [0, 30, 70])
    assert not ds.evacuated.sel(time=30).any() and mass(ds.u[-1]).sum() < 1e-6


@pytest.mark.parametrize("scheme", ["godunov", "muscl"])
@pytest.mark.parametrize("hide", [lambda f: f, untraced], ids=["traced", "called"])
def test_an_exit_keeps_to_its_capacity_and_closes_on_time(hide, scheme):
    exits = [Exit(EAST, "east", capacity=0.5), Exit(WEST, capacity=hide(lambda t: 9.0 * (t < 7.3)))]
    ds = run(crowd(exits), 3, [0, 20, 50, 150], scheme=scheme)
    east, west = ds.evacuated_by_exit.sel(exit=["east", "1"]).T
    assert_allclose(west[1:], 7.3 * CAPACITY, rtol=1e-9)
    assert_allclose(east[1:], [10, 25, 72 - 7.3 * CAPACITY], rtol=1e-6)
    assert_allclose(east + west, ds.evacuated, rtol=1e-13)


@pytest.mark.parametrize("shape", [EAST, LineString([(5, 0), (5, 4)]), box(5, 1, 6, 3)])
def test_groups_share_an_exit_of_any_kind_and_wait_until_it_opens(shape):
    gate = Exit(shape, "gate", capacity=lambda t: 0.6 * (t >= 5))
    ds = run(crowd({"a": gate, "b": [gate]}), {"a": 2, "b": 1}, [0, 5, 25])
    assert_allclose(ds.evacuated_by_exit.sel(exit="gate").T, [[0, 0, 8], [0, 0, 4]], atol=1e-9)


@pytest.mark.parametrize("angle", [0, 30])
@pytest.mark.parametrize("scheme", ["godunov", "muscl"])
def test_those_for_whom_an_entrance_has_no_room_wait(scheme, angle):
    door, gate, hall = (
        rotate(g, angle, (0, 0)) for g in (LineString([(6, 0), (6, 4)]), WEST, HALL)
    )
    model = crowd(door, entrances=Entrance(gate, lambda t: 4.0 * (t < 10.05)))
    ds = run(model, 0, np.arange(46), scheme=scheme, domain=hall)
    assert_allclose(ds.source + ds.queue, 4 * np.minimum(ds.time, 10.05), rtol=1e-9)
    assert_allclose(mass(ds.u) + ds.evacuated, ds.source, rtol=1e-12)
    assert 0.85 < ds.source.sel(time=20) / (20 * CAPACITY) < 1 + 1e-6
    assert 40.2 / CAPACITY + 4 < evacuation_time(ds) < 40
    assert evacuation_time(ds.sel(time=slice(9)), 0.1).isnull()
    assert evacuation_time(ds.sel(time=slice(25))).isnull()


def test_an_entrance_takes_counts_and_an_area_and_a_group():
    counts = pd.Series([3, 0, 5, 0], pd.IntervalIndex.from_breaks([0, 5, 20, 25, 50]))
    model = crowd({"a": EAST, "b": WEST}, entrances=[Entrance(box(2, 1, 3, 2), counts, "b")])
    ds = run(model, {"a": 0.1, "b": 0}, np.arange(51))
    assert_allclose(ds.evacuated[-1], [2.4, 8], rtol=1e-9)
    assert 25 < evacuation_time(ds) < 30 and evacuation_time(ds.sel(component="a")) < 8


@pytest.mark.parametrize(
    "factor",
    [0.5, [(HALL, 0.5)], (HALL.wkt, 0.5), [(HALL, 2), (HALL, 0.25)], lambda t, x, y: 0.5 + 0 * t],
)
def test_a_speed_factor_stretches_the_time(factor):
    slow, plain = run(crowd(speed_factor=factor), 2, 4, dt=0.1), run(crowd(), 2, 2, dt=0.05)
    assert_allclose(slow.u, plain.u, atol=1e-9)


@pytest.mark.parametrize("hide", [lambda f: f, untraced], ids=["traced", "called"])
def test_the_step_follows_a_speed_factor_that_changes(hide):
    model = crowd(speed_factor=hide(lambda t, x, y: 0.1 + 3 * (t > 2.03) + 0 * x))
    ds = run(model, 5, [0, 4])
    assert ds.evacuated[-1] == pytest.approx(CAPACITY * (0.4 + 3 * 1.97), rel=1e-6)
    assert ds.u.min() >= 0 and ds.u.max() <= 5 + 1e-12


@pytest.mark.parametrize("share", [0.2, 0])
def test_the_way_leads_round_smoke(share):
    model = crowd([Exit(EAST), Exit(WEST)], speed_factor=[(box(4.5, 0, 5.5, 4), share)])
    ds = run(model, lambda x, y: 0.1 * (3.5 < x < 4.25), np.arange(16), fields=["u", "velocity"])
    assert_allclose(ds.evacuated_by_exit[-1], [0, 0.3], atol=1e-6)
    assert trajectories(ds, [(4, 2)]).sel(direction="x", time=2) < 2


STUDY = {
    "exits": {"a": [Exit(EAST, "east", capacity=0.5), WEST], "b": WEST},
    "premovement": {"a": stats.expon(1, 3)},
    "entrances": [Entrance(LineString([(2, 0), (2.5, 0)]), 2.0, "b")],
    "speed_factor": [(box(1, 0, 2, 4), 0.6)],
}


@pytest.mark.parametrize("scheme", ["godunov", "muscl"])
@pytest.mark.parametrize("way", ["memory", "file", "store"])
def test_a_study_goes_on_as_if_unbroken(way, scheme, tmp_path):
    model, start, options = crowd(**STUDY), {"a": 2, "b": 0.5}, {"dt": 1 / 32, "scheme": scheme}
    whole = run(model, start, [0, 2, 4], **options)
    store = tmp_path / "run.zarr" if way == "store" else None
    first = run(model, start, [0, 2], store=store, **options)
    if way == "file":
        first.to_netcdf(tmp_path / "run.nc")
        first = xr.load_dataset(tmp_path / "run.nc")
    rest = nl.solve(pickle.loads(pickle.dumps(model)), first, [4], store=store, **options)
    xr.testing.assert_equal(rest.isel(time=-1).load(), whole.isel(time=-1))
    assert whole.queue[1, 1] > 1 and mass(whole.waiting[-1, 0]) > 10


def test_nobody_who_waits_is_lost_in_a_continued_run():
    model = crowd(**STUDY)
    first = run(model, {"a": 2, "b": 0.5}, 2)
    finer = nl.solve(model, first, [2], dx=0.1)
    assert_allclose(mass(finer.waiting[0]), mass(first.waiting[-1]), rtol=1e-12)
    with pytest.raises(ValueError, match=r"queue_entrance_0.*Entrance"):
        nl.solve(crowd(**STUDY | {"entrances": ()}), first, 3)
    late = crowd(premovement=stats.uniform(0, 10))
    with pytest.raises(ValueError, match="lacks 'waiting'"):
        nl.solve(late, run(late, 1, 2).u.isel(time=-1), 3)


def test_dates_count_from_the_start_of_the_first_run():
    model, dates = (
        crowd(premovement=stats.uniform(2, 4)),
        pd.date_range("2026", periods=7, freq="s"),
    )
    rest = nl.solve(model, run(model, 1, dates[:4]), dates[4:])
    assert_allclose(mass(rest.waiting), [12, 6, 0], atol=1e-12)


def test_a_study_is_swept_and_fitted():
    def study(start, capacity):
        exits = [Exit(EAST, "east", capacity=capacity), Exit(WEST, "west")]
        model = crowd(exits, premovement=stats.norm(start, 2))
        return run(model, 1.5, np.arange(0, 31, 2), dx=0.5)

    truth = study(6, 0.7)
    runs = nl.sweep(study, {"start": [3, 6], "capacity": [0.7]})
    assert (evacuation_time(runs)[1] == evacuation_time(truth)).all()
    assert runs.evacuated_by_exit.dims == ("start", "capacity", "time", "exit")
    guesses = {"start": (4, 0, 10), "capacity": (1, 0.1, 1.5)}
    rows = truth.evacuated_by_exit.to_dataframe().reset_index()
    for counted in truth.evacuated.to_series(), truth.evacuated_by_exit, rows[rows.exit == "east"]:
        fit = nl.calibrate(study, counted, guesses)
        assert fit.parameters == pytest.approx({"start": 6, "capacity": 0.7}, rel=0.01)


@pytest.mark.parametrize(
    ("make", "error", "words"),
    [
        (lambda: Exit(EAST, 0.5), TypeError, "capacity="),
        (lambda: Exit(EAST, capacity=-1), ValueError, "capacity must be at least 0"),
        (lambda: Exit(EAST, capacity="1"), TypeError, "capacity must be"),
        (
            lambda: run(crowd(Exit(EAST, "a", capacity=lambda t: 1 - t)), 1, 2),
            ValueError,
            "exit 'a'",
        ),
        (lambda: crowd([Exit(EAST, "a"), Exit(WEST, "a")]), ValueError, "named 'a'"),
        (lambda: crowd([Exit(EAST, "a"), Exit(EAST, "b")]), ValueError, r"two exits at \(6, "),
        (lambda: Entrance(WEST, -1), ValueError, "negative"),
        (lambda: crowd(entrances=[WEST]), TypeError, "nl.Entrance"),
        (lambda: crowd(entrances=[Entrance(WEST, 1, "a")]), ValueError, "no groups"),
        (
            lambda: crowd(dict.fromkeys("ab", EAST), entrances=[Entrance(WEST, 1)]),
            ValueError,
            "'b'",
        ),
        (lambda: run(crowd(entrances=Entrance(box(9, 0, 10, 1), 1)), 0, 1), ValueError, "3 away"),
        (
            lambda: run(crowd(entrances=Entrance(WEST, 1)), 0, 1, domain=HALL - box(2, 0, 2.1, 4)),
            ValueError,
            "cannot reach",
        ),
        (lambda: crowd(premovement=stats.norm), TypeError, "family"),
        (lambda: crowd(premovement=[1, 2]), TypeError, "premovement must be"),
        (lambda: crowd(premovement={"a": 3}), ValueError, "premovement has the groups"),
        (lambda: run(crowd(premovement=stats.expon().pdf), 1, 2), ValueError, "must be a CDF"),
        (lambda: crowd(speed_factor=[(EAST, 0.5)]), TypeError, r"list of \(area, factor\)"),
        (lambda: crowd(speed_factor=[(HALL, -1)]), ValueError, "at least 0"),
        (lambda: run(crowd(speed_factor=lambda t, x, y: 1 - t), 1, 2), ValueError, "0 or more"),
        (
            lambda: run(crowd(speed_factor=[(box(1, 0, 1.1, 4), 0.5)]), 1, 1),
            ValueError,
            "smaller dx",
        ),
        (
            lambda: run(crowd(speed_factor=[(box(8, 0, 9, 4), 0.5)]), 1, 1),
            ValueError,
            "off the floor",
        ),
    ],
)
def test_refusals(make, error, words):
    with pytest.raises(error, match=words):
        make()
