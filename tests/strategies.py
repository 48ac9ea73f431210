"""Random problems for the property tests, and ways to run them."""

import numpy as np
from hypothesis import strategies as st

import nlsolve as nl

LIMITERS = st.sampled_from(["minmod", "mc", "van-leer", "superbee"])
HORIZONS = st.one_of(st.integers(1, 12), st.floats(0.2, 60))  # in cells, which are 1 wide


@st.composite
def states(draw, low=0.0, high=1.0, sizes=None):
    """Noise, plateaus, or plateaus at the two extremes."""
    rng = np.random.default_rng(draw(st.integers(0, 2**16)))
    size, width = draw(sizes or st.integers(2, 40)), draw(st.sampled_from([1, 1, 3, 8]))
    shares = rng.random(size).round() if draw(st.booleans()) else rng.random(size)
    return low + (high - low) * np.repeat(shares, width)[:size]


def kernels(*types):
    return st.builds(lambda kind, horizon: kind(horizon), st.sampled_from(types), HORIZONS)


K = nl.kernels
CONVEX = kernels(K.Linear, K.Convex, K.Exponential)
NONINCREASING = st.one_of(
    st.none(), CONVEX, kernels(K.Constant, K.Concave, lambda h: K.Power(h, -0.6))
)
ONE_SIDED = st.one_of(NONINCREASING, kernels(lambda h: K.Power(h, 1)))
ANY_KERNEL = st.one_of(
    ONE_SIDED,
    kernels(K.Gaussian),
    st.builds(K.Bump, HORIZONS, st.integers(0, 3), st.floats(-50, 50)),
)
VELOCITIES = st.sampled_from(
    [
        nl.velocities.Greenshields(),
        nl.velocities.Greenshields(n=5),
        nl.velocities.Greenshields(n=1.5),
        nl.velocities.Underwood(),
        nl.velocities.Krystek(),
        lambda w: (1 - w) ** 1.5,
    ]
)


def every_step(model, u, steps=12, **options):
    """Return a frame at each step of the size that solve would choose."""
    options |= {"domain": (0, len(u))}
    dt = nl.solve(model, u, 0, **options).attrs["dt"] or 1.0
    options.pop("cfl", None)
    return nl.solve(model, u, dt * np.arange(steps + 1), dt=dt, **options)


def untraced(function):
    """Return the same function with an effect, so that it must be called."""
    calls = []

    def counted(*arguments):
        calls[:] = [len(arguments)]
        return function(*arguments)

    return counted
