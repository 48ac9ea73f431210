"""A user's function means what it says, whether it is traced or called."""

import collections
import contextlib
import dataclasses
import decimal
import logging
import math
import numbers
import pickle
import types
import typing

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import interpolate, special
from strategies import untraced

import nlsolve as nl
from nlsolve._functions.tracing.recording import record

KERNEL = nl.kernels.Linear(0.1)
JUMP = nl.initial.Riemann(0.2, 0.8)
LINE = {"domain": (-1, 1), "cells": 100}
PLANE = {"domain": ((-1, 1), (-1, 1)), "cells": (24, 20)}
either_way = pytest.mark.parametrize("wrap", [lambda f: f, untraced], ids=["traced", "called"])


def bump(x, y=0):
    return 0.2 + 0.5 * np.exp(-8 * (x**2 + y**2))


def one_dimensional(wrap):
    model = nl.NonlocalFlux(
        KERNEL,
        wrap(lambda u: np.sin(3 * u)),
        wrap(lambda w: np.interp(w, [0, 0.3, 1], [1, 0.8, 0])),
        beta=wrap(np.tanh),
        speed_factor=wrap(lambda t, x: 0 if t > 0.1 and abs(x) < 0.1 else 1 + x * t),
        source=wrap(lambda t, x, u: np.cos(9 * t) * np.exp(-x * x) * (2 - u) ** 1.5),
    )
    sides = wrap(lambda t: 0.2 + t % 0.125), "outflow"
    return model, LINE | {"boundary": sides}, "beta, flux, source, speed_factor, the left boundary"


def two_dimensional(wrap):
    model = nl.NonlocalFlux(
        nl.kernels.Bump(0.3),
        nl.fluxes.Logistic(),
        (wrap(lambda w: math.exp(-w)), wrap(lambda w: max(0.5 - w, 0.1) ** 0.5)),
        speed_factor=wrap(lambda t, x, y: (np.cos(t + y), np.where(x < 0, -1, 0.5))),
        source=wrap(lambda t, x, y, u: -u * (np.hypot(x, y) < 0.4 + t + u)),
    )
    return model, PLANE, "source, speed_factor"


@pytest.mark.parametrize("scheme", ["godunov", "lax-friedrichs", "muscl"])
@pytest.mark.parametrize("problem", [one_dimensional, two_dimensional])
def test_traces_give_what_calls_give(problem, scheme):
    results = []
    for wrap in lambda f: f, untraced:
        model, options, names = problem(wrap)
        if scheme == "lax-friedrichs":
            options = options | {"scheme": nl.schemes.LaxFriedrichs(5)}
        options = {"scheme": scheme, "fields": ["u", "w", "velocity", "flux"]} | options
        results.append(nl.solve(model, bump, [0.1, 0.2], dt=0.001, **options))
    xr.testing.assert_allclose(*results, rtol=0, atol=1e-13)
    assert [ds.attrs["python_functions"] for ds in results] == ["none", f"{names}, velocity"]


@pytest.mark.parametrize("scheme", ["godunov", "muscl"])
@pytest.mark.parametrize(("low", "high"), [(0, 0), (0, 1), (759, 761), (1000, 1500), (2499, 2500)])
@pytest.mark.parametrize(
    "forcing",
    [
        lambda on: {"source": lambda t, x, u: on(x) * (1 - u) * u * np.cos(t)},
        lambda on: {"source": lambda t, x, u: np.where(on(x), np.sqrt(u), 0)},
        lambda on: {"source": lambda t, x, u: on(x) * u + (t > 0.15) * np.maximum(u - 0.6, 0)},
        lambda on: {"speed_factor": lambda t, x: on(x) * (1 + t)},
    ],
)
def test_a_forcing_that_is_0_on_most_of_the_road_gives_what_calls_give(forcing, low, high, scheme):
    def solved(wrap):
        given = {k: wrap(f) for k, f in forcing(lambda x: (low < x) & (x < high)).items()}
        model, u = nl.LWR(nl.kernels.Linear(5), **given), 0.5 + 0.3 * np.sin(np.arange(2500))
        return nl.solve(model, u, 0.3, domain=(0, 2500), dt=0.05, scheme=scheme)

    xr.testing.assert_allclose(solved(lambda f: f), solved(untraced), rtol=1e-13, atol=1e-14)


