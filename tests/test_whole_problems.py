"""Relations that hold for any problem, whatever features meet in it. They need no oracle."""

import dataclasses
import tempfile
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import Phase, assume, example, given, settings
from hypothesis import strategies as st
from network_problems import towns
from numpy.testing import assert_allclose
from problems import (
    BRAKING,
    FALLING,
    FIRST_ORDER,
    SIDES,
    Problem,
    Units,
    local_jumps,
    problems,
    scalar_problems,
    systems,
    units,
)

import nlsolve as nl

pytestmark = pytest.mark.filterwarnings(
    "ignore:the flux is neither convex nor concave", "ignore:.*may hold it shut"
)
STRAIGHT = ("linear", "constant", "rising")  # kernels for which Central has a rule of its own
REPORTS = ["vehicles", "time_spent", "delay"]
many = settings(max_examples=2 * settings().max_examples)  # for relations that need few runs


def last_frames(coarse, fine):
    """Return both with an axis after each of space, along which a coarse cell is cut."""
    shape = [n for dim, size in coarse.u[-1].sizes.items() for n in (size, fine.sizes[dim] // size)]
    cuts = tuple(range(1, len(shape), 2))
    return np.expand_dims(coarse.u.values[-1], cuts), fine.u.values[-1].reshape(shape), cuts


def gap(a, b):
    """Return the L¹ distance of two last frames, on the first one's grid."""
    a, b, cuts = last_frames(a, b)
    return abs(a - b.mean(cuts, keepdims=True)).mean()


def change_on_refinement(coarse, fine):
    coarse, fine, _ = last_frames(coarse, fine)
    return abs(coarse - fine).mean()


def side_values(name):
    side = SIDES[name]
    if callable(side):
        return [side(t) for t in (0, 0.1, np.pi / 17)]  # where they have their extremes
    return [] if isinstance(side, str) else np.ravel(side).tolist()


@many
@given(problems())
def test_mass_balances_and_bounds_hold(problem):
    ds = problem.solve()
    u, mass = ds.u.values, nl.diagnostics.mass(ds.u).values
    is_closed = set(problem.sides or ()) <= {"wall"} and not (problem.plane and problem.source)
    if is_closed or {"inflow", "outflow"} <= set(ds):
        gain = ds.get("inflow", 0) - ds.get("outflow", 0) + ds.get("source", 0)
        gain -= ds.get("evacuated", 0)
        balance, start = np.asarray(mass - gain), mass[0]
        if problem.plane and problem.is_system:  # whose components trade mass that is not counted
            balance, start = balance.sum(axis=1), start.sum()
        assert_allclose(balance - start, 0, rtol=0, atol=1e-12)
    if "vehicles" in ds and u.min() >= 0:
        assert_allclose(ds.vehicles, mass, rtol=0, atol=1e-12)
    # Central keeps the range only nearly.
    slack = 0.02 if problem.scheme.startswith("central") else 1e-11
    if problem.scheme.endswith("friedrichs") and not problem.is_polynomial:  # alpha is from secants
        slack = 1e-9
    if problem.has_maximum_principle:
        data = [*u[0].ravel(), *(x for name in problem.sides or () for x in side_values(name))]
        assert min(data) - slack <= u.min() <= u.max() <= max(data) + slack
    if problem.keeps_zero and not problem.scheme.startswith("central"):
        assert u.min() >= -slack
    if problem.keeps_one:  # but a jam on a floor may be more than its whole cells hold
        assert u.max() <= max(1, u[0].max() * (problem.kind == "crowd")) + slack


def finely(problem, automatic):
    """Return a run with steps 8 times smaller, and the error that the scheme may have."""
    dt = automatic.attrs["dt"] / 8
    assume(problem.end / dt < 20_000)
    fine, finer = (problem.solve(k * problem.cells, dt=dt / k) for k in (1, 2))
    moved = abs(fine.u.values[-1] - fine.u.values[0]).mean()
    return fine, 4 * gap(fine, finer) + 0.01 * max(moved, abs(fine.u.values).mean()) + 1e-9


@given(problems())
def test_the_automatic_step_agrees_with_a_smaller_one_whatever_the_frames(problem):
    automatic = problem.solve()
    fine, error = finely(problem, automatic)
    assert gap(automatic, fine) <= error
    assert gap(automatic, problem.solve(times=np.linspace(0, problem.end, 21))) <= error


@settings(phases=[Phase.generate])  # a failure takes too long to shrink
@given(local_jumps() | problems())
def test_both_orders_approach_each_other(problem):
    assume(problem.kind != "crowd")  # too dear here, and compared by their evacuation times
    # Where the flow enters through "outflow", each scheme has an inflow of its own.
    sides = problem.sides and tuple(name.replace("outflow", "some") for name in problem.sides)
    first, second = ("pair 1", "pair 2") if problem.kind == "pair" else ("godunov", "muscl")
    first = problem.scheme if problem.scheme in [*FIRST_ORDER, "ctm"] else first
    second = problem.scheme if problem.scheme in ("minmod", "central 1", "weno") else second
    problem = problem.but(sides=problem.sides if second == "central 1" else sides, frames=())
    is_scalar = not (problem.is_system or problem.delay)
    problem = problem.but(plane=problem.plane and is_scalar)  # the others are too dear there
    # Both grids must resolve the horizon, and stay cheap.
    least, most = (0.125, 0.31) if problem.plane else (0.07, 0.125 if problem.kind == "pair" else 9)
    problem = problem.but(horizon=float(np.clip(problem.horizon, least, most)))
    if problem.plane and problem.source == "late decay":  # which would set the step on every grid
        problem = problem.but(source="decay")
    grids = (24, 96, 384) if problem.plane else (768, 3072, 12288)
    if (problem.kind == "pair" and problem.kernel) or not is_scalar:
        grids = (192, 768, 3072)

    def run(scheme, cells):
        # Where a source or a factor sets the step, only frames make it shrink with the cells.
        count = (cells if problem.plane else cells // 4) if problem.source or problem.factor else 2
        times = np.linspace(0, problem.end, count if is_scalar else max(count // 8, 2))
        return problem.but(scheme=scheme).solve(cells, times=times, fields="u").isel(time=[-1])

    # Between two different limits, the gap stays while each scheme comes to rest.
    # A contact is the slowest wave to converge: its error halves on four times the cells.
    before = run(first, grids[0]), run(second, grids[0])
    for cells in grids[1:]:
        assume(abs(before[1].u).max() < 12)  # or the solution blows up, and has no limit after that
        now = run(first, cells), run(second, cells)
        unrest = sum(map(change_on_refinement, before, now))
        if gap(*now) <= max(0.55 * gap(*before), unrest) + 0.01 / cells:
            return
        before = now
    assume(abs(now[1].u).max() < 12)
    pytest.fail(f"on {cells} cells the gap is {gap(*now)}, and the schemes moved by {unrest}")


@given(problems(), st.sampled_from(["factor", "source", "hidden"]))
@example(
    Problem("velocity", "godunov", (0.2,), ("outflow", "gate"), 0.2, velocity="krystek"), "factor"
)
@example(  # whose state passes through the bracket of an inflection
    Problem("general", "muscl", (0.0, 0.0), ("swell", "outflow"), 0.2, smooth=True).but(
        flux="cubic", velocity="underwood"
    ),
    "factor",
)
@example(  # whose horizon sees only the corners of cells
    Problem("general", "van-leer", (0.01,), None, 0.1, plane=True, smooth=True, source="burst")
    .but(kernel="bump", horizon=0.011)
    .but(flux="triangle", velocity="greenshields", beta="square"),
    "hidden",
)
def test_what_changes_no_equation_changes_no_result(problem, change):
    if change == "hidden" or problem.kind == "pair" or problem.scheme.startswith("central"):
        same = problem.but(hidden=True)
    else:
        problem = problem.but(**{change: None})
        same = problem.but(**{change: {"factor": 1, "source": 0}[change]})
    automatic = problem.solve()
    fine, error = finely(problem, automatic)
    difference = gap(same.solve(), automatic)
    # A default alpha is sampled, and a local law takes the product form only for a traced flux.
    has_alpha = problem.scheme.endswith("friedrichs") or problem.pair_flux == "lax-friedrichs"
    if same.factor == 1 and not problem.kernel:
        # A factor makes one flux of a local law's functions, and does nothing else.
        if not has_alpha:
            # With a source, both runs follow their range, and so place an inflection alike.
            merged = problem.but(merged=True, source=problem.source or 0)
            dt = min(4 * fine.attrs["dt"], problem.end)  # at rest, the bound is from rounding
            assert_allclose(same.solve(dt=dt).u, merged.solve(dt=dt).u, rtol=0, atol=1e-8)
        if difference > error:  # one refinement underrates the error of a wave two cells wide
            difference = gap(same.solve(16 * problem.cells), problem.solve(16 * problem.cells))
    assert difference <= error
    has_two_forms = problem.kind == "general" and not problem.kernel and problem.flux == "linear"
    if same.hidden and not has_alpha and not has_two_forms:
        options = {"dt": 4 * fine.attrs["dt"]}
        # Only a trace shows what a function does between the grid's points.
        with patch("nlsolve._spatial.subcell.places.Cells.resolve", lambda _, source: source):
            assert_allclose(same.solve(**options).u, problem.solve(**options).u, rtol=0, atol=1e-8)


@many
@pytest.mark.filterwarnings("ignore:alpha=")  # for a table's values after the end
@pytest.mark.filterwarnings("ignore:the horizon of Custom")  # a reflected exponential's whole tail
@given(problems(), units())
@example(  # an empty road, whose average has a size before its state has
    Problem("velocity", "muscl", (0.0,), None, 0.4, velocity="greenshields", source="ramp"),
    Units(time=1.023),
)
@example(  # a crowd in cells that a wall cuts
    Problem("crowd", "muscl", (1.0, 0.89), ("wall", "wall"), 0.2, plane=True, smooth=True)
    .but(kernel="gaussian", horizon=0.31, velocity="triangular")
    .but(floor="corner", exit="stairs"),
    Units(length=-0.0066, time=18.2, state=5e5, epoch=1819.7),
)
@example(  # and one beside a round wall
    Problem("crowd", "godunov", (0.03, 1.0), ("wall", "wall"), 0.4, plane=True)
    .but(kernel="bump", horizon=0.31, velocity="triangular")
    .but(floor="pillar", exit="stairs"),
    Units(length=-1),
)
@example(  # a jam, whose state has a size before its average has
    Problem("velocity", "muscl", (1.0,), None, 0.4, kernel="linear", velocity="greenshields").but(
        source="burst"
    ),
    Units(time=1.023),
)
@example(  # faces that a wall leaves partly open
    Problem("general", "godunov", (0.3, 0.6), None, 0.1, plane=True, kernel="bump").but(
        factor="wave", floor="partition"
    ),
    Units(length=-1),
)
@example(  # cells within a wall that are as near to one side as to the other
    Problem("general", "muscl", (1.0, 0.0), None, 0.1, plane=True, smooth=True, kernel="bump").but(
        horizon=1.3, flux="sine", velocity="waving", floor="corner"
    ),
    Units(length=645654.2290346549, origin=2388920.6474282234),
)
def test_units_shifts_and_reflections_change_only_the_labels(problem, units):
    is_traffic = problem.kind in ("density", "velocity")
    if problem.kind == "arz":  # which drives toward rising x only
        units = dataclasses.replace(units, length=abs(units.length))
    if problem.kind in ("classes", "lanes") or (is_traffic and units.state > 1):
        problem = problem.but(by_reverse=True)
    # Two published formulas are for forward kernels, and have no mirror image.
    is_mirrored = units.length < 0 and not problem.by_reverse
    if is_mirrored and is_traffic and problem.scheme == "lax-friedrichs":
        problem = problem.but(scheme="modified-lax-friedrichs")
    if is_mirrored and problem.scheme.startswith("central") and problem.kernel in STRAIGHT:
        problem = problem.but(kernel="exponential")
    other, options = problem.but(units=units), [{}, {}]
    if problem.scheme.endswith("friedrichs"):
        # The default alpha is rounded up in the user's units.
        ds = problem.solve()
        names = [name for name in [*ds.coords, *ds.attrs] if name.startswith("alpha")]
        alpha = 1.3 * max(float(np.max(ds.attrs.get(name, ds.get(name)))) for name in names) + 0.1
        kind = (
            nl.schemes.LaxFriedrichs
            if problem.scheme[0] == "l"
            else nl.schemes.ModifiedLaxFriedrichs
        )
        options = [{"scheme": kind(alpha * speed)} for speed in (1, units.speed)]
    if is_mirrored and (problem.is_system or problem.delay or problem.kind == "crowd"):
        # Their own step is from samples, in cells that are counted from the left.
        dt = problem.solve(**options[0]).attrs["dt"] / 2
        assume(problem.end / dt < 20_000)
        options = [own | {"dt": dt} for own in options]
    ds, posed = problem.solve(**options[0]), other.solve(**options[1])
    assert_allclose(other.plain(posed), ds.u, rtol=1e-6, atol=1e-6)
    assert_allclose(np.sort((posed.x - units.origin) / units.length), ds.x)
    assert_allclose((posed.time - units.epoch) / units.time, ds.time, atol=1e-12)


@given(problems(), st.randoms())
def test_a_dated_table_in_any_order_is_the_array_that_it_holds(problem, random):
    ds, start = problem.solve(), pd.Timestamp("2026-03-29 01:58", tz="Europe/Oslo")
    assume(problem.kind != "crowd" or ds.u[0].max() <= 1)  # a jam may overfill the whole cells
    rows = ds.u[0].reset_coords(drop=True).to_dataframe().reset_index()
    table = rows.iloc[random.sample(range(len(rows)), len(rows))]
    dates = start + pd.to_timedelta(np.round(problem.times() * 3.6e12), "ns")
    options = {"domain": problem.domain(), "dx": 1 / problem.cells}
    dated = problem.solve(initial=table, times=dates, time_unit="h", **options)
    assert_allclose(dated.u, ds.u, rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize("hidden", [False, True])
@pytest.mark.parametrize("kernel", [None, "linear"])
@pytest.mark.parametrize("levels", [(0.0, 1.0), (1.0,)])
def test_a_jam_that_beta_rounds_beyond_the_velocitys_domain_is_still_a_jam(levels, kernel, hidden):
    functions = {"flux": "logistic", "velocity": "root", "beta": "square", "hidden": hidden}
    problem = Problem("general", "muscl", levels, None, 0.1, kernel=kernel, **functions)
    other = problem.but(units=Units(state=42.65795188015925))
    assert_allclose(other.plain(other.solve()), problem.solve().u, rtol=0, atol=1e-7)


def test_the_curvature_of_beta_along_a_face_overfills_no_cell():
    functions = {"velocity": "greenshields", "beta": "square"}
    problem = Problem("general", "muscl", (0.0, 1.0), None, 0.2, plane=True, **functions)
    assert problem.solve().u.max() <= 1 + 1e-14


def test_two_slopes_that_meet_at_a_corner_drive_nobody_backward():
    diagonal = np.indices((8, 8)).sum(axis=0)
    u = np.select([diagonal < 7, diagonal == 7], [0, 0.75], 1)
    model = nl.NonlocalFlux(nl.kernels.Bump(0.01), lambda u: u, (lambda w: 1 - w, lambda w: 0))
    options = {"domain": ((0, 1), (0, 1)), "boundary": {"x": ("wall", "outflow"), "y": "outflow"}}
    ds = nl.solve(model, u, 1e-8, scheme="muscl", **options)
    assert (ds.u[1] - ds.u[0]).cumsum("x").max() < 1e-13


def test_a_peak_between_the_samples_of_a_boundary_is_no_new_data():
    problem = Problem("pair", "pair 1", (0.0,), ("some", "swell"), 0.2, flux="sine")
    ds = problem.but(pair_flux="lax-friedrichs").solve(3072)
    assert ds.attrs["data_range"][1] == pytest.approx(0.9, abs=3e-7)


def test_rounding_at_a_zero_of_the_flux_makes_no_pair_flux_inconsistent():
    problem = Problem("pair", "pair 1", (1.0,), None, 0.1, kernel="linear", flux="logistic")
    problem = problem.but(pair_flux="own", units=Units(state=0.09772372209558107))
    assert_allclose(problem.plain(problem.solve()), 1)
    empty = problem.but(levels=(0.0,), flux="cubic", units=Units())
    for state in 1, 4677.351412871981, 999_983.1:
        assert not empty.but(units=Units(state=state)).solve().u.any()


@given(problems().filter(lambda p: p.factor or p.source))
def test_a_control_that_returns_a_schedule_is_that_function_of_time(problem):
    """The schedule rises within a tiny step, since a stage at the very switch has two values."""
    middle, tiny = problem.end / 2, 1e-13
    problem = problem.but(scheme="godunov") if problem.scheme.endswith("friedrichs") else problem
    scheduled = problem.but(rises_at=middle + tiny / 2)
    steps = 8 * np.ceil(problem.end / scheduled.solve().attrs["dt"] / 4)
    assume(steps < 20_000)
    options = {"dt": problem.end / steps, "times": [0, middle, middle + tiny, problem.end]}
    control = nl.Control(lambda t, frame: {"level": 1} if t else None, middle, level=0.5)
    found, expected = problem.solve(control=control, **options), scheduled.solve(**options)
    assert_allclose(found.u, expected.u, rtol=1e-8, atol=1e-8)
    assert found.attrs["python_functions"] == expected.attrs["python_functions"]


@given(problems(), st.sampled_from([0.5, 0.125, 0.75]), st.booleans())
@example(  # whose first step after the split is refused, and raises the viscosity
    Problem("general", "lax-friedrichs", (1.0, 0.0, 0.0, 0.06), ("wall", "outflow"), 0.2)
    .but(smooth=True, kernel="bump", horizon=0.125, delay="short")
    .but(flux="sine", velocity="rising", beta="square"),
    0.75,
    False,
)
@example(  # whose kink the samples of a narrower range come closer to
    Problem("general", "lax-friedrichs", (0.01, 1.0), None, 0.4, smooth=True).but(
        flux="triangle", velocity="rising", source="decay"
    ),
    0.75,
    True,
)
def test_a_run_split_through_a_file_is_the_whole_one(problem, share, streamed):
    problem = problem.but(frames=(share,))
    steps = 8 * np.ceil(problem.end / problem.solve().attrs["dt"] / 4)
    assume(steps < 20_000)
    options, (_, middle, end) = {"dt": problem.end / steps}, problem.times()
    whole = problem.solve(**options)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "run"
        first = problem.solve(times=middle, store=path if streamed else None, **options)
        if not streamed:
            first.to_netcdf(path)
        first = xr.open_zarr(path).load() if streamed else xr.load_dataset(path)
    widens = not np.array_equal(first.attrs["data_range"], whole.attrs["data_range"])
    if set(problem.sides or ()) <= {"wall", "outflow"}:
        options["boundary"] = None  # the file records these
    rest = problem.solve(initial=first, times=end, **options)
    if whole.u.min() < 0:  # which are no vehicles to count
        rest, whole = (ds.drop_vars(REPORTS, errors="ignore") for ds in (rest, whole))
    if "entrance" in problem.study:  # whose function is integrated in pieces of the run's length
        xr.testing.assert_allclose(rest.isel(time=-1), whole.isel(time=-1), 1e-11, 1e-13)
    elif not widens:
        xr.testing.assert_equal(rest.isel(time=-1), whole.isel(time=-1))
    else:
        assert_allclose(rest.u[-1], whole.u[-1], rtol=0, atol=1e-9)


@given(problems(), st.sampled_from([0.25, 0.5]), st.booleans())
def test_no_frame_depends_on_when_the_run_ends(problem, share, is_automatic):
    problem = problem.but(frames=(share / 2, share))
    options = {} if is_automatic else {"dt": problem.solve().attrs["dt"] / 2}
    assume(is_automatic or problem.end / options["dt"] < 20_000)
    whole, short = (problem.solve(times=problem.times()[:n], **options) for n in (4, 3))
    xr.testing.assert_allclose(
        short.drop_dims("past_row", errors="ignore"),
        whole.drop_dims("past_row", errors="ignore").isel(time=slice(3)),
        rtol=1e-9,
        atol=1e-9,
    )


@given(systems())
@example(  # with plateaus, on which only rounding tells the cells apart
    Problem("classes", "godunov", (1.0, 0.0), None, 0.2, kernel="linear", horizon=0.125).but(
        velocity="triangular", source="decay"
    )
)
def test_the_order_of_the_components_changes_nothing(problem):
    ds, swapped = problem.solve(), problem.but(names="ba").solve()
    assert list(swapped.component) == ["b", "a"]
    assert_allclose(swapped.u.sel(component=["a", "b"]), ds.u, rtol=1e-7, atol=1e-7)


@given(problems().filter(lambda problem: problem.kind != "pair"))
def test_a_delay_of_zero_is_no_delay(problem):
    xr.testing.assert_identical(problem.but(delay=0).solve(), problem.but(delay=None).solve())


@given(
    scalar_problems(),
    st.sampled_from(list(FALLING)),
    st.sampled_from(list(BRAKING)),
)
def test_identical_classes_sum_to_the_scalar_law(problem, kernel, velocity):
    is_sharp = problem.scheme not in FIRST_ORDER
    sides = problem.sides and tuple(name.replace("wall", "jam") for name in problem.sides)
    problem = Problem(
        "density", problem.scheme, problem.levels, sides, problem.end, smooth=problem.smooth
    )
    problem = problem.but(
        kernel=kernel, velocity=velocity, scheme="muscl" if is_sharp else problem.scheme
    )
    viscous = {
        "lax-friedrichs": nl.schemes.LaxFriedrichs,
        "modified-lax-friedrichs": nl.schemes.ModifiedLaxFriedrichs,
    }
    scheme = viscous[problem.scheme](9) if problem.scheme in viscous else problem.scheme
    options = {"scheme": scheme, "dt": 1 / 2048}
    scalar = problem.solve(**options)
    # Limiters add up only for classes in a fixed proportion.
    share = 0.25 if is_sharp else 0.5 + 0.5 * np.sin(20 * scalar.x)

    def part(side, weight):
        return (
            side
            if isinstance(side, str)
            else (lambda t: weight * side(t))
            if callable(side)
            else weight * side
        )

    boundary = problem.boundary()
    if sides:
        boundary = tuple({"a": part(side, 0.25), "b": part(side, 0.75)} for side in boundary)
    u = scalar.u[0]
    road = nl.MultiClass(dict.fromkeys("ab", problem.model()))
    ds = nl.solve(
        road, {"a": u * share, "b": u * (1 - share)}, problem.end, boundary=boundary, **options
    )
    assert_allclose(ds.u.sum("component"), scalar.u, rtol=0, atol=1e-10)


long_horizons = pytest.mark.filterwarnings("ignore:.*times the domain's")


@many
@long_horizons
@given(towns())
def test_a_network_keeps_its_vehicles_and_each_road_its_bounds(town):
    ds = town.solve(np.linspace(0, 0.9, 4), cfl=1)
    mass, size = nl.diagnostics.mass(ds.u), max(1, float(ds.u.max()))
    gain = ds.inflow - ds.outflow + ds.get("source", 0)
    assert_allclose(mass - mass[0], gain, rtol=0, atol=1e-13 * size)
    assert_allclose(ds.vehicles, mass, rtol=0, atol=1e-13 * size)
    for incoming, outgoing, *_ in town.junctions:
        passed = ds.outflow[:, incoming].sum("road"), ds.inflow[:, outgoing].sum("road")
        assert_allclose(*passed, rtol=0, atol=1e-14 * size)
    assert ds.u.min() >= -1e-14
    if not (town.kernel and any(street.is_slowed for street in town.streets)):
        assert (ds.u.max(["time", "x"]) <= town.jams * (1 + 1e-11)).all()


@long_horizons
@given(towns(), units(), st.randoms(), st.booleans())
def test_units_order_and_tracing_change_nothing_in_a_network(town, units, random, hidden):
    units = dataclasses.replace(units, length=abs(units.length))
    dt, count = town.solve().attrs["dt"] / 2, len(town.streets)
    ds, order = town.solve(dt=dt), random.sample(range(count), count)
    posed = town.solve(units=units, order=order, hidden=hidden, dt=dt * units.time)
    assert_allclose(posed.u.sel(road=ds.road) / units.state, ds.u, rtol=1e-6, atol=1e-6)


@long_horizons
@pytest.mark.filterwarnings("ignore:dt=.* is above")  # as a continued run may choose another margin
@given(towns(), st.booleans())
def test_a_network_split_through_a_file_is_the_whole_one(town, streamed):
    dt = 0.2 / np.ceil(0.3 / town.solve().attrs["dt"])
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "run"
        first = town.solve([0, 0.2], dt=dt, store=path if streamed else None)
        if not streamed:
            first.to_netcdf(path)
        first = xr.open_zarr(path).load() if streamed else xr.load_dataset(path)
    rest = town.solve([0.4], initial=first, dt=dt)
    xr.testing.assert_equal(rest.isel(time=-1), town.solve(dt=dt).isel(time=-1))
