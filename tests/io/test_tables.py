"""Tables in any library and layout give what clean ones give, wherever they are passed."""

import io

import numpy as np
import pandas as pd
import pint
import polars as pl
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import nlsolve as nl
from nlsolve import diagnostics

UNITS = pint.UnitRegistry()
MODEL = nl.LWR(nl.kernels.Linear(20))
X = np.arange(5, 100, 10)
U = np.array([0.1, 0.2, 0.7, 0.9, 0.3, 0.4, 0.0, 0.6, 0.5, 0.8])
CLEAN = xr.DataArray(U, {"x": X.astype(float)})
LONG = pd.DataFrame({"x": X, "u": U})
BINS = pd.cut(X, np.arange(0, 101, 10))
SHUFFLE = np.random.default_rng(1).permutation(10)


def through_csv(table, **options):
    return pd.read_csv(io.StringIO(table.to_csv()), float_precision="round_trip", **options)


PROFILES = {
    "range index": pd.Series(U, range(5, 100, 10)),
    "csv index": through_csv(LONG.set_index("x"), index_col="x")["u"],
    "csv column": through_csv(LONG.set_index("x")),
    "one column": pd.DataFrame({"density": U}, X),
    "more columns": LONG.assign(station=list("abcdefghij"), speed=1 - U),
    "remarks": pd.DataFrame({"x": X, "density": U, "note": "fine", "Unnamed: 3": np.nan}),
    "falling": CLEAN[::-1],
    "shuffled": LONG.iloc[SHUFFLE],
    "repeated rows": pd.concat([LONG, LONG[3:5]]),
    "blank row": pd.concat([LONG, pd.DataFrame({"x": [np.nan], "u": [np.nan]})]),
    "text": pd.Series(U.astype(str), X.astype(str)),
    "nullable": LONG.convert_dtypes(),
    "stations": xr.DataArray(U, {"x": ("station", X)}, "station"),
    "another name": xr.DataArray(U, {"position": X}),
    "dataset": CLEAN.to_dataset(name="u"),
    "cut": pd.Series(U).groupby(BINS, observed=False).mean(),
    "cut in a file": through_csv(pd.Series(U, BINS), index_col=0),
    "intervals": pd.Series(U, pd.interval_range(0, 100, 10)),
    "groupby_bins": CLEAN.groupby_bins("x", np.arange(0, 101, 10)).mean(),
    "polars": pl.DataFrame({"x": X, "u": U}),
    "lazy polars": pl.LazyFrame({"density": U, "x": X}),
}


@pytest.mark.parametrize("name", PROFILES)
def test_whatever_one_function_takes_all_take(name):
    table, expected = PROFILES[name], nl.solve(MODEL, CLEAN, 9)
    xr.testing.assert_equal(nl.solve(MODEL, table, 9), expected)
    assert_array_equal(nl.solve(MODEL, table, 0, domain=(20, 60)).u[0], U[2:6])
    assert diagnostics.mass(table) == pytest.approx(45)
    assert diagnostics.total_variation(table) == pytest.approx(abs(np.diff(U)).sum())
    assert diagnostics.one_sided_lipschitz(table) == pytest.approx(0.06)
    assert diagnostics.distance(expected.u, table)[0] == 0
    (line,) = nl.plot.snapshots(table)
    assert_array_equal(line.get_xydata(), np.transpose([X, U]))


@pytest.mark.parametrize(
    "column", [pd.Series(U), pd.DataFrame({"u": U}), pl.Series(U), U * UNITS.dimensionless]
)
def test_an_unnamed_index_from_zero_is_no_label(column):
    xr.testing.assert_equal(nl.solve(MODEL, column, 9, domain=(0, 100)), nl.solve(MODEL, CLEAN, 9))
    with pytest.raises(ValueError, match="domain is needed"):
        nl.solve(MODEL, column, 9)


def test_a_named_index_from_zero_is_a_label():
    assert_array_equal(
        nl.solve(MODEL, pd.Series(U).rename_axis("x"), 0, boundary="wall").x, range(10)
    )