@pytest.mark.parametrize(
    "source",
    [
        lambda t, x, u: (x < 0.1) * np.sqrt(u - t * x),
        lambda t, x, u: (x < 0.1) * np.sqrt(0.9 - x) * u,
    ],
)
def test_0_times_an_undefined_source_is_still_undefined(source):
    with pytest.raises((nl.BlowUpError, ValueError), match=r"NaN|finite"):
        nl.solve(nl.LWR(source=source), 0.3, 1, domain=(0, 1), cells=200, dt=0.001)


def test_a_traced_pair_flux_gives_what_calls_give():
    def g(a, b):
        return (max(a, 0) ** 2 + min(b, 0) ** 2) / 2

    traced, called, built_in = (
        nl.solve(nl.PairInteraction(KERNEL, pair_flux=given), np.sin, 0.1, dt=0.005, **LINE)
        for given in (g, untraced(g), "engquist-osher")
    )
    assert_allclose([traced.u, called.u], [built_in.u] * 2, rtol=0, atol=1e-14)
    assert [ds.attrs["python_functions"] for ds in (traced, called)] == ["none", "pair_flux"]


@pytest.mark.parametrize("name", nl.velocities.__all__)
@pytest.mark.parametrize("scheme", ["godunov", "central"])
def test_built_in_velocities_are_traced(name, scheme):
    velocity = getattr(nl.velocities, name)(1.5, 2, *[0.4] * (name in ("Newell", "Triangular")))
    traced, called = (
        nl.solve(nl.LWR(KERNEL, v), bump, 0.02, dt=1e-4, scheme=scheme, **LINE)
        for v in (velocity, untraced(velocity))
    )
    xr.testing.assert_allclose(traced, called, rtol=0, atol=1e-13)
    assert traced.attrs["python_functions"] == "none"


CANCELLING = {
    "saturation": (0, lambda u: 1 - np.exp(-u)),
    "newell": (1, lambda u: u * (1 - np.exp(-0.3 * (1 / np.maximum(u, 1e-9) - 1)))),
    "cubic": (1, lambda u: u - 0.3 * u * u - 0.7 * u**3),
    "table": (1, lambda u: np.interp(u, [0, 0.21, 0.52, 1], [0, 0.2, 0.05, 0])),
    "choice": (1, lambda u: np.where((u > 0.5) & ~(u > 2), np.tanh(2 - u) - np.tanh(1.0), u)),
}


@pytest.mark.parametrize("name", CANCELLING)
@pytest.mark.parametrize("unit", [1, 1e-6, 1e6])
@pytest.mark.parametrize(("error", "called"), [(0, "none"), (1e-9, "velocity")])
def test_at_a_zero_an_error_refutes_a_trace_and_rounding_does_not(
    name, unit, error, called, monkeypatch
):
    zero, function = CANCELLING[name]

    def velocity(w):
        return function(w / unit)

    def record_with_error(given, *rest):
        trace = record((lambda w: velocity(w) + error) if given is velocity else given, *rest)
        assert trace is not None
        return trace

    monkeypatch.setattr("nlsolve._functions.registry.record", record_with_error)
    ds = nl.solve(nl.LWR(KERNEL, velocity), zero * unit, 0.1, **LINE)
    assert ds.attrs["python_functions"] == called


