"""Sources and speed factors with features smaller than a cell, and steps that a source sets."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.interpolate import PchipInterpolator, interp1d
from shapely import Polygon, box

import nlsolve as nl
from nlsolve.diagnostics import mass
from nlsolve.kernels import Bump, Linear

KERNEL, LINE = Linear(0.1), {"domain": (0, 1), "cells": 100}
EDGES = np.linspace(0, 1, 101)
LANE = nl.velocities.Triangular(25, 0.15, 5)
SQUARE = {"domain": ((0, 1), (0, 1)), "cells": (20, 25)}

AT_REST = {
    "scalar": lambda s: nl.LWR(KERNEL, speed_factor=0, source=s),
    "reversed": lambda s: nl.LWR(KERNEL, speed_factor=0, source=s, reverse=True),
    "delayed": lambda s: nl.LWR(KERNEL, speed_factor=0, source=s, delay=0.1),
    "system": lambda s: nl.System({"u": nl.Equation(lambda: 0, source=s)}, {}),
    "lanes": lambda s: nl.MultiLane({"u": nl.LWR(KERNEL, speed_factor=0, source=s)}, rate=0),
}


def last(model, initial, time, **options):
    initial = {"u": initial} if isinstance(model, nl.System | nl.MultiLane) else initial
    ds = nl.solve(model, initial, time, **options)
    assert ds.python_functions == "none"
    return ds.u[-1].squeeze()


def added(source, kind="scalar", **options):
    return last(AT_REST[kind](source), 0.0, 1, **LINE | options)


def overlap(low, high, edges=EDGES):
    """The share of each cell that lies in an interval."""
    return np.diff(np.clip(edges, low, high)) / np.diff(edges)


# Sources


@pytest.mark.parametrize("kind", AT_REST)
@pytest.mark.parametrize("scheme", ["godunov", "lax-friedrichs", "muscl", "weno"])
@pytest.mark.parametrize(
    "source",
    [
        lambda t, x, u: 0.5 * (abs(x - 0.5093) < 0.002),
        lambda t, x, u: 0.5 if 0.5073 < x < 0.5113 and u < 9 else 0,
        lambda t, x, u: (t >= 0) * (x > 0.5073) * (x < 0.5113) / 2,
    ],
)
def test_a_narrow_source_adds_its_integral_to_each_cell(source, scheme, kind):
    assert_allclose(added(source, kind, scheme=scheme), overlap(0.5073, 0.5113) / 2, atol=1e-12)


@given(st.floats(-0.1, 1), st.floats(-7, -0.5), st.sampled_from([3, 100, 5000]), st.booleans())
def test_a_source_of_any_place_and_width(low, digits, cells, is_chosen):
    high, edges = low + 10**digits, np.linspace(0, 1, cells + 1)

    def source(t, x, u):
        is_on = (x > low) & (x <= high)
        return np.where(is_on, x * x + 0 * u, 0) if is_chosen else is_on * x * x

    u, within = added(source, cells=cells, dt=1), np.clip(edges, low, high)
    is_cut = abs(overlap(low, high, edges) - 0.5) < 0.5 - 1e-8
    assert_allclose(u[is_cut], cells * np.diff(within**3)[is_cut] / 3, rtol=1e-6, atol=1e-11)
    centres = u.x[~is_cut]
    assert_allclose(u[~is_cut], source(0, centres.values, 0), atol=1e-8)


def test_the_pieces_of_a_cell_each_act_on_its_state():
    def source(t, x, u):
        return np.where(x < 0.503, -u, np.where(x % 0.1 < 0.007, -(u**2), 0.1))

    u = last(AT_REST["scalar"](source), 0.4, 0.1, dt=0.1, **LINE)
    rates = [-0.4, 0.3 * -0.4 + 0.4 * -0.16 + 0.3 * 0.1, 0.1, 0.7 * -0.16 + 0.3 * 0.1]
    assert_allclose(u[[49, 50, 51, 60]], 0.4 + 0.1 * np.array(rates), rtol=1e-12)


STEPS = nl.initial.Piecewise([0.301, 0.7005], [0, 1, 0])
PREVIOUS = interp1d([0, 0.301, 0.7005, 1], [0.0, 1, 0, 0], "previous")


@pytest.mark.parametrize(
    ("shape", "total"),
    [
        (STEPS, 0.3995),
        (PREVIOUS, 0.3995),
        (lambda x: np.interp(x, [0.301, 0.301, 0.7005, 0.7005], [0, 1, 1, 0]), 0.3995),
        (lambda x: x % 1e-3 < 3e-4, 0.3),
    ],
)
def test_the_steps_of_a_table_or_a_comb_are_switches(shape, total):
    u = added(lambda t, x, u: np.where(shape(x) > 0 * u, 1, 0))
    assert float(mass(u)) == pytest.approx(total, rel=1e-9)


PEAK = PchipInterpolator([0, 0.501, 0.502, 0.503, 1], [0, 0, 1, 0, 0])
NARROW = {
    "a bell": (lambda x: np.exp(-(((x - 0.5023) / 1e-3) ** 2)), 1e-3 * math.sqrt(math.pi)),
    "a wider bell": (lambda x: np.exp(-(((x - 0.5) / 5e-3) ** 2)), 5e-3 * math.sqrt(math.pi)),
    "a hat": (lambda x: np.maximum(1 - abs(x - 0.7071) / 1e-5, 0), 1e-5),
    "a table": (lambda x: np.interp(x, [0.501, 0.502, 0.504], [0, 1, 0]), 1.5e-3),
    "a spline": (PEAK, 1e-3),
}


@pytest.mark.parametrize("name", NARROW)
@pytest.mark.parametrize("scheme", ["godunov", "weno"])
def test_a_narrow_source_without_a_jump_adds_its_mass(name, scheme):
    shape, total = NARROW[name]
    u = added(lambda t, x, u: shape(x) * (1 + 0 * u), scheme=scheme)
    assert float(mass(u)) == pytest.approx(total, rel=1e-4)


def test_a_source_that_the_grid_resolves_is_taken_at_the_centres():
    def source(t, x, u):
        return np.sin(9 * x) ** 2 + abs(x - 0.503) + (x > 0.3)

    for cells in 20, 100:
        u = added(source, cells=cells, dt=1)
        assert_allclose(u, source(0, u.x.values, 0), rtol=1e-14)


@pytest.mark.parametrize("kind", ["scalar", "system"])
def test_a_narrow_sink_shortens_the_step(kind):
    model = AT_REST[kind](lambda t, x, u: np.where(abs(x - 0.502) < 0.001, -1000 * u, 0))
    u = last(model, 0.5, 0.5, **LINE)
    assert 0 <= u[50] < 1e-6 and (u.drop_isel(x=50) == 0.5).all()


MOVING = {
    "abs": lambda t, x, u: 1.0 * (abs(x - 0.3 - 0.37 * t) < 0.002),
    "ends": lambda t, x, u: 1 if 0.298 + 0.37 * t < x < 0.302 + 0.37 * t else 0,
    "square": lambda t, x, u: np.where((0.3 + 0.37 * t - x) ** 2 <= 4e-6, 1 + 0 * u, 0),
    "round a ring": lambda t, x, u: 1.0 * ((x - 0.298 - 0.37 * t) % 1 < 0.004),
    "a wave": lambda t, x, u: 1.0 * (np.cos(x - 0.3 - 0.37 * t) > math.cos(0.002)),
}


@pytest.mark.parametrize("name", MOVING)
@pytest.mark.parametrize("kind", ["scalar", "reversed", "system"])
def test_a_moving_source_adds_its_integral_to_each_cell(name, kind):
    middles = 0.3 + 0.37 * np.arange(32) / 32
    expected = np.mean([overlap(at - 0.002, at + 0.002) for at in middles], axis=0)
    assert_allclose(added(MOVING[name], kind, dt=1 / 32), expected, atol=1e-10)


@pytest.mark.parametrize("scheme", ["godunov", "muscl", "weno"])
def test_a_moving_source_under_the_automatic_step(scheme):
    u = added(MOVING["abs"], scheme=scheme)
    assert float(mass(u)) == pytest.approx(0.004, rel=1e-9)
    assert float(mass(u * u.x) / mass(u)) == pytest.approx(0.3 + 0.37 / 2, abs=0.005)


@pytest.mark.parametrize(
    ("source", "total"),
    [
        (lambda t, x, u: 1.0 * (t * x < 0.2513), (1 + 0.5026) / 2),  # at first, at infinity
        (lambda t, x, u: 1.0 * ((x - 0.5) ** 2 < t - 0.4999), 0.01),  # at first, nowhere
        (lambda t, x, u: x * (abs(x - 0.303 - t) < 0.002), 0.004 * 0.553),
        (lambda t, x, u: 1.0 * (x < 4 * t - 0.5), 0.5),
    ],
)
def test_a_moving_switch_anywhere_and_beside_a_slope(source, total):
    assert float(mass(added(source, dt=0.5))) == pytest.approx(total, rel=1e-9)


def test_the_step_follows_a_moving_source_between_the_centres():
    u = added(lambda t, x, u: (abs(x - 0.502 - t / 1000) < 0.001) * (abs(t - 0.4) < 0.001))
    assert float(mass(u)) == pytest.approx(4e-6, rel=1e-9)
    sink = AT_REST["scalar"](lambda t, x, u: -1000 * u * (abs(x - 0.502 - t / 1000) < 0.001))
    assert 0 <= last(sink, 0.5, 0.5, **LINE)[50] < 1e-6


def in_the_plane(source, kind):
    if kind == "system":
        return nl.System({"u": nl.Equation(lambda: (0, 0), source=source)}, {})
    return nl.NonlocalFlux(Bump(0.2), nl.fluxes.Linear(0), np.cos, source=source)


@pytest.mark.parametrize("kind", ["scalar", "system"])
@pytest.mark.parametrize(
    ("source", "total", "error"),
    [
        (lambda t, x, y, u: (abs(x - 0.51) < 0.004) * (abs(y - 0.399) < 0.003), 48e-6, 1e-9),
        (lambda t, x, y, u: 1 if 0.51 < x < 0.52 and y < 0.333 and u < 9 else 0, 333e-5, 1e-9),
        (lambda t, x, y, u: 1.0 * (np.hypot(x - 0.51, y - 0.41) < 0.003), 9e-6 * np.pi, 2e-4),
        (lambda t, x, y, u: 1.0 * (np.hypot(x - 0.51, y - 0.41) < 0.3), 0.09 * np.pi, 2e-4),
        (lambda t, x, y, u: np.exp(-1e5 * ((x - 0.51) ** 2 + (y - 0.41) ** 2)), 1e-5 * np.pi, 1e-3),
        (lambda t, x, y, u: (abs(x - 0.2 - t / 3) < 0.004) * (abs(y - 0.41) < 0.003), 48e-6, 1e-9),
    ],
)
def test_a_small_source_in_the_plane_adds_its_mass(source, total, error, kind):
    u = last(in_the_plane(source, kind), 0.0, 1, dt=0.25, **SQUARE)
    assert float(mass(u)) == pytest.approx(total, rel=error)


def test_a_moving_source_on_a_floor_adds_its_mass_and_is_not_taken_within_a_wall():
    def source(t, x, y, u):
        return 5 * (abs(x - 0.41 - 0.1 * t) < 0.01) * (y < 0.4) + 0 * np.sqrt(x + y - 0.13)

    floor = box(0, 0, 1, 1) - Polygon([(0, 0), (0.13, 0), (0, 0.13)])
    model = nl.NonlocalFlux(Bump(0.1), nl.fluxes.Linear(), lambda w: 0, source=source)
    u = last(model, 0, 1, domain=floor, cells=(20, 25), dt=0.01)
    assert float(mass(u)) == pytest.approx(0.04, rel=1e-12)


def test_a_small_source_on_a_floor_adds_its_mass():
    model = in_the_plane(lambda t, x, y, u: (abs(x - 0.21) < 0.004) * (abs(y - 0.61) < 0.003), "")
    u = last(model, 0.0, 1, domain=box(0, 0, 1, 1) - box(0.42, 0, 1, 0.52), dx=0.05)
    assert float(mass(u)) == pytest.approx(48e-6, rel=1e-9)


# Speed factors


def passing(factor, kind="scalar", time=3600, **options):
    road = nl.LWR(None, LANE, speed_factor=factor)
    model, empty = (nl.MultiClass({"u": road}), {"u": 0}) if kind == "system" else (road, 0)
    options = {"domain": (0, 2000), "dx": 100, "boundary": (0.012, "outflow")} | options
    return nl.solve(model, empty, time, **options)


CLOSURES = {
    "between": (lambda t, x: np.where(abs(x - 1040) < 30, 0.0, 1.0), 10),
    "nearer the next": (lambda t, x: 0 if 1060 < x < 1061 and t >= 0 else 1, 11),
    "up to a face": (lambda t, x: 1.0 - ((x > 1000) & (x < 1060)), 10),
    "tapered": (lambda t, x: np.interp(x, [1010, 1020, 1040, 1045], [1, 0, 0, 1]), 10),
    "beside a fast lane": (
        lambda t, x: np.select([x < 1010, x < 1020, x < 1030], [1, 2, 0], 1),
        10,
    ),
    "creeping": (lambda t, x: np.where(abs(x - 1030 - t / 1000) < 20, 0.0, 1.0), 10),
}


@pytest.mark.parametrize("name", CLOSURES)
@pytest.mark.parametrize("kind", ["scalar", "system"])
@pytest.mark.parametrize("scheme", [None, "muscl", "weno"])
def test_a_closure_between_two_faces_acts_at_the_nearer(name, kind, scheme):
    factor, face = CLOSURES[name]
    ds = passing(factor, kind, 600, scheme=scheme)
    u = ds.u[-1].squeeze()
    assert u[face - 1] == pytest.approx(0.15, rel=1e-3) and abs(u[face:]).max() < 1e-13


def test_a_short_signal_is_that_at_the_face():
    def signal(place):
        return lambda t, x: 0.1 if t % 60 < 30 and abs(x - place) < 5 else 1

    assert_allclose(
        passing(signal(1040), time=200).u, passing(signal(1000), time=200).u, atol=1e-14
    )


@pytest.mark.parametrize("kind", ["scalar", "delayed"])
def test_a_function_that_is_called_for_what_it_reads_still_shows_its_switches(kind):
    ramp = {"place": 0.503, "rate": 0}

    def controller(t, x):
        ramp.update(place=0.503 if t < 0.75 else 0.707, rate=10 * (t >= 0.5))
        return 0 * x

    def source(t, x, u):
        return ramp["rate"] * (abs(x - ramp["place"]) < 0.001) if ramp["rate"] else 0

    model = nl.LWR(KERNEL, speed_factor=controller, source=source, delay=0.1 * (kind != "scalar"))
    ds = nl.solve(model, 0, 1, dt=1 / 128, **LINE)
    assert ds.python_functions == "source, speed_factor"
    assert_allclose(ds.u[-1], 0.5 * np.isin(np.arange(100), [50, 70]), atol=1e-12)


def test_so_does_a_closure():
    closure, calls = {"place": 0.503}, []

    def source(t, x, u):
        calls.append(closure.update(place=0.503))
        return 0 * u

    def factor(t, x):
        return 1.0 * (abs(x - closure["place"]) > 0.001)

    model = nl.LWR(speed_factor=factor, source=source)
    ds = nl.solve(model, nl.initial.Riemann(0.3, 0, 0.5), 0.5, **LINE)
    assert ds.python_functions == "source, speed_factor"
    assert not ds.u[-1, 50:].any()


def test_a_gap_between_two_closures_opens_neither():
    ds = passing(lambda t, x: 1.0 * ((x < 990) | (x > 1110) | (abs(x - 1030) < 9)))
    assert not ds.u[-1, 10:].any()


@pytest.mark.parametrize("drift", [None, 1e-9])
@pytest.mark.parametrize("kind", ["scalar", "system"])
@pytest.mark.parametrize(("place", "face"), [(1030, 1000), (1080, 1100)])
def test_a_short_fast_stretch_acts_at_the_nearer_face(place, face, kind, drift):
    def around(middle):
        return lambda t, x: (
            (0.5 + x / 1e4) * (1 + (abs(x - middle - (drift * t if drift else 0)) < 9))
        )

    ds, at_face = (passing(around(middle), kind, 300, dt=1) for middle in (place, face))
    assert_allclose(ds.u, at_face.u, rtol=0.01)
    assert ds.u[-1].squeeze()[face // 100 - 1] < 0.6 * ds.u[-1].squeeze()[face // 100 - 2]


@pytest.mark.parametrize("drift", [None, 1e-9])
def test_a_fast_stretch_hides_no_closure_beside_it(drift):
    def factor(t, x):
        x = x - drift * t if drift else x
        return 1.0 * (abs(x - 1000) > 9) + (abs(x - 1030) < 9)

    assert not passing(factor, time=600).u[-1, 10:].any()


@pytest.mark.parametrize("drift", [None, 1e-9])
def test_fast_stretches_in_every_cell_leave_the_speed(drift):
    def factor(t, x):
        return 1 + (abs((x - drift * t if drift else x) % 100 - 30) < 1)

    assert_allclose(*(passing(f, time=60, dt=1).u for f in (factor, 1)), atol=1e-14)


def test_a_moving_bottleneck_acts_at_the_nearest_face():
    def exact(t, x):
        return np.where(x == 100 * np.rint(5.03 + 0.1 * t), 0.2, 1)

    def narrow(t, x):
        return np.where(abs(x - 503 - 10 * t) < 10, 0.2, 1)

    assert_allclose(*(passing(f, time=100, dt=1).u for f in (narrow, exact)), atol=1e-14)


@pytest.mark.parametrize("reverse", [False, True])
@pytest.mark.parametrize("speed", [None, 1e-6])
@pytest.mark.parametrize("place", [0.002, 0.998])
def test_a_closure_beside_the_seam_of_a_ring(place, speed, reverse):
    def factor(t, x):
        return np.where(abs(x - (place if speed is None else place + speed * t)) < 0.001, 0, 1)

    model = nl.LWR(None, speed_factor=factor, reverse=reverse)
    u = last(model, 0.3, 5, boundary="periodic", **LINE)[:: -1 if reverse else 1]
    assert float(mass(u.sortby("x"))) == pytest.approx(0.3, rel=1e-13)
    assert_allclose(u[[0, -1]], [0, 1], atol=1e-6)


@pytest.mark.parametrize("delay", [None, 0.1])
def test_a_thin_barrier_in_the_plane(delay):
    def factor(t, x, y):
        return np.where((abs(x - 0.51) < 0.004) & (y < 0.6), 0, 1), 0

    model = nl.NonlocalFlux(
        Bump(0.2), nl.fluxes.Linear(), lambda w: 1, speed_factor=factor, delay=delay
    )
    u = last(model, nl.initial.Riemann(0.1, 0, 0.3), 0.5, **SQUARE)
    assert not u[10:, :15].any() and (u[10, 15:] > 0.05).all()


# The automatic step


SET_BY = {
    "a decay": ({"source": lambda t, x, u: -5 * u}, 0.5 * math.exp(-5)),
    "a growth": ({"source": lambda t, x, u: 4 * u * (1 - u)}, 1 / (1 + math.exp(-4))),
    "the time": ({"source": lambda t, x, u: 9 * t**8}, 1.5),
    "a jump in the state": ({"source": lambda t, x, u: np.where(u > 0.3013, -1, -0.1)}, 0.22117),
}


@pytest.mark.parametrize("name", SET_BY)
@pytest.mark.parametrize("options", [{}, {"delay": 0.5}], ids=["scalar", "system"])
@pytest.mark.parametrize("is_traced", [True, False])
def test_the_automatic_step_converges_whatever_sets_it(name, options, is_traced):
    terms, exact = SET_BY[name]
    source = terms["source"] if is_traced else lambda t, x, u: terms["source"](t, x, u) + 0 * len(u)
    model = nl.LWR(KERNEL, speed_factor=1e-3, source=source, **options)
    coarse, fine = (
        abs(nl.solve(model, 0.5, 1, domain=(0, 1), cells=cells, fields="u").u[-1].mean() - exact)
        for cells in (100, 1600)
    )
    assert fine < coarse / 4
