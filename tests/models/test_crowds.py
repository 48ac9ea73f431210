"""Crowds that walk to the exits of a floor."""

import pickle
import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr
from hypothesis import assume, example, given, settings
from hypothesis import strategies as st
from matplotlib.colors import to_rgb
from numpy.testing import assert_allclose
from PIL import Image, ImageSequence
from reference_crowds import Crowd, Walkers
from reference_floors import Room, as_mask, corner_weights
from shapely import LineString, Point, box
from shapely.affinity import rotate, translate

import nlsolve as nl
from nlsolve._core import fast_paths
from nlsolve._mesh.floor import floor_of_shape
from nlsolve._mesh.floor.exits import Exits
from nlsolve._mesh.grid import Axis
from nlsolve.diagnostics import evacuation_time, mass, score, trajectories
from nlsolve.initial import Points
from nlsolve.velocities import Greenshields, Weidmann

BUMP, WALK = nl.kernels.Bump(0.6), Greenshields(1.3, 5)
DOOR, HALL = LineString([(6, 1.5), (6, 2.5)]), box(0, 0, 6, 4)
PILLARED = HALL - Point(4.5, 2).buffer(0.5)
CROWD = nl.Crowd(BUMP, WALK, DOOR)
TWO = nl.Crowd(
    BUMP,
    {"out": Weidmann(), "in": Greenshields(1, 4)},
    {"out": DOOR, "in": [box(-1, 1, 0.5, 2), LineString([(1, 3), (2, 3.5)])]},
    avoidance=[[0.3, 0.5], [0.6, 0.2]],
)
PATHS = ["u", "velocity", "flux"]


@pytest.mark.parametrize("wall_density", [None, 0.8])
@pytest.mark.parametrize("limiter", [None, "minmod"])
def test_two_groups_against_the_transcription(limiter, wall_density):
    """They meet in an inner door, and each has its own speed, exit and start."""
    cells = np.ones((7, 6), bool)
    cells[3, :2] = cells[3, 4:] = False
    kernel = nl.kernels.Custom(lambda x, y: (5 - x * x) * (5 - y * y), ((-2, 2), (-2, 2)))
    exits = {"a": nl.Exit("LINESTRING (7 0, 7 2)", capacity=0.1), "b": "LINESTRING (0 4, 0 5)"}
    velocities = {"a": Greenshields(1, 2), "b": Greenshields(0.7, 3)}
    avoidance = np.array([[0.4, 2], [-0.3, 0.9]])
    random = np.random.default_rng(1)
    state = 0.2 * random.random((2, 7, 6))
    state[0, :4] += 1.3 * random.random((4, 6))
    state[1, 4:] += 1.5 * random.random((3, 6))
    state[0, 2, 2:4], state[1, 3, 2:4] = (1.2, 1.3), (0.2, 0.4)
    state *= cells

    def wall(cell):
        is_behind = (cell[0] > 6 and cell[1] in (0, 1)) or (cell[0] < 0 and cell[1] == 4)
        return wall_density / 2 * (not is_behind)

    groups = [
        Walkers(velocities["a"], {(6, 0), (6, 1)}, 0.1, avoidance[0]),
        Walkers(velocities["b"], {(0, 4)}, np.inf, avoidance[1]),
    ]
    room, factor = (
        Room(cells, corner_weights(kernel.function, 2)),
        1 - 0.4 * (np.indices((7, 6))[1] > 4),
    )
    necks = [[(i, 2), (i, 3)] for i in (2, 3)]
    reference = Crowd(room, groups, 2, factor, necks, limiter, wall_density and wall)
    model = nl.Crowd(
        kernel,
        velocities,
        exits,
        avoidance=avoidance,
        wall_density=wall_density,
        speed_factor=[(box(0, 5, 7, 6), 0.6)],
        premovement={"a": lambda t: np.clip(0.9 + t / 4, 0, 1)},
    )
    options = {"domain": as_mask(cells), "dt": 0.1, "scheme": limiter and nl.schemes.MUSCL(limiter)}
    ds = nl.solve(model, dict(zip("ab", state, strict=True)), 0.2, **options)
    waiting, left = state * [[[0.1]], [[0]]], 0
    for k in range(2):
        state, more = reference.step(state, 0.1, waiting * (1 - k / 4), waiting * (0.75 - k / 4))
        left += more
    assert_allclose(ds.u[-1], state, rtol=0, atol=1e-12)
    assert_allclose(ds.waiting[-1], waiting / 2, rtol=0, atol=1e-15)
    assert_allclose(ds.evacuated_by_exit[-1], np.diag(left), rtol=1e-12)


def flow(counts, times):
    return float(np.diff(counts[-2:])[0] / (times[-1] - times[-2]))


@pytest.mark.parametrize("dx", [0.2, 0.1, 0.08])
@pytest.mark.parametrize("start", [1.6, 1.63, 1.7, 1.77])
@pytest.mark.parametrize("angle", [0, 30])
def test_an_exit_passes_in_proportion_to_its_width(dx, start, angle):
    door, hall = (
        rotate(g, angle, (0, 0)) for g in (LineString([(6, start), (6, start + 0.9)]), HALL)
    )
    ds = nl.solve(nl.Crowd(BUMP, WALK, door, avoidance=0), 5, [0, 2, 8], domain=hall, dx=dx)
    assert 0.99 < flow(ds.evacuated.values, [2, 8]) / 1.4625 < 1 + (2e-3 if angle else 1e-9)