def test_the_names_of_called_functions_are_stored(tmp_path):
    model = nl.LWR(KERNEL, untraced(np.cos), source=untraced(lambda t, x, u: -u))
    nl.solve(model, JUMP, 0.1, store=tmp_path / "a.zarr", **LINE).to_netcdf(tmp_path / "a.nc")
    for ds in xr.open_zarr(tmp_path / "a.zarr"), xr.load_dataset(tmp_path / "a.nc"):
        assert ds.attrs["python_functions"] == "source, velocity"


# Functions with effects


def steps_of(velocity):
    ds = nl.solve(nl.LWR(KERNEL, velocity), JUMP, 0.2, dt=0.005, **LINE)
    assert ds.attrs["python_functions"] == "velocity"
    return ds.attrs["steps"]


def test_a_function_that_counts_is_called():
    calls, counter, box = 0, collections.Counter(), np.zeros(1)

    def rebinds(w):
        nonlocal calls
        calls += 1
        return 1 - w

    def updates(w):
        counter["calls"] += 1
        return 1 - w

    def writes(w):
        box[0] += 1
        return 1 - w

    def marks(w):
        marks.calls += 1
        return 1 - w

    marks.calls = 0
    steps = max(map(steps_of, [rebinds, updates, writes, marks]))
    assert min(calls, counter["calls"], box[0], marks.calls) >= steps == 40


def test_a_function_that_logs_is_called_and_logs_only_numbers(caplog, capsys):
    seen = []

    def appends(w):
        seen.append(w)
        return 1 - w

    def logs(w):
        logging.getLogger("mine").warning("mean %s", np.mean(w))
        return 1 - w

    def prints(w):
        print("called")
        return 1 - w

    steps = max(map(steps_of, [appends, logs, prints]))
    assert min(len(seen), len(caplog.records), capsys.readouterr().out.count("called")) >= steps
    assert all(isinstance(w, float | np.ndarray) for w in seen)


def test_a_function_that_raises_in_one_branch_raises():
    def factor(t, x):
        if t > 0.1:
            raise LookupError("no plan for this hour")
        return 1

    for options in {}, {"dt": 0.005}:
        with pytest.raises(LookupError, match="no plan") as caught:
            nl.solve(nl.LWR(KERNEL, speed_factor=factor), JUMP, [0, 0.05, 1], **LINE, **options)
        assert caught.value.partial.sizes["time"] == 2


@pytest.mark.filterwarnings("ignore::nlsolve.StabilityWarning")  # noise looks like stiffness
def test_a_random_source_stays_random():
    rng = np.random.default_rng(0)
    model = nl.NonlocalFlux(None, nl.fluxes.Linear(0), np.cos, source=lambda t, x, u: rng.random())
    u = nl.solve(model, 0, np.arange(51.0), dt=1, **LINE).u[:, 0]
    assert len(set(np.diff(u).round(9))) == 50


def test_a_function_sees_what_another_one_changes():
    state = {"limit": 1.0}

    def controller(t, x, u):
        state["limit"] = float(t < 0.25)
        return 0 * u

    model = nl.LWR(KERNEL, speed_factor=lambda t, x: state["limit"], source=controller)
    ds = nl.solve(model, 0.5, 0.5, dt=0.005, **LINE)
    assert ds.outflow[-1] == pytest.approx(0.25 * 0.25, abs=0.003)
    assert ds.attrs["python_functions"] == "source, speed_factor"


# The value at a point


def disc(x, y):
    return 0.8 if np.linalg.norm([x - 2, y - 1]) < 0.5 else 0.0


@either_way
def test_initial_data_written_for_one_point(wrap):
    model = nl.NonlocalFlux(None, nl.fluxes.Linear(), np.cos)
    # Point by point, a quarter of the disc takes long enough.
    top, share = ((2, 1), 0.25) if wrap is untraced else ((4, 2), 1)
    ds = nl.solve(model, wrap(disc), 0, domain=((0, top[0]), (0, top[1])), cells=(16, 8))
    assert nl.diagnostics.mass(ds.u[0]) == pytest.approx(share * 0.2 * np.pi, rel=1e-5)