def test_the_row_numbers_of_a_slice_are_refused():
    with pytest.raises(ValueError, match=r"3 to 9 .* pass .to_numpy\(\)"):
        nl.solve(MODEL, pd.Series(U)[3:], 0, domain=(30, 100))
    ds = nl.solve(MODEL, pd.Series(U)[3:].to_numpy(), 0, domain=(30, 100))
    assert_array_equal(ds.u[0], U[3:])


PLANE = xr.DataArray(np.outer(U, [1, 0.5, 0.25]), {"x": X, "y": [1.0, 3, 5]})
CROWD = nl.NonlocalFlux(nl.kernels.Bump(15), nl.fluxes.Logistic(), lambda w: 1 - w)
POINTS = PLANE.to_dataframe("u").reset_index()


@pytest.mark.parametrize(
    "table",
    [
        PLANE.to_pandas(),
        PLANE.T.to_pandas(),
        PLANE.T.to_pandas().rename_axis(columns=None),
        PLANE.T.to_pandas().rename_axis(index=None),
        PLANE.T.to_pandas()[::-1],
        PLANE.T.to_series(),
        PLANE.stack(point=["y", "x"]),
        POINTS.sample(frac=1, random_state=0),
        pl.DataFrame(POINTS.to_dict("list")),
    ],
)
def test_a_plane_is_read_by_the_names_of_its_labels(table):
    xr.testing.assert_equal(nl.solve(CROWD, table, 1), nl.solve(CROWD, PLANE, 1))
    assert diagnostics.distance(table, PLANE) == 0


@pytest.mark.parametrize("dtype", [float, np.float32])
@pytest.mark.parametrize("options", [{}, {"cells": 14}, {"dx": 0.4}])
def test_cells_that_coincide_with_the_datas_keep_its_labels(options, dtype):
    measured = xr.DataArray(np.linspace(0, 1, 20), {"x": np.arange(0.2, 8, 0.4).astype(dtype)})
    ds = nl.solve(nl.LWR(), measured, 0, domain=(0.4, 6), **options)
    assert_array_equal(ds.u[0] - measured, np.zeros(14))


@pytest.mark.parametrize(
    "flawed",
    [
        LONG.assign(u=np.where(X > 80, np.nan, U)),
        LONG.assign(u=np.where(X < 10, -np.inf, U)),
        LONG.assign(u=np.where(X > 80, 7, U)),
        LONG.assign(u=[*U[:9], "n/a"]),
        LONG.assign(x=[*X[:9], np.nan]),
        LONG.assign(x=[*X[:9], 1234]),
        pd.concat([LONG, pd.DataFrame({"x": [95], "u": [0.1]})]),
    ],
)
def test_flaws_outside_the_domain_are_harmless(flawed):
    expected = nl.solve(MODEL, CLEAN, 9, domain=(10, 80))
    xr.testing.assert_equal(nl.solve(MODEL, flawed, 9, domain=(10, 80)), expected)
    assert diagnostics.distance(expected.u[0], flawed) == 0


@pytest.mark.parametrize(
    ("flawed", "message"),
    [
        (LONG.assign(u=np.where(X == 45, np.nan, U)), "the first at x = 45"),
        (LONG.assign(u=[*U[:9], "n/a"]), "x = 95 .*such as 'n/a'"),
        (pd.concat([LONG, LONG[2:3].assign(u=0.1)]), "x = 25 .*repeats with another value"),
        (LONG.rename(columns={"u": "a"}).assign(b=1), "needs one of values"),
        (pd.DataFrame({"x": X, "density": "0,2", "lanes": 1}), "needs one of values"),
        (pd.DataFrame({"x": X, "density": np.nan, "lanes": 1}), "needs one of values"),
        (pd.read_csv(io.StringIO(LONG.to_csv(sep=";"))), "with its separator"),
        (pd.Series(U, list("abcdefghij")), "labels such as 'a'"),
        (pd.Series(U, pd.date_range("2026", periods=10)), "labelled by time alone"),
        (pd.Series(U[:2], pd.IntervalIndex.from_tuples([(0, 2), (1, 3)])), "overlap"),
    ],
)
def test_flaws_that_the_run_would_use_are_named(flawed, message):
    with pytest.raises((TypeError, ValueError), match=message):
        nl.solve(MODEL, flawed, 9)