@pytest.mark.parametrize("dx", [0.2, 0.1, 0.08])
@pytest.mark.parametrize("start", [1.6, 1.63, 1.7, 1.77])
@pytest.mark.parametrize("wall", [(3.01, 3.02), (3.09, 3.13), (2.95, 3.6)])
def test_so_does_a_door_in_a_wall_of_any_thickness(dx, start, wall):
    rooms = HALL - box(wall[0], 0, wall[1], start) - box(wall[0], start + 0.9, wall[1], 4)
    model = nl.Crowd(BUMP, WALK, LineString([(6, 0), (6, 4)]), avoidance=0)
    ds = nl.solve(model, lambda x, y: 5 * (x < 2.8), [0, 6, 10], domain=rooms, dx=dx)
    passed = -mass(ds.u.sel(x=slice(3.3))).values
    assert 0.93 < flow(passed, [6, 10]) / 1.4625 < 1.005


@settings(max_examples=settings().max_examples // 4)
@given(st.floats(0, 90), st.floats(0.7, 1.3), st.sampled_from([0.01, 0.25]), st.floats(0.15, 0.3))
@example(0.17, 0.7235, 0.25, 0.17)
@example(0.0008, 1.0215, 0.01, 0.2641)
def test_and_one_at_any_angle(angle, width, thickness, dx):
    rooms = HALL - box(3, 0, 3 + thickness, 1.5) - box(3, 1.5 + width, 3 + thickness, 4)
    rooms, out, first = (
        rotate(g, angle, (0, 0)) for g in (rooms, LineString([(6, 0), (6, 4)]), box(0, 0, 3, 4))
    )
    start = lambda x, y: 4.0 * shapely.contains_xy(first, x, y)  # noqa: E731
    ds = nl.solve(nl.Crowd(BUMP, Weidmann(), out), start, [0, 10, 18], domain=rooms, dx=dx)
    assert mass(ds.u)[0] == pytest.approx(48, rel=0.005)
    assert 0.9 < flow(ds.evacuated.values, [10, 18]) / (1.2249 * width) < 1.01


def test_an_exit_within_the_floor_is_reached_from_both_sides():
    model = nl.Crowd(BUMP, WALK, LineString([(3, 0), (3, 4)]), avoidance=0)
    ds = nl.solve(model, 5, [0, 1], domain=HALL, dx=0.25)
    assert ds.evacuated[-1] == pytest.approx(2 * 4 * 1.625)
    assert_allclose(ds.u[-1], ds.u[-1, ::-1], atol=1e-10)


def test_an_exit_need_not_be_drawn_exactly():
    turned = rotate(DOOR, 30, (0, 0))
    doors = (
        turned,
        shapely.set_precision(turned, 1e-3),
        [turned, turned],
        turned.buffer(-0.4, single_sided=True),
    )
    left = [
        nl.solve(
            nl.Crowd(BUMP, WALK, door), 2, 5, domain=rotate(HALL, 30, (0, 0)), dx=0.1
        ).evacuated[-1]
        for door in doors
    ]
    assert_allclose(left, float(left[0]), rtol=0.01)
    far = [translate(g, 5e5, 6e6) for g in (DOOR, PILLARED)]
    here, there = (
        nl.solve(nl.Crowd(BUMP, WALK, d), 2, 5, domain=f, dx=0.1)
        for d, f in [(DOOR, PILLARED), far]
    )
    assert_allclose(there.evacuated, here.evacuated, rtol=1e-3)


@given(
    st.floats(0, 360),
    st.lists(st.tuples(st.floats(0.5, 4.5), st.floats(0.5, 3.5), st.floats(0.05, 0.5)), max_size=2),
    st.sampled_from([0, 0.4]),
    st.sampled_from([None, 0, 5]),
    st.sampled_from(["godunov", "muscl"]),
    st.sampled_from(
        [WALK, Weidmann(), nl.velocities.Triangular(1.3, 5, 0.6), lambda u: (1 - u / 5) ** 1.5]
    ),
)
def test_nobody_is_lost_or_crushed(angle, pillars, avoidance, wall_density, scheme, velocity):
    floor = HALL - shapely.union_all([Point(x, y).buffer(r) for x, y, r in pillars])
    assume(not pillars or floor.buffer(-0.22).geom_type == "Polygon")  # or a passage may close
    door, floor = (rotate(g, angle, (0, 0)) for g in (DOOR, floor))
    model = nl.Crowd(BUMP, velocity, door, avoidance=avoidance, wall_density=wall_density)
    ds = nl.solve(model, 4.5, [0, 0.5, 2], domain=floor, dx=0.3, scheme=scheme)
    assert_allclose(mass(ds.u) + ds.evacuated, mass(ds.u)[0], rtol=1e-13)
    assert mass(ds.u)[0] == pytest.approx(4.5 * floor.area, rel=2e-3)
    assert ds.u.min() >= 0 and ds.u.max() <= getattr(velocity, "rho_max", 5) * (1 + 1e-12)
    assert (ds.evacuated.diff("time") > 0).all()


@pytest.mark.parametrize("scheme", ["godunov", "muscl"])
def test_each_group_leaves_by_its_own_exits_and_all_share_the_jam(scheme):
    start = {"out": lambda x, y: 5.4 * (x < 1), "in": lambda x, y: 4 * (x > 5.5)}
    ds = nl.solve(TWO, start, np.linspace(0, 40, 41), domain=PILLARED, dx=0.25, scheme=scheme)
    assert_allclose((mass(ds.u) + ds.evacuated).T, [[21.6] * 41, [8] * 41], rtol=1e-13)
    assert ds.u.min() >= 0 and ds.u.sum("component").max() <= 5.4 + 1e-12
    assert ds.evacuated.sel(time=1).max() < 1e-3 and mass(ds.u)[-1].max() < 1e-3
    each = [evacuation_time(ds.sel(component=name)) for name in ("out", "in")]
    assert min(each) < evacuation_time(ds) <= max(each)


def counterflow_time(dx, angle):
    floor, east, west, *starts = (
        rotate(shape, angle, (0, 0))
        for shape in (
            box(0, 0, 4, 5) | box(4, 1.5, 8, 3.5) | box(8, 0, 12, 5),
            box(9, 0, 12, 5),
            box(0, 0, 3, 5),
            box(0, 0, 3, 5),
            box(9, 0, 12, 5),
        )
    )
    model = nl.Crowd(BUMP, Weidmann(), {"east": east, "west": west})
    people = {
        name: lambda x, y, start=start: 3.0 * shapely.contains_xy(start, x, y)
        for name, start in zip(["east", "west"], starts, strict=True)
    }
    return evacuation_time(nl.solve(model, people, np.arange(60), domain=floor, dx=dx)).item()


def test_a_dense_counterflow_converges_at_any_angle():
    times = [counterflow_time(dx, angle) for dx in (0.25, 0.125) for angle in (0, 30)]
    times += [counterflow_time(0.25, angle) for angle in (12, 45)]
    assert max(times) < 1.045 * min(times), times


@pytest.mark.parametrize("scheme", ["godunov", "muscl"])
@pytest.mark.parametrize("dx", [0.5, 0.2, 0.03])
def test_opposed_groups_in_alternate_cells_of_a_jam_stay_positive(dx, scheme):
    exits = {"a": box(11 * dx, 0, 12 * dx, dx), "b": box(0, 11 * dx, dx, 12 * dx)}
    board, model = np.indices((12, 12)).sum(axis=0) % 2, nl.Crowd(BUMP, Weidmann(), exits)
    options = {"domain": box(0, 0, 12 * dx, 12 * dx), "dx": dx, "scheme": scheme}
    start = {"a": 5.4 * board, "b": 5.4 * (1 - board)}
    ds = nl.solve(model, start, dx * np.arange(9) / 2, **options)
    assert ds.u.min() >= 0 and ds.u.sum("component").max() <= 5.4 + 1e-12
    assert abs(ds.u[-1, 0, 3:9, 3:9] - 2.7).max() < 1


def test_a_wall_that_is_a_line_is_one_with_a_rounded_tip():
    wall, room = LineString([(4, 0), (4, 3)]), box(0, 0, 6, 4)
    floors = shapely.GeometryCollection([room, wall]), room - wall.buffer(1e-3)
    drawn, cut = (nl.solve(CROWD, lambda x, y: x < 2, 9, domain=f, dx=0.2).u[-1] for f in floors)
    assert abs(drawn - cut).mean() < 1e-3


@pytest.mark.parametrize("cells", [(30, 20), (30, 21)])
@pytest.mark.parametrize(
    "obstacle",
    [Point(3, 2).buffer(0.6), box(3, 1, 3.02, 3), box(2, 1, 3, 3) - box(1, 1.3, 2.7, 2.7)],
)
@pytest.mark.parametrize("avoidance", [0, 0.4])
def test_nobody_stays_behind_an_obstacle_or_on_its_line_of_symmetry(cells, obstacle, avoidance):
    floor, model = HALL - obstacle, nl.Crowd(BUMP, WALK, DOOR, avoidance=avoidance)
    start = 0.3 * nl.solve(model, 0, 0, domain=floor, cells=cells).floor.values
    ds = nl.solve(model, start, np.linspace(0, 25, 26), domain=floor, fields=PATHS)
    assert mass(ds.u)[-1] < 1e-9
    if not avoidance:
        assert_allclose(ds.u, ds.u[..., ::-1], atol=1e-9)
    starts = np.r_[np.random.default_rng(0).random((60, 2)) * [6, 4], [(0, 2), (1, 2), (0, 0)]]
    paths = trajectories(ds, starts[shapely.intersects_xy(floor, *starts.T)])
    assert paths[-1].isnull().all()
    for path in paths.transpose("vehicle", ...).values:
        points = shapely.points(path[~np.isnan(path[:, 0])])
        assert DOOR.distance(points[-1]) < 2 and floor.distance(points).max() < 0.15


@pytest.mark.parametrize(
    ("floor", "exits"),
    [
        (HALL, LineString([(3, 1), (3.1, 2.5)])),
        (HALL, Point(5.8, 3).buffer(0.4)),
        (rotate(HALL, 45, (0, 0)), rotate(DOOR, 45, (0, 0))),
        (box(0, 0, 6, 0.87) | box(0, 0, 1, 4), LineString([(3, 0.87), (4, 0.87)])),
    ],
    ids=["within", "area", "diagonal", "beside a widened row"],
)
def test_all_paths_end_at_an_exit_of_any_kind(floor, exits):
    model, times = nl.Crowd(BUMP, WALK, exits), np.linspace(0, 16, 17)
    ds = nl.solve(model, 0.2, times, domain=floor, dx=0.2, fields=PATHS)
    starts = np.random.default_rng(0).uniform(floor.bounds[:2], floor.bounds[2:], (200, 2))
    paths = trajectories(ds, starts[shapely.contains_xy(floor, *starts.T)])
    assert mass(ds.u)[-1] < 1e-9 and paths[-1].isnull().all()


@pytest.mark.parametrize(
    "obstacles",
    [
        Point(1.335, 0.837).buffer(0.4) | Point(2.475, 0.503).buffer(0.4),
        *(rotate(box(2, 0.3, 2.01, 4), angle, (2, 0.3)) for angle in (-25, -9, 8, 20)),
    ],
)
def test_nobody_comes_to_rest_in_a_gap_that_is_about_a_cell_wide(obstacles):
    floor, model = box(0, 0, 4, 3) - obstacles, nl.Crowd(BUMP, WALK, LineString([(4, 1), (4, 2)]))
    ds = nl.solve(model, 0.2, np.arange(21), domain=floor, dx=0.2, fields=PATHS)
    starts = np.random.default_rng(0).uniform((1.5, 0), (2.5, 1), (200, 2))
    assert trajectories(ds, starts[shapely.contains_xy(floor, *starts.T)])[-1].isnull().all()


def test_people_in_a_niche_that_the_grid_cuts_off_are_counted():
    floor = HALL | rotate(box(2, 3.6, 2.15, 6), 35, (2, 4))
    ds = nl.solve(CROWD, lambda x, y: 1.0 * (y > 3.5), 0, domain=floor, dx=0.2)
    assert mass(ds.u).item() == pytest.approx((floor & box(-9, 3.5, 9, 9)).area, rel=2e-3)


SEATS = box(0, 0, 6, 6.3) - shapely.union_all(
    [box(1, y, 5, y + 0.45) for y in 0.45 + 0.9 * np.arange(7)]
)


@pytest.mark.parametrize("dx", [0.1, 0.2, 0.28, 0.4, 0.7])
@pytest.mark.parametrize("form", ["number", "function", "zero in walls", "array", "labelled"])
def test_rows_of_seats_add_no_people(form, dx):
    x = np.arange(0.05, 6.3, 0.1)
    start = {
        "number": 2,
        "function": lambda x, y: 2 + 0 * x,
        "zero in walls": lambda x, y: 2.0 * shapely.contains_xy(SEATS, x, y),
        "array": np.full((round(6 / dx), round(6.3 / dx + 0.01)), 2.0),
        "labelled": xr.DataArray(np.full((60, 63), 2.0), {"x": x[:60], "y": x}),
    }[form]
    grid = {} if form == "array" else {"dx": dx}
    ds = nl.solve(nl.Crowd(BUMP, WALK, "LINESTRING (0 2, 0 4)"), start, 0, domain=SEATS, **grid)
    assert mass(ds.u).item() == pytest.approx(2 * SEATS.area, rel=5e-3) and ds.u.max() <= 5 + 1e-9


def test_a_result_keeps_its_people_as_an_array_and_on_another_grid():
    model = nl.Crowd(BUMP, WALK, "LINESTRING (0 2, 0 4)")
    ds = nl.solve(model, 2, 1, domain=SEATS, dx=0.2)
    assert (nl.solve(model, ds.u[-1].values, 0, domain=SEATS).u[0] == ds.u[-1]).all()
    assert mass(nl.solve(model, ds, [1], dx=0.13).u).item() == pytest.approx(mass(ds.u)[-1].item())


def test_nobody_is_placed_beyond_a_thin_wall():
    floor = [HALL, LineString([(2.07, 0), (2.07, 4)])]
    ds = nl.solve(CROWD, lambda x, y: 1.0 * (x > 2.07), 0, domain=floor, dx=0.2)
    assert mass(ds.u.sel(x=slice(2, None))).item() == pytest.approx(3.93 * 4, rel=1e-3)


@pytest.mark.parametrize("place", [(3, 2), (3, 0), (0, 0), (6.1, 4.1)])
@pytest.mark.parametrize("dx", [0.05, 0.25])
def test_a_lone_person_has_room(place, dx):
    ds = nl.solve(nl.Crowd(BUMP, Weidmann(), DOOR), Points([place]), 0, domain=HALL, dx=dx)
    assert mass(ds.u).item() == pytest.approx(1) and Weidmann()(ds.u.max().item()) > 0.8 * 1.34


@pytest.mark.parametrize("angle", [0, 30])
@pytest.mark.parametrize(
    "door",
    [
        translate(DOOR, -0.01),
        translate(DOOR, 0.04),
        LineString([(5.98, 1.5), (6.03, 2.5)]),
        box(5.99, 1.5, 7, 2.5),
        box(6.02, 1.5, 7, 2.5),
    ],
    ids=["inside", "outside", "askew", "an area inside", "an area outside"],
)
def test_an_exit_that_is_a_hair_off_is_moved(door, angle):
    door, hall = (rotate(g, angle, (0, 0)) for g in (door, HALL))
    ds = nl.solve(nl.Crowd(BUMP, WALK, door), 4, [0, 2, 8], domain=hall, dx=0.2)
    assert flow(ds.evacuated.values, [2, 8]) == pytest.approx(1.625, rel=0.025)


@pytest.mark.parametrize(
    "other_door", [box(2.9, 3, 3.2, 4), Point(0, 0)], ids=["detour", "trapped"]
)
def test_a_passage_that_the_grid_closes_is_refused_with_a_dx_that_does(other_door):
    def run(dx, y=0.3):
        floor = box(0, 0, 6, 4) - (box(3, 0, 3.1, y) | box(3, y + 0.17, 3.1, 4) - other_door)
        model = nl.Crowd(BUMP, WALK, "LINESTRING (3.2 0, 4.2 0)")
        return nl.solve(model, lambda x, y: 0.1 * (x < 3), 5, domain=floor, dx=dx)

    with pytest.raises(ValueError, match=r"close.*use dx=0.1\d* or less") as caught:
        run(0.5)
    assert run(float(re.search(r"dx=([\d.]+)", str(caught.value))[1])).evacuated[-1] > 0.2


def test_so_is_a_door_between_two_lines():
    walls = [LineString([(3, 0), (3, 0.3)]), LineString([(3, 0.47), (3, 3)])]
    with pytest.raises(ValueError, match=r"passage at \(3, 0.385\) is 0.17 wide"):
        solved("LINESTRING (3.2 0, 4.2 0)", domain=[HALL, *walls], dx=0.5)


def test_a_closed_passage_that_changes_no_way_is_no_fault():
    gap, crack = box(2, 3.3, 4, 3.47), box(2.9, 0.1, 3.2, 0.13)
    for floor in HALL - (box(2, 3, 4, 4) - gap), HALL - (box(3, 0, 3.1, 3) - crack):
        ds = nl.solve(nl.Crowd(BUMP, WALK, "LINESTRING (5 0, 6 0)"), 0.2, 40, domain=floor, dx=0.5)
        assert ds.evacuated[-1] == pytest.approx(0.2 * floor.area, rel=2e-3)


@pytest.mark.parametrize("angle", [25, 35, 45, 55])
@pytest.mark.parametrize("width", [0.15, 0.18, 0.21, 0.24])
def test_a_niche_that_the_grid_cuts_off_traps_nobody(angle, width):
    floor = HALL | rotate(box(2, 3.6, 2 + width, 6), angle, (2, 4))
    ds = nl.solve(CROWD, 0.2, [0, 30], domain=floor, dx=0.2)
    assert ds.evacuated[-1] == pytest.approx(0.2 * floor.area, rel=2e-3)


def round_a_disc(x, y, radius=1.0, door=4.0):
    """The exact distance to the line x = door, for those who must go round the origin."""
    r, angle = np.hypot(x, y), np.arctan2(abs(y), x)
    r = np.maximum(r, radius)
    arc = np.maximum(angle - np.arccos(radius / r) - np.pi / 2, 0)
    return np.where(
        (x < 0) & (abs(y) < radius), np.sqrt(r * r - radius**2) + radius * arc + door, door - x
    )


def exits_round_a_disc(cells):
    grid = Axis("x", -4, 4, 2 * cells), Axis("y", -2, 2, cells)
    floor = floor_of_shape(box(-4, -2, 4, 2) - Point(0, 0).buffer(1, 64), grid, [False] * 2)
    return Exits(floor, [LineString([(4, -2), (4, 2)])], "exits")


def test_the_distance_round_a_disc():
    errors = []
    for exits in map(exits_round_a_disc, (40, 80, 160)):
        exact = round_a_disc(*exits.floor.anchors)
        errors.append(
            abs(exits.distance + exits.floor.grid[0].dx / 2 - exact)[exits.floor.cells].max()
        )
    assert errors[2] < 0.12 and errors[2] < errors[1] / 1.5 < errors[0] / 1.5**2


def test_a_lone_walker_takes_the_shortest_way_round_a_disc():
    model = nl.Crowd(nl.kernels.Bump(0.4), Greenshields(1, 5), LineString([(4, -2), (4, 2)]))
    floor, times = box(-4, -2, 4, 2) - Point(0, 0).buffer(1, 64), np.linspace(0, 9, 91)
    ds = nl.solve(model, 0, times, domain=floor, dx=0.08, fields=PATHS, dt=0.02)
    starts = np.array([(-3, 0.1), (-1.5, 0.5), (-2, -1.5), (2, 0)])
    walked = trajectories(ds, starts).notnull().sum("time")[:, 0] / 10
    assert_allclose(walked, round_a_disc(*starts.T), rtol=0.06)


@pytest.mark.parametrize("angle", [0, 30])
def test_a_warm_start_changes_no_bit_of_the_way(angle):
    """When the near exit closes, the order of the last solution is far from right."""
    near, far, floor = (
        rotate(g, angle, (0, 0)) for g in (DOOR, translate(DOOR, -6), PILLARED - box(2, 0, 2.1, 3))
    )
    model = nl.Crowd(BUMP, Weidmann(), [nl.Exit(near, capacity=lambda t: 9 * (t < 3)), far])
    warm = nl.solve(model, 3, range(9), domain=floor, dx=0.15)
    with fast_paths.without("warm start") as avoided:
        xr.testing.assert_identical(nl.solve(model, 3, range(9), domain=floor, dx=0.15), warm)
    assert avoided


@pytest.mark.parametrize("width", [0.1, 0.5])
def test_a_walk_of_thousands_of_cells(width):
    model = nl.Crowd(nl.kernels.Bump(0.1), WALK, LineString([(400, 0), (400, width)]))
    ds = nl.solve(model, 0, 0, domain=box(0, 0, 400, width), dx=0.1, fields="velocity")
    assert_allclose(ds.velocity.sel(direction="x")[0, 1:], 1.3)


@pytest.mark.parametrize(("scheme", "least"), [("godunov", 0.9), ("muscl", 1.7)])
def test_the_order_in_a_corridor(scheme, least):
    """All head straight for its end, so the characteristics of LWR's law give the solution."""
    model, errors = nl.Crowd(BUMP, WALK, LineString([(8, 0), (8, 1)])), []

    def start(x, y=0):
        return 1 + 0.5 * np.tanh(2 * (x - 4))

    for cells in 200, 400:
        u = nl.solve(model, start, 0.5, domain=box(0, 0, 8, 1), cells=(cells, 2), scheme=scheme).u
        x, exact = u.x.sel(x=slice(2, 6)).values, 1
        for _ in range(60):
            exact = start(x - 0.5 * 1.3 * (1 - 0.4 * exact))
        errors.append(abs(u[-1, :, 0].sel(x=x) - exact).mean())
    assert np.log2(errors[0] / errors[1]) > least


@pytest.mark.parametrize("scheme", ["godunov", "muscl"])
def test_a_ring_has_no_seam(scheme):
    def run(shift):
        cells = np.ones((16, 8), bool)
        cells[3:5, :5] = False
        start = np.roll(2 * np.random.default_rng(0).random((16, 8)) * cells, shift, 0)
        model = nl.Crowd(BUMP, WALK, LineString([(2 + shift / 4, 0), (2.5 + shift / 4, 0)]))
        floor = as_mask(np.roll(cells, shift, 0), 0.25)
        return nl.solve(model, start, 1, domain=floor, boundary={"x": "periodic"}, scheme=scheme)

    plain, turned = run(0), run(-4)
    assert_allclose(turned.u, plain.u.roll(x=-4), atol=1e-9)
    assert_allclose(mass(turned.u) + turned.evacuated, mass(turned.u)[0], rtol=1e-13)


@pytest.mark.parametrize("density", [1.0, 4.0, lambda t: 1.0 + 0 * t])
def test_a_density_at_an_open_side_flows_in_at_its_demand(density):
    model = nl.Crowd(BUMP, WALK, LineString([(0, 0), (6, 0)]))
    options = {"domain": HALL, "dx": 0.25, "fields": ["u", "outflow"]}
    ds = nl.solve(model, 0, 10, boundary={"x": "outflow", "y": ("wall", density)}, **options)
    entered = 60 * (1.625 if density == 4 else WALK(1))
    assert_allclose([-ds.outflow[-1], mass(ds.u[-1]) + ds.evacuated[-1]], entered, rtol=2e-4)


@pytest.mark.parametrize("scheme", ["godunov", "muscl"])
def test_naming_groups_changes_nothing(scheme):
    one = nl.Crowd(BUMP, WALK, DOOR, wall_density=3)
    three = nl.Crowd(BUMP, WALK, dict.fromkeys("abc", DOOR), wall_density=3)
    options = {"domain": PILLARED, "dx": 0.25, "scheme": scheme}
    whole = nl.solve(one, 2, 2, **options)
    parts = nl.solve(three, {"a": 1, "b": 0.3, "c": 0.7}, 2, **options)
    assert_allclose(parts.u.sum("component"), whole.u, atol=1e-6)


def test_groups_that_meet_at_the_jam_share_a_door():
    floor = box(0, 0, 12, 4) - box(5.9, 0, 6.1, 1.5) - box(5.9, 2.5, 6.1, 4)
    exits = {"east": "LINESTRING (12 0, 12 4)", "west": "LINESTRING (0 0, 0 4)"}
    start = {"east": lambda x, y: 5.0 * (3 < x < 6), "west": lambda x, y: 5.0 * (6 < x < 9)}
    ds = nl.solve(nl.Crowd(BUMP, WALK, exits), start, np.arange(0, 121, 2), domain=floor, dx=0.25)
    assert 0.99 * 116 / 1.625 < evacuation_time(ds) < 110
    assert ds.u.min() >= 0 and ds.u.sum("component").max() <= 5 + 1e-12


def time_to_empty(floor, dx, angle=0, scheme=None):
    door, floor = (rotate(g, angle, (0, 0)) for g in (DOOR, floor))
    times = np.linspace(0, 20, 21)
    return float(
        evacuation_time(
            nl.solve(nl.Crowd(BUMP, WALK, door), 1, times, domain=floor, dx=dx, scheme=scheme)
        )
    )


@pytest.mark.parametrize("floor", [HALL, PILLARED], ids=["bare", "pillar"])
def test_the_evacuation_time_converges_and_is_the_same_in_a_turned_room(floor):
    coarse, middle, fine = (time_to_empty(floor, dx) for dx in (0.2, 0.1, 0.05))
    assert coarse == pytest.approx(fine, rel=0.05) and middle == pytest.approx(fine, rel=0.025)
    assert time_to_empty(floor, 0.1, 30) == pytest.approx(middle, rel=0.05)
    assert time_to_empty(floor, 0.1, 0, "muscl") == pytest.approx(fine, rel=0.05)
    assert floor.area / 1.625 * 0.9 < fine < floor.area / 1.625 * 1.15  # the door's capacity


@pytest.mark.parametrize(
    "floor",
    [HALL - box(3, 0, 3.02, 3), HALL - box(3, 0, 3.15, 2.9) - box(3, 3.8, 3.15, 4)],
    ids=["partition", "inner door"],
)
def test_so_does_the_time_of_those_who_must_go_round_a_thin_wall(floor):
    coarse, middle, fine = (time_to_empty(floor, dx) for dx in (0.2, 0.1, 0.05))
    assert coarse == pytest.approx(fine, rel=0.05) and middle == pytest.approx(fine, rel=0.025)
    assert time_to_empty(floor, 0.05, 30) == pytest.approx(fine, rel=0.05)


def test_walls_push_people_away_but_an_exit_does_not():
    model = nl.Crowd(BUMP, WALK, LineString([(6, 0), (6, 4)]), wall_density=5)
    velocity = nl.solve(model, 1, 0, domain=HALL, dx=0.1, fields="velocity").velocity[0]
    assert velocity.sel(direction="y")[30, 1] > 0.1 > -0.1 > velocity.sel(direction="y")[30, -2]
    assert_allclose(velocity.sel(direction="x")[[30, -1], 20], WALK(1))


@pytest.mark.parametrize("model", [CROWD, TWO], ids=["one", "two"])
@pytest.mark.parametrize("streams", [False, True])
def test_a_run_goes_on_from_a_file(model, streams, tmp_path):
    start, floor = {"out": 1, "in": 0.5} if model is TWO else 1, PILLARED - box(2, 0, 2.01, 2)
    whole = nl.solve(model, start, [0, 1, 2], domain=floor, dx=0.25, dt=0.02)
    store = tmp_path / "run.zarr" if streams else None
    first = nl.solve(model, start, [0, 1], domain=floor, dx=0.25, dt=0.02, store=store)
    if not streams:
        first.to_netcdf(tmp_path / "run.nc")
    first = xr.open_zarr(store) if streams else xr.load_dataset(tmp_path / "run.nc")
    rest = nl.solve(pickle.loads(pickle.dumps(model)), first, [1, 2], dt=0.02, store=store)
    xr.testing.assert_equal(rest.isel(time=-1).load(), whole.isel(time=-1))
    assert rest.floor.dtype == bool and rest.floor.attrs == whole.floor.attrs
    if streams:
        with pytest.raises(ValueError, match="another floor"):
            nl.solve(model, rest, 3, domain=PILLARED, store=store)


def test_a_released_store_opens_and_goes_on(tmp_path):
    """Each of its groups had a jam density of its own, so together they are beyond that."""
    store = shutil.copytree(Path(__file__).parents[1] / "data/format1-crowd.zarr", tmp_path / "run")
    first = xr.open_zarr(store).load()
    exits = {"a": "LINESTRING (3 0.5, 3 1.5)", "b": "LINESTRING (0 0.5, 0 1.5)"}
    ds = nl.solve(nl.Crowd(BUMP, Weidmann(), exits), first, np.arange(2, 60.0), store=store)
    xr.testing.assert_equal(ds.isel(time=[0, 1]).load(), first)
    assert first.u[-1].sum("component").max() > 5.4 and 10 < evacuation_time(ds) < 50
    assert_allclose(ds.evacuated[-1], mass(first.u[0]), rtol=1e-9)


def test_a_sweep_over_floors_keeps_each_plan():
    def run(radius):
        floor = HALL - Point(4.5, 2).buffer(radius)
        return nl.solve(CROWD, 0.3, np.linspace(0, 12, 25), domain=floor, dx=0.25, fields=PATHS)

    runs, own = nl.sweep(run, {"radius": [0.3, 0.31, 0.9]}), run(0.9)
    assert evacuation_time(runs)[2] == evacuation_time(own)
    assert_allclose(trajectories(runs, [(1, 1)])[2], trajectories(own, [(1, 1)]))
    assert nl.solve(CROWD, runs.isel(radius=2), 13).floor.attrs == own.floor.attrs


def test_a_study_and_a_fit_take_a_floor():
    study = nl.convergence(CROWD, 1, 1, domain=PILLARED, cells=[(15, 10), (30, 20), (120, 80)])
    assert study.order[-1] > 0.5

    def run(speed):
        return nl.solve(nl.Crowd(BUMP, Weidmann(speed), DOOR), 1, range(6), domain=HALL, dx=0.5)

    counted = pd.Series(run(1.1).evacuated.values, np.arange(6.0), name="evacuated")
    fit = nl.calibrate(run, counted, {"speed": (1.5, 0.5, 3)})
    assert (
        fit.parameters["speed"] == pytest.approx(1.1, rel=1e-4)
        and score(fit.result, counted).error < 1e-4
    )


def test_the_evacuation_time_is_linear_between_frames_and_has_their_kind():
    model = nl.Crowd(BUMP, WALK, LineString([(6, 0), (6, 4)]), avoidance=0)
    dates = pd.date_range("2026-05-01", periods=9, freq="s")
    ds, dated = (nl.solve(model, 5, times, domain=HALL, dx=0.5) for times in (range(9), dates))
    assert evacuation_time(ds, 0.3) == pytest.approx(0.3 * 120 / 6.5)
    assert evacuation_time(ds.isel(time=slice(1, None)), 0.3) == pytest.approx(0.3 * 120 / 6.5)
    assert abs(evacuation_time(dated, 0.325).values - dates[6]) < pd.Timedelta("1ms")
    assert evacuation_time(ds).isnull() and evacuation_time(dated).isnull()
    assert evacuation_time(ds.isel(time=slice(7, None)), 0.3).isnull()
    with pytest.warns(nl.ModelWarning, match="too few frames"):
        evacuation_time(ds.isel(time=[0, -1]), 0.3)
    with pytest.raises(ValueError, match="share"):
        evacuation_time(ds, 99)
    with pytest.raises(TypeError, match="evacuated"):
        evacuation_time(ds.u)


def test_pictures_show_the_walls_and_each_groups_exits():
    ds = nl.solve(TWO, {"out": 1, "in": 1}, [0, 1], domain=PILLARED, dx=0.25)
    for image, exits in zip(nl.plot.snapshots(ds)[::2], [1, 2, 3], strict=True):
        drawn = {lines.get_label(): lines.get_segments() for lines in image.axes.collections}
        assert (len(drawn["walls"]), len(drawn["exits"])) == (2, exits)
        assert image.axes.get_aspect() == 1 and (image.get_array().mask == ~ds.floor.T).all()
    assert_allclose(drawn["exits"][0], DOOR.coords)
    bare = nl.solve(CROWD, 1, 0, domain=((0, 6), (0, 4)), dx=1)
    assert len(nl.plot.snapshots(bare.u)[0].axes.collections[0].get_segments()) == 20


@pytest.mark.parametrize("model", [CROWD, TWO], ids=["one", "two"])
def test_every_frame_of_a_film_shows_the_walls_and_the_exits(model, tmp_path):
    start = {"out": 1, "in": 1} if model is TWO else 1
    ds = nl.solve(model, start, [0, 1, 2], domain=PILLARED - box(2, 0, 2.01, 2), dx=0.25)
    film = nl.plot.animate(ds)
    film.save(tmp_path / "film.gif", writer="pillow")
    ax = film._fig.axes[0]
    assert ax.get_aspect() == 1
    height = film._fig.bbox.height
    places = {"0.6": [(2, 1), (4, 2)], "tab:red": [(6, 2)]}
    with Image.open(tmp_path / "film.gif") as frames:
        assert frames.n_frames == 3
        for frame in ImageSequence.Iterator(frames):
            pixels = np.asarray(frame.convert("RGB")) / 255
            assert pixels[: int(height - ax.bbox.y1) - 3, : int(ax.bbox.x1)].min() < 0.3  # the time
            for colour, points in places.items():
                for x, y in ax.transData.transform(points):
                    near = pixels[int(height - y) - 2 :, int(x) - 2 :][:5, :5]
                    assert abs(near - to_rgb(colour)).max(axis=2).min() < 0.05


def solved(exits=DOOR, start=1, **options):
    return nl.solve(nl.Crowd(BUMP, WALK, exits), start, 1, **{"domain": HALL, "dx": 0.25} | options)


@pytest.mark.parametrize(
    ("make", "error", "words"),
    [
        (lambda: solved([DOOR, translate(DOOR, 1)]), ValueError, r"\(7, 1.5\) that is 1 away"),
        (lambda: solved(LineString([(6, 2), (7, 2)])), ValueError, r"\(6, 2\) that only grazes"),
        (
            lambda: solved({"b": box(4.4, 1.9, 4.6, 2.1)}, domain=PILLARED),
            ValueError,
            r"exits\['b'\]",
        ),
        (
            lambda: solved(domain=HALL - box(2, 0, 2.01, 4)),
            ValueError,
            r"\(0.125, 0.125\) who cannot.*give their room a door",
        ),
        (lambda: solved(start=5.1), ValueError, "jam density 5"),
        (
            lambda: solved({"a": DOOR, "b": DOOR}, {"a": 3, "b": 3}),
            ValueError,
            "add up to 6, but they share",
        ),
        (lambda: solved(start=Points([(1, 1), (3, 4.3)])), ValueError, r"floor.*\(3, 4.3\)"),
        (lambda: solved("LINESTRING (6 1)"), ValueError, "no WKT"),
        (lambda: solved(start=-0.1), ValueError, "reaches -0.1"),
        (lambda: solved(domain=(0, 6)), ValueError, "two-dimensional"),
        (lambda: solved(scheme="lax-friedrichs"), ValueError, "use 'godunov' .* or 'muscl'"),
        (lambda: solved(Point(6, 2)), ValueError, r"point at \(6, 2\)"),
        (lambda: solved([(6, 1), (6, 2)]), TypeError, "LineString"),
        (lambda: solved({}), TypeError, "exits must be"),
        (lambda: nl.Crowd(None, WALK, DOOR), ValueError, "avoidance=0"),
        (lambda: nl.Crowd(BUMP, nl.velocities.Underwood(), DOOR), ValueError, "fall to 0"),
        (lambda: nl.Crowd(BUMP, nl.velocities.Greenberg(), DOOR), ValueError, "finite in an empty"),
        (lambda: nl.Crowd(BUMP, {"a": WALK}, {"b": DOOR}), ValueError, "same"),
        (lambda: nl.Crowd(BUMP, WALK, DOOR, avoidance=[1, 2]), ValueError, "avoidance"),
        (lambda: nl.Crowd(BUMP, WALK, DOOR, wall_density=-1), ValueError, "wall_density"),
        (
            lambda: trajectories(solved(domain=PILLARED, fields=PATHS), [(4.5, 2)]),
            ValueError,
            "off the floor",
        ),
    ],
)
def test_refusals(make, error, words):
    with pytest.raises(error, match=words):
        make()


def test_an_empty_room_needs_no_exit():
    ds = solved(start=lambda x, y: 1.0 * (x > 3), domain=HALL - box(2, 0, 2.01, 4))
    assert ds.evacuated[-1] > 0.5 and not ds.u.sel(x=slice(2)).any()


def test_weidmanns_diagram():
    u = np.array([0, 1e-300, 0.5, 1.75, 5.4, 7])
    wanted = 1.34 * (1 - np.exp(-1.913 * (1 / u[2:4] - 1 / 5.4)))
    assert_allclose(Weidmann()(u), [1.34, 1.34, *wanted, 0, 0], atol=1e-15)
    ds = nl.solve(
        nl.LWR(None, Weidmann()),
        nl.initial.Riemann(5.4, 0),
        1,
        domain=(-3, 3),
        dx=0.1,
        scheme="ctm",
    )
    assert mass(ds.u[-1].sel(x=slice(0, None))) == pytest.approx(1.225, rel=1e-3)
    assert ds.attrs["python_functions"] == "none"