@either_way
@pytest.mark.parametrize("factor", [None, 1])
def test_a_maximum_over_axis_0_leaves_a_standing_shock(wrap, factor):
    model = nl.LWR(None, wrap(lambda w: np.max(1 - w, 0)), speed_factor=factor)
    meant = nl.LWR(None, speed_factor=factor)
    ds, expected = (nl.solve(m, JUMP, 0.5, dt=0.005, **LINE) for m in (model, meant))
    assert_allclose(ds.u, expected.u, rtol=0, atol=1e-14)
    assert_allclose(ds.u[-1, [30, 70]], [0.2, 0.8], atol=1e-6)


def norm(*values):
    """Return the size of one point, which on arrays becomes one number for all."""
    return np.linalg.norm(list(values))


def run(model, **options):
    return nl.solve(model, bump, 0.05, dt=0.005, **LINE | options).u


# Each takes a function that stands for abs, and returns numbers that depend on it.
PLACES = {
    "velocity": lambda f: run(nl.LWR(KERNEL, lambda w: 1 - f(w))),
    "averaged velocity": lambda f: run(nl.LWR(KERNEL, lambda w: 1 - f(w), average="velocity")),
    "central": lambda f: run(nl.LWR(KERNEL, lambda w: 1 - f(w)), scheme="central"),
    "flux": lambda f: run(nl.NonlocalFlux(KERNEL, lambda u: f(u - 0.4), np.cos)),
    "beta": lambda f: run(nl.NonlocalFlux(KERNEL, np.sin, np.cos, beta=lambda u: f(u - 0.4))),
    "pair's flux": lambda f: run(nl.PairInteraction(KERNEL, lambda u: f(u - 0.4))),
    "pair flux": lambda f: run(nl.PairInteraction(KERNEL, abs, pair_flux=lambda a, b: f(a))),
    "speed factor": lambda f: run(nl.LWR(KERNEL, speed_factor=lambda t, x: f(x))),
    "source": lambda f: run(nl.LWR(KERNEL, source=lambda t, x, u: f(x) - f(u))),
    "boundary": lambda f: run(nl.LWR(KERNEL), boundary=(lambda t: f(t - 0.2), "outflow")),
    "initial": lambda f: nl.solve(nl.LWR(), lambda x: f(x), 0, **LINE).u,
    "kernel": lambda f: nl.stencil(nl.kernels.Custom(lambda s: 1 - f(s), (-1, 1)), 0.25),
    "plane's kernel": lambda f: run(
        nl.NonlocalFlux(
            nl.kernels.Custom(lambda x, y: 1 - f(x), ((-0.25, 0.25), (-0.1, 0.1))), np.sin, np.cos
        ),
        **PLANE,
    ),
    "exact solution": lambda f: nl.exact.riemann(nl.LWR(None, lambda w: 1 - f(w)), 0.502, 0.5)(
        1, np.array([-0.003, -0.001])
    ),
    "reference": lambda f: (
        nl.convergence(
            nl.LWR(), bump, 0.05, domain=(-1, 1), cells=[10, 20], reference=lambda t, x: f(x)
        ).error
    ),
}


@either_way
@pytest.mark.parametrize("place", PLACES)
def test_every_function_means_its_value_at_a_point(place, wrap):
    assert_allclose(PLACES[place](wrap(norm)), PLACES[place](abs), rtol=0, atol=1e-12)


def test_a_source_may_still_use_the_whole_grid():
    model = nl.LWR(KERNEL, speed_factor=0, source=lambda t, x, u: u.mean() - u)
    ds = nl.solve(model, JUMP, 1, dt=0.01, **LINE)
    assert_allclose(ds.u[-1, [0, -1]], 0.5 + 0.3 * 0.99**100 * np.array([-1, 1]))


