"""Users' names stay text in plots, and come back from files unless they are refused."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from matplotlib.text import Text

import nlsolve as nl

pytestmark = pytest.mark.filterwarnings("ignore:.*Zarr (format 3|V3)")

ROAD, GRID = nl.LWR(nl.kernels.Linear(0.2)), {"domain": (0, 1), "cells": 10}


def classes(name, **options):
    model = nl.MultiClass({name: ROAD, "b": ROAD})
    return nl.solve(model, {name: 0.1, "b": 0.1}, 0.1, **GRID, **options)


def system(name, plane=False, **options):
    own = nl.Equation((lambda w: (1 - w, w)) if plane else (lambda w: 1 - w), nl.fluxes.Logistic())
    model = nl.System({name: own, "b": own}, {"w": nl.Average(nl.kernels.Bump(0.2), name)})
    grid = {"domain": ((0, 1), (0, 1)), "cells": (5, 5)} if plane else GRID
    return nl.solve(model, {name: 0.1, "b": 0.1}, 0.1, **grid, **options)


def roads(name, **options):
    model = nl.Network(None, dict.fromkeys([name, "b"], nl.Road(1)), [nl.Junction(name, "b")])
    return nl.solve(model, 0.1, 0.1, dx=0.25, boundary={name: nl.Flow(0.1)}, **options)


def with_units(name):
    return nl.solve(ROAD, xr.DataArray(np.full(9, 0.1), {"x": range(9)}, attrs={"units": name}), 1)


def studies(name):
    def run(case):
        return nl.convergence(ROAD, np.sin, 0.1, domain=(0, 1), cells=[10, 20, 40])

    return nl.sweep(run, {"case": [name]})


PLOTS = {
    "lines": lambda name: nl.plot.snapshots(classes(name)),
    "panels": lambda name: nl.plot.snapshots(system(name, plane=True)),
    "spacetime": lambda name: nl.plot.spacetime(classes(name)),
    "film": lambda name: nl.plot.animate(classes(name)),
    "film in the plane": lambda name: nl.plot.animate(system(name, plane=True)),
    "network": lambda name: nl.plot.network(roads(name)),
    "units": lambda name: nl.plot.snapshots(with_units(name)),
    "comparison": lambda name: nl.plot.comparison(with_units(name), with_units(name).u),
    "study": lambda name: nl.plot.convergence(studies(name)),
}


@pytest.mark.parametrize("plot", PLOTS)
def test_a_name_is_drawn_as_text(plot):
    name = "_toll $^$ $5"
    drawn = PLOTS[plot](name + "$")
    plt.gcf().canvas.draw()
    texts = [text.get_text() for text in plt.gcf().findobj(Text)]
    assert drawn and any(name.replace("$", r"\$") in text for text in texts)


FORMATS = {
    "zarr": (lambda ds, path: ds.to_zarr(path), xr.open_zarr),
    "h5netcdf": (lambda ds, path: ds.to_netcdf(path, engine="h5netcdf"), xr.load_dataset),
    "scipy": (lambda ds, path: ds.to_netcdf(path, engine="scipy"), xr.load_dataset),
}


@pytest.mark.parametrize("kind", FORMATS)
@pytest.mark.parametrize("run", [classes, system, roads])
def test_a_label_comes_back_from_a_file_even_if_the_run_was_streamed(run, kind, tmp_path):
    name, (write, read) = "../Straße 7\\b: 東\n", FORMATS[kind]
    write(run(name, store=tmp_path / "store"), tmp_path / "file")
    xr.testing.assert_equal(read(tmp_path / "file"), run(name))
    assert sorted(path.name for path in tmp_path.iterdir()) == ["file", "store"]


def test_a_sweep_keeps_what_it_records_by_component_under_any_name(tmp_path):
    def run(speed):
        own = nl.Equation(lambda: 1, lambda u: speed * u)
        return nl.solve(nl.System({"a/b": own, "c": own}), {"a/b": 0, "c": 1}, 0.1, **GRID)

    nl.sweep(run, {"speed": [1.0, 2.0]}).to_zarr(tmp_path / "sweep")
    paths = nl.diagnostics.trajectories(xr.open_zarr(tmp_path / "sweep"), [0.5])
    np.testing.assert_allclose(paths.isel(time=-1).squeeze(), [[0.6, 0.6], [0.7, 0.7]])


@pytest.mark.parametrize("name", ["veh/km", "a\\b", "..", ".zattrs", "zarr.json", "", "x" * 300])
def test_a_variable_that_a_file_would_lose_is_refused(name):
    with pytest.raises(ValueError, match="cannot store as a variable"):
        nl.sweep(lambda **given: classes("a"), {name: [0.1]})
    with pytest.raises(ValueError, match="cannot store as a variable"):
        nl.sweep(lambda p: xr.Dataset({name: p}), {"p": [0.1]})


@pytest.mark.parametrize("name", ["a\0", "\ud800"], ids=ascii)
@pytest.mark.parametrize("run", [classes, system, roads, studies])
def test_a_label_that_a_file_would_lose_is_refused(run, name):
    with pytest.raises(ValueError, match="no file can store"):
        run(name)
