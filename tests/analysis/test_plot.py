"""What the plots draw, and how they label it."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

import nlsolve as nl


def road(times=None, **options):
    x = xr.Variable("x", np.arange(20) * 10.0 + 5, {"units": "m"})
    initial = xr.DataArray(np.linspace(0.1, 0.8, 20), {"x": x}, attrs={"units": "veh/m"})
    times = xr.DataArray(np.arange(11.0) * 20, attrs={"units": "s"}) if times is None else times
    return nl.solve(nl.LWR(nl.kernels.Linear(30)), initial, times, **options)


@pytest.fixture(scope="module")
def room():
    model = nl.NonlocalFlux(nl.kernels.Bump(0.2), nl.fluxes.Logistic(), lambda w: 1 - w)
    return nl.solve(
        model, lambda x, y: x * y / 2, [0, 0.1, 0.2], domain=((0, 2), (0, 1)), cells=(8, 5)
    )


def test_snapshots_lie_over_the_dashed_start():
    ds, ax = road(), plt.subplots()[1]
    lines = nl.plot.snapshots(ds, times=[101, 200], ax=ax)
    assert [line.get_label() for line in lines] == ["t = 0 s", "t = 100 s", "t = 200 s"]
    assert [line.get_linestyle() for line in lines] == ["--", "-", "-"]
    assert_array_equal(lines[1].get_ydata(), ds.u[5])
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("x [m]", "density [veh/m]")
    assert len(nl.plot.snapshots(ds.flux[3])) == 1


def test_a_plane_is_drawn_with_x_across(room):
    images = nl.plot.snapshots(room)
    assert len(images) == 3 and images[2].get_extent() == [0, 2, 0, 1]
    assert_array_equal(images[2].get_array(), room.u[2].T)
    assert images[0].get_clim() == images[2].get_clim()
    (last,) = nl.plot.snapshots(room, ax=plt.subplots()[1])
    assert last.axes.get_title() == "t = 0.2"


@pytest.mark.parametrize(
    ("times", "label"),
    [
        (None, "time [s]"),
        (np.arange(4).astype("m8[m]"), "time [s]"),
        (pd.date_range("2026-01-01", periods=4, freq="min", tz="CET"), "time (UTC)"),
    ],
    ids=["numbers", "durations", "dates"],
)
def test_spacetime(times, label):
    ds = road(times)
    mesh = nl.plot.spacetime(ds, "velocity", trajectories=[20, 50])
    mesh.figure.canvas.draw()
    assert_array_equal(mesh.get_array(), ds.velocity)
    assert (mesh.axes.get_ylabel(), mesh.colorbar.ax.get_ylabel()) == (label, "velocity [m/s]")
    assert_allclose(mesh.axes.lines[1].get_xdata(), nl.diagnostics.trajectories(ds, [50])[:, 0])


def test_vehicles_enter_an_open_road_and_go_round_a_ring():
    paths = [line.get_xdata() for line in nl.plot.spacetime(road(), trajectories=10).axes.lines]
    assert len(paths) == 10 and np.isnan(paths[0][0]) and np.nanmin(paths[0]) == 0
    assert len(nl.plot.spacetime(road(boundary="periodic"), trajectories=10).axes.lines) > 10


def test_convergence_with_reference_slopes():
    def study(scheme):
        return nl.convergence(
            nl.LWR(), np.sin, 0.1, domain=(0, 1), cells=[20, 40, 80, 640], scheme=scheme
        )

    errors, slope = nl.plot.convergence(study("godunov"))
    assert errors.axes.get_xscale() == errors.axes.get_yscale() == "log"
    assert np.polyfit(*np.log(slope.get_data()), 1)[0] == pytest.approx(1)
    lines = nl.plot.convergence(nl.sweep(study, {"scheme": ["godunov", "muscl"]}), slopes=[1, 2])
    assert [line.get_label() for line in lines] == [
        "scheme = godunov",
        "scheme = muscl",
        "order 1",
        "order 2",
    ]


@pytest.mark.parametrize("plane", [False, True])
def test_animations_save_as_gif_and_show_in_a_notebook(plane, room, tmp_path):
    animation = nl.plot.animate(room if plane else road([0, 10, 20]))
    animation.save(tmp_path / "run.gif", dpi=30)
    with Image.open(tmp_path / "run.gif") as gif:
        assert gif.n_frames == 3
    assert "<script" in animation._repr_html_()


def test_refusals(room):
    for draw, message in [
        (lambda: nl.plot.snapshots(road(), "rho"), "field='rho' is unknown"),
        (lambda: nl.plot.snapshots(road().expand_dims(horizon=2)), "select one of each"),
        (lambda: nl.plot.spacetime(room), "two-dimensional"),
        (lambda: nl.plot.convergence(room), "result of nl.convergence"),
    ]:
        with pytest.raises((TypeError, ValueError), match=message):
            draw()


def test_an_animation_in_a_subfigure_can_be_saved(tmp_path):
    ds = nl.solve(nl.LWR(), nl.initial.Riemann(0.8, 0.2), [0, 0.2, 0.4], domain=(-1, 1), cells=9)
    ax = plt.figure().subfigures(1, 2)[1].subfigures(2, 1)[0].subplots()
    nl.plot.animate(ds, ax=ax).save(tmp_path / "run.gif", writer="pillow")
    assert (tmp_path / "run.gif").read_bytes().startswith(b"GIF")


@pytest.mark.parametrize("dated", [False, True])
def test_a_large_field_is_an_image_with_the_same_colours(dated, monkeypatch):
    times = np.array([0, 1, 3, 4, 8])
    times = np.datetime64("2020-01-01") + times * np.timedelta64(1, "s") if dated else times
    ds, pictures = (
        nl.solve(nl.LWR(speed_factor=0.05), lambda x: x, times, domain=(0, 1), cells=9),
        [],
    )
    for most in 100, 10:
        monkeypatch.setattr("nlsolve._analysis.plots.drawing._MOST_QUADS", most)
        drawn = nl.plot.spacetime(ds, vmin=0, cmap="gray")
        drawn.figure.canvas.draw()
        pictures.append(np.array(drawn.figure.canvas.buffer_rgba(), float))
        assert_array_equal(drawn.get_array(), ds.u)
    assert list(drawn.axes.images) == [drawn]
    assert abs(pictures[0] - pictures[1]).mean() < 0.3
    assert nl.plot.spacetime(ds, shading="flat", edgecolors="k").get_coordinates().size == 120