@pytest.mark.parametrize(
    "make",
    [
        lambda f: nl.PairInteraction(KERNEL, f),
        lambda f: nl.PairInteraction(KERNEL, f, pair_flux="lax-friedrichs"),
        lambda f: nl.NonlocalFlux(None, f, lambda w: 1),
        lambda f: nl.NonlocalFlux(KERNEL, f, lambda w: 1, speed_factor=1),
    ],
)
@pytest.mark.parametrize("dt", [None, 0.004])
def test_a_shifted_polynomial_is_not_expanded(make, dt):
    def run(level):
        model = make(lambda u: (u - level) ** 3 / 3)
        return nl.solve(model, lambda x: level + np.sin(np.pi * x), 0.3, dt=dt, **LINE).u - level

    assert_allclose(run(101325), run(0), rtol=0, atol=1e-8 if dt else 0.02)


# Subclasses, and things that change


def test_a_velocitys_subclass_is_called_as_it_says():
    class Halved(nl.velocities.Greenshields):
        def __call__(self, u):
            return super().__call__(u) / 2

    @dataclasses.dataclass(frozen=True)
    class Gentle(nl.velocities.Greenshields):
        def __call__(self, u):
            return np.exp(-u / self.rho_max)

    assert_allclose(run(nl.LWR(KERNEL, Halved(2))), run(nl.LWR(KERNEL)), atol=1e-15)
    # The data exceed rho_max, which only the parent forbids.
    expected = run(nl.LWR(KERNEL, nl.velocities.Underwood(1, 0.5)))
    assert_allclose(run(nl.LWR(KERNEL, Gentle(1, 0.5))), expected, atol=1e-15)


def test_other_subclasses_are_called_as_they_say():
    class Doubled(nl.fluxes.Burgers):
        def __call__(self, u):
            return u * u

    class Flat(nl.kernels.Linear):
        def __call__(self, s):
            return np.full_like(s, 1 / self.horizon)

    class Mirrored(nl.initial.Riemann):
        def __call__(self, x):
            return super().__call__(-x)

    expected = run(nl.PairInteraction(KERNEL, np.square))
    assert_allclose(run(nl.PairInteraction(KERNEL, Doubled())), expected, atol=1e-15)
    for scheme in "godunov", "muscl":
        expected = run(nl.LWR(nl.kernels.Constant(0.1)), scheme=scheme)
        assert_allclose(run(nl.LWR(Flat(0.1)), scheme=scheme), expected, atol=1e-14)
    assert_allclose(nl.solve(nl.LWR(), Mirrored(0.2, 0.8), 0, **LINE).u[0, [0, -1]], [0.8, 0.2])


@pytest.mark.parametrize("grid", [LINE, PLANE], ids=["line", "plane"])
@pytest.mark.parametrize("scheme", ["godunov", "muscl"])
def test_nothing_outlives_a_change_of_a_closure(scheme, grid):
    def model_of(values):
        return nl.NonlocalFlux(
            nl.kernels.Custom(lambda s: (0.3 - s) ** 3 * (1 + values[0] * s), (0, 0.3)),
            nl.fluxes.Logistic(),
            lambda w: np.exp(-values[1] * w),
            speed_factor=lambda t, x, y=0: 1 + values[2] * x,
        )

    values = [0, 1, 0]
    model = model_of(values)
    for k, value in enumerate([9, 0.5, 0.25]):
        before = run(model, scheme=scheme, **grid)
        values[k] = value
        after = run(model, scheme=scheme, **grid)
        assert (after == run(model_of(values.copy()), scheme=scheme, **grid)).all()
        assert abs(after - before).max() > 1e-5


def test_an_exact_solution_of_a_traced_flux_can_be_pickled():
    exact = nl.exact.riemann(nl.LWR(None, nl.velocities.Underwood()), 0.9, 0.1)
    x = np.linspace(-1, 1, 9)
    assert (pickle.loads(pickle.dumps(exact))(1, x) == exact(1, x)).all()


# What is not understood is called


