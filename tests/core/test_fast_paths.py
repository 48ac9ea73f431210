"""Each fast path gives what the general one gives."""

import numpy as np
import pytest
import xarray as xr

import nlsolve as nl
from nlsolve._core import fast_paths
from nlsolve.fluxes import Logistic
from nlsolve.kernels import Bump, Gaussian, Linear

ROAD, SLOW = nl.LWR(Linear(20)), nl.LWR(Linear(30), nl.velocities.Greenshields(0.5))
RAMP = nl.LWR(Linear(20), source=lambda t, x, u: (abs(x - 700) < 50) * (1 - u) / 9)
TRUCK = nl.LWR(Linear(20), speed_factor=lambda t, x: np.where(abs(x - 700 - 9 * t) < 0.3, 0.1, 1))
SWEEP = nl.LWR(Linear(20), source=lambda t, x, u: ((x - 7 * t) % 300 < 2.4) * (1 - u) * x / 9e3)


def spot(t, x, y, u):
    return ((x - 50 - 3 * t) ** 2 + (y - 70) ** 2 < 90) * (1 - u)


SIGNAL = nl.LWR(Linear(20), speed_factor=lambda t, x: 1 - (abs(x - 2000) < 90) * (t % 1.5 < 0.75))
LANES = [nl.velocities.Triangular(v, jam, 0.4) for v, jam in [(1, 0.9), (0.7, 0.5), (1.2, 0.6)]]
STREETS = (
    {k: nl.Road(9.3, lane, speed_limit=0.8 if k else None) for k, lane in enumerate(LANES)},
    [nl.Junction([0, 1], 2)],
)
CROWD = nl.Crowd(Bump(3), nl.velocities.Greenshields(), "LINESTRING (30 2, 30 6)")
LINE, PLANE = (2051,), (160, 192)


def general(kernel, **terms):
    return nl.NonlocalFlux(kernel, Logistic(), lambda w: 1 - w, **terms)