def test_uneven_stations_meet_halfway_and_uneven_bins_at_their_faces():
    stations = pd.Series([0.6, 0.4, 0.2], [70, 30, 10])  # faces at 0, 20, 50 and 90
    bins = pd.Series([0.2, 0.4, 0.6], pd.IntervalIndex.from_breaks([0, 20, 50, 90]))
    for table in stations, bins:
        ds = nl.solve(MODEL, table, 0, dx=10)
        assert_allclose(ds.u[0], np.repeat([0.2, 0.4, 0.6], [2, 3, 4]))
        assert diagnostics.mass(table) == pytest.approx(40)
        assert diagnostics.distance(ds.u[0] + 0.1, table) == pytest.approx(9)
        with pytest.raises(ValueError, match="unevenly spaced; pass cells= or dx="):
            nl.solve(MODEL, table, 0)


@pytest.mark.parametrize(
    "options",
    [{"bins": 7}, {"bins": np.linspace(0, 100, 8), "include_lowest": True}],
)
def test_the_rounding_of_pandas_labels_does_not_make_bins_uneven(options):
    counts = pd.cut(np.linspace(0, 100, 50), **options).value_counts() / 100
    assert_allclose(nl.solve(MODEL, counts, 0).x, (np.arange(7) + 0.5) * 100 / 7, rtol=1e-12)


def with_units(data, units, length="m"):
    return data.assign_attrs(units=units).assign_coords(x=data.x.assign_attrs(units=length))


def test_distance_heeds_units_but_not_their_spelling():
    metres = with_units(CLEAN, "veh/m")
    with pytest.raises(ValueError, match=r"a and b are in different units.*veh/km"):
        diagnostics.distance(metres, with_units(CLEAN, "veh/km"))
    with pytest.raises(ValueError, match="the x of a and of b are in different units"):
        diagnostics.distance(metres, with_units(CLEAN, "veh/m", "km"))
    assert diagnostics.distance(metres, with_units(CLEAN, "veh m-1", "metres")) == 0
    assert diagnostics.distance(metres, CLEAN) == 0


def test_quantities_give_their_units_as_labels():
    ds = nl.solve(MODEL, U / UNITS.m, 9, domain=[0, 100] * UNITS.m)
    assert_array_equal(ds.u, nl.solve(MODEL, CLEAN, 9).u)
    assert (ds.u.attrs["units"], ds.x.attrs["units"]) == ("1/m", "m")
    for options in {"dx": 1 * UNITS.km}, {"boundary": (0.1 / UNITS.km, "outflow")}:
        with pytest.raises(ValueError, match="different units"):
            nl.solve(MODEL, ds, 10, **options)
    with pytest.raises(TypeError, match=r"horizon .*\.m_as"):
        nl.kernels.Linear(50 * UNITS.m)


@pytest.mark.parametrize("state", ["1/m", "kg/m^3", "kg/(10 m)"])
@pytest.mark.parametrize("length", ["m", "10 m", "km"])
@pytest.mark.parametrize("time", ["s", "10 s", "h/4"])
def test_derived_units_parse_to_what_they_are(state, length, time):
    times = xr.DataArray([0.0, 1], attrs={"units": time})
    ds = nl.solve(MODEL, with_units(CLEAN, state, length), times)
    u, x, t = map(UNITS, (state, length, time))
    for field, expected in [
        (ds.velocity, x / t),
        (ds.flux, u * x / t),
        (ds.inflow, u * x),
        (diagnostics.mass(ds.u), u * x),
        (diagnostics.one_sided_lipschitz(ds.u), u / x),
    ]:
        ratio = UNITS.Quantity(1) * UNITS(field.attrs["units"]) / expected
        assert ratio.m_as("") == pytest.approx(1)