def at_rest(source, **options):
    model = nl.LWR(KERNEL, speed_factor=0, source=source)
    return nl.solve(model, SLOPE, 1, domain=(0, 1), **{"dt": 1 / 32} | options)


X = (np.arange(20) + 0.5) / 20
SLOPE, RATES, SERIES = 0.2 + 0.4 * X, {"ramp": 0.1}, pd.Series({"ramp": 0.1})


def stepped(source):
    u = SLOPE
    for t in np.arange(32).tolist():
        u = u + source(t / 32, X, u.copy()) / 32
    return u


def swallows(t, x, u):
    try:
        return min(0.1, 1 / math.floor(4 * t))
    except:  # noqa: E722
        return 0


def suppresses(t, x, u):
    with contextlib.suppress(ZeroDivisionError):
        return min(0.1, 1 / math.floor(4 * t))
    return 0


def aliases(t, x, u):
    gain = u
    gain *= 2
    return gain - u


def rounds(t, x, u):
    gain = np.where(x < 0.5, 1, 0)
    gain[u > 0.55] = 0.5
    return gain


@dataclasses.dataclass(slots=True)
class Slotted:
    rate: float = 0.3


class Row(typing.NamedTuple):
    rate: float

    def gain(self, u):
        return self.rate * u


class Shadowed:
    rate = 0.1

    def __init__(self):
        self.rate = decimal.Decimal("0.5")


SLOTTED, ROW, SHADOWED = Slotted(0.2), Row(0.4), Shadowed()
FIT = np.polynomial.Polynomial.fit([0, 1, 3], [1, 0.5, 0], 2)
UNDERSTOOD = {
    "isinstance": lambda t, x, u: RATES["ramp"] * (t > 0.5 and isinstance(RATES, dict)),
    "an abstract class": lambda t, x, u: 0.1 * isinstance(0.5, numbers.Real),
    "counted truths": lambda t, x, u: np.sum([abs(x - c) < 0.1 for c in (0.3, 0.4)], axis=0),
    "slots": lambda t, x, u: SLOTTED.rate,
    "a named tuple": lambda t, x, u: ROW.gain(u) + ROW[0],
    "a shape": lambda t, x, u: np.ones(x.shape) * t + np.full(np.shape(u), 2, dtype=float),
    "a polynomial": lambda t, x, u, p=np.poly1d([1.0, 2]): p(u),  # noqa: B008
    "a fitted one": lambda t, x, u: FIT(u),
}
FOREIGN = {
    "a bare except": swallows,
    "a suppressed error": suppresses,
    "in a series": lambda t, x, u: SERIES["ramp"] if t > 0.5 and "ramp" in SERIES else 0,
    "hasattr": lambda t, x, u: 0.1 * (t > 0.5 and hasattr(RATES, "update")),
    "is True": lambda t, x, u: 0.1 * ((t > 0.9) is True),
    "the type of a symbol": lambda t, x, u: 0.1 * (t > 0.9 and isinstance(t, float)),
    "text": lambda t, x, u: 0.1 * (f"{t:.1f}" == "0.9"),
    "an alias": aliases,
    "an array of integers": rounds,
    "an unknown attribute": lambda t, x, u: float(SHADOWED.rate),
}


@pytest.mark.parametrize("name", UNDERSTOOD | FOREIGN)
def test_an_odd_function_means_what_it_says(name):
    source = (UNDERSTOOD | FOREIGN)[name]
    ds = at_rest(source)
    each = np.vectorize(lambda t, x, u: source(t, np.float64(x), np.float64(u)), otypes=[float])
    assert_allclose(ds.u[-1], stepped(each), rtol=1e-13)
    assert ds.python_functions == ("none" if name in UNDERSTOOD else "source")


