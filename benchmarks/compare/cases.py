"""The problems on which nlsolve and its peers are timed."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

import nlsolve as nl
from nlsolve._spatial.weno.weights import face_stencil

from ..suite import workloads
from ..suite.workloads import KERNELS, OWN_FUNCTIONS, OWN_KERNEL, OWN_RATIO, RATIO, wave
from . import jax_peers, numba_peers, numpy_peers, weno_peers

_LOOP_ORDERS = {"dot products": False, "tiles": True}


class Case(NamedTuple):
    """``ours`` and each of the ``peers`` map (state, steps) to the final state."""

    state: np.ndarray
    steps: int
    ours: Callable
    peers: dict[str, Callable]
    floor: Callable | None = None


def solver(model, **options):
    return lambda u, steps: workloads.run(model, u, steps, **options).u.values[-1]


def godunov(kernel, cells, steps):
    stencil = nl.stencil(kernel, 1 / cells)
    behind, on_ring = -int(stencil.k[0]), np.bincount(stencil.k % cells, stencil)
    weights = stencil.values if behind else on_ring
    averages = {"FFT": numpy_peers.by_fft(on_ring, cells)}
    peers = {"JAX, FFT": jax_peers.godunov_by_fft(on_ring, cells, RATIO)}
    if len(weights) <= 1000:
        averages["correlate"] = numpy_peers.by_correlate(weights, cells, behind)
    if len(weights) <= 100:
        peers["JAX, shifts"] = jax_peers.godunov_by_shifts(weights, RATIO, behind)
    if isinstance(kernel, nl.kernels.Exponential):
        averages["lfilter"] = numpy_peers.by_lfilter(weights, cells)
    for name, average in averages.items():
        peers[f"NumPy, {name}"] = numpy_peers.godunov(average, RATIO)
    for name, tiled in _LOOP_ORDERS.items():
        peers[f"Numba, {name}"] = numba_peers.godunov(weights, RATIO, tiled, behind=behind)
    return Case(wave(cells), steps, solver(nl.LWR(kernel)), peers)


def linear(cells, weights, steps=2000):
    return godunov(nl.kernels.Linear(weights / cells), cells, steps)


def smooth(name, cells, weights):
    return godunov(KERNELS[name](weights / cells), cells, max(2000, 8_000_000 // cells))


def against_an_expert(cells, weights, steps=2000):
    """The floor solves the local law, so its answer is not that of the others."""
    kernel = nl.kernels.Linear(weights / cells)
    peers = {"running sums": numba_peers.running_sums(nl.stencil(kernel, 1 / cells).values, RATIO)}
    return Case(wave(cells), steps, solver(nl.LWR(kernel)), peers, numba_peers.floor(RATIO))


def own_functions(name, cells):
    """The peers too compute what depends on x alone only once."""
    given = OWN_FUNCTIONS[name]
    weights, faces = nl.stencil(OWN_KERNEL, 1 / cells).values, np.linspace(0, 1, cells + 1)
    velocity, factor, ramp = given.get("velocity", lambda w: 1 - w), None, None
    if "speed_factor" in given:
        factor = given["speed_factor"](0, faces)
    if "source" in given:
        ramp = OWN_RATIO / cells * given["source"](0, (np.arange(cells) + 0.5) / cells, 0)
    scale = OWN_RATIO if factor is None else OWN_RATIO * factor[:-1]
    peers = {
        f"NumPy, {label}": numpy_peers.godunov_with(average(weights, cells), velocity, scale, ramp)
        for label, average in [("FFT", numpy_peers.by_fft), ("correlate", numpy_peers.by_correlate)]
    }
    for label, tiled in _LOOP_ORDERS.items():
        run = numba_peers.godunov(weights, OWN_RATIO, tiled, velocity, factor, ramp)
        peers[f"Numba, {label}"] = run
    ours = solver(nl.LWR(OWN_KERNEL, **given), ratio=OWN_RATIO)
    return Case(wave(cells), min(10_000, 8_000_000 // cells), ours, peers)


def both_array_libraries(make_step):
    return {
        "NumPy, FFT": numpy_peers.repeated(make_step()),
        "JAX, FFT": jax_peers.repeated(make_step(**jax_peers.ARRAYS)),
    }


def muscl(cells=20_000, size=1000):
    kernel = nl.kernels.Linear(size / cells)
    means, slopes = nl.stencil(kernel, 1 / cells).values, np.full(size, -1 / (6 * size**2))
    peers = both_array_libraries(
        functools.partial(numpy_peers.muscl_step, means, slopes, cells, RATIO)
    )
    return Case(wave(cells), 500, solver(nl.LWR(kernel), scheme="muscl"), peers)


def central(cells=20_000, size=1000):
    kernel = nl.kernels.Linear(size / cells)
    centres = np.arange(size + 1)
    low, high = np.maximum(centres - 0.5, 0), np.minimum(centres + 0.5, size)
    ends = [(high - low) / (2 * cells) * kernel(s / cells) for s in (low, high)]
    slopes = ends[0] * (low - centres) + ends[1] * (high - centres)
    rates = np.diff(nl.stencil(kernel, 1 / cells).values, prepend=0, append=0)
    make_step = functools.partial(
        numpy_peers.central_double_step, sum(ends), slopes, rates, cells, RATIO
    )
    peers = {
        name: lambda u, steps, run=run: run(u, steps // 2)
        for name, run in both_array_libraries(make_step).items()
    }
    return Case(wave(cells), 1000, solver(nl.LWR(kernel), scheme="central"), peers)


def weno(cells=20_000, size=1000):
    kernel = nl.kernels.Linear(size / cells)
    weights = face_stencil(kernel, 1 / cells, cells, False).weights
    peers = both_array_libraries(functools.partial(weno_peers.weno_step, weights, cells, RATIO))
    peers["Numba, tiles"] = weno_peers.in_numba(weights, RATIO)
    return Case(wave(cells), 500, solver(nl.LWR(kernel), scheme="weno"), peers)


def classes(cells=20_000, size=1000):
    model, state = workloads.three_classes(cells, size)
    weights = np.array([nl.stencil(own.kernel, 1 / cells).values for own in model.classes.values()])
    ratios = RATIO * np.array([own.velocity.v_max for own in model.classes.values()])
    peers = both_array_libraries(
        functools.partial(numpy_peers.classes_step, weights, ratios, cells)
    )
    peers["Numba, tiles"] = numba_peers.classes(weights, ratios)
    return Case(state, 2000, solver(model), peers)


def pair(cells, size, steps):
    hats = np.r_[0.5, np.ones(size - 1), 0.5] / size
    local, spread = hats[0], hats[1:] / np.arange(1, size + 1)
    make_step = functools.partial(numpy_peers.pair_step, local, spread, RATIO)
    peers = {
        "NumPy, direct": numpy_peers.repeated(make_step()),
        "Numba, direct": numba_peers.pair(local, spread, RATIO),
        "JAX, direct": jax_peers.repeated(make_step(jax_peers.jnp, jax_peers.pair_sums(spread))),
    }
    model = nl.PairInteraction(nl.kernels.Constant(size / cells))
    return Case(wave(cells, 0, 1), steps, solver(model), peers)


def crowd(cells=1280, radius=64, kernel="bump"):
    model, state = workloads.crowd(cells, radius, kernel)
    nodes, shares = np.polynomial.legendre.leggauss(8)
    points = (np.arange(-radius, radius)[:, None] + (nodes + 1) / 2) / cells
    weights = np.einsum("iajb,a,b", model.kernel(points[:, :, None, None], points), shares, shares)
    make_step = functools.partial(numpy_peers.crowd_step, weights / weights.sum(), cells, RATIO)
    peers = both_array_libraries(make_step)
    if kernel == "bump":
        peers["NumPy, fftconvolve"] = numpy_peers.repeated(make_step(cached=False))
    return Case(state, 40, solver(model), peers)


CASES = {
    "linear kernel, 200 cells, 10 weights": lambda: linear(200, 10, 10_000),
    "linear kernel, 20,000 cells, 5 weights": lambda: linear(20_000, 5),
    "linear kernel, 20,000 cells, 100 weights": lambda: linear(20_000, 100),
    "linear kernel, 20,000 cells, 1,000 weights": lambda: linear(20_000, 1000),
    "linear kernel, 200,000 cells, 10,000 weights": lambda: linear(200_000, 10_000, 1000),
    "exponential kernel, 20,000 cells, horizon 1,000": lambda: godunov(
        nl.kernels.Exponential(0.05), 20_000, 2000
    ),
    **{
        f"{name} kernel, {cells:,} cells, {cells // 20:,} weights": functools.partial(
            smooth, name, cells, cells // 20
        )
        for name in ("cosine", "Gaussian")
        for cells in (2000, 20_000)
    },
    "1 / (1 + 200 s), 20,000 cells, 1,000 weights": lambda: godunov(
        nl.kernels.Custom(lambda s: 1 / (1 + 200 * s), 0.05), 20_000, 1000
    ),
    "MUSCL, 20,000 cells, 1,000 weights": muscl,
    "Central, 20,000 cells, 1,000 weights": central,
    "WENO, 20,000 cells, 1,000 weights": weno,
    "pair interaction, 1,024 cells, 128 weights": lambda: pair(1024, 128, 1000),
    "pair interaction, 8,192 cells, 1,024 weights": lambda: pair(8192, 1024, 200),
    "2-D crowd, 1,280² cells, radius 64": crowd,
    "the same with a Gaussian": lambda: crowd(kernel="Gaussian"),
}

EXPERT_CASES = {
    f"{cells:,} cells, {weights:,} weights": functools.partial(
        against_an_expert, cells, weights, steps
    )
    for cells, weights, steps in [
        (20_000, 100, 2000),
        (20_000, 1000, 2000),
        (200_000, 10_000, 1000),
    ]
}
