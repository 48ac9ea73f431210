"""Systems against exact solutions and against values from independent transcriptions."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import nlsolve as nl
from nlsolve.diagnostics import distance, mass

K, Greenshields, Piecewise = nl.kernels, nl.velocities.Greenshields, nl.initial.Piecewise
RING = {"domain": (0, 1), "boundary": "periodic"}
SCHEMES = ["godunov", "lax-friedrichs", "modified-lax-friedrichs", "muscl"]


def block(height, low, high, outside=0):
    return Piecewise([low, high], [outside, height, outside])


def classes(**given):
    return nl.MultiClass({name: nl.LWR(k, Greenshields(v)) for name, (k, v) in given.items()})


def test_the_total_of_two_classes_exceeds_the_jam_density():
    model = classes(slow=(K.Constant(0.5), 0.2), fast=(K.Constant(0.5), 1))
    initial = {"slow": block(0.9, -0.5, -0.3), "fast": nl.initial.Riemann(0.1, 1)}
    ds = nl.solve(model, initial, 2.8, domain=(-1, 1), dx=0.002, dt=0.0008)
    assert ds.u[-1].sum("component").max() == pytest.approx(1.19, abs=0.005)
    assert ds.u.min() >= 0 and ds.velocity.min() == 0
    beyond = nl.solve(model, {"slow": 0.9, "fast": 0.29}, 0.1, domain=(-1, 1), dx=0.002)
    assert (beyond.velocity == 0).all()


def test_the_errors_of_cars_that_overtake_trucks():
    model = classes(trucks=(K.Linear(0.3), 0.8), cars=(K.Linear(0.1), 1.3))
    initial = {"trucks": block(0.5, -0.6, -0.1), "cars": block(0.5, -0.9, -0.6)}
    fine = nl.solve(model, initial, 0.5, domain=(-1, 1), cells=10240, scheme="muscl")
    study = nl.convergence(
        model,
        initial,
        0.5,
        domain=(-1, 1),
        cells=[160, 320, 640],
        reference=fine,
        dt=lambda dx: dx / 2.6,
    )
    assert_allclose(study.error / 2, [2.76e-2, 1.88e-2, 1.22e-2], atol=5e-5)


@pytest.mark.parametrize("kernel", [None, K.Bump(0.1)])
@pytest.mark.parametrize("scheme", SCHEMES)
def test_two_lanes_come_to_one_speed(scheme, kernel):
    lanes = {
        1: nl.LWR(K.Linear(0.1), Greenshields(1.5)),
        2: nl.LWR(K.Linear(0.1), lambda w: 2.5 * (1 - w)),
    }
    ds = nl.solve(
        nl.MultiLane(lanes, 2, kernel), {1: 0.5, 2: 0.5}, 25, cells=20, scheme=scheme, **RING
    )
    assert_allclose(ds.u.sel(component=1)[-1], 3 / 8, rtol=1e-9)
    assert_allclose(ds.u.sel(component=2)[-1], 5 / 8, rtol=1e-9)
    assert_allclose(ds.source[-1], [-1 / 8, 1 / 8], rtol=1e-9)


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("rate", [1, 300])
def test_lanes_stay_between_vacuum_and_their_jams(rate, scheme):
    velocities = {"a": Greenshields(2, 0.5), "b": lambda w: np.sqrt(1 - w), "c": Greenshields(1, 2)}
    lanes = {name: nl.LWR(K.Linear(0.1), v) for name, v in velocities.items()}
    initial = {"a": block(0.5, 0.1, 0.6), "b": block(0, 0.3, 0.5, 1), "c": block(2, 0.4, 0.9)}
    ds = nl.solve(
        nl.MultiLane(lanes, rate), initial, np.linspace(0, 0.3, 7), cells=50, scheme=scheme, **RING
    )
    assert ds.u.min() >= -1e-15
    assert_allclose(mass(ds.u).sum("component"), mass(ds.u)[0].sum(), rtol=1e-13)
    assert (ds.u.max(["time", "x"]) <= np.array([0.5, 1, 2]) * 1.05).all()


def test_drivers_leave_a_lane_with_a_speed_limit():
    lanes = {"limited": nl.LWR(K.Linear(0.1), speed_factor=0.6), "free": nl.LWR(K.Linear(0.1))}
    ds = nl.solve(nl.MultiLane(lanes, 5), {"limited": 0.5, "free": 0.5}, 30, cells=10, **RING)
    assert_allclose(ds.u[-1, :, 0], [3 / 8, 5 / 8], rtol=1e-9)


@pytest.mark.parametrize("scheme", ["godunov", nl.schemes.ModifiedLaxFriedrichs(1.5), "muscl"])
def test_keyfitz_kranzer_data_in_proportion_solve_a_scalar_law(scheme):
    kernel, share = K.Bump(0.1), np.array([0.6, 0.8])
    moving = nl.Equation(lambda a, b: (1 - a**2 - b**2) ** 3)
    model = nl.System(
        {"p": moving, "q": moving}, {"a": nl.Average(kernel, "p"), "b": nl.Average(kernel, "q")}
    )
    u = 0.5 + 0.3 * np.sign(np.sin(np.arange(100) / 7))
    options = {"dt": 0.002, "scheme": scheme, **RING}
    ds = nl.solve(model, {"p": 0.6 * u, "q": 0.8 * u}, 0.3, **options)
    scalar = nl.solve(nl.LWR(kernel, lambda w: (1 - w**2) ** 3), u, 0.3, **options)
    assert_allclose(ds.u[-1], np.outer(share, scalar.u[-1]), rtol=0, atol=1e-12)


def aw_rascle_zhang(velocity=lambda rho, q: q / rho - rho):
    moving = nl.Equation(lambda v: v)
    return nl.System({"rho": moving, "q": moving}, {"v": nl.Average(K.Linear(0.1), velocity)})


def test_aw_rascle_zhang_data_of_one_speed_translate():
    initial = {"rho": block(0.6, 0.2, 0.5, 0.2), "q": block(0.6 * 1.1, 0.2, 0.5, 0.2 * 0.7)}
    errors = []
    for cells in 200, 800:
        ds = nl.solve(aw_rascle_zhang(), initial, 0.4, cells=cells, dt=0.5 / cells, **RING)
        exact = nl.solve(nl.LWR(), block(0.6, 0.4, 0.7, 0.2), 0, cells=cells, **RING).u[0]
        errors.append(distance(ds.u.sel(component="rho")[-1], exact))
    assert_allclose(errors, [0.0264, 0.0139], atol=5e-5)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_vacuum_does_not_stall_aw_rascle_zhang(scheme):
    model = aw_rascle_zhang(lambda rho, q: np.where(rho > 1e-9, q / np.maximum(rho, 1e-9), 1) - rho)
    initial = {"rho": block(0.6, 0.2, 0.5), "q": block(0.6, 0.2, 0.5)}
    ds = nl.solve(model, initial, 0.3, cells=200, scheme=scheme, **RING)
    assert ds.u.min() >= 0 and ds.attrs["steps"] < 400


def aggregation(potential, support=2.5):
    slope = nl.Average(
        K.Custom(potential, (-support, support), normalize=False), "u", gradient=True
    )
    return nl.System({"u": nl.Equation(lambda pull: -pull)}, {"pull": slope})


@pytest.mark.parametrize(("scheme", "error"), [("godunov", 0.09), ("muscl", 0.025)])
@pytest.mark.parametrize(("potential", "half"), [(abs, 0.5), (lambda s: s * s / 2, np.exp(-0.5))])
def test_a_block_stays_uniform_as_it_contracts(potential, half, scheme, error):
    study = nl.convergence(
        aggregation(potential),
        block(0.5, -1, 1),
        0.5,
        domain=(-1.2, 1.2),
        cells=[120, 480],
        scheme=scheme,
        boundary=(0, 0),
        reference={"u": lambda t, x: (abs(x) < half) / (2 * half)},
    )
    assert study.error[-1] < error and study.order[-1] > 0.45
    ds = nl.solve(
        aggregation(potential), block(0.5, -1, 1), 0.5, domain=(-1.2, 1.2), cells=480, scheme=scheme
    )
    assert_allclose(ds.u[-1, 0].sel(x=slice(-0.3, 0.3)), 0.5 / half, rtol=3e-3)


def test_aggregation_at_half_the_courant_limit_gets_no_warning():
    ds = nl.solve(aggregation(abs), block(0.5, -1, 1), 0.5, domain=(-1.2, 1.2), dx=0.01, dt=0.005)
    assert ds.u.min() >= 0


def test_a_disc_in_the_plane_contracts_exponentially():
    kernel = K.Custom(lambda x, y: (x * x + y * y) / 2, ((-2.5, 2.5), (-2.5, 2.5)), normalize=False)
    model = nl.System(
        {"u": nl.Equation(lambda g: -g)}, {"g": nl.Average(kernel, "u", gradient=True)}
    )
    options = {"domain": ((-1.2, 1.2), (-1.2, 1.2)), "cells": (48, 48), "boundary": (0, 0)}
    ds = nl.solve(model, lambda x, y: (x * x + y * y < 1) / np.pi, 0.3, scheme="muscl", **options)
    assert_allclose(ds.u[-1, 0, 18:30, 18:30], np.exp(0.6) / np.pi, rtol=1e-3)
    assert ds.attrs["python_functions"] == "none"


def test_a_local_gradient_gives_the_porous_medium_equation():
    def barenblatt(t, x):
        return np.maximum(0.5 - x * x / (6 * t ** (2 / 3)), 0) / t ** (1 / 3)

    model = nl.System({"u": nl.Equation(lambda g: -g)}, {"g": nl.Average(None, "u", gradient=True)})
    options = {"domain": (-3, 3), "cells": [50, 100], "start": 1, "reference": barenblatt}
    study = nl.convergence(model, lambda x: barenblatt(1, x), 2, scheme="muscl", **options)
    assert study.error[-1] < 2e-3 and study.order[-1] > 1.2


def coupled(plane, delay):
    """It has a flux, a gradient, a function of two components, the place, the time and sources."""
    tau = 2 * np.pi

    def along(speed):
        return (speed, -0.5 * speed) if plane else speed

    return nl.System(
        {
            "a": nl.Equation(
                lambda w, x, t: along(1 - w + 0.2 * np.sin(tau * x + t)),
                lambda u: u + u * u / 2,
                lambda a, b, w: w * (b - a),
            ),
            "b": nl.Equation(
                lambda g: along(-0.6 - 0.03 * (g[0] + g[1] if plane else g)),
                None,
                lambda a, b: a - b,
            ),
        },
        {
            "w": nl.Average(
                K.Bump(0.2), lambda a, b, x: a * b * (2 + np.cos(tau * x)), delay=delay
            ),
            "g": nl.Average(K.Bump(0.3), "a", gradient=True, delay=delay),
        },
    )


@pytest.mark.parametrize("delay", [None, 0.0317, K.Linear(0.05), K.Exponential(0.03)], ids=repr)
@pytest.mark.parametrize(("scheme", "order"), [*((name, 1) for name in SCHEMES[:3]), ("muscl", 2)])
def test_the_order_on_a_line(scheme, order, delay):
    initial = {
        "a": lambda x: 0.4 + 0.1 * np.sin(2 * np.pi * x),
        "b": lambda x: 0.3 + 0.1 * np.cos(2 * np.pi * x),
    }
    study = nl.convergence(
        coupled(False, delay),
        initial,
        0.15,
        cells=[200, 400, 800],
        reference="successive",
        scheme=scheme,
        **RING,
    )
    assert study.order[-1] == pytest.approx(order, abs=0.15)


@pytest.mark.parametrize("delay", [None, 0.0317])
@pytest.mark.parametrize(("scheme", "order"), [("godunov", 1), ("muscl", 2)])
def test_the_order_in_the_plane(scheme, order, delay):
    initial = {
        "a": lambda x, y: 0.4 + 0.1 * np.sin(2 * np.pi * (x + y)),
        "b": lambda x, y: 0.3 + 0.1 * np.cos(2 * np.pi * (x - y)),
    }
    options = {"domain": ((0, 1), (0, 1)), "boundary": "periodic", "reference": "successive"}
    study = nl.convergence(
        coupled(True, delay), initial, 0.08, cells=[32, 64, 128], scheme=scheme, **options
    )
    assert study.order[-1] == pytest.approx(order, abs=0.2)


@pytest.mark.parametrize("hidden", [False, True])
def test_a_signal_in_a_velocity_is_not_leapt_over(hidden):
    calls = []

    def signal(w, t):
        if hidden:
            calls[:] = [t]
        return 25 * (1 - w / 0.15) * (t % 60 >= 30)

    model = nl.System({"u": nl.Equation(signal)}, {"w": nl.Average(K.Linear(50), "u")})
    ds = nl.solve(model, 0.02, 600, domain=(0, 1000), cells=100)
    assert ds.inflow[-1, 0] == pytest.approx(130, rel=1e-9)
    assert (ds.attrs["python_functions"] != "none") == hidden


@pytest.mark.parametrize("scheme", ["godunov", "muscl"])
def test_sources_that_couple_components_set_the_step(scheme):
    """Nothing moves, and neither source depends on its own component."""
    model = nl.System(
        {
            "p": nl.Equation(lambda: 0, source=lambda q, t: 1e-3 * q * (t > 1)),
            "q": nl.Equation(lambda: 0, source=lambda p, t: -1e5 * p * (t > 1)),
        }
    )
    ds = nl.solve(model, {"p": 1, "q": 0}, 1.2, domain=(0, 1), cells=4, scheme=scheme)
    assert_allclose(ds.u[-1, :, 0] * [1, 1e-4], [np.cos(2), -np.sin(2)], atol=0.04)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_local_classes_find_the_entropy_solution(scheme):
    road = nl.LWR(None, nl.velocities.Krystek())
    initial = {"a": nl.initial.Riemann(0.6, 0.01), "b": nl.initial.Riemann(0.3, 0.04)}
    errors = []
    for cells in 200, 1600:
        ds = nl.solve(
            nl.MultiClass({"a": road, "b": road}),
            initial,
            0.8,
            domain=(-1, 1),
            cells=cells,
            scheme=scheme,
        )
        exact = nl.exact.riemann(road, 0.9, 0.05)(0.8, ds.x.values)
        errors.append(abs(ds.u[-1].sum("component") - exact).mean())
    assert errors[1] < 0.35 * errors[0]


@pytest.mark.parametrize("velocity", [lambda w: w / 2, lambda w: w - 1, lambda w: -w])
def test_a_local_average_that_is_no_braking_is_refused(velocity):
    model = nl.System(
        dict.fromkeys("ab", nl.Equation(velocity)), {"w": nl.Average(None, lambda a, b: a + b)}
    )
    with pytest.raises(ValueError, match="give the average a kernel"):
        nl.solve(model, {"a": block(0.5, 0.2, 0.5), "b": 0.1}, 0.1, cells=20, **RING)
    # The way out: the total then obeys the scalar law.
    jump, line = nl.initial.Riemann(0.4, 0.1), {"domain": (-1, 1), "cells": 2000}
    ds = nl.solve(model, dict.fromkeys("ab", jump), 0.5, scheme="lax-friedrichs", **line)
    whole = nl.NonlocalFlux(None, nl.fluxes.Linear(), velocity)
    exact = nl.solve(whole, nl.initial.Riemann(0.8, 0.2), 0.5, **line)
    assert nl.diagnostics.distance(ds.u.sum("component"), exact.u)[-1] < 5e-3


def test_a_flux_with_an_inflection_gets_its_entropy_solution():
    def flux(u):
        return u * (1 - u) ** 4

    model = nl.System({"a": nl.Equation(lambda: 1, flux), "b": nl.Equation(lambda: 1)})
    exact = {
        "a": nl.exact.riemann(nl.PairInteraction(None, flux), 0.9, 0.05),
        "b": lambda t, x: 1e3,
    }
    initial = {"a": nl.initial.Riemann(0.9, 0.05), "b": 1e3}
    options = {"domain": (-1, 1), "cells": [400, 3200], "reference": exact}
    assert nl.convergence(model, initial, 0.8, scheme="muscl", **options).order[-1] > 0.8
    with pytest.warns(nl.StabilityWarning, match="neither convex nor concave"):
        nl.solve(model, initial, 0.1, domain=(-1, 1), cells=40, scheme=nl.schemes.MUSCL("mc"))


def test_a_speed_factor_near_zero_in_one_lane_does_not_inflate_the_viscosity():
    waking = nl.LWR(K.Linear(0.1), speed_factor=lambda t, x: np.sin(30 * t) ** 2)
    model = nl.MultiLane({"a": waking, "b": nl.LWR(K.Linear(0.1))}, 1)
    initial = {"a": block(0.9, 0.2, 0.5), "b": 0.1}
    assert nl.solve(model, initial, 0.1, cells=40, scheme="lax-friedrichs", **RING).alpha.max() < 2