@pytest.mark.parametrize(
    "is_wrong",
    [
        lambda t, x: t > 0.999,
        lambda t, x: abs(t - 0.61803) < 1e-6,
        lambda t, x: abs(x - 0.777) < 1e-5,
        lambda t, x: (abs(t - 0.3) < 1e-4) & (abs(x - 0.123) < 1e-4),
    ],
)
def test_a_trace_is_checked_on_both_sides_of_each_switch(is_wrong, monkeypatch):
    def source(t, x, u):
        return u

    def record_with_error(given, *rest):
        return record((lambda t, x, u: u + is_wrong(t, x)) if given is source else given, *rest)

    monkeypatch.setattr("nlsolve._functions.registry.record", record_with_error)
    assert at_rest(source).python_functions == "source"


def test_a_trace_that_ignores_the_time_is_checked_later_too(monkeypatch):
    def source(t, x, u):
        return u * (t < 0.9)

    def record_with_error(given, *rest):
        return record((lambda t, x, u: u) if given is source else given, *rest)

    monkeypatch.setattr("nlsolve._functions.registry.record", record_with_error)
    assert_allclose(at_rest(source).u[-1], stepped(source))


SHARED = """
RATE, BOX, SPACE, TABLE = 1, [1], types.SimpleNamespace(rate=1), np.ones(2)
VIEW = TABLE[1:]
class State:
    rate = 1
def indirectly(t):
    global RATE
    RATE = t < 0.5
def factor(t, x):
    {}
    return 0
def source(t, x, u):
    return RATE * BOX[0] * SPACE.rate * State.rate * VIEW[0]
"""


@pytest.mark.parametrize(
    "change",
    [
        "State.rate = t < 0.5",
        "setattr(SPACE, 'rate', t < 0.5)",
        "globals()['RATE'] = t < 0.5",
        "if math.gamma(1 + t): indirectly(t)",
        "if math.gamma(1 + t): BOX[0] = t < 0.5",
        "TABLE[1] = t < 0.5",
    ],
)
def test_what_one_function_changes_in_any_way_another_sees(change):
    exec(SHARED.format(change), scope := {"np": np, "types": types, "math": math})
    model = nl.LWR(KERNEL, speed_factor=scope["factor"], source=scope["source"])
    ds = nl.solve(model, 0, 1, dt=1 / 64, **LINE)
    assert_allclose(ds.u[-1], 0.5, rtol=1e-14)


def test_a_called_function_without_effects_leaves_the_others_traced():
    times, rates, top = np.array([0.5]), np.array([0.1, 0.2]), 2.0
    model = nl.LWR(
        KERNEL, lambda w: top - w, source=lambda t, x, u: rates[np.searchsorted(times, t)]
    )
    assert nl.solve(model, 0.1, 0.1, **LINE).python_functions == "source"


# Functions that combine cells

COMBINING = {
    "asarray": lambda u: np.asarray(u).mean(),
    "any": lambda u: 0.1 * (not np.any(u > 0.5)),
    "percentile": lambda u: np.percentile(u, 90),
    "a named axis": lambda u: np.max(u, axis=0),
    "a method's axis": lambda u: u.min(0),
    "a norm": lambda u: np.linalg.norm(u) / 9,
    "a reduction": lambda u: np.add.reduce(u, None) / 30,
    "Python's sum": lambda u: sum(u) / len(u),
    "a reversal": lambda u: u[::-1],
    "a roll": lambda u: np.roll(np.array(u), 1),
    "the size": lambda u: 1 / np.size(u),
}


@either_way
@pytest.mark.parametrize("name", COMBINING)
def test_a_source_that_combines_cells_gets_the_whole_grid(name, wrap):
    def source(t, x, u):
        return COMBINING[name](u) - u if t > 0.3 else 0 * u

    assert_allclose(at_rest(wrap(source)).u[-1], stepped(source), rtol=1e-13)


@pytest.mark.parametrize("delay", [None, 0.1])
def test_a_speed_factor_that_combines_places_gets_the_whole_grid(delay):
    factors = lambda t, x: x / np.asarray(x).max(), lambda t, x: x
    assert_allclose(*(run(nl.LWR(KERNEL, speed_factor=f, delay=delay)) for f in factors))


