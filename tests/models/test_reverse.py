"""Traffic toward falling x is the mirror image of that toward rising x, in all that reads it."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import nlsolve as nl
from nlsolve.diagnostics import distance, entropy_violation, trajectories, travel_time
from nlsolve.kernels import Exponential, Linear

U = 0.4 + 0.3 * np.sin(np.arange(64) / 7)
TIMES = np.linspace(0, 0.5, 11)


def both(make, boundary=("outflow", "outflow"), initial=U, times=TIMES, **options):
    """``make(sign)`` returns the model, which is reversed for -1."""
    return [
        nl.solve(
            make(sign),
            {k: u[::sign] for k, u in initial.items()}
            if isinstance(initial, dict)
            else initial[::sign],
            times,
            domain=sorted([0, sign]),
            boundary=boundary if isinstance(boundary, str) else boundary[::sign],
            **options,
        )
        for sign in (1, -1)
    ]


def assert_mirrored(forward, backward):
    for name, sign in {"u": 1, "w": 1, "velocity": -1, "flux": -1}.items():
        assert_array_equal(sign * backward[name][..., ::-1], forward[name])
    if "inflow" in forward:
        assert_array_equal([-backward.outflow, -backward.inflow], [forward.inflow, forward.outflow])


@pytest.mark.parametrize(
    "scheme", ["godunov", "lax-friedrichs", "muscl", "central", nl.schemes.Godunov("trapezoid")]
)
@pytest.mark.parametrize("kernel", [None, Linear(0.1), Exponential(0.3)])
@pytest.mark.parametrize("boundary", ["periodic", ("outflow", "outflow")])
@pytest.mark.filterwarnings("ignore:the weights of")
def test_every_scheme_keeps_its_formula(scheme, kernel, boundary):
    assert_mirrored(*both(lambda s: nl.LWR(kernel, reverse=s < 0), boundary, scheme=scheme))


@pytest.mark.parametrize("delay", [None, 0.03])
@pytest.mark.parametrize("average", ["density", "velocity"])
def test_functions_get_the_users_own_x(delay, average):
    def make(sign):
        return nl.LWR(
            Linear(0.1),
            average=average,
            delay=delay,
            speed_factor=lambda t, x: 1 - sign * x / 2,
            source=[lambda t, x, u: -sign * x * u, nl.Ramp(sign / 4, sign / 2, 0.1)],
            reverse=sign < 0,
        )

    assert_mirrored(*both(make, (nl.Flow(0.3), "wall"), dt=0.004))


def test_classes_and_lanes():
    def parts(sign):
        return {k: nl.LWR(Linear(h), reverse=sign < 0) for k, h in {"a": 0.1, "b": 0.2}.items()}

    options = {
        "boundary": ({"a": 0.1, "b": 0.3}, "outflow"),
        "initial": {"a": U / 2, "b": U[::-1] / 3},
    }
    assert_mirrored(*both(lambda s: nl.MultiClass(parts(s)), **options))
    assert_mirrored(*both(lambda s: nl.MultiLane(parts(s), 2, Linear(0.1)), **options))


def test_data_along_the_horizon_lie_at_the_low_end():
    def run(sign):
        x = sign * (1 + (np.arange(9) + 0.5) / 64)
        ahead = xr.DataArray([U[:9], U[9:18]], {"time": [0, 1], "x": x})
        options = {"domain": sorted([0, sign]), "boundary": (0.2, ahead)[::sign]}
        return nl.solve(nl.LWR(Linear(0.1), reverse=sign < 0), U[::sign], 0.5, **options)

    assert_mirrored(run(1), run(-1))


@pytest.mark.parametrize("delay", [None, 0.03])
def test_it_continues_exactly(delay, tmp_path):
    model, options = (
        nl.LWR(Linear(0.1), delay=delay, reverse=True),
        {"dt": 0.005, "boundary": (0.6, 0.2)},
    )
    whole = nl.solve(model, U, [0, 0.25, 0.5], domain=(0, 1), **options)
    nl.solve(model, U, 0.25, domain=(0, 1), **options).to_netcdf(tmp_path / "first.nc")
    rest = nl.solve(model, xr.load_dataset(tmp_path / "first.nc"), 0.5, **options)
    xr.testing.assert_equal(rest.isel(time=-1), whole.isel(time=-1))
    if delay:
        with pytest.raises(ValueError, match="does not hold the past"):
            nl.solve(nl.LWR(Linear(0.1), delay=delay), rest, 0.6, **options)


@pytest.mark.parametrize("scheme", ["godunov", "muscl"])
def test_diagnostics_and_plots(scheme):
    forward, backward = both(lambda s: nl.LWR(Linear(0.1), reverse=s < 0), scheme=scheme)
    assert_allclose(-trajectories(backward, [-0.1, -0.5]), trajectories(forward, [0.1, 0.5]))
    assert_allclose(travel_time(backward, -0.1, -0.2), travel_time(forward, 0.1, 0.2))
    assert_allclose(*(distance(ds.w, ds.u) for ds in (forward, backward)))
    lines = [nl.plot.snapshots(ds, "w")[0] for ds in (forward, backward)]
    assert_allclose(lines[0].get_xdata(), -lines[1].get_xdata()[::-1], atol=1e-15)
    paths = [nl.plot.spacetime(ds, trajectories=9).axes.lines for ds in (forward, backward)]
    assert_allclose([p.get_xdata() for p in paths[0]], [-p.get_xdata() for p in paths[1]])


def test_its_local_law():
    x, model = np.linspace(-1, 1, 41), nl.LWR(reverse=True)
    exact = nl.exact.riemann(model, 0.1, 0.9)(0.7, x)
    assert_allclose(exact, nl.exact.riemann(nl.LWR(), 0.9, 0.1)(0.7, -x), atol=1e-6)
    ds = nl.solve(model, U, 0.005 * np.arange(30), domain=(0, 1), dt=0.005)
    assert entropy_violation(ds.u, model) < 1e-14 < 1e-3 < entropy_violation(ds.u, nl.LWR())


def test_a_blow_up_is_placed_on_the_users_grid():
    model = nl.LWR(source=lambda t, x, u: np.where(x > 0.99, 1e308, 0), reverse=True)
    with pytest.raises(nl.BlowUpError) as caught, pytest.warns(nl.StabilityWarning):
        nl.solve(model, U, 20, domain=(0, 1), dt=10)
    assert caught.value.position > 0.98