@pytest.mark.parametrize(("dx", "cells"), [(0.1, 10), (0.3, 3), (0.29, 4), (0.7, 2), (5, 1)])
def test_dx_gives_the_nearest_size_that_divides_the_length(dx, cells):
    assert nl.solve(nl.LWR(), 0.5, 0, domain=(0, 1), dx=dx).sizes["x"] == cells


def test_dx_in_the_plane():
    for dx, shape in (5, (20, 2)), ((10, 2.5), (10, 4)):
        assert nl.solve(CROWD, 0.5, 0, domain=((0, 100), (0, 10)), dx=dx).u.shape[1:] == shape


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"dx": 10, "cells": 10}, "give only one"),
        ({"dx": 0}, "dx must be"),
        ({"dx": (1, 2)}, "dx must be one number in 1-D"),
        ({"dx": 1e-300}, "use a larger dx"),
        ({"dx": 20}, "10 values along x but dx=20 makes 5 cells"),
    ],
)
def test_bad_dx(options, message):
    with pytest.raises(ValueError, match=message):
        nl.solve(MODEL, U, 1, domain=(0, 100), **options)


def test_a_horizon_far_beyond_an_open_road_is_a_slip():
    model, grid = nl.LWR(nl.kernels.Linear(50)), {"domain": (0, 2), "cells": 20}
    with pytest.warns(nl.ModelWarning, match="25 times the domain's length"):
        nl.solve(model, 0.5, 0.1, **grid)
    assert_allclose(nl.solve(model, 0.5, 0.1, boundary="periodic", **grid).u, 0.5)


def test_axes_in_different_units_are_refused():
    mixed = with_units(PLANE, "1").assign_coords(y=PLANE.y.assign_attrs(units="km"))
    with pytest.raises(ValueError, match=r"x and y are in different units, \['m', 'km'\]"):
        nl.solve(CROWD, mixed, 0)


@pytest.mark.parametrize("scheme", ["godunov", "muscl"])
@pytest.mark.parametrize("boundary", ["periodic", "wall"])
def test_a_ring_or_walls_go_on_without_being_named(boundary, scheme, tmp_path):
    options = {"dt": 0.125, "scheme": scheme}
    unbroken = nl.solve(MODEL, CLEAN, [0, 2, 4], boundary=boundary, **options)
    first = nl.solve(MODEL, CLEAN, 2, boundary=boundary, **options)
    first.to_netcdf(tmp_path / "run.nc")
    for earlier in first, first.u, first.isel(time=-1), xr.load_dataset(tmp_path / "run.nc"):
        assert_array_equal(nl.solve(MODEL, earlier, 4, **options).u[-1], unbroken.u[-1])
    assert_allclose(diagnostics.mass(nl.solve(MODEL, first, 4, cells=25).u), 45)
    assert nl.solve(MODEL, first, 4, boundary="outflow").outflow[-1] > 0


def test_each_axis_of_a_plane_keeps_its_own_ends():
    first = nl.solve(CROWD, PLANE, 1, boundary={"x": "periodic", "y": ("outflow", "wall")})
    assert nl.solve(CROWD, first, 2).attrs["boundary"] == first.attrs["boundary"]
    with pytest.raises(ValueError, match="a ring or a wall in x"):
        nl.solve(CROWD, first, 2, boundary={"y": "wall"})


def test_ends_that_cannot_go_on_are_named():
    ring = nl.solve(MODEL, CLEAN, 2, boundary="periodic")
    fed = nl.solve(MODEL, CLEAN, 2, boundary=(0.3, "outflow"))
    for earlier, options in (fed, {}), (ring, {"domain": (20, 60)}):
        for part in earlier, earlier.u, earlier.u[-1]:
            with pytest.raises(ValueError, match="pass boundary="):
                nl.solve(MODEL, part, 4, **options)
            assert nl.solve(MODEL, part, 4, boundary="outflow", **options).x.attrs["periodic"] == 0