@pytest.mark.parametrize("name", ["asarray", "percentile", "a named axis", "Python's sum"])
@pytest.mark.parametrize("place", sorted(PLACES.keys() - {"source", "speed factor", "boundary"}))
def test_any_other_function_that_combines_cells_is_refused(place, name):
    with pytest.raises(ValueError, match="combines the cells of the grid"):
        PLACES[place](lambda u: COMBINING[name](u) / 2 + u / 2)


def test_an_average_of_what_combines_cells_is_refused():
    average = nl.Average(KERNEL, lambda u: u.mean() + 0 * u)
    with pytest.raises(ValueError, match=r"'P'.* combines the cells"):
        nl.solve(
            nl.System({"u": nl.Equation(lambda P: P)}, {"P": average}), {"u": bump}, 0.1, **LINE
        )


@pytest.mark.parametrize(
    "source", [lambda t, x, u: max(u.mean() - u, 0), lambda t, x, u: norm(x, u) - u.mean()]
)
def test_a_source_for_both_the_grid_and_one_point_is_refused(source):
    with pytest.raises(ValueError, match=r"source combines the cells.*np.maximum"):
        at_rest(source)


def test_a_note_for_another_function_is_of_the_whole_grid():
    seen = {"mean": 0.0}

    def source(t, x, u):
        seen["mean"] = np.mean(u)
        return 0 * u

    at_rest(source)
    assert seen["mean"] == pytest.approx(0.4)


def test_a_vectorized_function_is_not_rounded_by_its_first_result():
    source = np.vectorize(lambda t, x, u: 0 if x < 0.5 else 0.25)
    for given in source, untraced(source):
        assert_allclose(at_rest(given).u[-1], SLOPE + 0.25 * (X > 0.5))


# SciPy's interpolators


@pytest.mark.parametrize("kind", [interpolate.interp1d, interpolate.PchipInterpolator])
def test_a_short_pulse_in_an_interpolator_is_not_missed(kind):
    pulse = kind([0, 0.50031, 0.50051, 0.50071, 1], [0, 0, 200, 0, 0])
    ds = at_rest(lambda t, x, u: pulse(t), dt=None)
    assert_allclose(ds.u[-1] - SLOPE, 0.04, rtol=0.01)


def test_an_interpolator_serves_as_a_velocity_and_a_boundary():
    velocity = interpolate.PchipInterpolator([0, 0.3, 1], [1, 0.9, 0])
    side = interpolate.CubicSpline([0, 0.02, 0.04, 0.1], [0.2, 0.3, 0.25, 0.4])
    traced, called = (
        nl.solve(
            nl.LWR(KERNEL, wrap(velocity)),
            bump,
            0.1,
            dt=0.005,
            boundary=(wrap(side), "outflow"),
            **LINE,
        )
        for wrap in (lambda f: f, untraced)
    )
    assert traced.python_functions == "none"
    assert_allclose(traced.u, called.u, rtol=0, atol=1e-14)


def test_an_interpolator_that_ends_before_the_run_raises_its_own_error():
    short = interpolate.interp1d([0, 0.9], [0.1, 0.2])
    with pytest.raises(ValueError, match="interpolation range"):
        at_rest(lambda t, x, u: short(t))


def test_an_iteration_on_all_points_at_once_still_gets_arrays():
    sizes = []

    def velocity(w):
        sizes.append(np.size(w))
        v = 1 + 0 * w
        while np.max(abs(v - np.exp(-w * v))) > 1e-9:
            v = np.exp(-w * v)
        return v

    assert_allclose(run(nl.LWR(KERNEL, velocity)), run(nl.LWR(KERNEL, lambert)), atol=1e-8)
    assert sum(size > 50 for size in sizes) >= 10


def lambert(w):
    return np.exp(-special.lambertw(w).real)