# The model, the cells, the options, and the fast paths that the run takes.
RUNS = {
    "LWR": (ROAD, LINE, {}, "scalar law, fused upwinding, strips, polynomials, fast sums"),
    "a ring": (ROAD, LINE, {"boundary": "periodic"}, "scalar law, fused upwinding, strips"),
    "MUSCL": (ROAD, (20480,), {"scheme": "muscl"}, "scalar law, fused upwinding, strips"),
    "MUSCL with ends": (ROAD, (20483,), {"scheme": "muscl", "boundary": (0.1, 0.9)}, "strips"),
    "Central with ends": (ROAD, (20483,), {"scheme": "central"}, "strips"),
    "Central on a ring": (ROAD, (20481,), {"scheme": "central", "boundary": "periodic"}, "strips"),
    "WENO": (ROAD, LINE, {"scheme": "weno"}, "polynomials"),
    "Central": (ROAD, (20480,), {"scheme": "central"}, "strips, polynomials"),
    "a local law": (nl.LWR(), LINE, {}, "scalar law, polynomials"),
    "a ramp": (RAMP, LINE, {}, "scalar law, fused upwinding, support"),
    "a signal": (SIGNAL, LINE, {}, "steady fields, strips"),
    "a truck": (TRUCK, LINE, {"boundary": "periodic"}, "near switches, strips"),
    "a moving source": (SWEEP, LINE, {}, "near switches, scalar law"),
    "the same under WENO": (SWEEP, LINE, {"scheme": "weno"}, "near switches"),
    "a moving spot": (general(Bump(9), source=spot), PLANE, {}, "near switches"),
    "a delay": (nl.LWR(Linear(20), delay=0.3), LINE, {}, "fused upwinding"),
    "classes": (nl.MultiClass({"a": ROAD, "b": SLOW}), (20480,), {}, "fused upwinding, strips"),
    "lanes": (nl.MultiLane({"a": RAMP, "b": SLOW}, 0.1), (20480,), {}, "fast sums"),
    "pairs": (nl.PairInteraction(Linear(20), Logistic()), LINE, {}, "split pair flux, polynomials"),
    "a network": (nl.Network(None, *STREETS), (), {}, "triangles"),
    "drivers on it": (nl.Network(Linear(3), *STREETS), (), {}, "triangles"),
    "a bell": (general(Gaussian(30)), LINE, {"convolution": "moments"}, "thinning"),
    "a plane": (
        general(Bump(40)),
        PLANE,
        {},
        "scalar law, polynomials, fast sums, row transforms",
    ),
    "two points": (
        nl.LWR(nl.kernels.TwoPoint(lambda x, y: np.exp(-(((x - y) / 150) ** 2) + x / 999) / 400)),
        (300,),
        {},
        "low rank",
    ),
    "a belt": (
        nl.System(
            {"u": nl.Equation(general_flux=lambda u, w, x: u * (0.5 - w) - u * np.sin(x) / 4)},
            {"w": nl.Average(Bump(4), "u")},
        ),
        (300,),
        {"scheme": "muscl"},
        "linear flux",
    ),
    "a belt in the plane": (
        nl.System(
            {"u": nl.Equation(general_flux=lambda u, g: u * (0.2 - g))},
            {"g": nl.Average(Bump(4), "u", gradient=True)},
        ),
        (30, 20),
        {},
        "linear flux",
    ),
    **{
        f"a general flux of degree {n} on {shape}": (
            nl.System({"u": nl.Equation(general_flux=flux)}, {"w": nl.Average(Bump(4), "u")}),
            shape,
            {"scheme": scheme},
            "polynomials",
        )
        for n, flux, shape, scheme in [
            (2, lambda u: -u * (0.5 - u) / 3, (301,), "godunov"),
            (3, lambda u, w, x: np.where(x < 99, u * (w - u) ** 2, u - w), (301,), "weno"),
            (5, lambda u, w, t: (u * (w - u**4), (0.3 - u) ** 3 * (1 + t)), (30, 21), "muscl"),
        ]
    },
    "a crowd": (CROWD, (30, 20), {}, "warm start"),
    "a bell in the plane": (general(Gaussian(8)), (400, 400), {}, "thinning"),
}


def solved(name):
    model, shape, options, _ = RUNS[name]
    if not shape:
        ends = 0.1, nl.Flow(0.1)
        return nl.solve(model, lambda x: x / 19, 2, dx=1, dt=0.125, boundary=ends).drop_vars(
            "delay"
        )
    u = 0.1 + 0.3 * np.random.default_rng(0).random(shape)
    initial, domain = dict.fromkeys(model._components, u) or u, [(0, n) for n in shape]
    ds = nl.solve(model, initial, [0, 0.5, 0.6, 2], domain=np.squeeze(domain), dt=0.125, **options)
    return ds[[name for name in ("u", "w", "flux", "inflow", "outflow", "source") if name in ds]]


@pytest.mark.parametrize(
    ("name", "path"), [(name, path) for name, run in RUNS.items() for path in run[3].split(", ")]
)
def test_a_fast_path_gives_what_the_run_without_it_gives(name, path):
    with fast_paths.without(path) as avoided:
        plain = solved(name)
    assert avoided == {path}
    xr.testing.assert_allclose(solved(name), plain, rtol=1e-13, atol=1e-13)


@pytest.mark.parametrize("name", RUNS)
def test_all_together_give_what_the_general_path_gives(name):
    # Central serves no system, and WENO keeps the range of the data only for a scalar law.
    kept = {"scalar law"} if "Central" in name or "WENO" in name else set()
    with fast_paths.without(*fast_paths.NAMES.keys() - kept):
        plain = solved(name)
    xr.testing.assert_allclose(solved(name).u, plain.u, rtol=0, atol=1e-13)


def test_no_fast_path_is_left_untried():
    assert {path for run in RUNS.values() for path in run[3].split(", ")} == set(fast_paths.NAMES)
